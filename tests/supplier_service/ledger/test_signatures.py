"""The supplier's keys, and the check of the ledger's rows."""

import json
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import select

from shared.contracts.signatures import flaw, key_id
from supplier_service.api.observer import JsonLines
from supplier_service.ledger.contracts import list_contracts
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import contracts, endings
from supplier_service.ledger.signing_keys import private_key
from tests.service_support import connect, offer, register, with_history

STOCK = with_history(days=200, period="day")
KEYS = "/.well-known/jwks.json"


def test_servers_that_start_together_make_one_key(database):
    with closing(Ledger(database)) as one, closing(Ledger(database)) as other:
        one.migrate()
        with ThreadPoolExecutor(8) as pool:
            assert len(set(pool.map(private_key, [one, other] * 4))) == 1


def test_a_replaced_key_voids_nothing_and_no_private_key_is_shown(
    service, database, command, caplog, monkeypatch
):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(caplog.handler, "formatter", JsonLines())
    with connect(service.url, register(service, "acme")) as acme, connect(service.url) as stranger:
        (first,) = stranger.get(KEYS).json()["keys"]
        old, secrets = offer(acme).json(), [json.loads(private_key(service.ledger))["d"]]
        _, shown, _ = command("signing-keys", "replace", "--database", database, "--json")
        new, published = offer(acme).json(), stranger.get(KEYS).json()
        secrets.append(json.loads(private_key(service.ledger))["d"])
        served = acme.get("/contracts").json()["contracts"]
    assert json.loads(shown) == published and published["keys"][0] == first
    assert [key_id(c["signature"]) for c in (old, new)] == [k["kid"] for k in published["keys"]]
    assert [flaw(c, published["keys"]) for c in (old, new, *served)] == [None] * 4
    assert flaw(new, [first])
    status, table, _ = command("contracts", "--database", database, "--json")
    everything = (
        caplog.text + shown + table + command("signing-keys", "list", "--database", database)[1]
    )
    assert status == 0 and not any(secret in everything for secret in secrets)
    if database.startswith("sqlite"):
        with service.ledger.transaction() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        assert Path(service.ledger.name).stat().st_mode & 0o007 == 0
        kept = Path(service.ledger.name).read_bytes()
        assert [secret.encode() in kept for secret in secrets] == [False, True]


def another(value):
    """Return a value that is close to this one, and as well formed."""
    if not isinstance(value, str):
        return value + 1 if isinstance(value, int) else value * (1 + 1e-12)
    swaps = {
        "0.998": "0.9981",
        "0.05": "0.06",
        "0.2,": "0.21,",
        "2027-": "2028-",
        "buyer": "supplier",
        "..": "..A",
    }
    return next(
        (value.replace(*swap, 1) for swap in swaps.items() if swap[0] in value), value + "x"
    )


@pytest.mark.parametrize("table", [contracts, endings], ids=lambda table: table.name)
def test_a_row_with_any_column_changed_fails_the_check(service, database, calendar, command, table):
    with connect(service.url, register(service, "acme", STOCK)) as client:
        terms = STOCK | {"stockout_probability": 0.2}
        signed = offer(client, baseline=STOCK, terms=terms, rebate=0.01, ends="2027-12-31").json()
        client.post(f"/contracts/{signed['id']}/end", json={})
        with service.ledger.transaction() as connection:
            row = connection.execute(select(table)).one()._asdict()

        def put(**values):
            with service.ledger.transaction() as connection:
                connection.execute(table.update().values(row | values))

        # An ending's number only orders it, and under another contract's id it is as if deleted.
        unsealed = {"number", "contract"} if table is endings else set()
        for column in row.keys() - unsealed:
            for value in [another(row[column]), *[None] * table.c[column].nullable]:
                put(**{column: value})
                assert "changed in the ledger" in list_contracts(service.ledger)[0].flaw, column
        status, out, error = command("contracts", "--database", database)
        assert (status, "CHANGED" in out, "failed its check" in error) == (1, True, True)

        put(signature="x")
        keys, path = client.get(KEYS).json()["keys"], f"/contracts/{signed['id']}"
        assert flaw(client.get(path).json(), keys)
        put(**{"terms" if table is contracts else "last_day": "{"})
        status, _, error = command("contracts", "--database", database)
        assert (status, error.count("\n"), signed["id"] in error) == (1, 1, True)
        put()
        assert flaw(client.get(path).json(), keys) is None
        assert command("contracts", "--database", database)[0] == 0
