"""The commands that plan stock and put a plan to work: `plan`, `simulate`, `backtest`, `order`."""

import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shared.errors import InputError
from shared.history.options import ambiguous, history_options
from shared.limits import MAX_AMOUNT, MAX_SLOTS
from shared.periods import Period
from shared.terminal import JsonFlag, date_option, print_json, progress_bar, tell, warn
from supplier_service.commands.ledger import DEFAULT_DATABASE, opened

if TYPE_CHECKING:
    from shared.history.choices import Choices
    from supplier_service.plant.case import Case, CaseLine

_FEWEST_SLOTS = 10
_PATIENCE_SECONDS = 2

PlantPath = Annotated[
    Path,
    typer.Argument(
        metavar="PLANT", help="The plant file (TOML), or a folder with one for each product."
    ),
]
TermsPath = Annotated[
    Path, typer.Argument(metavar="TERMS", help="The demand and the service promised (JSON).")
]
LinesPath = Annotated[
    Path | None,
    typer.Argument(
        metavar="[TERMS]",
        help="The demand and the service promised (JSON); or a list or a folder of such terms.",
        show_default=False,
    ),
]
BookFlag = Annotated[
    bool, typer.Option("--book", help="Take the lines from the ledger, in place of TERMS.")
]
BookDatabase = Annotated[
    str | None,
    typer.Option(metavar="URL", help="The ledger for --book.", show_default=DEFAULT_DATABASE),
]
LeaveOut = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[LINE=]DATE",
        help="An order that will not recur, by its date or its slot's number. Repeat it.",
    ),
]
HistoryPath = Annotated[
    Path | None,
    typer.Option(
        "--history",
        metavar="FILE",
        help="Orders as they were received, as CSV, TSV, text or a workbook.",
        readable=False,
    ),
]
PagePath = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page to read.")]
CsvPath = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the table.")]
HistoryPeriod = Annotated[
    Period | None,
    typer.Option(
        "--period",
        help="Sum the history into these periods, if neither the plant nor the terms give one.",
        rich_help_panel="If the file is ambiguous",
    ),
]


@history_options
def plan(
    plant: PlantPath,
    terms: LinesPath = None,
    book: BookFlag = False,
    as_json: JsonFlag = False,
    report: PagePath = None,
    csv: CsvPath = None,
    history: HistoryPath = None,
    leave_out: LeaveOut = None,
    database: BookDatabase = None,
    period: HistoryPeriod = None,
    *,
    choices: "Choices",
) -> None:
    """Find the cheapest stock levels that keep the promise in the terms."""
    case = _with_orders(
        _case(plant, terms, book, database).whole(), history, choices, leave_out
    ).whole()
    _check_outputs(case, [report, csv], [history])

    from supplier_service.actions.plan import plan
    from supplier_service.actions.policies import Store
    from supplier_service.report import plan as shown

    if report and not case.listed:
        tell("Planning for looser and stricter promises, for the report.")
    with _progress(case, "Planning") as progress:
        result = plan(case, Store.usual(), progress, in_full=bool(report))
    if report:
        from supplier_service.report.pages import plan_page

        _save(report, plan_page(result))
    _show(shown, result, as_json, csv)


def simulate(
    plant: PlantPath,
    terms: TermsPath,
    hedging_points: Annotated[
        str | None,
        typer.Option(
            metavar="8,13,18",
            help="One for each stage, in the plant file's order. For a shared part, give the sum "
            "over its uses, or each of them, as in 8,13,7+11.",
            show_default="those of the plan",
        ),
    ] = None,
    slots: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="How many slots to measure, such as 1000000 or 1e9.",
            show_default="1e8; 1e7 above 10 stages; 1e6 above 100; more if lead times vary",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="Another seed gives an independent run.")
    ] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Check a plan by running the plant slot by slot."""
    from supplier_service.plant.case import load_case

    case = load_case(plant, terms).whole()
    length = None if slots is None else _read_slots(slots)
    points = None if hedging_points is None else _read_points(hedging_points, case.lines[0])
    _tell(case.notes)

    from supplier_service.actions.simulate import simulate
    from supplier_service.report import simulation

    _show(simulation, simulate(case, points, length, seed), as_json)


@history_options
def backtest(
    plant: PlantPath,
    terms: LinesPath = None,
    book: BookFlag = False,
    history: HistoryPath = None,
    as_json: JsonFlag = False,
    report: PagePath = None,
    leave_out: LeaveOut = None,
    database: BookDatabase = None,
    period: HistoryPeriod = None,
    *,
    choices: "Choices",
) -> None:
    """Replay the plan through past orders, beside plans made from the past alone."""
    case = _case(plant, terms, book, database).whole()
    case = _with_orders(case, history, choices, leave_out, replan=False).whole()
    _check_outputs(case, [report], [history])

    from supplier_service.actions.backtest import backtest
    from supplier_service.actions.policies import Store
    from supplier_service.report import backtest as shown

    try:
        with _progress(case, "Replaying") as progress:
            result = backtest(case, Store.usual(), progress)
    except InputError as error:
        raise error.within(history or terms or "The book") from None
    if report:
        from supplier_service.report.pages import backtest_page

        _save(report, backtest_page(result))
    _show(shown, result, as_json)


@history_options
def order(
    plant: PlantPath,
    terms: LinesPath = None,
    stock: Annotated[
        Path | None,
        typer.Argument(
            metavar="STOCK",
            help="A table of each stage's stock on hand and on order.",
            show_default=False,
        ),
    ] = None,
    book: BookFlag = False,
    stock_file: Annotated[
        Path | None, typer.Option("--stock", metavar="FILE", help="The same as STOCK.")
    ] = None,
    open_orders: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What is started or ordered, if STOCK does not say."),
    ] = None,
    history: HistoryPath = None,
    as_json: JsonFlag = False,
    csv: CsvPath = None,
    report: PagePath = None,
    day: Annotated[
        date | None, date_option("The day to start on, if not today.", "--today")
    ] = None,
    leave_out: LeaveOut = None,
    database: BookDatabase = None,
    stock_column: Annotated[
        list[str] | None,
        ambiguous("STOCK's column for stage, on_hand or on_order.", "ROLE=HEADING"),
    ] = None,
    stock_sheet: Annotated[str | None, ambiguous("STOCK's sheet.", "NAME")] = None,
    open_orders_column: Annotated[
        list[str] | None, ambiguous("A column of --open-orders.", "ROLE=HEADING")
    ] = None,
    open_orders_sheet: Annotated[
        str | None, ambiguous("The sheet of --open-orders.", "NAME")
    ] = None,
    period: HistoryPeriod = None,
    *,
    choices: "Choices",
) -> None:
    """Say what each stage should start now, given its stock on hand and on order."""

    from shared.contracts.term import today
    from shared.tables.sheet import Source, named_columns
    from shared.tables.stock import ORDER_ROLES, STOCK_ROLES
    from supplier_service.actions.order import order, stocks_of
    from supplier_service.actions.policies import Store
    from supplier_service.report import order as shown

    if book and not (stock or stock_file):
        terms, stock = None, terms
    if not (path := stock or stock_file) or (stock and stock_file):
        raise InputError("order needs one table of stock", remedy="give STOCK or --stock FILE")
    if not open_orders and (open_orders_column or open_orders_sheet):
        raise InputError("there is no file of open orders", remedy="give --open-orders FILE")
    decimal, on = choices.decimal, day or today(local=True)
    if history is None:  # STOCK is then the only table that these options can mean.
        taken = ["decimal"] + ["sheet"] * (not stock_sheet)
        stock_sheet = stock_sheet or choices.sheet
        choices = choices.model_copy(update=dict.fromkeys(taken))
    case = _with_orders(_case(plant, terms, book, database, on), history, choices, leave_out)
    _check_outputs(case, [csv, report], [history, path, open_orders])
    columns = named_columns(stock_column or [], "--stock-column", STOCK_ROLES)
    others = named_columns(open_orders_column or [], "--open-orders-column", ORDER_ROLES)
    coming = (
        Source(open_orders, open_orders_sheet, others, "--open-orders-", decimal)
        if open_orders
        else None
    )
    stocks, notes, warnings = stocks_of(
        case, Source(path, stock_sheet, columns, "--stock-", decimal), coming
    )
    _tell(notes)
    with _progress(case, "Planning") as progress:
        result = order(
            replace(case, warnings=(*case.warnings, *warnings)), stocks, on, Store.usual(), progress
        )
    if report:
        from supplier_service.report.pages import order_page

        _save(report, order_page(result))
    _show(shown, result, as_json, csv)
    if result.failures:
        _tell(f"{name} failed: {cause}" for name, cause in result.failures.items() if as_json)
        raise typer.Exit(1)


def _case(
    plant: Path, terms: Path | None, book: bool, database: str | None, day: date | None = None
) -> "Case":
    """Read the lines of TERMS, or those of the ledger on a day."""
    from shared.contracts.term import today
    from shared.files.reading import product_files, product_name
    from supplier_service.plant.case import Entry, case_of, load_case

    if bool(terms) == book:
        raise InputError(
            "the lines come from TERMS or from the ledger", remedy="give either TERMS or --book"
        )
    if terms:
        if database:
            raise InputError(
                "applies to the ledger's lines", place="--database", remedy="give --book"
            )
        return load_case(plant, terms)

    from supplier_service.actions.book import read_book

    with opened(database or DEFAULT_DATABASE) as ledger:
        products = product_files(plant) if plant.is_dir() else [product_name(plant)]
        booked = read_book(ledger, products, day or today())
    entries = [
        Entry(
            f"{ledger.name}, {one.buyer or 'no buyer'}",
            one.buyer or None,
            one.product,
            one.terms,
            (one.contract, *one.later) if one.contract else (),
        )
        for one in booked.entries
    ]
    case = case_of(plant, entries, ledger.name)
    return replace(case, warnings=(*booked.warnings, *case.warnings))


def _with_orders(
    case: "Case",
    history: Path | None,
    choices: "Choices",
    leave_out: list[str] | None,
    *,
    replan: bool = True,
) -> "Case":
    """Add the orders received, and say how every file was read."""
    from supplier_service.plant.received import leaving_out, with_history

    case = leaving_out(with_history(case, history, choices, replan=replan), leave_out or [])
    _tell(case.notes)
    return case


def _check_outputs(case: "Case", outputs: list[Path | None], inputs: list[Path | None]) -> None:
    from shared.files.writing import check_outputs

    if any(outputs):
        check_outputs(outputs, inputs=[*case.sources(), *filter(None, inputs)])


@contextmanager
def _progress(case: "Case", label: str) -> Iterator[Callable[[float], None]]:
    """Show the progress of work on many lines, once it has kept the user waiting."""
    began, shown = time.monotonic(), 0
    with ExitStack() as stack:
        bar = cache(lambda: stack.enter_context(progress_bar(100, label)))

        def progress(done: float) -> None:
            nonlocal shown
            slow = time.monotonic() - began > _PATIENCE_SECONDS and done < 1
            while case.listed and (shown or slow) and shown < min(int(100 * done), 100):
                bar()()
                shown += 1

        yield progress


def _save(path: Path, text: str) -> None:
    from shared.files.writing import write_text

    write_text(path, text)
    tell(f"Wrote {path}.")


def _show(shown: ModuleType, result: Any, as_json: bool, csv: Path | None = None) -> None:
    """Save and print a result by its report's `csv`, `document` or `show`, and warn."""
    if csv:
        _save(csv, shown.csv(result))
    if as_json:
        print_json(shown.document(result))
    else:
        shown.show(result)
    warn(result.warnings)


def _tell(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        tell(sentence)


def _read_slots(text: str) -> int:
    slots = _number(text, "--slots", _FEWEST_SLOTS, MAX_SLOTS)
    if not slots.is_integer():
        raise InputError(f'--slots: "{text}" is not a whole number.')
    return int(slots)


def _read_points(text: str, line: "CaseLine") -> list[list[float]]:
    entries, stages, plant_file = text.split(","), len(line.plant.stages), line.plant_file
    if len(entries) != stages:
        raise InputError(
            f"--hedging-points: has {len(entries)} entries and {plant_file} needs {stages}; give "
            "one for each stage in the file's order, with commas only between them."
        )
    by_use = (re.split(r"(?<=[\d.])\s*\+", entry) for entry in entries)
    return [[_number(use, "--hedging-points", 0, MAX_AMOUNT**2) for use in uses] for uses in by_use]


def _number(text: str, option: str, least: float, most: float) -> float:
    try:
        if least <= float(text) <= most:
            return float(text)
    except ValueError:
        pass
    raise InputError(f'{option}: "{text}" is not a number from {least:g} to {most:g}.')
