"""Connect to PostgreSQL, and give up on a server that has gone silent."""

from collections.abc import Generator
from time import monotonic
from typing import Any, TypeVar

import psycopg
from sqlalchemy import URL, Engine, create_engine, event

T = TypeVar("T")

SILENCE_SECONDS = 10


def new_engine(url: URL, lock_wait_seconds: int, **pool: Any) -> Engine:
    """Return an engine whose commits are on disk."""
    # Neither may be left to the database's defaults. From SQL_ASCII, text would come as bytes;
    # and under repeatable read, a server that has waited for a lock would not see what was done.
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        connect_args={"client_encoding": "utf8", "connect_timeout": 5, "tcp_user_timeout": 10_000},
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        **pool,
    )

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, args: Any, keys: Any) -> Connection:
        connection = Connection.connect(*args, **keys)
        connection.execute(f"SET lock_timeout = '{lock_wait_seconds}s'")
        connection.execute("SET synchronous_commit = on")
        # Else a server that is frozen or cut off as it signs would keep the others from signing.
        connection.execute(f"SET idle_in_transaction_session_timeout = '{3 * SILENCE_SECONDS}s'")
        connection.commit()
        return connection

    return engine


class Connection(psycopg.Connection[Any]):
    """A paused server's kernel still acknowledges packets, so no time-out of TCP would fire."""

    def wait(self, gen: Generator[Any, Any, T], *args: Any, **kwargs: Any) -> T:
        return super().wait(self._until_silent(gen), *args, **kwargs)

    def _until_silent(self, exchange: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """Pass an exchange on. Psycopg resumes it ten times a second, with the socket's state."""
        ready, heard_at = None, monotonic()
        while monotonic() < heard_at + SILENCE_SECONDS:
            try:
                ready = yield exchange.send(ready)
            except StopIteration as end:
                result: T = end.value
                return result
            if ready:
                heard_at = monotonic()
        self.pgconn.finish()
        raise psycopg.OperationalError(f"it has not answered for {SILENCE_SECONDS} seconds")
