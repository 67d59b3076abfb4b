"""Read a column of dates in one order of day, month and year, and number their periods."""

import math
import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from shared.arrays import Floats, Ints
from shared.periods import Period
from shared.tables import DateOrder
from shared.tables.cells import Cell, DateShape, Kind, date_shape, number_shape
from shared.tables.months import month_numbers
from shared.tables.reading_log import Mask
from shared.tables.table import Column

YEARS = range(1900, 2101)
SERIALS = range(18_264, 54_789)
"""A spreadsheet's numbers for the days of 1950 to 2049."""

_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_SHORT_YEAR = 1950
_REGULAR = 0.6
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS_IN: dict[Period, int] = {"year": 12, "quarter": 3, "month": 1}


def read_dates(column: Column, chosen: DateOrder | None) -> tuple[Floats, str]:
    """Read dates in any mix of spellings, but in one order.

    Return each row's day, as `date.toordinal` counts, or NaN; and a few words on the form.
    """
    shapes = shapes_of(column)
    distinct = set(filter(None, shapes))
    months = month_numbers(shape.month for shape in distinct if shape.month)
    pairs = zip(column.cells, shapes, strict=True)
    serials, counting = _counted(column.spread([math.nan if s else _number(c) for c, s in pairs]))
    shaped = column.spread([shape is not None for shape in shapes]) > 0

    def read(order: DateOrder) -> Floats:
        days = {shape: _day(shape, order, months) if shape else 0 for shape in {*distinct, None}}
        return np.where(shaped, column.spread([days[shape] for shape in shapes]), serials)

    open_ones = [shape for shape in distinct if shape.is_day and _depends_on_order(shape)]
    orders: list[DateOrder] = ["dmy"]
    if any(not shape.month for shape in open_ones):
        orders.append("mdy")
    if open_ones and all(len(shape.numbers[-1]) < 4 for shape in open_ones):
        orders.append("ymd")
    readings = {order: read(order) for order in ([chosen] if chosen else orders)}
    faults = {order: shaped & np.isnan(days) for order, days in readings.items()}
    sound = {order: days for order, days in readings.items() if not faults[order].any()}
    if not sound:
        raise column.error(_complaint(column, faults, ordered=bool(open_ones)), "correct it")
    order = _likeliest(sound, column)
    _check_years(column, distinct, months)
    return sound[order], _ORDERS[order] if open_ones else "" if distinct else counting


def shapes_of(column: Column) -> list[DateShape | None]:
    """Return the shape of each distinct cell. A range stands for the same end throughout."""
    cells = column.cells
    shapes = [date_shape(cell) for cell in cells]
    if any(not s and _number(cell) in SERIALS for cell, s in zip(cells, shapes, strict=True)):
        # Among serials, 20231 is a day of 1955 and not the first period of 2023.
        shapes = [None if s and s.unit and len("".join(s.numbers)) == 5 else s for s in shapes]
    if not (ranges := [shape.ends for shape in shapes if shape and shape.ends]):
        return shapes
    if 2 * len(ranges) < sum(map(bool, shapes)):  # Among days, a range names a total.
        return [None if shape and shape.ends else shape for shape in shapes]
    end = not all(first for first, _ in ranges)
    return [shape.ends[end] if shape and shape.ends else shape for shape in shapes]


def ordinal(year: float, unit: str, number: float, day: float = 1) -> float:
    """Return a day of the year's numbered "month", "week" or "quarter"; NaN if there is none."""
    try:
        if year not in YEARS or number % 1 or day % 1:
            return math.nan
        if unit == "week":
            first = date.fromisocalendar(int(year), 1, 1).toordinal()
            return first + 7 * (number - 1) if 1 <= number <= 53 else math.nan
        month = 3 * number - 2 if unit == "quarter" else number
        return date(int(year), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return math.nan


def full_year(year: int) -> int:
    """Put a two-digit year in its century."""
    return _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100 if year < 100 else year


def no_date(column: Column, among: Mask, how: str) -> str:
    """Say that the first of some cells is not a date, and whether its year is the cause."""
    year = re.search(r"^\d{4}(?=\d{4}$)|\b\d{4}\b", column.only(among).texts[0])
    if year and int(year[0]) > 1500 and int(year[0]) not in YEARS:
        how = f"within the limit of the years {YEARS[0]} to {YEARS[-1]}"
    return f"{column.example(among)} is not a date {how}".strip()


def _number(cell: Cell) -> float:
    if isinstance(cell, float) or (cell.isascii() and cell.isdigit()):
        return float(cell)
    shape = number_shape(cell)
    if not shape or shape.negative:
        return math.nan
    whole = shape.digits.replace(",", ".").replace(" ", "").split(".")
    return float("".join(whole[:2]) if len(whole[0]) == 2 else whole[0] or 0)


def _counted(numbers: Floats) -> tuple[Floats, str]:
    """Read a spreadsheet's count of days, or Unix's of seconds or their thousandths and so on."""
    for unit in (1, 1e3, 1e6, 1e9):
        if (unix := (numbers >= 6e8 * unit) & (numbers < 2e9 * unit)).mean() > 0.5:
            hours = np.where(unix, numbers / unit / 3600, np.nan)
            hours += np.isin(hours[unix] % 24, (23, 0)).all()  # Midnights, some in summer time.
            return date(1970, 1, 1).toordinal() + np.floor(hours / 24), "as Unix time, in UTC"
    serials = np.where((numbers >= 10_000) & (numbers < 73_000), numbers, np.nan)
    return _SERIAL_ZERO + np.floor(serials + 1e-7), "as a spreadsheet's serial numbers"


def _depends_on_order(shape: DateShape) -> bool:
    return max(map(len, shape.numbers if shape.month else shape.numbers[:1])) < 4


def _day(shape: DateShape, order: DateOrder, months: dict[str, int]) -> float:
    parts = list(shape.numbers)
    year_first = shape.unit or len(parts[0]) == 4 or (order == "ymd" and len(parts[-1]) < 4)
    written = parts.pop(0 if year_first else -1)
    year, rest = (
        full_year(int(written)) if len(written) == 2 else int(written),
        [int(part) for part in parts],
    )
    if shape.month:
        return ordinal(year, "month", months.get(shape.month, 0), *rest)
    return ordinal(year, shape.unit, *(rest if year_first or order == "mdy" else reversed(rest)))


def _complaint(column: Column, faults: dict[DateOrder, Mask], *, ordered: bool) -> str:
    best, *others = sorted(faults, key=lambda order: faults[order].sum())
    complaint = no_date(column, faults[best], f"when read {_ORDERS[best]}" * ordered)
    if others and (witnesses := faults[others[0]] & ~faults[best]).any():
        return f"{complaint}, as {column.example(witnesses)} must be"
    return complaint


def _likeliest(readings: dict[DateOrder, Floats], column: Column) -> DateOrder:
    """Choose among orders that all give real dates: only one may give a regular calendar."""
    if len(readings) == 1:
        return next(iter(readings))
    shares = {order: coverage(days) for order, days in readings.items()}
    spans = {order: np.ptp(distinct_days(days)) for order, days in readings.items()}
    if spans.get("ymd", 0) > min(spans.values()):
        shares["ymd"] /= 2.5  # 01/01/24, 02/01/24, … are days, not a day in each of many years.
    best, *others = sorted(readings, key=lambda order: -shares[order])
    regular = shares[best] >= _REGULAR and len(distinct_days(readings[best])) > 3
    # A short year first is rare, so it is a rival only where it fits about as well.
    rivals = [
        order
        for order in others
        if not np.array_equal(readings[order], readings[best], equal_nan=True)
        if shares[order] * 2 > shares[best] or not (regular or order == "ymd")
    ]
    if not rivals:
        return best
    differs = np.nan_to_num(readings[best] - readings[rivals[0]]) != 0
    orders = sorted([best, *rivals])
    raise column.error(
        f"{column.example(differs)} could be {' or '.join(_ORDERS[order] for order in orders)}, "
        "and no other date settles it",
        f"give {column.option('date-order')} {' or '.join(orders)}",
    )


def _check_years(column: Column, shapes: set[DateShape], months: dict[str, int]) -> None:
    """Jan-24 is a month of 2024, but among Jan-23 and Jan-25 it is a day without its year."""
    short = [(s.month, int(s.numbers[0])) for s in shapes if [*map(len, s.numbers)] == [2]]
    if len(short) < 4 or max(number for _, number in short) > 31:
        return
    as_days = [31 * months.get(word, 0) + number for word, number in short]
    as_months = [12 * number + months.get(word, 0) for word, number in short]
    if np.ptp(as_days) <= np.ptp(as_months):
        raise column.error(
            f"{column.example(column.kinds == Kind.DATE)} seems to be a day without its year",
            "write the dates with four-digit years",
        )


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods, so that each is one more than the last."""

    period: Period
    week_start: int = 0
    """0 for Monday."""

    def number(self, days: Ints) -> Ints:
        """Return the period that each day is in. A weekend belongs to the next workday."""
        weeks = (days - 1 - self.week_start) // 7
        if self.period in _MONTHS_IN:
            months = (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]")
            return months.astype(np.int64) // _MONTHS_IN[self.period]
        if self.period == "workday":
            return 5 * weeks + np.minimum(weekdays(days), 5)
        return weeks if self.period == "week" else days

    def first_day(self, numbers: Ints) -> Ints:
        """Return the day on which each period starts."""
        if self.period in _MONTHS_IN:
            months = (numbers * _MONTHS_IN[self.period]).astype("datetime64[M]")
            return months.astype("datetime64[D]").astype(np.int64) + _EPOCH
        if self.period == "workday":
            return numbers // 5 * 7 + numbers % 5 + 1
        return numbers * 7 + 1 + self.week_start if self.period == "week" else numbers


def slot_dates(first: date, period: Period, count: int) -> list[date]:
    """Return the date of each of a history's slots. After the first, months begin on the 1st.

    >>> [str(day) for day in slot_dates(date(2024, 1, 5), "workday", 2)]
    ['2024-01-05', '2024-01-08']
    """
    calendar = Calendar(period, first.weekday() if period == "week" else 0)
    numbers = calendar.number(np.array([first.toordinal()])) + np.arange(1, count)
    return [first, *map(date.fromordinal, calendar.first_day(numbers).tolist())][:count]


def weekdays(days: Ints) -> Ints:
    """Return 0 for each Monday, up to 6 for each Sunday."""
    return (days - 1) % 7


def distinct_days(days: Floats) -> Ints:
    """Return the days that occur, rising, without NaN."""
    return np.unique(days[~np.isnan(days)]).astype(np.int64)


def own_period(days: Ints) -> Period:
    """Return the period that distinct, rising days stand for."""
    gaps = np.diff(days)
    if len(gaps) == 0:
        return "day"
    months = Calendar("month").number(days)
    steps, into_month = np.diff(months), days - Calendar("month").first_day(months)
    if gaps.min() >= 25 and steps.min() > 0 and (np.ptp(into_month) <= 4 or np.median(steps) == 1):
        return next(unit for unit, size in _MONTHS_IN.items() if not (steps % size).any())
    # A holiday may move a weekly date by a day or two, and a new year may restart the weeks.
    return "week" if (gaps % 7 == 0).mean() >= 0.8 else "day"


def week_start(days: Ints) -> int:
    """Return the weekday on which to start weeks so that each weekly date has one to itself."""
    usual = int(np.bincount(weekdays(days)).argmax())
    return usual if (weekdays(days) == usual).all() else (usual - 3) % 7


def coverage(days: Floats) -> float:
    """Return the share of the periods, from the first day to the last, that have a date."""
    distinct = distinct_days(days)
    if len(distinct) == 0:
        return 0.0
    steps = own_steps(distinct)
    numbers = steps[0] if steps else Calendar(own_period(distinct)).number(distinct)
    return float(len(np.unique(numbers)) / (np.ptp(numbers) + 1))


def own_steps(days: Ints) -> tuple[Ints, float] | None:
    """Number distinct, rising days that keep a step of their own, and return its length too.

    Such are fortnights, months of 4, 4 and 5 weeks, and the halves of months or of years.
    """
    gaps = np.diff(days)
    if len(gaps) < 4 or (usual := int(np.sort(gaps)[(len(gaps) - 1) // 2])) in (1, 7):
        return None
    steps = np.floor(gaps / usual + 0.4).astype(np.int64)
    into_month = days - Calendar("month").first_day(Calendar("month").number(days))
    regular = (
        not (gaps % usual).any()
        or (usual in (28, 91) and (gaps % 7 == 0).mean() > 0.8)
        or (usual > 7 and len(np.unique(np.minimum(into_month, 27))) <= max(1, round(30 / usual)))
    )
    if not regular or steps.min() < 1 or (steps == 1).mean() < 0.8:
        return None
    numbers = np.append(0, steps.cumsum())
    by_calendar = Calendar(own_period(days)).number(days)
    same = np.array_equal(numbers, by_calendar - by_calendar[0])
    return None if same else (numbers, float(gaps[steps == 1].mean()))
