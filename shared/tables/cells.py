"""The shapes that a cell can have, as a number or a date. Its column decides what it means."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.tables.months import is_month
from shared.tables.words import TIME_WORDS, folded, is_remark, vocabulary

Cell = str | float
"""Text, or a workbook's true number."""

UNSAVED = "=?"
"""Stands for a formula that the program which wrote the workbook did not work out."""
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
_YEAR = r"(?:19|20)\d\d"
_TIME = re.compile(
    r"(?:,? |(?<=\d)[t_]|(?<=\d{4}):|(?<=-\d\d)-(?=\d\d\.\d\d\.))(?:at |[午上下오]\w ?)?\d\d?"
    r"(?:[:時时]\d\d|(?<=\d.\d\d)\.\d\d\.\d\d(?!\d)|[.h]\d\d(?= |$)|(?<=\d{8}.\d\d)\d\d)"
    r".*?(?= \d{4}$|$)"
)
_NUMERIC_DATE = re.compile(
    r"(?:[^\W\d]{2,12}\.?,? )?(?:(\d{4}|\d\d?) ?[-/._] ?(\d\d?) ?[-/._] ?(\d{4}|\d\d?)\.?"
    r"|(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일])"
    r"(?:,? ?\(\D{1,12}\)|(?:,? |(?<=日))[^\W\d]{1,12}\.?|z)?"
)
_COMPACT = re.compile(rf"({_YEAR})(\d\d)(\d\d)|({_YEAR})(\d{{1,3}})|({_YEAR})\.(\d{{2,3}})")
_NUMBERED = re.compile(rf"({_YEAR}) ?[-/m_ ] ?(\d\d?)|(\d{{1,3}}) ?[-/.,] ?({_YEAR})")
_YEAR_IN_LABEL = re.compile(
    rf"(?:(?<![a-z])(fy|gj|wj|af|ex|f(?=\d\d [pmwq]\d))[ '-]*(\d\d|{_YEAR})|(?<!\d)({_YEAR}))"
    r"(?!\d)(年度|年|년)?"
)
_SHORT_YEAR = re.compile(
    r"(\d\d)[ -]?([wq]\d\d?|p[01]\d)|((?:[wq]|wk|kw|cw) ?\d\d?|\dq)[ '/-]*(\d\d)"
)
_PART = re.compile(r"第?([^\W\d_]*)[ ._#-]*([0-9]{1,4})(?:st|nd|rd|th|er|e|o)?[ .]*([^\W\d_]*)\.?")
_LETTERS = dict.fromkeys([*"pmstvkh", "per", "fm", "fp", "ap"], "period")
_LETTERS |= {"w": "week", "fw": "week", "q": "quarter", "fq": "quarter", "d": "day"}
_LEAD_IN = re.compile(r"^(?:w/?[ceb]|[^\W\d]{4,9} (?:of|du|del?|vom|\w+ing)|du|del|vom|from|с):? ")
_GLOSSED = re.compile(r"([^()]*\d) ?\((.*\d.*)\)")
_BETWEEN = re.compile(r" (?:to|bis|au|al?|tot|t/m|till?|do|по|[-/]) | ?(?:[~〜至]|\.\.) ?|([-/])")
_ERA = re.compile(r"^(令和|平成|[rh](?=\d\d?[./]\d\d?[./])) ?(\d\d?|元)")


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


class DateShape(NamedTuple):
    """A date whose order of day, month and year is yet to be decided, or a year's nth period."""

    numbers: tuple[str, ...]
    month: str = ""
    unit: str = ""
    """Of a year's nth period: a key of `TIME_WORDS`, or "number" if none is named."""

    fiscal: bool = False
    ends: tuple["DateShape | None", ...] = ()
    """Of a range: its first and its last day, where each is written in full."""

    @property
    def is_day(self) -> bool:
        """Whether it names one day."""
        return len(self.numbers) + bool(self.month) == 3


def is_plain(cell: str) -> bool:
    """Whether a cell is digits with at most a decimal point, as most are; `float` reads those."""
    return cell.isascii() and cell.replace(".", "", 1).isdigit() and "." not in (cell[0], cell[-1])


def kind_of(cell: Cell) -> Kind:
    """Say what a cell looks like."""
    if isinstance(cell, float) or is_plain(cell):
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
    if _shape_of(text):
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
    return NumberShape(cell, "", False, "") if is_plain(cell) else _number_shape(_simplified(cell))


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
    return _shape_of(_simplified(cell), numbers_too=True)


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


def _shape_of(text: str, *, numbers_too: bool = False) -> DateShape | None:
    """Read a simplified text. With `numbers_too`, 20240131 and 202405 count."""
    if not re.search(r"\d", text) or (re.search(r"[^\W\d]{2}", text) and is_remark(text)):
        return None
    text = _ERA.sub(_western_year, _LEAD_IN.sub("", text)).replace("-feira", "")
    text = re.sub(rf"^({_YEAR})(\d\d)(\d\d) ?- ?{_YEAR}\d{{4}}$", r"\1-\2-\3", text)
    if len(text) > 8 and not text.isdigit():
        text, timed = _TIME.subn("", text)
        numbers_too |= bool(timed)
    if numbers_too and (compact := _COMPACT.fullmatch(text)):
        numbers = tuple(filter(None, compact.groups()))
        return DateShape(numbers, unit="number" * (len(numbers) == 2))
    if numbered := _NUMBERED.fullmatch(text):
        numbers = tuple(sorted(filter(None, numbered.groups()), key=len, reverse=True))
        return DateShape(numbers, unit="number")
    shape = _date(text) or _label(text) or _range(text)
    if not shape and (both := _GLOSSED.fullmatch(text)):  # As in "Week 5 (2024-01-29)".
        return _label(both[1]) or (_date(both[2]) if "week" in (part_of(both[1]) or ()) else None)
    return shape


def part_of(text: str) -> tuple[str, int] | None:
    """Read Q3, Week 3, d_3 or 3月 as a unit and a number. Any other word is its own unit."""
    match = _PART.fullmatch(folded(text))
    if not match or (match[1] and match[3]):
        return None
    word = match[1] or match[3]
    known = (unit for unit in TIME_WORDS if word in vocabulary(unit))
    return next(known, _LETTERS.get(word, word or "count")), int(match[2])


def _western_year(era: re.Match[str]) -> str:
    return str((2018 if era[1] in {"令和", "r"} else 1988) + int(era[2].replace("元", "1")))


def _date(text: str) -> DateShape | None:
    if numeric := _NUMERIC_DATE.fullmatch(text):
        return DateShape(tuple(filter(None, numeric.groups())))
    text = re.sub(r"(?<=^\d{4})[-/]\d\d (?=\D+$)", " ", text)  # In "2024-03 Mar", 03 is no day.
    numbers = tuple(re.findall("[0-9]+", text))
    sizes = sorted(map(len, numbers))
    dated = any(re.fullmatch(_YEAR, number) for number in numbers)
    if sizes not in ([1, 4], [2, 4], [4]) if dated else sizes not in ([1, 2], [2, 2], [2]):
        return None
    bare = re.sub(r"(?<=\d)(st|nd|rd|th|er|o)\b|\(\D+\)$", "", text)
    words = re.findall(r"[^-\d .,/'_]+", folded(bare))
    words = [word for word in words if word not in {"de", "del", "of", "г", "r", "р"}]
    # A weekday may come first or last, and only with a full date.
    if 0 < len(words) <= 2 * len(numbers) - 1 and "fy" not in words:
        last_is_weekday = len(words) == 2 and dated and text[0].isdigit() and text[-1].isalpha()
        month = words[0] if last_is_weekday and is_month(words[0]) else words[-1]
        return DateShape(numbers, month) if is_month(month) else None
    return None


def _label(text: str) -> DateShape | None:
    """Read a year and one of its periods, in either order: 2024-W05, FY22 P01, Apr 2022/23."""
    if short := _SHORT_YEAR.fullmatch(text):
        text = f"20{short[1] or short[4]} {short[2] or short[3]}"
    if not (found := _YEAR_IN_LABEL.search(text)):
        return None
    year, before, after = found[2] or found[3], text[: found.start()], text[found.end() :]
    alone = re.sub(rf"^[-/](?:19|20)?{(int(year) + 1) % 100:02}(?!\d)", "", after)
    for tail in (alone, after):
        fiscal = bool(found[1]) or found[4] == "年度" or tail != after
        rest = f"{before} {tail}".strip(" -/.,_'()")
        unit, number = part_of(rest) or ("", 0)
        if not rest and (fiscal or found[4]):
            return DateShape((year, "1"), unit="year", fiscal=fiscal)
        if fiscal and is_month(folded(rest)):
            return DateShape((year,), folded(rest), "month", fiscal)
        if unit == "count" and (fiscal or len(rest) == 3):
            unit = "period"
        if unit in TIME_WORDS.keys() - {"year", "day"}:
            return DateShape((year, str(number)), unit=unit, fiscal=fiscal)
    return None


def _range(text: str) -> DateShape | None:
    """Read "2024-01-01/2024-01-07", "01.01.-07.01.2024" or "Jan 1 - 7, 2024"."""
    if not 3 <= len(re.findall(r"\d+", text)) <= 7:
        return None
    text = re.sub(r"^\D+\d\d?[:,]? \(?(?=\d+[-./])|\)$", "", text)  # As in "Week 1 (…)".
    for mark in _BETWEEN.finditer(text):
        left, right = text[: mark.start()], text[mark.end() :]
        month = re.sub(r"[\d. ]+$", " ", left) if left[:1].isalpha() else ""
        ends = _date(left), _date(right if right[:1].isalpha() else month + right)
        first, last = (end if end and end.is_day else None for end in ends)
        clear = not mark[1] or left.endswith(".") or bool(last and last.month)
        if (whole := first or last) and ((first and last) or (clear and left and right)):
            return whole._replace(ends=(first, last))
    return None
