"""Read the sheets of an xlsx, xls or ods workbook."""

import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import IO

from shared.errors import InputError
from shared.tables import unpack
from shared.tables.cells import UNSAVED, Cell
from shared.tables.grid import Grid
from shared.tables.reading_log import listed, quoted
from shared.tables.words import folded

_FAR = 10_000_000


def is_workbook(content: bytes) -> bool:
    """Whether a file is an old Office document, or a zip archive with a workbook's parts."""
    parts = rb"xl/w|\[Content_Types\]|opendocument\.spreadsheet"
    zipped = content.startswith(b"PK\x03\x04") and bool(re.search(parts, content))
    return content.startswith(b"\xd0\xcf\x11\xe0") or (zipped and b".xlsxPK" not in content)


def read_workbook(content: bytes, path: Path, wanted: str | None) -> dict[str, Grid]:
    """Return the wanted sheet, or else the visible ones, by name."""
    command, pipe = [sys.executable, "-P", unpack.__file__], subprocess.PIPE
    try:
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
            assert child.stdin and child.stdout
            pickle.dump(content, child.stdin)
            child.stdin.flush()
            places = chosen_sheets(pickle.load(child.stdout), path, wanted)
            pickle.dump(list(places), child.stdin)
            child.stdin.flush()
            return {name: _sheet(child.stdout, where) for name, where in places.items()}
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        locked = "EncryptedPackage".encode("utf-16-le") in content
        cause = "locked by a password" if locked else "damaged, or not a workbook"
        raise InputError(f"{path}: is {cause}; open it and save it again as CSV.") from None


def chosen_sheets(visible: dict[str, bool], path: Path, wanted: str | None) -> dict[str, str]:
    """Return the sheets to read, and how a message names each."""
    names = [name for name in visible if visible[name]]
    if wanted is not None:
        names = (
            [wanted] if wanted in visible else [n for n in visible if folded(n) == folded(wanted)]
        )
        if not names:
            known = listed([quoted(name) for name in visible])
            raise InputError(f"{path}: has no sheet {quoted(wanted)} for --sheet; it has {known}.")
    return {name: f"{path}" + f", sheet {quoted(name)}" * (len(visible) > 1) for name in names}


def _sheet(stream: IO[bytes], where: str) -> Grid:
    hidden, unsaved, corner = pickle.load(stream)
    try:
        return replace(Grid.of(_rows(stream, unsaved), where), hidden=hidden)
    except (EOFError, InputError):
        row, column = _place(corner or "A1")
        if row * column < _FAR:
            raise
        raise InputError(
            f"{where}: reaches as far as cell {corner}, which makes it too large; "
            "delete any stray cell far from the table."
        ) from None


def _rows(stream: IO[bytes], unsaved: list[str]) -> Iterator[list[Cell]]:
    formulas: dict[int, list[int]] = {}
    for row, column in map(_place, unsaved):
        formulas.setdefault(row, []).append(column)
    rows: Iterator[list[Cell]] = chain.from_iterable(iter(lambda: pickle.load(stream), []))
    for number, cells in enumerate(rows, start=1):
        for column in formulas.get(number, ()):
            cells += [""] * (column - len(cells))
            cells[column - 1] = UNSAVED
        yield cells


def _place(cell: str) -> tuple[int, int]:
    """Return the row and the column of a cell such as AB12, counting from 1."""
    letters = cell.rstrip("0123456789")
    return int(cell[len(letters) :] or 0), reduce(lambda n, c: 26 * n + ord(c) - 64, letters, 0)
