"""The options that settle an ambiguous table, which `import` and `order` share."""

from typing import Annotated

import typer

from shared.tables import DecimalMark


def ambiguous(summary: str, metavar: str | None = None) -> object:
    """Return an option that help shows apart from the everyday ones."""
    return typer.Option(help=summary, metavar=metavar, rich_help_panel="If the file is ambiguous")


Columns = Annotated[
    list[str] | None,
    ambiguous("A role's column, by heading or number, or none. Repeat it.", "ROLE=HEADING"),
]
Sheet = Annotated[str | None, ambiguous("The workbook's sheet.", "NAME")]
Decimal = Annotated[DecimalMark | None, ambiguous("The decimal mark.")]
