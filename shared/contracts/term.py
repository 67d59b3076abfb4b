"""The days and the volume that a contract covers.

A contract never changes. Which one is in force on a day follows from the order of signing and
from their dates, so both companies work it out alike, and no crash can leave two.
"""

import os
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from shared.arrays import Floats
from shared.demand.drift import FOUR_WEEKS
from shared.errors import InputError
from shared.protocol import Contract, Ending
from shared.report.numbers import amount
from shared.terms import Terms

TODAY_VARIABLE = "SUPPLY_CONTRACTS_TODAY"
NOTICE_DAYS = 30
"""The notice for a contract that names none."""

_DAY = timedelta(days=1)
_HEADROOM = 1.25
_NEAR = 0.9
"""The share of a ceiling that is warned of. The priced orders reach 1 / 1.25 = 0.8 of it."""
_WARNING_DAYS = 30


class Dated(Protocol):
    """As much of a contract as decides its days. The buyer's copies are read no further."""

    @property
    def id(self) -> str: ...
    @property
    def signed_at(self) -> str: ...
    @property
    def starts(self) -> date | None: ...
    @property
    def ends(self) -> date | None: ...
    @property
    def ending(self) -> Ending | None: ...


D = TypeVar("D", bound=Dated)


def today(*, local: bool = False) -> date:
    """Return the date in UTC, by which contracts run, or on this machine's clock.

    For a rehearsal, SUPPLY_CONTRACTS_TODAY gives another, or names a file that holds it.
    """
    if not (given := os.environ.get(TODAY_VARIABLE)):
        return datetime.now(None if local else UTC).date()
    try:
        text = Path(given).read_text(encoding="utf-8") if Path(given).is_file() else given
        return date.fromisoformat(text.strip())
    except (OSError, ValueError):
        cause = "is neither a date such as 2027-01-31 nor a file that holds one"
        raise InputError(cause, place=TODAY_VARIABLE, remedy="mend or unset it") from None


def now() -> str:
    """Return the time on `today`, in UTC, as ISO 8601."""
    return datetime.combine(today(), datetime.now(UTC).timetz()).isoformat(timespec="seconds")


class Span(NamedTuple):
    """A run of days. It has none if `last` is before `first`, and no end if `last` is None."""

    first: date
    last: date | None

    def reaches(self, day: date) -> bool:
        """Say whether it has that day or a later one."""
        return self.last is None or self.last >= max(day, self.first)

    def covers(self, day: date) -> bool:
        """Say whether it has that day."""
        return self.first <= day and self.reaches(day)


def span(contract: Dated, later: Sequence[Dated] = ()) -> Span:
    """Return a contract's days, given those signed `later` for the same buyer and product.

    Each of those takes over on its own first day, for good, unless it was ended before that.
    """
    first = contract.starts or date.fromisoformat(contract.signed_at[:10])
    limits = [contract.ends, contract.ending.last_day if contract.ending else None]
    limits += [days.first - _DAY for days in map(span, later) if days.reaches(days.first)]
    return Span(first, min(filter(None, limits), default=None))


def in_force(contracts: Sequence[D], day: date) -> D | None:
    """Return the contract for a day, of one buyer's for one product in the order of signing."""
    for contract in reversed(contracts):
        days = span(contract)
        if days.first <= day and days.reaches(days.first):
            return contract if days.reaches(day) else None
    return None


def during(contracts: Sequence[D], first: date, last: date) -> list[D]:
    """Return those that are in force on any day from `first` to `last`, earliest first."""
    spans = [span(one, contracts[number + 1 :]) for number, one in enumerate(contracts)]
    return [
        one
        for one, days in zip(contracts, spans, strict=True)
        if days.first <= last and days.reaches(first)
    ]


def nearest(contracts: Sequence[D], day: date) -> D:
    """Return the contract in force on a day; else the last before it, else the first to come."""
    return (
        during(contracts, date.min, day)[-1:] or during(contracts, day, date.max) or contracts[-1:]
    )[0]


def status(contract: Dated, later: Sequence[Dated], day: date) -> Literal["signed", "superseded"]:
    """Return `signed` while a contract has days left. Released buyers know no third status."""
    return "signed" if span(contract, later).reaches(day) else "superseded"


def notice_day(contract: Contract, day: date, asked: date | None = None) -> date:
    """Return a contract's last day after notice is given on `day`. Notice never makes it later."""
    notice = NOTICE_DAYS if contract.notice_days is None else contract.notice_days
    last = span(contract).last or date.max
    earliest = min(day + notice * _DAY, last)
    if asked and asked < earliest:
        raise InputError(
            f"The contract needs {notice} days' notice, so it cannot end before {earliest}."
        )
    return min(asked or earliest, last)


def ending_warning(contract: Dated, day: date, later: Sequence[Dated] = ()) -> str | None:
    """Warn of a contract that is not in force on `day`, or soon ends with nothing to follow it."""
    days, name = span(contract, later), f"Contract {contract.id}"
    why = ""
    if contract.ending and contract.ending.last_day == days.last:
        why = f", by the {contract.ending.by}'s notice"
    if not days.reaches(days.first):
        return f"{name} was called off before its first day{why}."
    if day < days.first:
        return f"{name} is not in force until {days.first}."
    if days.last is None or (days.last - day).days > _WARNING_DAYS:
        return None
    if day > days.last:
        return f"{name} ended on {days.last}{why}, so its promise and its rebate no longer hold."
    if days.last < date.max and in_force(later, days.last + _DAY):
        return None
    return f"{name} ends on {days.last}{why}, and no renewal follows it."


def ceiling_warning(
    ceiling: float | None, slots: int | None, terms: Terms, recent: Sequence[float] | Floats
) -> str | None:
    """Warn if orders, the latest last, are near a contract's `ceiling` in `slots`, or past it.

    Earlier slots that `recent` lacks are taken to have had the mean demand.
    """
    if not (ceiling and slots):
        return None
    lacking = max(slots - len(recent), 0)
    total = float(np.sum(recent[-slots:]) + lacking * terms.demand.mean)
    if total < _NEAR * ceiling:
        return None
    return (
        f"Orders come to {'about ' * bool(lacking)}{amount(total)} in {slots} "
        f"{terms.period or 'slot'}{'s' * (slots > 1)}, {'past' if total > ceiling else 'near'} the "
        f"contract's ceiling of {amount(ceiling)}. Units past it are outside the promise and earn "
        "no rebate."
    )


def volume(terms: Terms, rebate: float, ends: date | None) -> dict[str, Any]:
    """Return a contract's `ceiling`, `ceiling_slots` and `rebate_per_unit`, if it has them.

    They come from the orders that were priced, and so tell nothing of the plant.

    >>> demand = {"levels": [10], "transitions": [[1]]}
    >>> terms = Terms(demand=demand, fill_rate=0.9, period="week", history=[10] * 18 + [0, 20])
    >>> volume(terms, rebate=5, ends=date(2027, 12, 31))
    {'ceiling': 50.0, 'ceiling_slots': 4, 'rebate_per_unit': 0.5}
    """
    kind = terms.kind
    if not (ends and len(orders := kind.orders)):
        return {}
    slots = FOUR_WEEKS[terms.period]
    return {
        "ceiling": _HEADROOM * float(running_totals(orders, slots).max()),
        "ceiling_slots": slots,
        "rebate_per_unit": rebate / float(np.mean(kind.as_history.history)),
    }


def running_totals(orders: Floats, slots: int) -> Floats:
    """Return each slot's order together with those of the `slots` − 1 before it."""
    return np.convolve(orders, np.ones(min(slots, len(orders))))[: len(orders)]


def within_ceiling(orders: Floats, ceiling: float, slots: int) -> Floats:
    """Return the units of each order that a ceiling covers: the first to be ordered.

    Units past the ceiling use none of it up, so a surge costs only its own excess.

    >>> within_ceiling(np.array([10.0, 10, 50, 10, 10]), ceiling=40, slots=3).tolist()
    [10.0, 10.0, 20.0, 10.0, 10.0]
    """
    covered = np.zeros(len(orders))
    for slot, order in enumerate(orders):
        covered[slot] = min(order, max(ceiling - covered[max(slot - slots + 1, 0) : slot].sum(), 0))
    return covered
