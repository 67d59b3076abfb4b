"""`supplier-service import`"""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from shared.errors import InputError
from shared.history.options import Columns, Decimal, Order, Sheet, ambiguous
from shared.periods import Period
from shared.terminal import JsonFlag

_HIGHEST_RATE = 2


def import_plant(
    bom: Annotated[
        Path, typer.Argument(metavar="BOM", help="The bill of materials: a CSV or a workbook.")
    ],
    holding_rate: Annotated[
        str,
        typer.Option(metavar="0.25", help="The share of a part's cost that a year in stock costs."),
    ],
    out: Annotated[Path, typer.Option(metavar="PLANT", help="The plant file to write.")],
    parts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of costs and lead times, if BOM has none."),
    ] = None,
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="The product, if BOM has several.")
    ] = None,
    period: Annotated[Period, typer.Option(help="The length of one slot.")] = "day",
    on: Annotated[
        str | None,
        typer.Option(
            metavar="2024-01-31", help="Take the lines in force then.", show_default="today"
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace PLANT if it exists.")] = False,
    as_json: JsonFlag = False,
    column: Columns = None,
    parts_column: Annotated[
        list[str] | None, ambiguous("The same for the table of parts.", "ROLE=HEADING")
    ] = None,
    sheet: Sheet = None,
    parts_sheet: Annotated[str | None, ambiguous("The sheet of parts.", "NAME")] = None,
    decimal: Decimal = None,
    date_order: Order = None,
) -> None:
    """Write a plant file from a bill of materials."""
    from shared.tables.sheet import Source, named_columns
    from supplier_service.actions.import_plant import import_plant
    from supplier_service.importing.roles import BILL_ROLES, PART_ROLES
    from supplier_service.report.imported import show

    bill_columns = named_columns(column or [], "--column", BILL_ROLES)
    part_columns = named_columns(parts_column or [], "--parts-column", PART_ROLES)
    imported = import_plant(
        Source(bom, sheet, bill_columns, "--", decimal, date_order),
        Source(parts or bom, parts_sheet, part_columns, "--parts-", decimal, date_order),
        out,
        product=product,
        holding_rate=_read_rate(holding_rate),
        period=period,
        day=_read_day(on),
        force=force,
    )
    show(imported, as_json=as_json)


def _read_rate(text: str) -> float:
    try:
        rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        rate = 0
    if not 0 < rate <= _HIGHEST_RATE:
        raise InputError(
            f'--holding-rate: "{text}" is not a share above 0 and up to {_HIGHEST_RATE}; '
            "for 25% a year, give 0.25."
        )
    return rate


def _read_day(text: str | None) -> date:
    try:
        return date.today() if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f'--on: "{text}" is not a date; write it as 2024-01-31.') from None
