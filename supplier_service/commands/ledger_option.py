"""The `--database` option, which several commands share."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from shared.terminal import tell

if TYPE_CHECKING:
    from supplier_service.ledger.database import Ledger

Database = Annotated[
    str, typer.Option(metavar="URL", help="The ledger: an SQLAlchemy URL of SQLite or PostgreSQL.")
]
DEFAULT_DATABASE = "sqlite:///ledger.db"


@contextmanager
def opened(database: str) -> Iterator["Ledger"]:
    """Open the ledger. Say if it is new, since that may mean a wrong folder or URL."""
    from supplier_service.ledger.database import Ledger

    with closing(Ledger(database)) as ledger:
        if ledger.migrate():
            tell(f"There was no ledger at {ledger.name}, so a new one has been started.")
        yield ledger
