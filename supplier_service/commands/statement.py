"""`supplier-service statement`: for one contract, or for all of a buyer's."""

from typing import TYPE_CHECKING, Annotated

import typer

from shared.statements import LinesPath, Request, statement_command
from supplier_service.commands.ledger import DEFAULT_DATABASE, Database, opened

if TYPE_CHECKING:
    from shared.contracts.statement import Statements


@statement_command
def statement(
    id: Annotated[
        str,
        typer.Argument(
            metavar="ID", help="The contract's id, or its start; or a buyer, for all its products."
        ),
    ],
    lines: LinesPath,
    database: Database = DEFAULT_DATABASE,
    *,
    request: Request,
) -> "Statements":
    """Say what a buyer ordered, how late you were, and what rebate is due."""
    from supplier_service.actions.statement import statements

    with opened(database) as ledger:
        return statements(ledger, id, request)
