"""Every test here that takes `database` runs on both SQLite and PostgreSQL."""

import sys
import uuid

import pytest

from supplier_service.cli import main
from tests.service_in_thread import service_in_thread
from tests.service_support import postgresql


@pytest.fixture(scope="session")
def postgresql_url():
    with postgresql() as port:
        yield f"postgresql://ledger@127.0.0.1:{port}"


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """A test may also ask for PostgreSQL with "SQL_ASCII" or with "repeatable read"."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/ledger.db"
    import psycopg

    url, name = request.getfixturevalue("postgresql_url"), f"ledger_{uuid.uuid4().hex}"
    with psycopg.connect(f"{url}/ledger", autocommit=True) as connection:
        encoding = "SQL_ASCII" if request.param == "SQL_ASCII" else "UTF8"
        connection.execute(
            f"CREATE DATABASE {name} TEMPLATE template0 ENCODING {encoding} LOCALE 'C'"
        )
        if request.param == "repeatable read":
            setting = "default_transaction_isolation = 'repeatable read'"
            connection.execute(f"ALTER DATABASE {name} SET {setting}")
    return f"{url}/{name}"


@pytest.fixture
def service(database):
    with service_in_thread(database) as service:
        yield service


@pytest.fixture
def calendar(monkeypatch):
    """Return a function that sets today's date. It starts as 2027-01-04."""

    def calendar(day):
        monkeypatch.setenv("SUPPLY_CONTRACTS_TODAY", str(day))

    calendar("2027-01-04")
    return calendar


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["supplier-service", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command
