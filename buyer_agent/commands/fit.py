"""`buyer-agent fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from shared.history.options import Columns, Sheet, history_options
from shared.periods import Period
from shared.terminal import JsonFlag, progress_bar

if TYPE_CHECKING:
    from shared.history.choices import Choices
    from shared.tables.sheet import Source


LeaveOut = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[PRODUCT=]DATE",
        help="Put usual demand in place of an order that will not recur. Repeat it.",
    ),
]


def table_source(
    path: Path | None,
    option: str,
    prefix: str,
    roles: tuple[str, ...],
    columns: list[str] | None,
    sheet: str | None,
    choices: "Choices",
) -> "Source | None":
    """Return the table that `option` names, with what the options that begin with `prefix` say."""
    from shared.tables.sheet import Source, named_columns

    if path is None:
        if columns or sheet:
            raise InputError(f"{prefix}column and {prefix}sheet are for {option}; give that too.")
        return None
    named = named_columns(columns or [], f"{prefix}column", roles)
    return Source(path, sheet, named, prefix, choices.decimal, choices.date_order)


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
    update: Annotated[
        Path | None,
        typer.Option(
            metavar="BUYER",
            help="Add FILE's newer periods to a buyer file or a folder, and keep its settings.",
            readable=False,
        ),
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Let both companies' levels follow demand.")
    ] = False,
    leave_out: LeaveOut = None,
    stockout_probability: Annotated[
        float | None,
        _number("P", "The share of periods in which your supplier may run out today.", "0.01"),
    ] = None,
    holding_cost: Annotated[
        float | None, _number("H", "What holding one unit for one period costs you.")
    ] = None,
    shortage_probability: Annotated[
        float | None, _number("P", "The share of periods in which you may run short.", "0.01")
    ] = None,
    transit_time: Annotated[
        int | None, _number("N", "Periods from the supplier's shelf to yours.", "0")
    ] = None,
    pack_size: Annotated[
        float | None, _number("N", "Order whole packs of this many; 1 for whole units.", False)
    ] = None,
    margin: Annotated[
        float | None,
        _number("SHARE", "Raise your level by this share, as a backtest advises.", False),
    ] = None,
    product_table: Annotated[
        Path | None,
        _number("FILE", "Each product's holding cost or price, transit time and pack size.", False),
    ] = None,
    holding_rate: Annotated[
        float | None, _number("R", "The share of a price that holding costs for a year.", False)
    ] = None,
    table_column: Columns = None,
    table_sheet: Sheet = None,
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

    With --holding-cost, savings are reckoned against the cost of your own stock. Add --follow, so
    that the promise holds when demand moves.
    """
    from buyer_agent.actions import fit as actions
    from buyer_agent.report.fit import show_fits
    from shared.tables.products import PRODUCT_ROLES

    if force and out is None:
        raise InputError("--force lets --out replace files; give --out too.")
    if all_products and choices.product is not None:
        raise InputError("--product picks one product, and --all-products all; give only one.")
    options = {
        "holding_cost": holding_cost,
        "shortage_probability": shortage_probability,
        "transit_time": transit_time,
        "pack_size": pack_size,
        "margin": margin,
    }
    stock = {key: value for key, value in options.items() if value is not None}
    table = table_source(
        product_table,
        "--product-table",
        "--table-",
        PRODUCT_ROLES,
        table_column,
        table_sheet,
        choices,
    )
    catalogue = update.is_dir() if update else all_products
    progress = progress_bar if catalogue else actions.no_progress
    if update:
        if stock or out or table or period or {stockout_probability, holding_rate} != {None}:
            raise InputError(
                "--update keeps each file's settings, and takes only --follow, --leave-out and the "
                "options that say how to read FILE; change the rest in the file."
            )
        if all_products and not catalogue:
            raise InputError("is not a folder, which --all-products needs", place=update)
        fits = actions.update(file, choices, update, follow, leave_out or (), progress)
    else:
        chance = 0.01 if stockout_probability is None else stockout_probability
        known = actions.Known(chance, stock, follow, leave_out or (), table, holding_rate)
        fits = actions.fit(file, choices, known, catalogue, out, force, progress)
    show_fits(fits, as_json, catalogue=catalogue, out=out, updated=update)
    if update and len(fits.fits) < len(fits.results):
        raise typer.Exit(1)
