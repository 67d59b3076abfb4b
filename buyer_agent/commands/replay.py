"""`buyer-agent replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.history.options import history_options
from shared.terminal import JsonFlag

if TYPE_CHECKING:
    from shared.history.choices import Choices


def file_argument(metavar: str, summary: str) -> object:
    """Declare a file that the command opens itself, so that it can say what is wrong."""
    return typer.Argument(metavar=metavar, help=summary, readable=False)


@history_options
def replay(
    buyer: Annotated[Path, file_argument("BUYER", "Your buyer file, as `fit` wrote it.")],
    file: Annotated[Path, file_argument("FILE", "Past orders, as CSV, TSV, text, xlsx or xls.")],
    agreed: Annotated[
        Path,
        file_argument("AGREED", "A saved contract, the output of `negotiate --json`, or TERMS."),
    ],
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Save each period's order.", readable=False),
    ] = None,
    as_json: JsonFlag = False,
    *,
    choices: "Choices",
) -> None:
    """See what you would have ordered in each past period, under agreed terms."""
    from buyer_agent.actions.replay import replay_history

    replay_history(buyer, file, agreed, choices, csv, as_json)
