"""Find when each row happened: by dates, or by periods such as 202405, FY22 P01 or week 7."""

import re
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.history.choices import NONE, Choices
from shared.tables import DateOrder
from shared.tables.cells import Kind, date_shape, part_of, text_of
from shared.tables.dates import (
    SERIALS,
    YEARS,
    coverage,
    distinct_days,
    full_year,
    no_date,
    ordinal,
    read_dates,
    shapes_of,
)
from shared.tables.headers import KEYS, TIME_MEANINGS
from shared.tables.months import is_month, month_numbers
from shared.tables.numbers import rough_numbers
from shared.tables.reading_log import ReadingLog, listed
from shared.tables.table import Column, Table
from shared.tables.words import TIME_WORDS, Words, folded

_LEAST_COVERAGE = 0.25  # The share of a calendar that unnamed numbers must fill to be dates.
_LIKE_A_DATE = re.compile(
    r"\b(19|20)\d\d\b.*\b\d\d?\b|\b\d\d?\b.*\b(19|20)\d\d\b|\d+([-/.])\d\d?\3\d|\d:\d\d|\d[年月]"
    r"|^[0-3]?\d[0-3]\d20[0-4]\d$|^20[0-4]\d[01]\d[0-3]\d|^(2[1-9]\d\d|1[12]\d)[01]\d[0-3]\d$"
    r"|^20[0-4]\d[0-3]\d\d$|Date\("
)
UNITS = "day", "week", "month", "quarter"
_LONGER = {*UNITS, "year"}
_YEAR_LABEL = re.compile(
    rf"(?:fy|cy|gj|year)? ?(\d{{4}}|\d\d?)(?:[-/]\d*(\d\d)|年度?|{folded('년')})?"
)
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


def find_dates(table: Table, choices: Choices, log: ReadingLog) -> Timeline | None:
    """Return the table's dates, or its periods and their years, if it has them."""
    if choices.date_column is not None:
        return _as_named(table, choices.date_column, choices.date_order)
    numeric = table.of_kind(Kind.NUMBER)
    demand = table.matching(choices.column) if choices.column else numeric * (len(numeric) == 1)
    columns = [c for c in table.columns if c not in demand and c.meaning != "cells"]
    numeric = [column for column in numeric if column in columns]
    dated = {c: c.kinds == Kind.DATE for c in table.of_kind(Kind.DATE) if c in columns}
    found = [c for c in dated if dated[c].mean() > 0.25] or [c for c in dated if dated[c].sum() > 2]
    found += [c for c in numeric if c.meaning in TIME_MEANINGS and _holds_dates(c, 0.5)]
    if years := [column for column in columns if _holds_years(column)]:  # Then 01-Jan is a part.
        found = [
            c for c in found if c not in years and not re.match(r"\d\d\W+\D+$", c.sample.texts[0])
        ]
    # Beside true dates, "P2024-01" may be a code, and a fiscal period adds nothing.
    plain = [c for c in found if not any(map(_is_loose, c.sample.texts[:1]))]
    if any(len(column.cells) > 1 for column in plain):
        found = plain
    found = [column for column in found if column in plain or column.meaning not in KEYS]
    if all(len(column.cells) == 1 for column in found) and (parts := _find_parts(columns, table)):
        return parts  # A date of export is passed over.
    if 0 < len(later := [c for c in found if Words.of(c.header).has("later")]) < len(found):
        log.warn(
            f"The dates of {listed(later)} were passed over; see {table.option('date-column')}."
        )
        found = [column for column in found if column not in later]
    if found:
        return _finest(table, [_read(column, choices.date_order) for column in found])
    unnamed = [_read(c, None) for c in numeric if not c.meaning and _holds_dates(c, 0.9)]
    if regular := list(filter(_fills_a_calendar, unnamed)):
        return _finest(table, regular)
    for column in (one.columns[0] for one in unnamed):
        advice = f"give {column.option('date-column')} {column.position}, or {_no_dates(column)}"
        raise column.error("could hold dates as numbers", advice)
    return None


def find_numbering(spare: list[Column], labels: list[Column], log: ReadingLog) -> Timeline | None:
    """Return periods that have no year. If there are none, no spare column may look like time."""
    spare = [column for column in spare if column.meaning not in {"clock", "product"}]
    columns = [column for column in spare if column.meaning in {None, *TIME_MEANINGS}]
    if found := [one for column in columns if (one := from_numbers(column, labels))]:
        best = max(found, key=lambda one: len(np.unique(one.times)))
        if len(found) > 1:
            log.warn(
                f"Only {best.columns[0]} numbers the periods; see {spare[0].option('date-column')}."
            )
        return best
    for column in spare:
        named = column.meaning in TIME_MEANINGS and len(column.cells) > 1
        pattern = r"\d\D?\d{3}" if column.kind == Kind.NUMBER else r"\d"
        like = column.sample.where(re.compile(pattern).search if named else _LIKE_A_DATE.search)
        if 2 * like.sum() > len(like):
            fault = no_date(column.sample, like, "that can be read")
            raise column.error(fault, f"write dates as 2024-01-31, or give {_no_dates(column)}")
    return None


def _no_dates(column: Column) -> str:
    return f"{column.option('date-column')} {NONE} if each row is one period"


def _as_named(table: Table, name: str, order: DateOrder | None) -> Timeline | None:
    if not table.matching(name) and name.lower() == NONE:
        return None
    if not table.matching(name) and 1 <= name.count(",") <= 2:
        return from_parts([table.named(part, "date-column") for part in name.split(",")])
    column = table.named(name, "date-column")
    if not _holds_years(column) and not np.isnan((found := _read(column, order)).times).all():
        return found
    if (parts := _find_parts(table.columns, table)) and column in parts.columns:
        return parts
    numbered = from_numbers(replace(column, meaning="period"), table.columns)
    if numbered and table.of_kind(Kind.NUMBER) != [column]:
        return numbered._replace(columns=[column])
    raise column.error("holds no dates that can be read", "write them as 2024-01-31")


def _read(whole: Column, order: DateOrder | None) -> Timeline:
    """Read dates, or years with their periods. A longer period among them names a total."""
    column = whole.merged(date_shape)  # A day's many timestamps are read once.
    shapes = shapes_of(column)
    units = Counter(shape.unit for shape in shapes if shape)
    if not units or "" in units:
        days, form = read_dates(column, order)
        units_of = {"week": 7, "quarter": 91, "year": 365}
        sizes = column.spread(
            [units_of.get(s.unit, 30) if s and not s.is_day else 1 for s in shapes]
        )
        dated = ~np.isnan(days)
        longer = sizes > (np.median(sizes[dated]) if dated.any() else 1)
        return Timeline(np.where(longer, np.nan, days), [whole], form)
    ((unit, _),) = units.most_common(1)
    shapes = [shape if shape and shape.unit == unit else None for shape in shapes]
    months = month_numbers(shape.month for shape in shapes if shape and shape.month)
    years = column.spread([full_year(int(s.numbers[0])) if s else np.nan for s in shapes])
    counts = column.spread([months.get(s.month, int(s.numbers[-1])) if s else 0 for s in shapes])
    fiscal = any(shape and shape.fiscal for shape in shapes) or Words.of(column.header).has(
        "fiscal"
    )
    timeline = in_years(years, counts, unit, [whole], fiscal)
    if (wrong := np.isnan(timeline.times) & ~np.isnan(years)).any():
        raise column.error(f"{column.example(wrong)} is not a date", "correct it")
    return timeline


def _holds_dates(column: Column, share: float) -> bool:
    """Whether enough of a column's numbers could be dates; the rest may be placeholders."""

    def is_date(text: str) -> bool:
        if not (shape := date_shape(text)):
            return bool(re.fullmatch(r"1\d{9}(\d{3}){0,3}(\.\d+)?|1(\.\d+)?e\+1[58]", text))  # Unix
        limits = (12, 31) if shape.is_day else (53,)
        return all(0 < int(n) <= most for n, most in zip(shape.numbers[1:], limits, strict=True))

    numbers = rough_numbers(column.sample)
    serials = (numbers >= SERIALS.start) & (numbers < SERIALS.stop)
    return bool(max(serials.sum(), column.sample.where(is_date).sum()) > share * len(numbers))


def _is_loose(text: str) -> bool:
    if not (shape := date_shape(text)) or not shape.unit:
        return False
    return shape.fiscal or shape.unit == "period" or shape.numbers[0] not in text


def _fills_a_calendar(timeline: Timeline, share: float = _LEAST_COVERAGE) -> bool:
    if "Unix" in timeline.form and len(distinct_days(timeline.times)) < 4:
        return False  # Ten-digit order numbers all fall on one day.
    return timeline.kind == "numbers" or coverage(timeline.times) >= share


def _finest(table: Table, readings: list[Timeline]) -> Timeline:
    """Pass over a copy of the dates, their month, the day of export, or each period's last day."""
    best, *others = sorted(readings, key=lambda one: -len(np.unique(one.times)))
    for other in others:
        pairs = np.unique(np.nan_to_num(best.times) * 1e6 + np.nan_to_num(other.times))
        ours, theirs = np.divmod(pairs[pairs >= 1e6], 1e6)
        within = (np.abs(theirs - ours)[:-1] < np.diff(ours) * 1.12).all()
        if not np.diff(ours).all() or not (within or 2 * len(np.unique(theirs)) <= len(ours)):
            names = listed([one.columns[0] for one in readings])
            raise InputError(
                f"{names} each hold dates",
                place=table.where,
                remedy=f"choose with {table.option('date-column')}",
            )
    return best


def _find_parts(columns: list[Column], table: Table) -> Timeline | None:
    """Find a date's parts by their headers or, failing that, by their making a regular calendar."""
    if not (parts := [column for column in columns if _holds_years(column)][:1]):
        return None
    rest = [column for column in columns if column not in parts]
    days = [c for c in rest if c.meaning == "day" and np.nanmax([0, *numbers_in(c)[0]]) > 7]
    units = ("month",) if days else ("week", "month", "period", "quarter")
    named = [column for unit in units for column in rest if column.meaning == unit]
    part = named[:1] or _unnamed_part(parts, rest, 2, 13)
    if not named and not (part and _is_in_order(part[0])):  # Small quantities look like months.
        part = _unnamed_part(parts, list(filter(_is_in_order, rest)), 14, 53) or part
    parts += part
    if parts[1:] and parts[1].meaning not in {"week", "quarter"}:
        parts += days[:1] or _unnamed_part(parts, [c for c in rest if c not in parts], 28, 31)
    timeline = from_parts(parts)
    keys = [len(c.cells) for c in rest if c.meaning in KEYS or table.is_wide]
    most = np.unique(timeline.times[timeline.times > 0], return_counts=True)[1].max(initial=0)
    if len(parts) == 1 and most > np.prod(keys[:2]):
        raise parts[0].error(
            "holds years, but no column is clearly their months",
            f"name both, as in {table.option('date-column')} Year,Month, or give "
            f"{_no_dates(parts[0])}",
        )
    return timeline


def _holds_years(column: Column) -> bool:
    if column.meaning not in {"year", "period", "date", None} or len(column.cells) > len(YEARS):
        return False
    written = column.sample.where(lambda text: re.search(r"(?i)\d{4}|^fy", text))
    if column.meaning != "year" and 2 * written.sum() <= len(written):
        return False
    years = numbers_in(column, years=True)[0]
    distinct = np.unique(years[years > 0])
    if (years > 0).mean() < 0.5 or not all(year in YEARS for year in distinct.tolist()):
        return False
    return column.meaning == "year" or bool(np.ptp(distinct) == len(distinct) - 1)


def _is_in_order(column: Column) -> bool:
    values = numbers_in(column)[0] if len(column.cells) < 200 else np.empty(0)
    steps = np.abs(np.diff(values[~np.isnan(values)]))
    return len(steps) > 0 and bool(np.median(steps) <= 1)


def _unnamed_part(parts: list[Column], columns: list[Column], low: int, high: int) -> list[Column]:
    """Return the one column that completes `parts`, with numbers that run up to low..high."""
    found = {}
    for column in (c for c in columns if c.meaning in {None, "date"} and len(c.cells) < 200):
        values = numbers_in(column)[0]
        values = values[~np.isnan(values)]
        if 2 * len(values) > len(column.rows) and values.min() > 0 and low <= values.max() <= high:
            timeline = from_parts([*parts, column])
            placed = (timeline.times > 0).sum() >= 0.9 * len(values)
            if placed and _fills_a_calendar(timeline, 0.3 if parts[1:] else 0.6):
                found[column] = len(np.unique(timeline.times))
    if len(best := [column for column in found if found[column] == max(found.values())]) > 1:
        advice = f"name its parts, as in {parts[0].option('date-column')} Year,Month"
        raise parts[0].error(f"{listed(best)} could each complete the date", advice)
    return best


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
        found = _YEAR_LABEL.fullmatch(re.sub(r"^2[,. '](?=0\d\d$)", "2", text))  # Also 2,024.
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
    fiscal = columns[0].kind != Kind.NUMBER or any(
        Words.of(c.header).has("fiscal") for c in columns
    )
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
