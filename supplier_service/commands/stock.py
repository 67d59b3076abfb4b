"""The commands that plan stock and put a plan to work: `plan`, `simulate`, `backtest`, `order`."""

import re
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shared.errors import InputError
from shared.history.options import ambiguous, history_options
from shared.limits import MAX_AMOUNT, MAX_SLOTS
from shared.periods import Period
from shared.terminal import JsonFlag, print_json, tell

if TYPE_CHECKING:
    from shared.history.choices import Choices
    from supplier_service.plant.case import Line

_FEWEST_SLOTS = 10

PlantPath = Annotated[
    Path,
    typer.Argument(
        metavar="PLANT", help="The plant file (TOML), or a folder with one for each product."
    ),
]
TermsPath = Annotated[
    Path, typer.Argument(metavar="TERMS", help="The demand and the service promised (JSON).")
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
    terms: TermsPath,
    as_json: JsonFlag = False,
    report: PagePath = None,
    csv: CsvPath = None,
    history: HistoryPath = None,
    period: HistoryPeriod = None,
    *,
    choices: "Choices",
) -> None:
    """Find the cheapest stock levels that keep the promise in the terms."""
    line = _load(plant, terms, history, choices, outputs=[report, csv])

    from supplier_service.actions.plan import plan
    from supplier_service.report import plan as shown

    if report:
        tell("Planning for looser and stricter promises, for the report.")
    _show(shown, plan(line, in_full=bool(report)), as_json, csv, report)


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
    from supplier_service.plant.case import load_line

    line = load_line(plant, terms)
    length = None if slots is None else _read_slots(slots)
    points = None if hedging_points is None else _read_points(hedging_points, line)
    _tell(line.notes)

    from supplier_service.actions.simulate import simulate
    from supplier_service.report import simulation

    _show(simulation, simulate(line, points, length, seed), as_json)


@history_options
def backtest(
    plant: PlantPath,
    terms: TermsPath,
    history: HistoryPath = None,
    as_json: JsonFlag = False,
    report: PagePath = None,
    period: HistoryPeriod = None,
    *,
    choices: "Choices",
) -> None:
    """Replay the plan through past orders, beside plans made from the past alone."""
    line = _load(plant, terms, history, choices, outputs=[report])

    from supplier_service.actions.backtest import backtest
    from supplier_service.report import backtest as shown

    try:
        result = backtest(line)
    except InputError as error:
        raise error.within(history or terms) from None
    _show(shown, result, as_json, page=report)


@history_options
def order(
    plant: PlantPath,
    terms: TermsPath,
    stock: Annotated[
        Path,
        typer.Argument(metavar="STOCK", help="A table with the columns stage, on hand, on order."),
    ],
    as_json: JsonFlag = False,
    csv: CsvPath = None,
    history: HistoryPath = None,
    stock_column: Annotated[
        list[str] | None,
        ambiguous("STOCK's column for stage, on_hand or on_order.", "ROLE=HEADING"),
    ] = None,
    stock_sheet: Annotated[str | None, ambiguous("STOCK's sheet.", "NAME")] = None,
    period: HistoryPeriod = None,
    *,
    choices: "Choices",
) -> None:
    """Say what each stage should start now, given its stock on hand and on order."""
    from shared.tables.sheet import Source, named_columns
    from supplier_service.importing.stock_table import STOCK_ROLES, read_stock

    decimal = choices.decimal
    if history is None:  # STOCK is then the only table that these options can mean.
        taken = ["decimal"] + ["sheet"] * (not stock_sheet)
        stock_sheet = stock_sheet or choices.sheet
        choices = choices.model_copy(update=dict.fromkeys(taken))
    line = _load(plant, terms, history, choices, outputs=[csv], inputs=[stock])
    columns = named_columns(stock_column or [], "--stock-column", STOCK_ROLES)
    counted, notes = read_stock(
        Source(stock, stock_sheet, columns, "--stock-", decimal), line.plant
    )
    _tell(notes)

    from supplier_service.actions.order import order
    from supplier_service.report import order as shown

    _show(shown, order(line, counted), as_json, csv)


def _load(
    plant: Path,
    terms: Path,
    history: Path | None,
    choices: "Choices",
    *,
    outputs: Iterable[Path | None],
    inputs: Iterable[Path] = (),
) -> "Line":
    """Read the files and say how, and refuse an output that could not be written."""
    from shared.files.writing import check_outputs
    from supplier_service.plant.case import load_line, with_history
    from supplier_service.plant.file import source_files

    line = with_history(load_line(plant, terms), history, choices)
    _tell(line.notes)
    check_outputs(
        outputs, inputs=[*source_files(line.plant_file), terms, history or terms, *inputs]
    )
    return line


def _show(
    shown: ModuleType, result: Any, as_json: bool, csv: Path | None = None, page: Path | None = None
) -> None:
    """Save and print a result by its report's `csv`, `document` or `show`, and warn."""
    from shared.files.writing import write_text

    if csv:
        write_text(csv, shown.csv(result))
    if page:
        from supplier_service.report import pages

        write_text(page, pages.page(result))
    _tell(f"Wrote {path}." for path in (csv, page) if path)
    if as_json:
        print_json(shown.document(result))
    else:
        shown.show(result)
    _tell(f"Warning: {warning}" for warning in result.warnings)


def _tell(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        tell(sentence)


def _read_slots(text: str) -> int:
    slots = _number(text, "--slots", _FEWEST_SLOTS, MAX_SLOTS)
    if not slots.is_integer():
        raise InputError(f'--slots: "{text}" is not a whole number.')
    return int(slots)


def _read_points(text: str, line: "Line") -> list[list[float]]:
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
