"""Place each row in a period, and sum the rows into one amount for each period."""

from dataclasses import dataclass, replace
from datetime import date
from typing import get_args

import numpy as np

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.history.periods import Timeline
from shared.periods import Period
from shared.tables.calendar import Calendar, own_period, own_steps, week_start, weekdays
from shared.tables.reading_log import Account, counted
from shared.tables.table import Table

_LENGTHS = {"workday": 1, "day": 1, "week": 7, "month": 30, "quarter": 91, "year": 365}
_LEAST_DAYS_TO_JUDGE = 20
_DIGITS = 11


@dataclass(frozen=True)
class Slots:
    """The periods of a history, and the one that each row falls in."""

    of_rows: Ints | None
    """Counting from 0, and negative for a row left out. `None` if each row is its own period."""

    count: int
    period: Period | None
    dates: list[date] | None = None

    def totals(self, quantities: Floats, rows: Ints) -> Floats:
        """Sum some rows, to the same digits in whatever order and however split they come."""
        if self.of_rows is None:
            return tidy(quantities[rows])
        rows = rows[self.of_rows[rows] >= 0]
        rows = rows[np.argsort(quantities[rows])]
        return tidy(np.bincount(self.of_rows[rows], quantities[rows], self.count).astype(float))


def tidy(amounts: Floats) -> Floats:
    """Remove the noise that binary fractions leave in a sum."""
    largest = max(float(np.abs(amounts).max()), 1e-200)
    decimals = _DIGITS - int(np.ceil(np.log10(largest)))
    return np.round(amounts, max(decimals, 0)) + 0.0


def place_rows(
    table: Table, timeline: Timeline | None, chosen: Period | None, account: Account
) -> Slots:
    """Return the periods from the first row's to the last's."""
    if timeline is None:
        account.note("There are no dates, so each row is one period, in the file's order.")
        return Slots(None, len(table.rows), chosen)
    times = timeline.times.astype(np.int64)
    account.warnings += filter(None, [timeline.doubt])
    if timeline.kind == "numbers":
        if chosen and timeline.form in _LENGTHS and _LENGTHS[timeline.form] != _LENGTHS[chosen]:
            raise timeline.columns[0].error(
                f"numbers {timeline.form}s without dates, which cannot be made into {chosen}s; "
                f"use --period {timeline.form}"
            )
        account.note(f"There are no dates, so {timeline.columns[-1]} numbers the periods.")
        slots = Slots(times - times.min(), int(np.ptp(times)) + 1, chosen)
    else:
        slots = _dated_slots(table, times, chosen, account)
    assert slots.of_rows is not None
    rows = np.bincount(slots.of_rows + 1, minlength=slots.count + 1)[1:]
    unit = slots.period or "period"
    if rows.max() > 1:
        account.note(f"Summed {rows.sum():,} rows into {unit}s.")
    if empty := int((rows == 0).sum()):
        account.note(f"Counted {counted(empty, unit)} with no row as zero.")
    return slots if timeline.kind == "days" else replace(slots, dates=None)


def _dated_slots(table: Table, days: Ints, chosen: Period | None, account: Account) -> Slots:
    """Number the days by their own step or by a calendar, less any period that they only graze."""
    distinct = np.unique(days)
    _check_for_a_stray_date(table, days, distinct)
    own = own_period(distinct)
    if steps := own_steps(distinct):
        numbers, length = steps
        like = next((p for p in get_args(Period) if abs(length / _LENGTHS[p] - 1) < 0.04), None)
        step = f"The dates are about {length:.0f} days apart"
        if chosen in (None, like):
            unnamed = f"{step}, so that is one period: give lead times and costs in such periods."
            account.warnings += [unnamed] * (like is None)
            starts = np.interp(range(numbers[-1] + 1), numbers, distinct).astype(int).tolist()
            of_rows = numbers[np.searchsorted(distinct, days)]
            return Slots(of_rows, len(starts), like, [*map(date.fromordinal, starts)])
        account.warn(f"{step}, which {chosen}s may not fit; see without --period.")
    period = chosen or own
    if _LENGTHS[period] < _LENGTHS[own]:
        raise InputError(
            f"{table.where}: has one date for each {own}, which cannot be split into {period}s; "
            f"use --period {own}."
        )
    calendar = Calendar(period, week_start(distinct) if own == period == "week" else 0)
    numbers = calendar.number(days)
    first, last = int(numbers.min()), int(numbers.max())
    if _LENGTHS[period] > _LENGTHS[own]:
        # A stretch without orders at either end is real if the history has others as long.
        quiet = np.diff(distinct).max(initial=1)
        start, end = calendar.first_day(np.array([first, last + 1]))
        first += bool(distinct[0] - start >= quiet)
        last -= bool(end - distinct[-1] > quiet)
    inside = (numbers >= first) & (numbers <= last)
    partly = "in part, " * table.is_wide
    account.leave_out(table.rows[~inside], f"{partly}in a first or last {period} that is not whole")
    if not inside.any():
        raise InputError(
            f"{table.where}: does not cover one whole {period}; use a shorter --period."
        )
    _remark(distinct, own, period, account)
    starts = calendar.first_day(np.arange(first, last + 1))
    if own == period:  # Show the file's own dates, such as the last day of each month.
        starts[calendar.number(distinct) - first] = distinct
    dates = [date.fromordinal(day) for day in starts.tolist()]
    return Slots(np.where(inside, numbers - first, -1), len(dates), period, dates)


def warn_of_the_future(amounts: Floats, slots: Slots, account: Account) -> None:
    """Point out periods that have not come, or that end the history with more zeros than chance."""
    busy, unit = np.flatnonzero(amounts), slots.period or "period"
    zeros = len(amounts) - 1 - int(busy.max(initial=0))
    future = sum(day > date.today() for day in slots.dates or ())
    if len(busy) and zeros >= (1 if future else max(3, 2 * np.diff(busy).max(initial=0) - 1)):
        account.warn(
            f"The history ends in {counted(zeros, unit)} of zero, which lower the mean; "
            "delete them if they were still in the future when the file was made."
        )
    elif future:
        account.warn(f"The history runs {counted(future, unit)} into the future.")


def _check_for_a_stray_date(table: Table, days: Ints, distinct: Ints) -> None:
    """One mistyped year would add years of zeros."""
    if len(distinct) < _LEAST_DAYS_TO_JUDGE / 2:
        return
    gaps = np.diff(distinct)
    at = int(gaps.argmax())
    few = min(at + 1, len(gaps) - at) <= 2
    if few and gaps[at] > max(300, 10 * np.sort(gaps)[-3]):
        stray = distinct[at if 2 * at < len(gaps) else at + 1]
        raise InputError(
            f"{table.where}, row {table.rows[(days == stray).argmax()]}: {date.fromordinal(stray)} "
            f"is {gaps[at]:,} days from the other dates; correct it, or delete the row."
        )


def _remark(distinct: Ints, own: Period, period: Period, account: Account) -> None:
    weekend = int((weekdays(distinct) >= 5).sum())
    if period == "day" and not weekend and len(distinct) >= _LEAST_DAYS_TO_JUDGE:
        account.note("No date is at a weekend; --period workday leaves weekends out.")
    if period == "workday" and weekend:
        account.note(f"Added {counted(weekend, 'weekend day')} to the Monday after.")
    if own == "week" and period != "week":
        account.warn(f"Weeks do not fit into {period}s, so some {period}s got one more.")
    gaps = np.sort(np.diff(distinct))
    if len(gaps) >= _LEAST_DAYS_TO_JUDGE and gaps[-1] > max(21, 4 * gaps[-2]):
        before = date.fromordinal(distinct[np.diff(distinct).argmax()])
        account.warn(
            f"There is no row for {gaps[-1] - 1:,} days after {before}. They count as zero, "
            "so check that nothing is missing from the export."
        )
