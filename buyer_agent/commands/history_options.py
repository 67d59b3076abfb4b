"""The options that settle an ambiguous history, which `fit` and `replay` share."""

from typing import Annotated

import typer

from shared.history import DateOrder, DecimalMark

_PANEL = "If the file is ambiguous"


def _option(summary: str, metavar: str | None = "NAME") -> object:
    return typer.Option(help=summary, metavar=metavar, rich_help_panel=_PANEL)


Column = Annotated[str | None, _option("The column of quantities, by name or number.")]
DateColumn = Annotated[
    str | None, _option("The column of dates; or several, as in Year,Month; or none.")
]
Sheet = Annotated[str | None, _option("The workbook's sheet.")]
Decimal = Annotated[DecimalMark | None, _option("The decimal mark.", None)]
Order = Annotated[DateOrder | None, _option("The order of day, month and year.", None)]
ProductColumn = Annotated[
    str | None, _option("The column that names each row's product; or none, to add them up.")
]
Product = Annotated[str | None, _option("The one product to read from that column.")]
