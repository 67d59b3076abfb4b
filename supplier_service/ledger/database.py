"""Open the ledger so that a commit is on disk and no wait is long, and lend out transactions."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError
from tenacity import retry, retry_if_exception, stop_after_delay, wait_random

from shared.errors import InputError, ServiceError

P = ParamSpec("P")
T = TypeVar("T")

MAX_CONNECTIONS = 16
LOCK_WAIT_SECONDS = 2
WAIT_SECONDS = 5

_FORMS = "write sqlite:///FILE or postgresql://USER@HOST/NAME"
_POOL = {"pool_size": MAX_CONNECTIONS, "max_overflow": 0, "hide_parameters": True}
_VERSION = {"version_table": "ledger_version"}


class Ledger:
    """One database. It is safe to share between threads, and between processes."""

    def __init__(self, address: str) -> None:
        self._engine = _new_engine(address)
        url = self._engine.url
        self.name = f"{url.host}/{url.database}" if url.host else str(url.database)
        """Where it is, without any password."""

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commit what the block does, or none of it. A failing database is a `ServiceError`."""
        try:
            with self._engine.begin() as connection:
                yield connection
        except IntegrityError:
            raise
        except DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            raise ServiceError(f"The ledger {self.name} cannot be used: {cause}.") from None

    @contextmanager
    def exclusive(self) -> Iterator[Connection]:
        """Lend a transaction during which no server changes the book or the signing keys."""
        with self.transaction() as connection:
            sqlite = connection.dialect.name == "sqlite"
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if sqlite else "SELECT pg_advisory_xact_lock(7311062)"
            )
            yield connection

    def migrate(self) -> bool:
        """Bring the tables up to date, and return whether the ledger is a new one."""
        config = Config()
        folder = Path(__file__).with_name("migrations")
        config.set_main_option("script_location", str(folder).replace("%", "%%"))
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        with self.transaction() as connection:
            version = MigrationContext.configure(connection, opts=_VERSION).get_current_revision()
        if version not in {None, *known}:
            raise InputError(f"The ledger {self.name} is from a later release; upgrade this one.")
        if version != known[0]:
            with self.transaction() as connection:
                _lock_for_migration(connection)
                config.attributes.update(_VERSION, connection=connection)
                command.upgrade(config, "head")
        return version is None

    def keep_private(self) -> None:
        """Leave an SQLite ledger's files to their owner and their group, where that can be done."""
        for suffix in ("", "-wal", "-shm") if self._engine.dialect.name == "sqlite" else ():
            with suppress(OSError):
                file = Path(self.name + suffix)
                file.chmod(file.stat().st_mode & 0o770)

    def close(self) -> None:
        """Close every connection."""
        self._engine.dispose()


class LedgerThreads:
    """Runs the ledger's functions in threads, and gives up on those that take too long.

    Readers have threads of their own, so that writers who wait for a lock hold up no check of a
    key. A write that is given up may still be committed, so each must be safe to repeat.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._readers = ThreadPoolExecutor(MAX_CONNECTIONS // 2)
        self._writers = ThreadPoolExecutor(MAX_CONNECTIONS // 2)

    async def read(
        self, function: Callable[Concatenate[Ledger, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Return `function(ledger, …)`, which only reads."""
        return await self._result(self._readers.submit(function, self._ledger, *args, **kwargs))

    async def write(
        self, function: Callable[Concatenate[Ledger, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Return `function(ledger, …)`, which may write."""
        return await self._result(self._writers.submit(function, self._ledger, *args, **kwargs))

    async def _result(self, call: Future[T]) -> T:
        try:
            async with asyncio.timeout(WAIT_SECONDS):
                return await asyncio.wrap_future(call)
        except TimeoutError:
            raise ServiceError(f"The ledger {self._ledger.name} does not answer.") from None


def _lock_for_migration(connection: Connection) -> None:
    """Make servers that start together take turns, so that all but one find nothing to do."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        return
    # To block on the lock would look like a silent server.
    while not connection.exec_driver_sql("SELECT pg_try_advisory_xact_lock(7311061)").scalar():
        time.sleep(0.05)


def _new_engine(address: str) -> Engine:
    """Return an engine for the URL given as `--database`."""
    try:
        url = make_url(address)
        if url.get_backend_name() == "sqlite":
            return _sqlite(url)
        if url.get_backend_name() in {"postgresql", "postgres"}:
            return _postgresql(url)
    except (ArgumentError, ValueError):
        pass  # The library's message may repeat a password.
    raise InputError(f"--database: is not a URL of SQLite or PostgreSQL; {_FORMS}.")


def _sqlite(url: URL) -> Engine:
    if url.database in {None, "", ":memory:"} or url.query:
        raise InputError(f"--database: must name a file, with no options; {_FORMS}.")
    path = Path(str(url.database)).absolute()
    if not path.parent.is_dir():
        raise InputError(f"--database: there is no folder {path.parent}.")
    url = url.set(drivername="sqlite", database=str(path))
    engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_SECONDS}, **_POOL)
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


# SQLite does not wait for its lock when two processes turn on the write-ahead log at once.
@retry(
    retry=retry_if_exception(lambda error: "locked" in str(error)),
    stop=stop_after_delay(LOCK_WAIT_SECONDS),
    wait=wait_random(0, 0.05),
    reraise=True,
)
def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")  # Keys can be checked during a write.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA secure_delete = ON")  # A replaced key must not linger in the file.


def _postgresql(url: URL) -> Engine:
    try:
        from supplier_service.ledger.postgresql import new_engine
    except ImportError:
        raise InputError(
            "--database: PostgreSQL needs a driver; install supply-contracts[distributed]."
        ) from None
    return new_engine(url, LOCK_WAIT_SECONDS, **_POOL)
