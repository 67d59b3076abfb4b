"""Tell the period of a set of days, and number the periods that days fall in."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from shared.arrays import Floats, Ints
from shared.periods import Period

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS_IN: dict[Period, int] = {"year": 12, "quarter": 3, "month": 1}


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
