"""Place the periods that are counted and not dated: 2024 and March, 202405, FY22 P01, or week 7."""

import re
from collections import Counter
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.history.headers import KEYS, TIME_MEANINGS, is_fiscal
from shared.tables.calendar import coverage
from shared.tables.cells import Kind, date_shape, text_of
from shared.tables.column import Column
from shared.tables.date_shapes import part_of
from shared.tables.dates import YEARS, full_year, ordinal
from shared.tables.words import TIME_WORDS, folded, is_month, month_numbers

UNITS = "day", "week", "month", "quarter"
_LONGER = {*UNITS, "year"}
_YEAR = re.compile(rf"(?:fy|cy|gj|year)? ?(\d{{4}}|\d\d?)(?:[-/]\d*(\d\d)|年度?|{folded('년')})?")
_PAIR = re.compile(r"(\d\d?)(?:[-/]|20)(\d\d)")
_IN_A_YEAR = {"year": 1, "half": 2, "quarter": 4, "month": 12, "period": 13, "week": 53}


class Timeline(NamedTuple):
    """When each row happened, or NaN; and the columns that say so."""

    times: Floats
    columns: list[Column]
    form: str = ""
    kind: Literal["days", "fiscal", "numbers"] = "days"
    """Days are as `date.toordinal` counts. Fiscal ones are as far apart, but are not true dates."""

    doubt: str = ""


@lru_cache(maxsize=1 << 14)
def grain(text: str) -> str:
    """Return the unit of time that a label names: "number" for 202407, "count" for 7, or ""."""
    if shape := date_shape(text):
        return shape.unit or ("day" if shape.is_day else "month")
    unit, number = part_of(text) or ("month" * is_month(folded(text).strip(".")), 0)
    if unit == "count" and number in YEARS:
        return "year"
    return unit if unit in TIME_WORDS or unit == "count" else ""


def numbers_in(column: Column, *, years: bool = False) -> tuple[Floats, str]:
    """Read 3, March, Q3, W03 or 3月 as 3, and return the unit too. Any other unit gives NaN."""
    texts = [folded(text_of(cell)).strip(".") for cell in column.cells]
    texts = [re.sub(r"[.,]0+$|^\d\d\W+(?=\D+$)", "", text) for text in texts]  # 3.0, 03-Mar
    months = month_numbers(filter(is_month, texts))

    def part(text: str) -> tuple[str, float]:
        if not years:
            return ("month", months[text]) if text in months else part_of(text) or ("", 0)
        found = _YEAR.fullmatch(re.sub(r"^2[,. '](?=0\d\d$)", "2", text))  # Also 2,024.
        whole = found and (not found[2] or int(found[2]) == (int(found[1]) + 1) % 100)
        return ("year", full_year(int(found[1]))) if found and whole else ("", 0)

    parts = [part(text) for text in texts]
    ((unit, _),) = Counter(unit for unit, _ in parts if unit).most_common(1) or [("", 0)]
    return column.spread([n if its and its == unit else np.nan for its, n in parts]), unit


def from_parts(columns: list[Column]) -> Timeline:
    """Read a column of years and, if given, one of their periods and one of days."""
    years, _ = numbers_in(columns[0], years=True)
    numbers, unit = numbers_in(columns[1]) if columns[1:] else (np.ones_like(years), "year")
    days = numbers_in(columns[2])[0] if columns[2:] else None
    fiscal = columns[0].kind != Kind.NUMBER or any(is_fiscal(c.header) for c in columns)
    return in_years(years, numbers, unit, columns, fiscal, days)


def in_years(
    years: Floats,
    numbers: Floats,
    unit: str,
    columns: list[Column],
    fiscal: bool,
    days: Floats | None = None,
) -> Timeline:
    """Place each row by its year and the number of its period in that year."""
    known, lettered, named = ~np.isnan(years + numbers), unit == "period", unit == "month"
    if known.any() and (unit not in _IN_A_YEAR or lettered):
        header = "month" if days is not None else columns[-1].meaning
        unit = _unit(years[known], numbers[known], header, fiscal)
    if not (known := known & (numbers >= 1) & (numbers <= _IN_A_YEAR.get(unit, 0))).any():
        return Timeline(years * np.nan, columns)
    numbers, form, doubt = np.where(known, numbers, np.nan), "", ""
    if fiscal or columns[1:]:
        start = _first_period(years[known], numbers[known], _IN_A_YEAR[unit], fiscal)
        years = years + (numbers < start)
        form = f"each year starts with {unit} {start}, in the year named" * (start > 1)
        if fiscal and named and not start:
            doubt = "Nothing shows when the fiscal year starts, so January was taken."
    if unit == "period":
        return Timeline(_end_to_end(years, numbers, 12), columns, "", "numbers")
    if unit == "week" and fiscal:
        first = ordinal(years[known].min(), unit, 1) - 7
        return Timeline(first + 7 * _end_to_end(years, numbers, 52), columns, form, "fiscal")
    for year in np.unique(years[known])[:-1] if unit == "week" else ():
        long = ordinal(year + 1, unit, 1) > ordinal(year, unit, 53)
        if np.nanmax(numbers[years == year]) == 53 - long:
            fate = "has no row, and counts as zero" if long else "was added to the next week 1"
            doubt = f"Weeks were read as ISO's, so week 53 of {year:.0f} {fate}."
    if unit == "half":
        unit, numbers = "month", 6 * numbers - 5
    keys = np.nan_to_num(years * 1e6 + numbers * 1e4 + (1 if days is None else days))
    distinct, places = np.unique(keys, return_inverse=True)
    times = np.array([ordinal(key // 1e6, unit, key // 1e4 % 100, key % 1e4) for key in distinct])
    return Timeline(times[places], columns, form, "fiscal" if lettered else "days", doubt)


def from_numbers(column: Column, labels: list[Column]) -> Timeline | None:
    """Read periods that have no year, such as W1 or Jan, if the column holds them.

    Numbers that start again begin a new year, unless one of `labels` begins a new series there.
    """
    if paired := _from_pairs(column):
        return paired
    numbers, unit = numbers_in(column)
    known = ~np.isnan(numbers)
    if known.mean() <= 0.5 or not (unit in UNITS or column.meaning in {*UNITS, "period", "date"}):
        return None
    values = numbers[known]
    if values.min() > 1000 and np.isin(values % 100, range(1, 54)).all() and np.ptp(values // 100):
        return in_years(2000 + numbers // 100, numbers % 100, unit, [column], False)  # As in 2405.
    if np.ptp(values) >= 3 * len(values):
        return None
    steps = np.diff(values, prepend=values[0])
    way = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if 2 * (way * steps < 0).sum() <= (way * steps > 0).sum():  # The rows are in order.
        cycles: Ints = np.cumsum(way * steps < -np.ptp(values) / 2)
        series = np.zeros(len(values), bool)
        for label in (label.only(known) for label in labels):
            changes, given = np.zeros_like(series), np.flatnonzero(label.kinds)  # Totals have none.
            changes[given[1:]] = np.diff(label.codes[given]) != 0
            if label.meaning not in TIME_MEANINGS and (np.abs(steps[changes]) > 1).all():
                series |= changes & (label.meaning in KEYS or grain(label.texts[0]) not in _LONGER)
        cycles = way * (cycles - np.maximum.accumulate(cycles * series))
        numbers[known] = _end_to_end(cycles.astype(float), values + (values.min() == 0), 0)
    unit = next((name for name in (unit, column.meaning) if name in UNITS), "")
    return Timeline(numbers, [column], unit, "numbers")


def _from_pairs(column: Column) -> Timeline | None:
    """Read 05/24, 24-05 or 052024, if one part is a year and the whole fills a calendar."""
    if len(column.cells) > 53 * 50 or not (column.meaning or column.kind == Kind.TEXT):
        return None
    found = [_PAIR.fullmatch(text_of(cell)) for cell in column.cells]
    parts = [column.spread([int(pair[at]) if pair else np.nan for pair in found]) for at in (1, 2)]
    for years, numbers in (parts, parts[::-1]):
        several = len(np.unique(numbers[numbers > 0])) > 5
        if several and 12 < np.nanmin(years) <= np.nanmax(years) < 50:
            timeline = in_years(2000 + years, numbers, "", [column], False)
            if timeline.kind == "days" and coverage(timeline.times) > 0.8:
                return timeline
    return None


def _unit(years: Floats, numbers: Floats, header: str | None, fiscal: bool) -> str:
    """Tell the unit from the header, or else from how far the numbers run."""
    distinct, several = np.unique(years * 1e4 + numbers) % 1e4, np.ptp(years) > 0
    thirteen = distinct.max() == 13 and (several or fiscal or header == "period")
    if header in {"week", "quarter"} or (header == "month" and not (fiscal and thirteen)):
        return header
    if several and distinct.max() in (2, 4):
        return "half" if distinct.max() == 2 else "quarter"
    return "period" if thirteen else "week" if (distinct > 12).mean() > 0.1 * several else "month"


def _first_period(years: Floats, numbers: Floats, length: int, fiscal: bool) -> int:
    """Return the period with which the years start, such as April; 0 if the rows do not show it.

    They show it by their order within each year or, in fiscal years, by leaving no gap.
    """
    rows = np.argsort(years, kind="stable")
    firsts = rows[np.sort(np.unique((years * 100 + numbers)[rows], return_index=True)[1])]

    def turns(start: int, rows: Ints) -> int:
        steps = np.diff((numbers[rows] - start) % length)[np.diff(years[rows]) == 0]
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    def span(start: int) -> float:
        return float(np.ptp(years[firsts] * length + (numbers[firsts] - start) % length))

    starts = range(1, length + 1) if length < 53 else [1, *range(3, 51)]
    ordered = [start for start in starts if not turns(start, firsts)]
    if fiscal:
        gapless = [start for start in starts if span(start) == len(firsts) - 1 < span(1) - 1]
        return min([s for s in ordered if s > 1 or not gapless] or gapless, key=span, default=0)
    start = min(ordered, key=span) if ordered and ordered[0] > 1 else 1
    return start if start == 1 or turns(start, rows) < turns(1, rows) else 1


def _end_to_end(cycles: Floats, numbers: Floats, least: int) -> Floats:
    """Number periods through cycles, each as long as its greatest number and at least `least`."""
    places = np.nan_to_num(cycles - np.nanmin(cycles)).astype(np.int64)
    lengths = np.full(places.max() + 1, float(least))
    np.fmax.at(lengths, places, numbers)
    times: Floats = (lengths.cumsum() - lengths)[places] + numbers
    return times
