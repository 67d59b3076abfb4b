"""The shapes that one cell can have. What a shape means is decided later, by its whole column."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.tables.date_shapes import DateShape, shape_of

Cell = str | float
"""Text, or a workbook's true number."""

UNSAVED = "=?"
"""Stands for a formula that the program which wrote the workbook did not work out."""


class Kind(IntEnum):
    """What a cell looks like."""

    EMPTY = 0
    NUMBER = 1
    DATE = 2
    TEXT = 3
    UNKNOWN = 4
    """A value that is marked as missing, such as n/a."""


class NumberShape(NamedTuple):
    """A number whose decimal mark is yet to be decided."""

    digits: str
    """With its points and commas, and a space for any other mark between thousands."""

    exponent: str
    negative: bool
    unit: str


_LONGEST_VALUE = 64
_REMEMBERED = 1 << 16
_SERIAL_NAME = re.compile(r"(?!EUR|USD)[A-Z#]+[-\d]*\d{5}")
_STAMP = re.compile(r"((?:19|20)\d{6})[0-2]\d(?:[0-5]\d){1,2}(?:\.?\d{3,7})?|(\d{6,8})\.0")
_CLOCK = re.compile(r"[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")
_UNIT = (
    r"(?:r|us)?\$|[€£¥₹₽%]|usd|eur|gbp|chf|kr|zł"
    r"|pcs?|pieces?|units?|ea|each|stk?|stück|uds?|pz|шт|kg|g|t|lbs?|l|ml|m|box(?:es)?|cases?"
)
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:(?P<before>[$€£¥₹]|usd|eur|r\$) ?)?(?P<late>[-(])?"
    r"(?P<digits>\d+(?:[.,' ]\d+)*[.,]?|[.,]\d+)(?P<exponent>e[-+]?\d+)?"
    rf" ?(?P<trailing>-)? ?(?:(?P<after>{_UNIT})\.?)?(?P<close>\))?",
    re.ASCII,
)
_GROUPED = r"(?:\d*|[1-9]\d?\d?(?:(?: \d\d\d)+|(?:{0}\d\d)*(?:{0}\d\d\d)+))(?:{1}\d*)?"
PATTERNS = {
    "point": re.compile(_GROUPED.format(",", r"\.")),
    "comma": re.compile(_GROUPED.format(r"\.", ",")),
}
_ZERO = re.compile(r"[$€£]? ?-{1,2} ?[$€£]?")
_UNKNOWN = re.compile(r"#[a-z/0]+[!?]?|#+|n/?a|n\.a\.|nan|null|none|[-+]?inf(inity)?|\?+")
_SPELLINGS = str.maketrans("−–—‐‑’", "-----'", "\u200b\u200e\u200f")


def kind_of(cell: Cell) -> Kind:
    """Say what a cell looks like."""
    if isinstance(cell, float) or (cell.isascii() and cell.isdigit()):
        return Kind.NUMBER
    if not cell:
        return Kind.EMPTY
    if len(cell) > _LONGEST_VALUE or _SERIAL_NAME.match(cell):
        return Kind.TEXT
    return _kind_of(_at_midnight(cell))


@lru_cache(maxsize=_REMEMBERED)
def _kind_of(cell: str) -> Kind:
    text = _simplified(cell)
    if _number_shape(text):
        return Kind.NUMBER
    if shape_of(text):
        return Kind.DATE
    return Kind.UNKNOWN if cell == UNSAVED or _UNKNOWN.fullmatch(text) else Kind.TEXT


def usual_kind(kinds: NDArray[np.int8]) -> Kind:
    """Return what most of the filled cells look like. A header does not outvote one value."""
    _, numbers, dates, texts, _ = np.bincount(kinds, minlength=len(Kind))
    if numbers + dates >= max(texts, 1):
        return Kind.DATE if dates > numbers else Kind.NUMBER
    return Kind.TEXT if kinds.any() else Kind.EMPTY


def text_of(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it."""
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def number_shape(cell: str) -> NumberShape | None:
    """Take a number apart. Accountants' (5) and 5- are negative, and their lone dash is zero."""
    return _number_shape(_simplified(cell))


def date_shape(cell: Cell) -> DateShape | None:
    """Take a date apart, without its time or weekday. 20240131 counts, though it is a number."""
    text = text_of(cell)
    stamp = _STAMP.fullmatch(text)
    return _shape_of_any_date(stamp[1] or stamp[2] if stamp else _at_midnight(text))


def _at_midnight(cell: str) -> str:
    """Make a day's many timestamps one text, which then needs to be looked at only once."""
    return _CLOCK.sub(" 0:00", cell, 1) if ":" in cell else cell


@lru_cache(maxsize=_REMEMBERED)
def _shape_of_any_date(cell: str) -> DateShape | None:
    return shape_of(_simplified(cell), numbers_too=True)


def _simplified(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS)
    if cell.startswith(("'", '="')):  # Two ways to make a spreadsheet keep a number as text.
        cell = cell.lstrip("'=").strip('"')
    return " ".join(cell.lower().split())


def _number_shape(text: str) -> NumberShape | None:
    match = _NUMBER.fullmatch(text)
    if not match:
        return NumberShape("0", "", False, "") if _ZERO.fullmatch(text) else None
    digits = match["digits"].replace("'", " ")
    signs = "".join(filter(None, match.group("open", "sign", "late", "trailing", "close")))
    if signs not in {"", "+", "-", "()"} or not any(p.fullmatch(digits) for p in PATTERNS.values()):
        return None
    unit = match["before"] or match["after"] or ""
    return NumberShape(digits, match["exponent"] or "", signs in {"-", "()"}, unit)
