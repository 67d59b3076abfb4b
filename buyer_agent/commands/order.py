"""`buyer-agent order`."""

from pathlib import Path
from typing import Annotated

import typer

from buyer_agent.commands.replay import file_argument
from shared.terminal import JsonFlag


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
    from buyer_agent.actions.order import order_now

    order_now(buyer, agreed, on_hand, on_order, csv, as_json)
