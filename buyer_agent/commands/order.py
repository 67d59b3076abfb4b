"""`buyer-agent order` and `replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from buyer_agent.commands.fit import LeaveOut, table_source
from shared.errors import InputError
from shared.history.options import Columns, Sheet, history_options
from shared.terminal import JsonFlag, say, tell

if TYPE_CHECKING:
    from shared.history.choices import Choices


def file_argument(metavar: str, summary: str) -> object:
    """Declare a file that the command opens itself, so that it can say what is wrong."""
    return typer.Argument(metavar=metavar, help=summary, readable=False)


def _file(summary: str, metavar: str = "FILE") -> object:
    return typer.Option(metavar=metavar, help=summary, readable=False)


_Buyers = Annotated[Path, file_argument("BUYER", "Your buyer file, or a folder of them.")]
_Agreed = Annotated[
    Path,
    file_argument("AGREED", "Your contract, a folder of them, or `negotiate --json`'s output."),
]


@history_options
def order(
    buyer: _Buyers,
    agreed: _Agreed,
    on_hand: Annotated[
        float | None,
        typer.Option(metavar="N", help="Your stock after today's demand; negative if you owe."),
    ] = None,
    on_order: Annotated[
        float | None,
        typer.Option(metavar="M", help="All that is ordered and not received, late or not."),
    ] = None,
    stock: Annotated[Path | None, _file("A stock report, in place of those two.")] = None,
    open_orders: Annotated[Path | None, _file("What is on order, if the report lacks it.")] = None,
    history: Annotated[Path | None, _file("Your demand up to today.")] = None,
    leave_out: LeaveOut = None,
    csv: Annotated[Path | None, _file("Save the orders.", "FILE.csv")] = None,
    report: Annotated[Path | None, _file("Write them as a page.", "FILE.html")] = None,
    as_json: JsonFlag = False,
    stock_column: Columns = None,
    stock_sheet: Sheet = None,
    open_orders_column: Columns = None,
    open_orders_sheet: Sheet = None,
    *,
    choices: "Choices",
) -> None:
    """Say what to order now, by the agreed rule: for one product, or for a whole folder."""
    from buyer_agent.actions.order import order_products
    from buyer_agent.report import orders as show
    from shared.files.writing import check_outputs, write_new
    from shared.tables.stock import ORDER_ROLES, STOCK_ROLES, Stock

    counts = table_source(
        stock, "--stock", "--stock-", STOCK_ROLES, stock_column, stock_sheet, choices
    )
    coming = table_source(
        open_orders,
        "--open-orders",
        "--open-orders-",
        ORDER_ROLES,
        open_orders_column,
        open_orders_sheet,
        choices,
    )
    if (stock is None) == (on_hand is None) or (stock and on_order is not None):
        raise InputError("Give your stock either as --on-hand and --on-order, or as --stock FILE.")
    if coming and not counts:
        raise InputError("--open-orders adds to a stock report; give --stock too.")
    shared = {"--decimal", "--date-order"} if stock else set()
    unused = [name for name in choices.options if name not in shared] + ["--leave-out"] * bool(
        leave_out
    )
    if unused and not history:
        raise InputError(f"{unused[0]} is for the newer demand; give --history too.")
    given = counts or Stock(on_hand or 0, on_order or 0)
    run = order_products(buyer, agreed, given, history, choices, leave_out or (), coming)
    inputs = [buyer, agreed, *filter(None, (stock, open_orders, history)), *_files(buyer)]
    if csv and csv == report:
        check_outputs([csv, report], inputs=inputs)
    texts = {csv: show.orders_csv(run)} if csv else {}
    texts |= {report: show.orders_page(run)} if report else {}
    write_new(texts, inputs=inputs, force=True)
    for path in texts:
        tell(f"Wrote {path}.")
    (show.show_orders if buyer.is_dir() else show.show_order)(run, as_json)
    if run.errors:
        raise typer.Exit(1)


@history_options
def replay(
    buyer: _Buyers,
    file: Annotated[Path, file_argument("FILE", "Your demand, as CSV, TSV, text, xlsx or xls.")],
    agreed: _Agreed,
    leave_out: LeaveOut = None,
    csv: Annotated[Path | None, _file("Save each period's order.", "FILE.csv")] = None,
    as_json: JsonFlag = False,
    *,
    choices: "Choices",
) -> None:
    """See what you would have ordered in each period, under agreed terms."""
    from buyer_agent.actions.order import replay_products
    from buyer_agent.report import orders as show
    from shared.files.writing import write_new

    run, catalogue = replay_products(buyer, file, agreed, choices, leave_out or ()), buyer.is_dir()
    if csv:
        inputs = [buyer, file, agreed, *_files(buyer)]
        write_new({csv: show.replays_csv(run, catalogue)}, inputs=inputs, force=True)
    (show.show_replays if catalogue else show.show_replay)(run, as_json)
    if csv:
        (tell if as_json else say)(f"Wrote {csv}.")
    if run.errors:
        raise typer.Exit(1)


def _files(buyers: Path) -> list[Path]:
    return [*buyers.glob("*.toml")] if buyers.is_dir() else []
