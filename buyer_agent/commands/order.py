"""`buyer-agent order` and `replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.history.options import history_options
from shared.terminal import JsonFlag, tell

if TYPE_CHECKING:
    from shared.history.choices import Choices


def file_argument(metavar: str, summary: str) -> object:
    """Declare a file that the command opens itself, so that it can say what is wrong."""
    return typer.Argument(metavar=metavar, help=summary, readable=False)


def order(
    buyer: Annotated[Path, file_argument("BUYER", "Your buyer file, with a [stock] table.")],
    agreed: Annotated[
        Path,
        file_argument("AGREED", "Your contract or its folder, or `negotiate --json`'s output."),
    ],
    on_hand: Annotated[
        float,
        typer.Option(metavar="N", help="Your stock after today's demand; negative if you owe."),
    ],
    on_order: Annotated[
        float, typer.Option(metavar="M", help="All that is ordered and not received, late or not.")
    ] = 0,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Save the order.", readable=False)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what to order now, by the agreed rule."""
    from buyer_agent.actions import order as actions
    from buyer_agent.report import orders as report
    from shared.files.writing import write_new

    result = actions.order(buyer, agreed, on_hand=on_hand, on_order=on_order)
    if csv:
        write_new({csv: report.order_csv(result)}, inputs=[buyer, agreed], force=True)
        tell(f"Wrote {csv}.")
    report.show_order(result, as_json)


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
    from buyer_agent.actions import order as actions
    from buyer_agent.report import orders as report
    from shared.files.writing import write_new

    result = actions.replay(buyer, file, agreed, choices)
    if csv:
        write_new({csv: report.replay_csv(result)}, inputs=[buyer, file, agreed], force=True)
    report.show_replay(result, as_json, csv)
