"""`supplier-service order`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.history.options import history_options
from shared.terminal import JsonFlag, print_json, tell
from supplier_service.commands.arguments import HistoryPath, HistoryPeriod, PlantPath, TermsPath
from supplier_service.commands.table_options import ambiguous

if TYPE_CHECKING:
    from shared.history.choices import Choices


@history_options
def order(
    plant: PlantPath,
    terms: TermsPath,
    stock: Annotated[
        Path,
        typer.Argument(metavar="STOCK", help="A table with the columns stage, on hand, on order."),
    ],
    as_json: JsonFlag = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the table.")] = None,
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
    from shared.files.writing import check_outputs, write_text
    from supplier_service.importing.sheet import Source, named_columns
    from supplier_service.importing.stock_table import STOCK_ROLES, read_stock
    from supplier_service.plant.case import load_case
    from supplier_service.plant.file import source_files
    from supplier_service.plant.order_history import with_history

    decimal = choices.decimal
    if history is None:  # STOCK is then the only table that these options can mean.
        stock_sheet, taken = (
            stock_sheet or choices.sheet,
            ["decimal"] + ["sheet"] * (not stock_sheet),
        )
        choices = choices.model_copy(update=dict.fromkeys(taken))
    case = with_history(load_case(plant, terms), history, choices)
    check_outputs([csv], inputs=[*source_files(case.plant_file), terms, stock, history or stock])
    columns = named_columns(stock_column or [], "--stock-column", STOCK_ROLES)
    counted, notes = read_stock(
        Source(stock, stock_sheet, columns, "--stock-", decimal), case.plant
    )
    for note in notes:
        tell(note)

    from supplier_service import planning
    from supplier_service.operations.points import points_of
    from supplier_service.operations.starts import starts
    from supplier_service.report import starts_output

    plan = planning.plan(case.plant, case.terms, history=case.orders if case.history else None)
    result, warnings = starts(case.plant, points_of(plan), counted), case.warnings + plan.warnings
    if csv:
        write_text(csv, starts_output.starts_csv(result))
        tell(f"Wrote {csv}.")
    if as_json:
        print_json(starts_output.document(result, warnings))
    else:
        starts_output.show(case.plant, result)
    for warning in warnings:
        tell(f"Warning: {warning}")
