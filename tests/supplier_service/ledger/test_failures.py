"""No acknowledged contract is lost, and none is doubled, whatever fails."""

import contextlib
import json
import random
import resource
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from shared.errors import ServiceError
from supplier_service.api.server import STOP_SECONDS
from supplier_service.ledger.contracts import list_contracts
from tests.service_support import PLANT, connect, offer, refusal
from tests.support import run, serving

UNAVAILABLE = (503, "unavailable")
on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)
on_postgresql = pytest.mark.parametrize("database", ["postgresql"], indirect=True)


def ids_by_rebate(database):
    listed = json.loads(
        run("supplier-service", "contracts", "--database", database, "--json").stdout
    )
    return sorted((contract["rebate"], contract["id"]) for contract in listed)


@pytest.mark.parametrize(
    ("database", "rounds"),
    [("sqlite", 50), ("postgresql", 5)],
    indirect=["database"],
)
@pytest.mark.slow
def test_killing_the_server_while_it_signs(database, rounds):
    acknowledged, in_doubt = {}, []
    rebates, pause = (n / 1e5 for n in range(10**6)), random.Random(0)
    turn = threading.Lock()

    def sign(client, rebate):
        reply = offer(client, str(rebate), rebate=rebate)
        assert reply.status_code == 201
        assert acknowledged.setdefault(rebate, reply.json()["id"]) == reply.json()["id"]

    def sign_until_killed(client):
        for _ in range(2_000):
            with turn:
                rebate = next(rebates)
            try:
                sign(client, rebate)
            except httpx.TransportError:
                return rebate
        raise AssertionError("The server was never killed.")

    options = ("--database", database, "--rate-limit", 10_000)
    for last in [False] * rounds + [True]:
        with serving(PLANT, *options) as server, connect(server.url) as client:
            for rebate in [*in_doubt, *list(acknowledged)[-4:], next(rebates)]:
                sign(client, rebate)
            if not last:
                with ThreadPoolExecutor(4) as pool:
                    signers = pool.map(sign_until_killed, [client] * 4)
                    time.sleep(pause.uniform(0.05, 0.3))
                    server.kill()
                    in_doubt = list(signers)
    assert ids_by_rebate(database) == sorted(acknowledged.items())


def test_a_locked_ledger_gives_503_and_a_retry_signs_once(service, database):
    lock = "BEGIN EXCLUSIVE" if "sqlite" in database else "LOCK contracts IN EXCLUSIVE MODE"
    with connect(service.url) as client:
        with service.ledger.transaction() as connection:
            connection.exec_driver_sql(lock)
            refused = offer(client, "key")
            assert client.get("/health").status_code == 200
        assert refusal(refused) == UNAVAILABLE
        assert refused.headers["Retry-After"] == "1"
        assert [offer(client, "key").status_code for _ in range(2)] == [201, 201]
    assert len(list_contracts(service.ledger)) == 1


@on_sqlite
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.slow
def test_a_full_ledger_gives_503_and_a_retry_signs_once(database, tmp_path):
    with serving(PLANT, "--database", database) as server, connect(server.url) as client:
        first = offer(client).json()
        room = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
        part_of_a_commit = (tmp_path / "ledger.db-wal").stat().st_size + 6_000
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (part_of_a_commit, room[1]))
        assert refusal(offer(client, "key", rebate=2.0)) == UNAVAILABLE
        assert client.get(f"/contracts/{first['id']}").json()["status"] == "signed"
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, room)
        second = offer(client, "key", rebate=2.0).json()
    assert ids_by_rebate(database) == [(1, first["id"]), (2, second["id"])]


@on_postgresql
def test_the_service_outlives_its_connections(service, database, postgresql_url):
    import psycopg

    name = database.rpartition("/")[2]
    with (
        connect(service.url) as client,
        psycopg.connect(f"{postgresql_url}/ledger", autocommit=True) as admin,
    ):
        assert offer(client).status_code == 201
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        drop = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s"
        admin.execute(drop, [name])
        assert refusal(offer(client)) == refusal(client.get("/health")) == UNAVAILABLE
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        assert offer(client).status_code == 201


@contextlib.contextmanager
def paused(database):
    """Freeze every process of the PostgreSQL that these tests have started."""
    import psycopg

    with psycopg.connect(database) as connection:
        server = psutil.Process(connection.info.backend_pid).parent()
    server.suspend()
    children = server.children()
    try:
        for child in children:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.suspend()
        yield
    finally:
        for process in (*children, server):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


@on_postgresql
def test_a_paused_database_gives_503_until_it_resumes(service, database, monkeypatch):
    with connect(service.url) as client:
        assert offer(client).status_code == 201
        with monkeypatch.context() as hurry, paused(database):
            hurry.setattr("supplier_service.ledger.database.WAIT_SECONDS", 0.1)
            assert refusal(offer(client, "key")) == refusal(client.get("/health")) == UNAVAILABLE
        assert offer(client, "key").status_code == 201
    assert len(list_contracts(service.ledger)) == 2


@on_postgresql
def test_a_paused_database_holds_no_thread_for_ever(service, database, monkeypatch):
    from supplier_service.ledger import postgresql

    with (
        monkeypatch.context() as hurry,
        pytest.raises(ServiceError, match="has not answered"),
        service.ledger.transaction() as connection,
        paused(database),
    ):
        hurry.setattr(postgresql, "SILENCE_SECONDS", 0.2)
        connection.exec_driver_sql("SELECT 1")
    assert list_contracts(service.ledger) == []


@on_postgresql
@pytest.mark.slow
def test_a_paused_database_does_not_keep_the_server_from_stopping(database):
    with (
        serving(PLANT, "--database", database) as server,
        connect(server.url) as client,
        paused(database),
    ):
        assert refusal(client.get("/health")) == UNAVAILABLE
        server.terminate()
        assert server.wait(STOP_SECONDS + 2) == 0


@on_postgresql
@pytest.mark.slow
def test_two_servers_sent_the_same_offer_at_once_sign_one_contract(database):
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(2))
        both = [serving(PLANT, "--database", database) for _ in range(2)]
        servers = list(pool.map(stack.enter_context, both))
        clients = [stack.enter_context(connect(server.url)) for server in servers]
        together, signed = threading.Barrier(2), []

        def sign(client, rebate):
            together.wait(60)
            return offer(client, str(rebate), rebate=rebate)

        for rebate in map(float, range(20)):
            one, other = pool.map(sign, clients, [rebate] * 2)
            assert (one.status_code, other.status_code, one.json()) == (201, 201, other.json())
            signed.append((rebate, one.json()["id"]))
    assert ids_by_rebate(database) == signed
