"""What both command lines have in common: plain text, JSON, and one-line errors."""

import atexit
import errno
import gc
import json
import os
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from shared.errors import SupplyContractsError

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]

_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def date_option(summary: str, *names: str) -> object:
    """Return an option that takes a date, for a parameter of the type `date | None`."""

    def day(text: str) -> date:
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise typer.BadParameter("write a date, such as 2027-01-31.") from None

    return typer.Option(*names, parser=day, metavar="DATE", help=summary)


def plain(text: str) -> str:
    """Spell out line breaks, escape codes and the like, so that they cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in {"Cc", "Cs", "Zl", "Zp"} or char in _DIRECTION_OVERRIDES
        else char
        for char in text
    )


def console(*, stderr: bool = False) -> "Console":
    """Return a console that reads no markup in what it prints."""
    from rich.console import Console

    wide = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=wide)


def say(*lines: str) -> None:
    """Print lines of a result, as plain text."""
    for line in lines:
        print(plain(line))


def tell(message: str) -> None:
    """Print one line of progress, a warning or an error, on standard error."""
    sys.stderr.write(f"{plain(message)}\n")  # In one piece, since threads may tell at once.


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on standard error."""
    for warning in warnings:
        tell(f"Warning: {warning}")


def print_json(document: Any) -> None:
    """Print the one JSON document of a `--json` run."""
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def progress_bar(total: int, label: str = "Products") -> Iterator[Callable[[], None]]:
    """Yield a function to call as each of `total` steps ends. A log gets a line for each tenth."""
    from rich import progress

    screen = console(stderr=True)
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress(label, *columns, console=screen, disable=not screen.is_terminal) as bar:
        task, done = bar.add_task("", total=total), 0

        def advance() -> None:
            nonlocal done
            done += 1
            bar.advance(task)
            if bar.disable and 10 * done // total > 10 * (done - 1) // total:
                tell(f"{label}: {done}/{total}")

        yield advance


def drop_output(error: OSError) -> str:
    """Give up on standard output, which Python would try again at exit, and return why."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return f"The output cannot be written: {error.strerror}."


class _Command(TyperCommand):
    """A command whose plain help lists each `rich_help_panel` under its own heading."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                panel = getattr(parameter, "rich_help_panel", None)
                usual = f"{parameter.param_type_name.title()}s"
                sections.setdefault(panel or usual, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=24)


class _App(typer.Typer):
    def command(self, *args: Any, **options: Any) -> Any:
        return super().command(*args, cls=_Command, **options)


def new_app(summary: str) -> typer.Typer:
    """Return an empty command line.

    Its help is plain text. Typer's boxes give flags a type, cut long names short on a narrow
    terminal, and take "[stock]" for markup.
    """
    return _App(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run(app: typer.Typer) -> None:
    """Run a command line, turning our errors into one line and an exit status."""
    # Imports make many objects and no garbage. Searching them, as they load and again at exit,
    # would take a sixth of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show ε.
    try:
        try:
            app()
        except SystemExit:
            sys.stdout.flush()
            raise
    except SupplyContractsError as error:
        tell(str(error))
        sys.exit(error.exit_status)
    except OSError as error:
        if error.filename or error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EPIPE):
            raise
        cause = drop_output(error)
        sys.exit(1 if error.errno == errno.EPIPE else cause)
