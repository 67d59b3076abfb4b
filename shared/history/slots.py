"""Place each row in a period, sum the rows into one amount for each, and net returns off."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import date
from typing import get_args

import numpy as np

from shared.arrays import Floats, Ints
from shared.contracts.term import today
from shared.errors import InputError
from shared.history.timeline import Timeline
from shared.periods import Period
from shared.tables.dates import Calendar, own_period, own_steps, week_start, weekdays
from shared.tables.reading_log import ReadingLog, counted
from shared.tables.table import Column, Table

_LENGTHS = {"workday": 1, "day": 1, "week": 7, "month": 30, "quarter": 91, "year": 365}
_LEAST_DAYS_TO_JUDGE = 20
_DIGITS = 11
_FEWEST_STEPS = 5  # Fewer days of orders may be a week or a month apart by chance.
_MANY_RETURNS = 0.3


class PeriodError(InputError):
    """A file's dates do not fit the period that was asked for."""


@dataclass(frozen=True)
class Sequel:
    """What is known of a file that carries on a history."""

    first_date: date | None
    """That of the history's first slot, with which the file's weeks must keep step."""

    by_buyer: bool = False
    """Whether each buyer's orders are wanted apart."""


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
    table: Table,
    timeline: Timeline | None,
    chosen: Period | None,
    sequel: Sequel | None,
    log: ReadingLog,
) -> Slots:
    """Return the periods from the first row's to the last's."""
    if timeline is None:
        log.note("There are no dates, so each row is one period, in the file's order.")
        return Slots(None, len(table.rows), chosen)
    times = timeline.times.astype(np.int64)
    log.warnings += filter(None, [timeline.doubt])
    if timeline.kind == "numbers":
        if chosen and timeline.form in _LENGTHS and _LENGTHS[timeline.form] != _LENGTHS[chosen]:
            raise PeriodError(
                f"numbers {timeline.form}s without dates, which cannot be made into {chosen}s",
                place=timeline.columns[0].place,
                remedy=f"use {table.option('period')} {timeline.form}",
            )
        log.note(f"There are no dates, so {timeline.columns[-1]} numbers the periods.")
        slots = Slots(times - times.min(), int(np.ptp(times)) + 1, chosen)
    else:
        slots = _dated_slots(table, times, chosen, sequel, log)
    assert slots.of_rows is not None
    rows = np.bincount(slots.of_rows + 1, minlength=slots.count + 1)[1:]
    unit = slots.period or "period"
    if rows.max() > 1:
        log.note(f"Summed {rows.sum():,} rows into {unit}s.")
    if empty := int((rows == 0).sum()):
        log.note(f"Counted {counted(empty, unit)} with no row as zero.")
    return slots if timeline.kind == "days" else replace(slots, dates=None)


def _dated_slots(
    table: Table, days: Ints, chosen: Period | None, sequel: Sequel | None, log: ReadingLog
) -> Slots:
    """Number the days by their own step or by a calendar, less any period that they only graze."""
    distinct = np.unique(days)
    _check_for_a_stray_date(table, days, distinct)
    own = own_period(distinct)
    anchor = sequel.first_date if sequel else None
    if sequel and chosen and len(distinct) < _FEWEST_STEPS:
        own = chosen if _dates_whole_periods(distinct, chosen, anchor) else "day"
    if steps := own_steps(distinct):
        numbers, length = steps
        like = next((p for p in get_args(Period) if abs(length / _LENGTHS[p] - 1) < 0.04), None)
        step = f"The dates are about {length:.0f} days apart"
        if chosen in (None, like):
            unnamed = f"{step}, so that is one period: give lead times and costs in such periods."
            log.warnings += [unnamed] * (like is None)
            starts = np.interp(range(numbers[-1] + 1), numbers, distinct).astype(int).tolist()
            of_rows = numbers[np.searchsorted(distinct, days)]
            return Slots(of_rows, len(starts), like, [*map(date.fromordinal, starts)])
        log.warn(f"{step}, which {chosen}s may not fit; see without {table.option('period')}.")
    period = chosen or own
    if _LENGTHS[period] < _LENGTHS[own]:
        raise PeriodError(
            f"has one date for each {own}, which cannot be split into {period}s",
            place=table.where,
            remedy=f"use {table.option('period')} {own}",
        )
    calendar = Calendar(period, week_start(distinct) if own == period == "week" else 0)
    if anchor and period == "week" != own and anchor.weekday():
        calendar = Calendar(period, anchor.weekday())
        log.warn(f"The history's weeks were taken to begin on their dates, each a {anchor:%A}.")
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
    log.leave_out(table.rows[~inside], f"{partly}in a first or last {period} that is not whole")
    if not inside.any():
        raise PeriodError(
            f"does not cover one whole {period}",
            place=table.where,
            remedy=f"use a shorter {table.option('period')}",
        )
    _remark(table, distinct, own, period, log)
    starts = calendar.first_day(np.arange(first, last + 1))
    if own == period != "workday":  # Show the file's own dates, such as the last day of each month.
        starts[calendar.number(distinct) - first] = distinct
    dates = [date.fromordinal(day) for day in starts.tolist()]
    return Slots(np.where(inside, numbers - first, -1), len(dates), period, dates)


def _dates_whole_periods(days: Ints, period: Period, anchor: date | None) -> bool:
    """Whether a few dates stand for whole periods, or for days within them."""
    if period == "week":
        return bool((weekdays(days) == (anchor.weekday() if anchor else weekdays(days[0]))).all())
    calendar = Calendar(period)
    numbers = calendar.number(days)
    at_an_end = (days == calendar.first_day(numbers)) | (
        days == calendar.first_day(numbers + 1) - 1
    )
    return bool(np.diff(numbers).all() and (len(days) > 1 or at_an_end.all()))


def closing_zeros(amounts: Floats, *, any_run: bool = False) -> int:
    """Return how many zeros end a history, if that is far more than it has in a row elsewhere."""
    busy = np.flatnonzero(amounts)
    zeros = len(amounts) - 1 - int(busy.max(initial=0))
    least = 1 if any_run else max(3, 2 * np.diff(busy).max(initial=0) - 1)
    return zeros if len(busy) and zeros >= least else 0


def doubts_on_the_end(amounts: Floats, slots: Slots, *, zeros_too: bool) -> list[str]:
    """Point out periods that have not come, or that end the history with more zeros than chance."""
    unit, now = slots.period or "period", max(today(), today(local=True))
    future = len(dates := slots.dates or []) - bisect_right(dates, now)
    if zeros_too and (zeros := closing_zeros(amounts, any_run=bool(future))):
        return [
            f"The history ends in {counted(zeros, unit)} of zero, which lower the mean; "
            "delete them if they were still in the future when the file was made."
        ]
    return [f"The history runs {counted(future, unit)} into the future."] * bool(future)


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
            f"{date.fromordinal(stray)} is {gaps[at]:,} days from the other dates",
            place=f"{table.where}, row {table.rows[(days == stray).argmax()]}",
            remedy="correct it, or delete the row",
        )


def _remark(table: Table, distinct: Ints, own: Period, period: Period, log: ReadingLog) -> None:
    weekend = int((weekdays(distinct) >= 5).sum())
    if period == "day" and not weekend and len(distinct) >= _LEAST_DAYS_TO_JUDGE:
        log.note(f"No date is at a weekend; {table.option('period')} workday leaves weekends out.")
    if period == "workday" and weekend:
        log.note(f"Added {counted(weekend, 'weekend day')} to the Monday after.")
    if own == "week" and period != "week":
        log.warn(f"Weeks do not fit into {period}s, so some {period}s got one more.")
    gaps = np.sort(np.diff(distinct))
    if len(gaps) >= _LEAST_DAYS_TO_JUDGE and gaps[-1] > max(21, 4 * gaps[-2]):
        before = date.fromordinal(distinct[np.diff(distinct).argmax()])
        log.warn(
            f"There is no row for {gaps[-1] - 1:,} days after {before}. They count as zero, "
            "so check that nothing is missing from the export."
        )


def as_orders(table: Table, demand: Column, quantities: Floats, log: ReadingLog) -> Floats:
    """Turn a stock ledger's issues into orders, and say what was done about any returns."""
    negative, positive = quantities < 0, quantities > 0
    if negative.sum() > positive.sum():
        log.warn(
            f"Most quantities of {demand} are negative, as a stock ledger's issues are. Those were "
            f"read as demand, and {counted(int(positive.sum()), 'positive row')} as no demand."
        )
        return -quantities * negative
    if returns := int(negative.sum()):
        log.note(f"Netted off {counted(returns, 'return')}, with a negative quantity.")
    if -quantities[negative].sum() > _MANY_RETURNS * quantities[positive].sum():
        log.warn(f"{demand} is often negative; if this is a ledger, keep only its issues.")
    for column in table.columns:
        if column.meaning == "returns" and column.position != demand.position:
            log.warn(f"{column} was not subtracted; only negative quantities are returns.")
    return quantities


def net_returns(
    series: dict[str, Floats], log: ReadingLog, *, backwards: bool
) -> dict[str, Floats]:
    """Take what a period's orders cannot absorb off the next periods'.

    With `backwards`, what is then left comes off the last ones', so that the total is kept.
    """
    if short := sum(int((amounts < 0).sum()) for amounts in series.values()):
        log.note(
            f"In {counted(short, 'period')} returns were more than orders; "
            "the rest was taken off the orders that followed."
        )

    def netted(amounts: Floats) -> Floats:
        so_far = np.cumsum(amounts)
        rising = np.minimum(np.maximum.accumulate(so_far), so_far[-1] if backwards else np.inf)
        return tidy(np.diff(np.maximum(rising, 0), prepend=0))

    return {name: netted(one) if one.min() < 0 else one for name, one in series.items()}
