"""Read the "workbooks" that are really HTML, a web archive or XML Spreadsheet 2003."""

import contextlib
import html
import quopri
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from shared.errors import InputError
from shared.tables.cells import UNSAVED, Cell
from shared.tables.grid import Grid
from shared.tables.workbook import chosen_sheets

_START = re.compile(r"(?i)\s*(<([!?]|html|head|meta|body|style|div|table|\w*:?workbook)|mime-v)")
_FRAGMENT = re.compile(r'(?is)(\s*<\w+[ >]|[^,;\t"<]{0,200}<br).{0,5000}?<table')
_SHEET = re.compile(r'(?i)<(?:ss:)?worksheet [^>]*?name="([^"]*)"[^>]*>')
_ROW = re.compile(r"(?i)<(?:tr|(?:ss:)?row)\b([^>]*)>")
_CELL = re.compile(r"(?i)<(?:t[dh]|(?:ss:)?cell)\b([^>]*)>")
_END = re.compile(r"(?i)</(?:t[dhr]|table|(?:ss:)?(?:data|cell))>|<(?:ss:)?comment")


def is_markup(text: str) -> bool:
    """Whether a text starts as one of these does."""
    return bool(_START.match(text) or _FRAGMENT.match(text))


def read_markup(text: str, path: Path, wanted: str | None) -> dict[str, Grid]:
    """Return the sheets by name. All the tables of a web page make one sheet."""
    if re.search("(?i)content-transfer-encoding: quoted-printable", text):
        text = quopri.decodestring(text.encode()).decode(errors="replace")
    parts = _SHEET.split(re.sub(r"(?s)<!--.*?(-->|$)", "", text))
    sheets = dict(zip(map(html.unescape, parts[1::2]), parts[2::2], strict=True)) or {"": parts[0]}
    if not _CELL.search(text):
        raise InputError(f"{path}: is HTML or XML with no table in it; save it as CSV or xlsx.")
    grids = {}
    for name, where in chosen_sheets(dict.fromkeys(sheets, True), path, wanted).items():
        hidden: list[int] = []
        grids[name] = replace(Grid.of(_rows(sheets[name], hidden), where), hidden=hidden)
    return grids


def _rows(sheet: str, hidden: list[int]) -> Iterator[list[Cell]]:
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
