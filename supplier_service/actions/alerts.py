"""Early warnings: what a planner should hear before a promise is broken, and what misleads one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from shared.arrays import Floats
from shared.contracts.term import ceiling_warning, ending_warning, running_totals
from shared.demand.drift import FOUR_WEEKS, out_of_range
from shared.limits import MAX_LOAD
from shared.periods import IN_A_YEAR
from shared.tables.reading_log import listed
from supplier_service.plant.book import Book
from supplier_service.plant.case import Case, CaseLine
from supplier_service.plant.site import Site

Kind = Literal["error", "short", "soon_short", "capacity", "range", "ceiling", "ending"]
"""The most urgent first."""

_BUSY_MONTH, _BUSY_QUARTER = 0.9, 0.85
"""Loads from which misses grow quickly, whatever the levels."""
_ABOVE_THE_PLAN = 1.05


@dataclass(frozen=True)
class Alert:
    """Something that calls for a planner."""

    name: str
    """That of its line, or of a machine that several share."""
    kind: Kind
    message: str


def misleading(case: Case, line: CaseLine) -> list[str]:
    """Name a single order that sets the level, and a history that begins before its product."""
    known = line.known
    if not line.follows and line.planned_for is None:
        known = replace(known, amounts=known.amounts[: len(line.agreed)])
    return known.misleading(line.name if case.listed else None)


def left_the_range(line: CaseLine) -> Iterator[Alert]:
    """Warn if the latest orders are outside anything in the history."""
    newer = line.so_far[len(line.agreed) :]
    if len(line.agreed) and len(newer) and (found := out_of_range(line.agreed, newer, line.period)):
        then = (
            "The levels follow it, but were not tested there"
            if line.follows
            else "The levels are fixed"
        )
        yield Alert(line.name, "range", f"{found} {then}; agree terms on the newer orders.")


def nearing_capacity(group: Case, orders: Floats, latest: int) -> Iterator[Alert]:
    """Warn of a busy month or quarter that ends in the `latest` slots of `orders[line, slot]`.

    A machine that is no busier than it was planned to be is no news, unless it is falling behind.
    """
    book, line = group.book, group.lines[0]
    year = IN_A_YEAR[line.period or "day"]
    spans = {FOUR_WEEKS[line.period]: _BUSY_MONTH, max(round(year / 4), 1): _BUSY_QUARTER}
    needs = book.work @ orders
    for number in np.flatnonzero(book.loads).tolist():
        planned, name = book.loads[number], book.machines[number].name
        for length, busy in spans.items():
            totals = running_totals(needs[number], length)[length - 1 :][-latest:]
            loads = totals / (length * book.capacities[number])
            if not len(loads) or loads.max() < min(max(busy, _ABOVE_THE_PLAN * planned), 1):
                continue
            ago = len(loads) - 1 - int(loads.argmax())
            day = line.date_of(len(line.so_far) - 1 - ago)
            verb = "has passed" if loads.max() >= 1 else "is nearing"
            when = f"the last {line.slots(length)}"
            if ago:
                when = f"the {line.slots(length)} to {day or f'{line.slots(ago)} ago'}"
            users = np.flatnonzero(book.work[number])
            yield Alert(
                name if len(users) > 1 else book.lines[users[0]].name,
                "capacity",
                f'Demand {verb} the capacity of "{name}": '
                f"the orders of {when} load it {loads.max():.0%}, against the {planned:.0%} that "
                "was planned for. Add capacity, or build stock ahead.",
            )
            break


def latest_orders(group: Case) -> Floats:
    """Return the last quarter's orders `[line, slot]`, with the mean where none are known."""
    length = max(round(IN_A_YEAR[group.lines[0].period or "day"] / 4), 1)
    orders = np.empty((len(group.lines), length))
    for row, line in zip(orders, group.lines, strict=True):
        known = line.so_far[-length:]
        row[: length - len(known)], row[length - len(known) :] = line.terms.mean, known
    return orders


def planned_apart(case: Case) -> Iterator[str]:
    """Without a site, warn where a product's buyers together pass one of its capacities."""
    products: dict[str, list[CaseLine]] = {}
    for line in [] if case.site else case.lines:
        products.setdefault(line.product, []).append(line)
    for lines in products.values():
        if len(lines) > 1 and len({line.period for line in lines}) == 1:
            book = Book(tuple(line.as_agreed for line in lines), Site())
            for overload in book.overloads[:1]:
                yield (
                    f"{listed([line.name for line in lines])} are each planned as if alone, but "
                    f'together load "{book.machines[overload.machine].name}" {overload.load:.0%}, '
                    f"past the limit of {MAX_LOAD:.0%}. Add a site file to plan them together."
                )


def of_the_contract(line: CaseLine, day: date) -> Iterator[Alert]:
    """Warn of orders near a contract's ceiling, and of one that is ending or not in force."""
    if not line.contracts:
        return
    contract, *later = line.contracts
    newer, limits = line.so_far[len(line.agreed) :], (contract.ceiling, contract.ceiling_slots)
    if len(newer) and (near := ceiling_warning(*limits, contract.terms, newer)):
        yield Alert(line.name, "ceiling", near)
    if ending := ending_warning(contract, day, later):
        yield Alert(line.name, "ending", ending)
