"""A table for a terminal or a page, and CSV that a spreadsheet opens correctly and never runs."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap, zip_longest

from shared.terminal import console, plain

_LONG = 30


@dataclass(frozen=True)
class TextTable:
    """Text cells. The columns in `words` hold text, and the others numbers."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    words: tuple[int, ...] = ()


def show_table(content: TextTable) -> None:
    """Print a table as plain text."""
    from rich import box
    from rich.table import Table

    if (
        len(content.rows) > _LONG
        and console().encoding.startswith("utf")
        and (lines := _padded(content, console().width))
    ):
        print("\n".join(lines))
        return
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for number, title in enumerate(content.header):
        words = number in content.words
        shown.add_column(title, justify="left" if words else "right", overflow="fold")
    for row in content.rows:
        shown.add_row(*map(plain, row))
    console().print(shown)


def _padded(content: TextTable, most: int) -> list[str]:
    """Return the lines that Rich would print, far sooner; none if it would have to fold a cell."""
    from rich.cells import cell_len

    titles = [title.split("\n")[::-1] for title in content.header]
    header = list(zip_longest(*titles, fillvalue=""))[::-1]
    rows = [*header, *(tuple(map(plain, row)) for row in content.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if (width := sum(widths) + 2 * len(widths)) > most:
        return []

    def padded(column: int, text: str) -> str:
        space = " " * (widths[column] - cell_len(text))
        return text + space if column in content.words else space + text

    lines = [f" {'  '.join(starmap(padded, enumerate(row)))} " for row in rows]
    lines.insert(len(header), f" {'─' * (width - 2)} ")
    return [" " * width, *lines, " " * width]


Cell = str | float | None


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Return a table as CSV, with every digit of each number and an empty cell for `None`.

    It begins with a byte-order mark, without which Excel does not read it as UTF-8.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow(_inert(cell) if isinstance(cell, str) else cell for cell in row)
    return "\ufeff" + text.getvalue()


def _inert(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would take for a formula.

    Where the list separator is a semicolon, a new cell starts after each one in the text.
    """
    return ";".join(
        f"'{part}" if _starts_a_formula(part) else part for part in plain(text).split(";")
    )


def _starts_a_formula(text: str) -> bool:
    return unicodedata.normalize("NFKC", text).lstrip(' "').startswith(("=", "+", "-", "@"))
