"""Open any file as grids of cells, whatever its name says, and find its encoding and separator."""

import contextlib
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from shared.errors import InputError
from shared.files.reading import read_bytes, unicode_encoding
from shared.limits import MAX_HISTORY_BYTES
from shared.tables import DecimalMark
from shared.tables.cells import Kind, kind_of
from shared.tables.dates import SERIALS, coverage
from shared.tables.months import is_month
from shared.tables.table import Grid, Option
from shared.tables.words import folded, is_total, words_of
from shared.tables.workbook import is_markup, is_workbook, read_markup, read_workbook

Known = Callable[[str], object]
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
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1254, 1253, 1257, 1255, 1256, 1258)]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950", "cp874"]
_LINES_TO_DECODE = 300
_ALIGNED, _WHOLE_LINE = "  ", "\n"
_SEPARATORS = ("\t", ";", "|", _ALIGNED, ",", " ")
_SAMPLE_LINES = 150
_SAMPLE_SIZE = 200_000


def read_grids(
    path: Path,
    sheet: str | None,
    option: Option,
    names: Iterable[str],
    known: Known,
    decimal: DecimalMark | None = None,
    headed: bool = False,
) -> tuple[dict[str, Grid], list[str]]:
    """Return the sheets by name, and notes. If `headed`, `known` headers tell the separator."""
    content = read_bytes(path, limit=MAX_HISTORY_BYTES)
    page = None
    if is_workbook(content):
        grids = read_workbook(content, path, sheet, option)
    else:
        for start, name in _OTHER_FORMATS.items():
            if re.match(start, content):
                raise InputError(
                    f"is {name}, not a table", place=path, remedy=_REMEDY["archive" in name]
                )
        text, page = _decode(content, names, known)
        if is_markup(text):
            grids = read_markup(text, path, sheet, option)
        elif sheet is None:
            grids = {
                "": _read_delimited(text, str(path), option, decimal, known if headed else None)
            }
        else:
            raise InputError(
                "is a text file, which has no sheets",
                place=path,
                remedy=f"leave out {option('sheet')}",
            )
    notes = [f"The text is not Unicode, and was read in code page {page}."] if page else []
    return {name: replace(grid, option=option) for name, grid in grids.items()}, notes


def _decode(
    content: bytes, names: Iterable[str], known: Callable[[str], object]
) -> tuple[str, str | None]:
    """Return the text, and the code page if one had to be guessed.

    The right page spells the `names` that the user has asked for, and words that are `known`.
    """
    encoding = unicode_encoding(content)
    try:
        return content.decode(encoding), None
    except UnicodeDecodeError:
        text = content.decode(encoding, errors="replace")
    faults = text.count("\ufffd")
    if encoding != "utf-8" or len(text) - len(text.encode("ascii", "ignore")) > 3 * faults:
        return text, None  # Unicode, with a stray byte.
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(
        line[:2000] for line, _ in zip(lines, range(_LINES_TO_DECODE), strict=False)
    )
    page = _code_page(sample, [folded(name) for name in names if not name.isascii()], known)
    return content.decode(page, errors="replace"), page


def _code_page(sample: bytes, names: list[str], known: Callable[[str], object]) -> str:
    from charset_normalizer import from_bytes

    readings = {}
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    # Statistics cannot tell the Latin pages apart on a few names, and the Western is the likeliest.
    latin = len(re.findall(rb"[\x80-\xff]{3}", sample)) * 10 < len(
        re.findall(rb"[\x80-\xff]", sample)
    )
    likeliest = None if latin else from_bytes(sample, cp_isolation=list(readings)).best()

    def evidence(page: str) -> tuple[int, int, bool, int]:
        text = readings[page]
        foreign = " ".join(word for word in set(re.findall(r"\w+", text)) if not word.isascii())
        sound = sum(bool(known(w)) or is_total(w) or is_month(w) for w in words_of(foreign))
        garbled = len(re.findall(r"(?i)[a-z][\xa1-\xbf×÷][a-z]", text))
        asked = sum(name in folded(text) for name in names)
        return asked, sound, likeliest is not None and str(likeliest) == text, -garbled

    return max(readings, key=evidence, default=_CODE_PAGES[0])


def _read_delimited(
    text: str,
    where: str,
    option: Option,
    decimal: DecimalMark | None,
    hoped: Callable[[str], object] | None,
) -> Grid:
    """Return the grid of a CSV, TSV or plain-column file."""
    text = re.sub(r"\r\r\n|\r\n?", "\n", text).lstrip("\ufeff")
    head = text[:_SAMPLE_SIZE]
    controls = len(re.findall("[\x01-\x08\x0e-\x19]", head))
    if controls > 2 + len(head) / 100:
        raise InputError(
            "is not a table that can be read", place=where, remedy="save it as CSV or xlsx"
        )
    if declared := re.match(r'(?i) *"?sep=([^"\n])"?[,;\t ]*(?=\n)', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        lines = [line for line in head.split("\n") if line.strip()]
        lines = lines[:-1] if len(text) > len(head) else lines
        separator = (hoped and _under_headers(lines, hoped)) or _separator(
            lines, where, option, decimal
        )
    return Grid.of(_rows(text, separator, where), where, separator)


def _under_headers(lines: list[str], hoped: Callable[[str], object]) -> str | None:
    """Return the separator that shows the most headers, or else that splits the lines alike."""

    def merit(mark: str) -> tuple[int, int]:
        rows = [row for line in lines[:50] if len(row := _fields(line, mark)) > 1]
        found = max((sum(bool(hoped(name.strip())) for name in row) for row in rows), default=0)
        return found, int(np.bincount([len(row) for row in rows], minlength=1).max())

    best = max(("\t", ";", "|", ",", _ALIGNED), key=merit)
    return best if any(merit(best)) else None


def _separator(lines: list[str], where: str, option: Option, decimal: DecimalMark | None) -> str:
    """Return the separator that leaves the most digits inside whole numbers and dates."""
    sample = lines[:_SAMPLE_LINES] + lines[_SAMPLE_LINES :: len(lines) // _SAMPLE_LINES + 1]
    bare = [line for line in sample if not re.search(r"[^\W\d]", line)]
    sample = bare if 2 * len(bare) > len(sample) else sample  # A title's digits do not count.
    scores = {
        mark: sum(_digits(line, mark) for line in sample if mark in line) for mark in _SEPARATORS
    }
    best = max(scores, key=lambda mark: scores[mark] * (0.8 if mark == " " else 1))
    unsplit = sum(_digits(line, _WHOLE_LINE) for line in sample)
    if best in {",", " "} and unsplit >= 0.9 * scores[best] > 0:
        return _WHOLE_LINE if _is_one_column(lines, best, where, option, decimal) else best
    return best if 2 * scores[best] > unsplit else _WHOLE_LINE


def _is_one_column(
    lines: list[str], mark: str, where: str, option: Option, decimal: DecimalMark | None
) -> bool:
    """Decide whether lines such as 12,5 or 1 234 hold one number or two."""
    places = [at for at, line in enumerate(lines) if _digits(line, _WHOLE_LINE)]
    rows = [lines[at].strip().split(mark) for at in places]
    if {len(row) for row in rows} != {max(len(rows[0]), 2)}:
        return True
    if decimal or any(re.match(r"0\d", row[1]) for row in rows):
        return True
    if _could_be_periods([row[0] for row in rows]):
        return False
    if mark == " ":
        return True
    if places[0] > 0:
        return len(_fields(lines[places[0] - 1], mark)) != len(rows[0])
    raise InputError(
        f'"{lines[0].strip()}" could be one number or two columns',
        place=where,
        remedy=f"for one number give {option('decimal')} comma or {option('decimal')} point, or "
        "else add a header",
    )


def _could_be_periods(cells: list[str]) -> bool:
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    numbers = sorted(map(int, cells))
    serials = numbers[0] in SERIALS and numbers[-1] in SERIALS
    return (
        numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        or (serials and coverage(np.array(numbers, float)) >= 0.25)
        or all(re.fullmatch(r"(19|20)\d\d[0-5]\d([0-3]\d)?", cell) for cell in cells)
    )


def _digits(line: str, separator: str) -> int:
    kinds = [(field, kind_of(field.strip())) for field in _fields(line, separator)[:50]]
    if all(kind != Kind.NUMBER for _, kind in kinds):
        return 0
    if separator == " " and re.search("[,;\t]", line) and any(k == Kind.TEXT for _, k in kinds):
        return 0
    values = (field for field, kind in kinds if kind in (Kind.NUMBER, Kind.DATE))
    return sum(map(str.isdigit, "".join(values)))


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(_reader([line], separator, strict=False), [])
    except csv.Error:
        return []


def _reader(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    if separator == _ALIGNED:
        lines, separator = (re.sub(" {2,}", "\t", line.strip()) for line in lines), "\t"
    elif separator == _WHOLE_LINE:
        separator = "\x1f"
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(text: str, separator: str, where: str) -> Iterator[list[str]]:
    """Yield the rows, but never let a stray quote swallow the rows after it."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="\n")
    record: list[str] = []

    def recorded() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    number = 1
    try:
        for row in _reader(recorded(), separator, strict=False):
            if len(record) > 1 or (row and row[-1].endswith("\n")):
                next(_reader(record, separator, strict=True))
            record.clear()
            yield row
            number += 1
    except csv.Error:
        raise InputError(
            'a quote (") opens and does not close',
            place=f"{where}, row {number}",
            remedy="mend that row",
        ) from None
