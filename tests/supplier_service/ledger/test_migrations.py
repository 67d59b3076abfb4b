import multiprocessing
import re
from contextlib import closing
from datetime import timedelta

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from shared.contracts.term import today
from shared.errors import InputError
from supplier_service.ledger.buyers import baseline_in_force
from supplier_service.ledger.contracts import list_contracts
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import metadata
from tests.service_in_thread import service_in_thread
from tests.service_support import connect
from tests.support import ROOT


def differences(ledger):
    with ledger.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "ledger_version"})
        return compare_metadata(context, metadata)


def restore(ledger, script):
    """Run a dump of SQLite on either database."""
    with ledger.transaction() as connection:
        if connection.dialect.name == "postgresql":
            script = script.replace(" DOUBLE ", " DOUBLE PRECISION ")
            script = re.sub(r"\tnumber INTEGER NOT NULL", "number SERIAL", script)
        for statement in script.split(";\n")[1:-2]:  # Without BEGIN and COMMIT.
            connection.exec_driver_sql(statement)
        for table in ("baselines", "contracts") * (connection.dialect.name == "postgresql"):
            connection.exec_driver_sql(f"SELECT setval('{table}_number_seq', 100)")


def test_the_migrations_build_the_schema_once(database):
    with closing(Ledger(database)) as ledger:
        assert [ledger.migrate(), ledger.migrate()] == [True, False]
        assert differences(ledger) == []


@pytest.mark.parametrize("database", ["sqlite", "postgresql", "repeatable read"], indirect=True)
def test_processes_can_migrate_at_the_same_moment(database):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([Ledger.__module__, "psycopg"])
    script = (
        "from supplier_service.ledger.database import Ledger\n"
        "ledger = Ledger(database); barrier.wait(60); ledger.migrate(); ledger.close()"
    )
    names = {"database": database, "barrier": context.Barrier(4)}
    processes = [context.Process(target=exec, args=(script, names)) for _ in range(4)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    assert [process.exitcode for process in processes] == [0] * 4


def test_a_ledger_from_a_later_release_is_left_alone(database):
    with closing(Ledger(database)) as ledger:
        ledger.migrate()
        with ledger.transaction() as connection:
            connection.exec_driver_sql("UPDATE ledger_version SET version_num = '9999'")
        with pytest.raises(InputError, match="later release"):
            ledger.migrate()


def test_the_released_ledger_migrates_and_its_products_names_are_composed(database):
    script = (ROOT / "tests/released/1/ledger.sql").read_text().replace("'plant'", "'Bu\u0308gel'")
    with closing(Ledger(database)) as ledger:
        restore(ledger, script)
        assert not ledger.migrate()
        assert differences(ledger) == []
        found = [
            (e.product, e.contract.status, e.contract.lateness) for e in list_contracts(ledger)
        ]
        assert found == [("B\u00fcgel", s, None) for s in ("signed", "superseded", "signed")]
        assert baseline_in_force(ledger, "shop", ["B\u00fcgel"]).stockout_probability == 0.001


@pytest.mark.parametrize("release", ["1", "2"])
def test_a_released_ledger_keeps_every_value_and_its_contracts_can_be_ended(database, release):
    def contents(ledger, columns=None):
        with ledger.transaction() as connection:
            return {
                table: sorted(
                    connection.exec_driver_sql(
                        f"SELECT {', '.join(columns[table]) if columns else '*'} FROM {table}"
                    ).all(),
                    key=repr,
                )
                for table in ("buyers", "baselines", "contracts", "answers")
            }

    folder = ROOT / "tests/released" / release
    with closing(Ledger(database)) as ledger:
        restore(ledger, (folder / "ledger.sql").read_text())
        before = contents(ledger)
        ledger.migrate()
        assert differences(ledger) == []
        assert contents(ledger, {name: rows[0]._fields for name, rows in before.items()}) == before
        *_, last = entries = list_contracts(ledger)
    assert {(e.flaw, e.contract.signature, e.contract.rebate_per_unit) for e in entries} == {
        (None,) * 3
    }
    assert last.days.last is None
    with (
        service_in_thread(database, folder / "plant.toml") as service,
        connect(service.url, "sample-key-of-shop") as client,
    ):
        ended = client.post(f"/contracts/{last.contract.id}/end", json={}).json()
        assert ended["ending"]["last_day"] == str(today() + timedelta(days=30))
        assert list_contracts(service.ledger)[-1].flaw is None
