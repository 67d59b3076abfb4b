"""`buyer-agent fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from shared.history.options import history_options
from shared.periods import Period
from shared.terminal import JsonFlag, progress_bar

if TYPE_CHECKING:
    from shared.history.choices import Choices


def _number(metavar: str, summary: str, default: str | bool = True) -> object:
    return typer.Option(
        metavar=metavar, help=summary, show_default=default, rich_help_panel="What you know"
    )


@history_options
def fit(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Past orders, as CSV, TSV, text, xlsx or xls.", readable=False
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="BUYER",
            help="Write a buyer file; with --all-products, a folder of them.",
            readable=False,
        ),
    ] = None,
    stockout_probability: Annotated[
        float, _number("P", "The share of periods in which your supplier may run out today.")
    ] = 0.01,
    holding_cost: Annotated[
        float | None, _number("H", "What holding one unit for one period costs you.")
    ] = None,
    shortage_probability: Annotated[
        float | None, _number("P", "The share of periods in which you may run short.", "0.01")
    ] = None,
    transit_time: Annotated[
        int | None, _number("N", "Periods from the supplier's shelf to yours.", "0")
    ] = None,
    period: Annotated[
        Period | None,
        typer.Option(help="The length of one slot.", show_default="that of the dates"),
    ] = None,
    all_products: Annotated[
        bool, typer.Option("--all-products", help="Fit each product in the sheet.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Let --out replace files.")] = False,
    as_json: JsonFlag = False,
    *,
    choices: "Choices",
) -> None:
    """Turn a history of your orders into a file to negotiate with.

    With --holding-cost, savings are reckoned against the cost of your own stock.
    """
    from buyer_agent.actions.fit import Known, fit_catalogue, fit_product
    from buyer_agent.report.fit import show_fit, show_fits

    if force and out is None:
        raise InputError("--force lets --out replace files; give --out too.")
    if all_products and choices.product is not None:
        raise InputError("--product picks one product, and --all-products all; give only one.")
    known = Known.from_options(
        stockout_probability,
        holding_cost=holding_cost,
        shortage_probability=shortage_probability,
        transit_time=transit_time,
    )
    if all_products:
        show_fits(fit_catalogue(file, choices, known, out, force, progress_bar), as_json)
    else:
        show_fit(fit_product(file, choices, known, out, force), as_json)
