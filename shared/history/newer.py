"""Join a history with a file of newer days, for both companies.

    history   ─────────────────
    the file             ·············     overlaps it: the history's figures are kept
                               ·······     follows it
                  ·······                  ends inside it: so does the result
                                   ····    leaves a gap, which is named

Dates decide which case it is. Where either side has none, the figures do.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.history.choices import Choices
from shared.history.reader import Reading, read_in_period
from shared.history.slots import Sequel
from shared.limits import MAX_PERIODS
from shared.periods import IN_A_YEAR, Period
from shared.tables.dates import Calendar, slot_dates
from shared.tables.reading_log import counted

_TELLING = 6  # So many orders in a row, of three sizes or more, do not repeat by chance.


@dataclass(frozen=True)
class Joined:
    """A history, carried on or cut short so that it ends with a file's last slot."""

    amounts: Floats
    slots: Ints
    """For each slot of the file, its place in `amounts`; negative before the history began."""

    newer: Floats
    """The slots after the history."""

    last_date: date | None
    notes: list[str]
    warnings: list[str]


def read_newer(
    path: Path,
    choices: Choices,
    period: Period | None,
    first_date: date | None = None,
    *,
    product: str | None = None,
    every_product: bool = False,
    by_buyer: bool = False,
) -> Reading:
    """Read a file that carries on a history of that period and first date.

    Its zeros are days like any other, and no slot depends on a later row. If it holds several
    products and `choices` picks none, `product` is looked for.
    """
    sequel = Sequel(first_date, by_buyer)
    try:
        return read_in_period(path, choices, period, every_product=every_product, sequel=sequel)
    except InputError as error:
        if product is None or every_product or choices.product or choices.column:
            raise
        try:
            every = read_in_period(path, choices, period, every_product=True, sequel=sequel)
        except InputError:
            raise error from None
        if every.name_of(product) is None:
            raise
        own = every.of(product)
        return replace(own, notes=every.notes, warnings=every.warnings + own.warnings)


def join(history: Sequence[float] | Floats, first_date: date | None, reading: Reading) -> Joined:
    """Line a reading of one product up with the history whose first slot is on `first_date`.

    >>> days = [date(2024, 1, 3), date(2024, 1, 4), date(2024, 1, 5)]
    >>> reading = Reading({"bolt": np.array([7.0, 0, 2])}, "day", days)
    >>> joined = join([5, 0, 7], date(2024, 1, 1), reading)
    >>> joined.amounts.tolist(), joined.slots.tolist(), joined.newer.tolist()
    ([5.0, 0.0, 7.0, 0.0, 2.0], [2, 3, 4], [0.0, 2.0])
    """
    known, given = np.asarray(history, float), reading.amounts
    notes, warnings, unit = list[str](), list[str](), reading.period or "period"
    start = _start_by_dates(first_date, reading)
    if start is None:
        start = _start_by_figures(known, given)
        lacking = "The history has no first date" if reading.dates else "There are no dates"
        how = "to follow the history at once"
        if start < len(known):
            repeated = counted(min(len(known), start + len(given)) - max(start, 0), unit)
            how = f"to overlap the history, since it repeats {repeated} of it"
        notes.append(f"{lacking}, so {reading.where} was taken {how}.")
    end = start + len(given)
    if end <= 0:
        cause = f"ends before the history begins, on {first_date}"
        raise InputError(cause, place=reading.where, remedy="give the days up to today")
    if end > MAX_PERIODS:
        cause = f"would make the history longer than the limit of {MAX_PERIODS:,} periods"
        raise InputError(cause, place=reading.where, remedy="check its dates")
    if start > len(known):
        warnings.append(_gap(known, start, first_date, reading))
    slots = np.arange(start, end)
    amounts = np.concatenate([known, np.zeros(max(end - len(known), 0))])[:end]
    amounts[slots[slots >= len(known)]] = given[slots >= len(known)]
    differs = (slots >= 0) & ~np.isclose(amounts[slots.clip(0)], given, rtol=1e-6, atol=0)
    if differs.any():
        at = int(differs.argmax())
        when = f"on {reading.dates[at]}" if reading.dates else f"in its {unit} {at + 1}"
        common = counted(int(((slots >= 0) & (slots < len(known))).sum()), unit)
        warnings.append(
            f"{reading.where} disagrees with the history in {differs.sum():,} of the {common} that "
            f"both have, first {when}. The history's figures were kept for the levels; check that "
            "it is the same product, in the same unit."
        )
    if start < 0:
        notes.append(f"The first {counted(-start, unit)} of {reading.where} precede the history.")
    if end < len(known):
        notes.append(f"{reading.where} ends {counted(len(known) - end, unit)} before the history.")
    last_date = reading.dates[-1] if reading.dates else None
    if not last_date and first_date and reading.period:
        last_date = slot_dates(first_date, reading.period, end)[-1]
    return Joined(amounts, slots, amounts[len(known) :], last_date, notes, warnings)


def _start_by_dates(first_date: date | None, reading: Reading) -> int | None:
    """Return the history's slot with which the file begins."""
    if not first_date or not reading.dates:
        return None
    first, days = first_date.toordinal(), np.array([day.toordinal() for day in reading.dates])
    if reading.period and reading.period != "week":
        numbers = Calendar(reading.period).number(np.append(first, days))
        if (np.diff(numbers[1:]) == 1).all():
            return int(numbers[1] - numbers[0])
    # Weeks may be dated by any of their days, and 4-4-5 months or fortnights keep their own step.
    if reading.period:
        return round(float(days[0] - first) * IN_A_YEAR[reading.period] / 365.25)
    return round(float((days[0] - first) / np.diff(days).mean())) if len(days) > 1 else None


def _start_by_figures(known: Floats, given: Floats) -> int:
    """Return where the file repeats the history over all that both would have, or else its end."""

    def repeats(start: int) -> bool:
        ours, theirs = known[max(start, 0) : start + len(given)], given[max(-start, 0) :]
        if not np.allclose(ours, theirs[: len(ours)], rtol=1e-6, atol=0):
            return False
        telling = np.count_nonzero(ours) >= _TELLING and len(np.unique(ours)) >= 3
        return bool(telling or len(ours) == len(known))

    def places(piece: Floats, whole: Floats) -> Ints:
        windows = sliding_window_view(whole, min(len(piece), len(whole), 2 * _TELLING))
        return np.flatnonzero(np.isclose(windows, piece[: windows.shape[1]], 1e-6, 0).all(axis=1))

    short = range(max(len(known) - 2 * _TELLING, 0), len(known))
    starts = [*places(given, known)[:500].tolist(), *short, *(-places(known, given)[:500]).tolist()]
    return next(filter(repeats, starts), len(known))


def _gap(known: Floats, start: int, first_date: date | None, reading: Reading) -> str:
    """Return the warning for a gap that may be a pause in the orders, and refuse any other."""
    size, unit = start - len(known), reading.period or "period"
    gap = f"a gap of {counted(size, unit)} after the history"
    if first_date and reading.period:
        missing = slot_dates(first_date, reading.period, start)[len(known) :]
        gap += f", from {missing[0]} to {missing[-1]}" if size > 1 else f", on {missing[0]}"
    year = known[-round(IN_A_YEAR.get(reading.period, 26)) :]
    longest_pause = int(np.diff(np.flatnonzero(year)).max(initial=1)) - 1
    if reading.lists_zeros or size > longest_pause:
        remedy = f"export those {unit}s too, with 0 where there was no order"
        raise InputError(f"leaves {gap}", place=reading.where, remedy=remedy)
    return (
        f"{reading.where} leaves {gap}. It was taken to have had no orders; check that it had none."
    )
