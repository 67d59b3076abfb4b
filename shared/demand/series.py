"""A history with its calendar: the names of its slots, and what in it would mislead a level."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from shared.arrays import Floats
from shared.demand.drift import leading_zeros, lone_peak, without_peak
from shared.errors import InputError
from shared.periods import Period
from shared.report.numbers import amount
from shared.tables.dates import Calendar
from shared.tables.reading_log import counted, quoted

When = date | int
"""A slot as a user names it: by a date in it, or by its number from 1."""

_OPTION = "--leave-out"
_FEWEST_ORDERS = 10


@dataclass(frozen=True)
class Series:
    """An amount for each slot.

    >>> weeks = Series(np.array([5.0, 6, 90, 5]), "week", date(2024, 1, 1))
    >>> weeks.without([date(2024, 1, 17)]).amounts.tolist()
    [5.0, 6.0, 5.5, 5.0]
    """

    amounts: Floats
    period: Period | None
    first_date: date | None

    @property
    def unit(self) -> str:
        """The name of one slot."""
        return self.period or "period"

    def day(self, slot: int) -> date | None:
        """Return a slot's first day, if the history has dates."""
        if not (slot and self.first_date and self.period):
            return self.first_date
        number = np.array([self._number(self.first_date) + slot])
        return date.fromordinal(int(self._calendar.first_day(number)[0]))

    def name(self, slot: int) -> When:
        """Return a slot's date or, without dates, its number."""
        return (self.period and self.day(slot)) or slot + 1

    def phrase(self, slot: int) -> str:
        """Name a slot in a sentence."""
        name = self.name(slot)
        return f"{self.unit} {name:,}" if isinstance(name, int) else str(name)

    def slot(self, when: When) -> int | None:
        """Return the slot that a user means, counting from 0, if there is one."""
        if isinstance(when, int):
            slot = when - 1
        elif self.first_date and self.period:
            slot = self._number(when) - self._number(self.first_date)
        else:
            return None
        return slot if 0 <= slot < len(self.amounts) else None

    @property
    def _calendar(self) -> Calendar:
        assert self.first_date and self.period
        return Calendar(self.period, self.first_date.weekday() if self.period == "week" else 0)

    def _number(self, day: date) -> int:
        return int(self._calendar.number(np.array([day.toordinal()]))[0])

    def slots(self, whens: Iterable[When]) -> list[int]:
        """Return the slots that --leave-out names, in order, or say which it cannot find."""
        found = {when: self.slot(when) for when in whens}
        for when in (when for when, slot in found.items() if slot is None):
            span = f"{self.phrase(0)} to {self.phrase(len(self.amounts) - 1)}"
            raise InputError(f"has no {when} to leave out", remedy=f"it runs from {span}")
        return sorted({slot for slot in found.values() if slot is not None})

    def without(self, whens: Iterable[When]) -> Self:
        """Put a usual amount in each of these slots."""
        amounts = self.amounts
        for slot in self.slots(whens):
            amounts = without_peak(amounts, slot)
        return replace(self, amounts=amounts)

    def since(self, slot: int) -> Self:
        """Return the part that begins with a slot."""
        return replace(self, amounts=self.amounts[slot:], first_date=self.day(slot))

    def lone_order(
        self, since: int = 0, product: str | None = None, option: str = _OPTION
    ) -> list[str]:
        """Name a single order, from a slot on, that sets the level. `product` is a catalogue's."""
        if (slot := lone_peak(self.amounts)) is None or slot < since:
            return []
        usual = amount(np.delete(self.amounts, slot).mean(), 3)
        entry = f"{self.name(slot)}" if product is None else quoted(f"{product}={self.name(slot)}")
        return [
            f"One order sets the level: {self.phrase(slot)} has {amount(self.amounts[slot])}, "
            f"where the other {self.unit}s average {usual}. "
            f"If it will not recur, leave it out with {option} {entry}."
        ]

    def misleading(self, product: str | None = None, option: str = _OPTION) -> list[str]:
        """Warn of a single order that sets the level, and of a long first run of zeros."""
        warnings = self.lone_order(product=product, option=option)
        if zeros := leading_zeros(self.amounts):
            warnings.append(
                f"The history starts with {counted(zeros, self.unit)} of no demand. If the product "
                "was not yet sold, remove them."
            )
        return warnings

    def dormancy(self) -> str | None:
        """Say why the history shows nothing of future demand, if it does not."""
        if (orders := int(np.count_nonzero(self.amounts))) < _FEWEST_ORDERS:
            return f"it has too few orders to judge, with demand in {counted(orders, self.unit)}"
        if zeros := leading_zeros(self.amounts[::-1]):
            return (
                f"it seems to have stopped, with no demand in its last {counted(zeros, self.unit)}"
            )
        return None


def left_out(entries: Iterable[str], products: Iterable[str]) -> dict[str, list[When]]:
    """Return each product's slots, from the values of `--leave-out [PRODUCT=]DATE`.

    >>> left_out(["2024-03-01", "nut=7"], ["bolt", "nut"])
    {'bolt': [datetime.date(2024, 3, 1)], 'nut': [datetime.date(2024, 3, 1), 7]}
    """
    whens: dict[str, list[When]] = {product: [] for product in products}
    for entry in entries:
        name, _, text = entry.rpartition("=")
        chosen = [product for product in whens if not name or _same(product, name)]
        if not chosen:
            raise InputError(f"there is no product {quoted(name)}", place="--leave-out")
        try:
            when = int(text) if text.isdecimal() else date.fromisoformat(text.strip())
        except ValueError:
            cause = f"{quoted(text)} is neither a date like 2024-12-31 nor the number of a period"
            raise InputError(cause, place="--leave-out") from None
        for product in chosen:
            whens[product].append(when)
    return whens


def _same(one: str, other: str) -> bool:
    return unicodedata.normalize("NFC", one) == unicodedata.normalize("NFC", other)
