"""A table with a row for each stage."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table

from shared.terminal import console, plain


def show_stages(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print rows that hold a stage's name and then a number for each title."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Stage", overflow="fold")
    for title in titles:
        table.add_column(title, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    console().print(table)
