"""Find the column, or the columns, that say when each row happened."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from shared.errors import InputError
from shared.history.choices import NONE, Choices
from shared.history.headers import KEYS, TIME_MEANINGS, is_fiscal, is_later_date
from shared.history.periods import Timeline, from_numbers, from_parts, in_years, numbers_in
from shared.tables import DateOrder
from shared.tables.calendar import coverage, distinct_days
from shared.tables.cells import Kind, date_shape
from shared.tables.column import Column
from shared.tables.dates import SERIALS, YEARS, full_year, no_date, read_dates, shapes_of
from shared.tables.numbers import rough_numbers
from shared.tables.reading_log import Account, listed
from shared.tables.table import Table
from shared.tables.words import month_numbers

_LEAST_COVERAGE = 0.25  # The share of a calendar that unnamed numbers must fill to be dates.
_LIKE_A_DATE = re.compile(
    r"\b(19|20)\d\d\b.*\b\d\d?\b|\b\d\d?\b.*\b(19|20)\d\d\b|\d+([-/.])\d\d?\3\d|\d:\d\d|\d[年月]"
    r"|^[0-3]?\d[0-3]\d20[0-4]\d$|^20[0-4]\d[01]\d[0-3]\d|^(2[1-9]\d\d|1[12]\d)[01]\d[0-3]\d$"
    r"|^20[0-4]\d[0-3]\d\d$|Date\("
)
_NO_DATES = f"--date-column {NONE} if each row is one period"


def find_dates(table: Table, choices: Choices, account: Account) -> Timeline | None:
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
    if 0 < len(later := [c for c in found if is_later_date(c.header)]) < len(found):
        account.warn(f"The dates of {listed(later)} were passed over; see --date-column.")
        found = [column for column in found if column not in later]
    if found:
        return _finest(table, [_read(column, choices.date_order) for column in found])
    unnamed = [_read(c, None) for c in numeric if not c.meaning and _holds_dates(c, 0.9)]
    if regular := list(filter(_fills_a_calendar, unnamed)):
        return _finest(table, regular)
    for column in (one.columns[0] for one in unnamed):
        advice = f"give --date-column {column.position}, or {_NO_DATES}"
        raise column.error(f"could hold dates as numbers; {advice}")
    return None


def find_numbering(spare: list[Column], labels: list[Column], account: Account) -> Timeline | None:
    """Return periods that have no year. If there are none, no spare column may look like time."""
    spare = [column for column in spare if column.meaning not in {"clock", "product"}]
    columns = [column for column in spare if column.meaning in {None, *TIME_MEANINGS}]
    if found := [one for column in columns if (one := from_numbers(column, labels))]:
        best = max(found, key=lambda one: len(np.unique(one.times)))
        if len(found) > 1:
            account.warn(f"Only {best.columns[0]} numbers the periods; see --date-column.")
        return best
    for column in spare:
        named = column.meaning in TIME_MEANINGS and len(column.cells) > 1
        pattern = r"\d\D?\d{3}" if column.kind == Kind.NUMBER else r"\d"
        like = column.sample.where(re.compile(pattern).search if named else _LIKE_A_DATE.search)
        if 2 * like.sum() > len(like):
            fault = no_date(column.sample, like, "that can be read")
            raise column.error(f"{fault}; write dates as 2024-01-31, or give {_NO_DATES}")
    return None


def _as_named(table: Table, name: str, order: DateOrder | None) -> Timeline | None:
    if not table.matching(name) and name.lower() == NONE:
        return None
    if not table.matching(name) and 1 <= name.count(",") <= 2:
        return from_parts([table.named(part, "--date-column") for part in name.split(",")])
    column = table.named(name, "--date-column")
    if not _holds_years(column) and not np.isnan((found := _read(column, order)).times).all():
        return found
    if (parts := _find_parts(table.columns, table)) and column in parts.columns:
        return parts
    numbered = from_numbers(replace(column, meaning="period"), table.columns)
    if numbered and table.of_kind(Kind.NUMBER) != [column]:
        return numbered._replace(columns=[column])
    raise column.error("holds no dates that can be read; write them as 2024-01-31")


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
    fiscal = any(shape and shape.fiscal for shape in shapes) or is_fiscal(column.header)
    timeline = in_years(years, counts, unit, [whole], fiscal)
    if (wrong := np.isnan(timeline.times) & ~np.isnan(years)).any():
        raise column.error(f"{column.example(wrong)} is not a date; correct it")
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
            raise InputError(f"{table.where}: {names} each hold dates; choose with --date-column.")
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
            "holds years, but no column is clearly their months; name both, as in "
            f"--date-column Year,Month, or give {_NO_DATES}"
        )
    return timeline


def _holds_years(column: Column) -> bool:
    if column.meaning not in {"year", "period", "date", None} or len(column.cells) > len(YEARS):
        return False
    years = numbers_in(column, years=True)[0]
    distinct = np.unique(years[years > 0])
    if (years > 0).mean() < 0.5 or not all(year in YEARS for year in distinct.tolist()):
        return False
    written = column.sample.where(lambda text: re.search(r"(?i)\d{4}|^fy", text)).mean() > 0.5
    return column.meaning == "year" or bool(written and np.ptp(distinct) == len(distinct) - 1)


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
        advice = "name its parts, as in --date-column Year,Month"
        raise parts[0].error(f"{listed(best)} could each complete the date; {advice}")
    return best
