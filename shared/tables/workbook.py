"""Read the sheets of an xlsx, xls or ods workbook, or of one that is really HTML or XML."""

import contextlib
import html
import pickle
import quopri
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
from shared.tables.reading_log import listed, quoted
from shared.tables.table import Grid, Option
from shared.tables.words import folded

_FAR = 10_000_000
_START = re.compile(r"(?i)\s*(<([!?]|html|head|meta|body|style|div|table|\w*:?workbook)|mime-v)")
_FRAGMENT = re.compile(r'(?is)(\s*<\w+[ >]|[^,;\t"<]{0,200}<br).{0,5000}?<table')
_SHEET = re.compile(r'(?i)<(?:ss:)?worksheet [^>]*?name="([^"]*)"[^>]*>')
_ROW = re.compile(r"(?i)<(?:tr|(?:ss:)?row)\b([^>]*)>")
_CELL = re.compile(r"(?i)<(?:t[dh]|(?:ss:)?cell)\b([^>]*)>")
_END = re.compile(r"(?i)</(?:t[dhr]|table|(?:ss:)?(?:data|cell))>|<(?:ss:)?comment")


def is_workbook(content: bytes) -> bool:
    """Whether a file is an old Office document, or a zip archive with a workbook's parts."""
    parts = rb"xl/w|\[Content_Types\]|opendocument\.spreadsheet"
    zipped = content.startswith(b"PK\x03\x04") and bool(re.search(parts, content))
    return content.startswith(b"\xd0\xcf\x11\xe0") or (zipped and b".xlsxPK" not in content)


def read_workbook(
    content: bytes, path: Path, wanted: str | None, option: Option
) -> dict[str, Grid]:
    """Return the wanted sheet, or else the visible ones, by name."""
    command, pipe = [sys.executable, "-P", unpack.__file__], subprocess.PIPE
    try:
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
            assert child.stdin and child.stdout
            pickle.dump(content, child.stdin)
            child.stdin.flush()
            places = _chosen_sheets(pickle.load(child.stdout), path, wanted, option)
            pickle.dump(list(places), child.stdin)
            child.stdin.flush()
            return {name: _sheet(child.stdout, where) for name, where in places.items()}
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        locked = "EncryptedPackage".encode("utf-16-le") in content
        cause = "locked by a password" if locked else "damaged, or not a workbook"
        raise InputError(
            f"is {cause}", place=path, remedy="open it and save it again as CSV"
        ) from None


def _chosen_sheets(
    visible: dict[str, bool], path: Path, wanted: str | None, option: Option
) -> dict[str, str]:
    """Return the sheets to read, and how a message names each."""
    names = [name for name in visible if visible[name]]
    if wanted is not None:
        names = (
            [wanted] if wanted in visible else [n for n in visible if folded(n) == folded(wanted)]
        )
        if not names:
            known = listed([quoted(name) for name in visible])
            raise InputError(
                f"has no sheet {quoted(wanted)} for {option('sheet')}",
                place=path,
                remedy=f"it has {known}",
            )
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
            f"reaches as far as cell {corner}, which makes it too large",
            place=where,
            remedy="delete any stray cell far from the table",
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


def is_markup(text: str) -> bool:
    """Whether a text starts as one of these does."""
    return bool(_START.match(text) or _FRAGMENT.match(text))


def read_markup(text: str, path: Path, wanted: str | None, option: Option) -> dict[str, Grid]:
    """Return the sheets by name. All the tables of a web page make one sheet."""
    if re.search("(?i)content-transfer-encoding: quoted-printable", text):
        text = quopri.decodestring(text.encode()).decode(errors="replace")
    parts = _SHEET.split(re.sub(r"(?s)<!--.*?(-->|$)", "", text))
    sheets = dict(zip(map(html.unescape, parts[1::2]), parts[2::2], strict=True)) or {"": parts[0]}
    if not _CELL.search(text):
        raise InputError(
            "is HTML or XML with no table in it", place=path, remedy="save it as CSV or xlsx"
        )
    grids = {}
    for name, where in _chosen_sheets(dict.fromkeys(sheets, True), path, wanted, option).items():
        hidden: list[int] = []
        grids[name] = replace(Grid.of(_markup_rows(sheets[name], hidden), where), hidden=hidden)
    return grids


def _markup_rows(sheet: str, hidden: list[int]) -> Iterator[list[Cell]]:
    """Yield the rows, a merged cell's text in its first place alone, and collect the hidden."""
    parts, number = _ROW.split(sheet), 0
    taken_until: dict[int, int] = {}
    for style, content in zip(parts[1::2], parts[2::2], strict=True):
        skipped = max(_count(style, "index") - number - 1, 0)
        yield from [[]] * skipped
        number += skipped + 1
        hidden += [number] * bool(re.search(r'(?i)hidden="1|display: ?none', style))
        row: list[Cell] = []
        cells = _CELL.split(content)
        for tag, inside in zip(cells[1::2], cells[2::2], strict=True):
            row += [""] * (_count(tag, "index") - len(row) - 1)
            while taken_until.get(len(row), 0) >= number:
                row.append("")
            width = _count(tag, "colspan") or _count(tag, "mergeacross") + 1
            if (height := _count(tag, "rowspan") or _count(tag, "mergedown") + 1) > 1:
                taken_until |= dict.fromkeys(range(len(row), len(row) + width), number + height - 1)
            row += [_value(tag, _END.split(inside)[0]), *[""] * (width - 1)]
        yield row + [""] * (max(taken_until, default=0) + 1 - len(row))


def _count(tag: str, attribute: str) -> int:
    found = tag and re.search(rf"""(?i)\b{attribute}=["']?(\d{{1,6}})""", tag)
    return int(found[1]) if found else 0


def _value(tag: str, inside: str) -> Cell:
    text = " ".join(html.unescape(re.sub("<[^<>]*>", "", re.sub("(?i)<br", " <", inside))).split())
    if 'Type="Number"' in inside:
        with contextlib.suppress(ValueError):
            return float(text)
    return UNSAVED if "Formula=" in tag and "Data" not in inside else text
