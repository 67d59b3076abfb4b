"""The options that settle an ambiguous history or table, for any command of either program."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from shared.tables import DateOrder, DecimalMark


def ambiguous(summary: str, metavar: str | None = None) -> object:
    """Return an option that help shows apart from the everyday ones."""
    return typer.Option(help=summary, metavar=metavar, rich_help_panel="If the file is ambiguous")


Columns = Annotated[
    list[str] | None,
    ambiguous("A role's column, by heading or number, or none. Repeat it.", "ROLE=HEADING"),
]
Sheet = Annotated[str | None, ambiguous("The workbook's sheet.", "NAME")]
Decimal = Annotated[DecimalMark | None, ambiguous("The decimal mark.")]
Order = Annotated[DateOrder | None, ambiguous("The order of day, month and year.")]
_OPTIONS = {
    "column": Annotated[
        str | None, ambiguous("The column of quantities, by name or number.", "NAME")
    ],
    "date_column": Annotated[
        str | None, ambiguous("The column of dates; or several, as in Year,Month; or none.", "NAME")
    ],
    "sheet": Sheet,
    "decimal": Decimal,
    "date_order": Order,
    "product_column": Annotated[
        str | None,
        ambiguous("The column that names each row's product; or none, to add them up.", "NAME"),
    ],
    "product": Annotated[
        str | None, ambiguous("The one product to read from that column.", "NAME")
    ],
}


def history_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options, which it receives as its keyword `choices`.

    If the command has a `period` of its own, that goes into `choices` too.
    """

    @wraps(command)
    def run(**arguments: Any) -> None:
        from shared.history.choices import Choices

        given = {name: arguments.pop(name) for name in _OPTIONS}
        command(**arguments, choices=Choices(period=arguments.get("period"), **given))

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "choices"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(run)["__signature__"] = inspect.Signature(parameters)  # Typer reads the options from it.
    return run
