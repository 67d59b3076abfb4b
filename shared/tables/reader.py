"""Open any file as a table, whatever its name says, and find the header under its titles."""

import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import numpy as np

from shared.errors import InputError
from shared.files.reading import read_bytes
from shared.limits import MAX_HISTORY_BYTES
from shared.tables import DecimalMark
from shared.tables.column import Column
from shared.tables.decoding import decode
from shared.tables.delimited import read_delimited
from shared.tables.grid import Grid
from shared.tables.markup import is_markup, read_markup
from shared.tables.reading_log import rows_named
from shared.tables.table import Table
from shared.tables.words import folded
from shared.tables.workbook import is_workbook, read_workbook

Known = Callable[[str], object]
Headers = Collection[str] | Known
"""The headers that a caller hopes for: their names, or a test that is true of each."""

_TOP_ROWS = 50
_OTHER_FORMATS = {
    rb"PK\x03\x04": "a zip archive",
    rb"\x1f\x8b": "a gzip archive",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "a compressed archive",
    rb"PAR1[\x00-\x1f]": "a Parquet file",
    rb"SQLite format": "an SQLite database",
    rb"%PDF": "a PDF document",
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{\n])': "JSON",
}
_REMEDY = "save it as CSV or xlsx", "unpack it, and give the file inside"


def read_tables(path: Path, headers: Headers = (), *, sheet: str | None = None) -> list[Table]:
    """Return the table of each visible sheet that has one, or of the named sheet."""
    names = set() if callable(headers) else set(map(folded, headers))
    hoped = headers if callable(headers) else lambda header: folded(header) in names
    grids, notes = read_grids(path, sheet, names, hoped, headed=True)
    found = [_table(grid, name, notes, hoped) for name, grid in grids.items()]
    if not any(found):
        raise InputError(f"{path}: holds no table; it needs a row of headers and rows below it.")
    return list(filter(None, found))


def read_grids(
    path: Path,
    sheet: str | None,
    names: Iterable[str],
    known: Known,
    decimal: DecimalMark | None = None,
    headed: bool = False,
) -> tuple[dict[str, Grid], list[str]]:
    """Return the sheets by name, and notes. If `headed`, `known` headers tell the separator."""
    content = read_bytes(path, limit=MAX_HISTORY_BYTES)
    if is_workbook(content):
        return read_workbook(content, path, sheet), []
    for start, name in _OTHER_FORMATS.items():
        if re.match(start, content):
            raise InputError(f"{path}: is {name}, not a table; {_REMEDY['archive' in name]}.")
    text, page = decode(content, names, known)
    notes = [f"The text is not Unicode, and was read in code page {page}."] if page else []
    if is_markup(text):
        return read_markup(text, path, sheet), notes
    if sheet is not None:
        raise InputError(f"{path}: is a text file, which has no sheets; leave out --sheet.")
    return {"": read_delimited(text, str(path), decimal, known if headed else None)}, notes


def _table(grid: Grid, sheet: str, notes: list[str], hoped: Known) -> Table | None:
    kinds = grid.kinds[grid.codes]
    rows = np.flatnonzero(kinds.any(axis=1))

    def merit(row: int) -> tuple[int, bool]:
        distinct = set(grid.texts(row)) - {""}
        wide = 2 * len(distinct) > np.count_nonzero(kinds[rows[:_TOP_ROWS]], axis=1).max()
        return sum(bool(hoped(name)) for name in distinct), bool(wide)

    if len(rows) < 2:
        return None
    header = max(rows[:-1][:_TOP_ROWS].tolist(), key=merit)
    body = rows[(rows > header) & (grid.codes[rows] != grid.codes[header]).any(axis=1)]
    grid.check_widths(header, body)
    columns = [
        Column.of(grid, at, name, body)
        for at, name in enumerate(grid.texts(header))
        if name or kinds[body, at].any()
    ]
    if hidden := np.intersect1d(grid.hidden, body + 1).astype(int).tolist():
        notes = [*notes, f"Read {rows_named(hidden)} too, which the sheet has hidden."]
    return Table(grid.where, columns, sheet, notes) if len(body) else None
