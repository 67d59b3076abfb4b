"""Run a group of lines through their orders on the simulator, and measure its machines' loads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from shared.arrays import Floats
from shared.contracts.order_rule import (
    burn_in,
)
from shared.terms import Promise
from supplier_service.actions.policies import Policy
from supplier_service.plant.book import Book, line_up
from supplier_service.plant.case import Case
from supplier_service.plant.site import slot_starts
from supplier_service.simulation import Replay, replay_book


@dataclass(frozen=True, eq=False)
class Run:
    """One line's part in a replay."""

    replay: Replay
    levels: Floats
    """[slot, use]: the hedging points to order by, once that slot's order is known."""
    dates: tuple[date, ...]
    """Those of the slots, if they have any."""


@dataclass(frozen=True, eq=False)
class Load:
    """What the orders ask of a machine. Its series are there only after a replay."""

    name: str
    load: float
    """The mean time needed, over its mean capacity."""
    lines: tuple[str, ...]
    """The names of those that run on it, the heaviest first."""
    needed: Floats | None = None
    """[slot]: the time that the slot's orders take."""
    available: Floats | None = None
    dates: tuple[date, ...] = ()


class Floor:
    """A group's orders side by side, by date, for the simulator to run through.

    A line whose orders cover fewer slots is filled in, to load the machines, and is judged on its
    own slots alone. A chain is drawn afresh, so not as it was for planning.
    """

    def __init__(self, group: Case, book: Book | None = None) -> None:
        self.group = group
        self.book = book or Book(tuple(line.as_ordered for line in group.lines), group.site)
        lined = line_up(self.book, seed=1)
        self.orders, self._working, count = lined.demand, lined.working, lined.demand.shape[1]
        ends = np.where(lined.ends > lined.starts, lined.ends, count)
        self.spans = [*map(slice, lined.starts.tolist(), ends.tolist())]
        self.dates: tuple[date, ...] = ()
        if lined.first_date and (period := group.lines[0].period):
            self.dates = tuple(slot_starts(lined.first_date, period, count).tolist())

    def replayed(self, policies: Sequence[Policy]) -> tuple[list[Run], list[Load]]:
        """Run each line by its policy."""
        levels = []
        for line, policy, row, own in zip(
            self.group.lines, policies, self.orders, self.spans, strict=True
        ):
            index = line.past.index_of(row)
            if line.follows:
                index[own] = line.index[line.places]
            levels.append(policy.levels(index))
        runs, capacities = self.run(levels), [m.capacity.mean for m in self.book.machines]
        series = zip(self.book.work @ self.orders, (self._working.T * capacities).T, strict=True)
        return runs, [
            replace(load, needed=needed, available=available, dates=self.dates)
            for load, (needed, available) in zip(loads_of(self.group), series, strict=True)
        ]

    def run(
        self, levels: Sequence[Floats], first: int | None = None, replays: int | None = None
    ) -> list[Run]:
        """Return each line's own slots, which count after a burn-in, or else from slot `first`."""
        runs, whole = (
            [],
            replay_book(self.book, self.orders, levels, self._working, replays=replays),
        )
        for run, points, own in zip(whole.lines, levels, self.spans, strict=True):
            series = {key: value[own] for key, value in vars(run).items() if np.ndim(value)}
            count = own.stop - own.start
            counted = burn_in(count) if first is None else min(max(first - own.start, 0), count - 1)
            runs.append(
                Run(replace(run, **series, first_counted=counted), points[own], self.dates[own])
            )
        return runs


def loads_of(group: Case) -> list[Load]:
    """Return the load of each of a group's machines: that of the orders received, if any were."""
    book, loads = group.book, []
    means = [line.orders.mean() if line.received else line.terms.mean for line in group.lines]
    for machine, work, capacity in zip(book.machines, book.work, book.capacities, strict=True):
        times = work * means
        heaviest = np.argsort(-times, kind="stable")[: np.count_nonzero(work)]
        names = tuple(book.lines[line].name for line in heaviest)
        loads.append(Load(machine.name, float(times.sum() / capacity) if capacity else 0.0, names))
    return loads


def busiest_first(machines: Sequence[Load]) -> tuple[Load, ...]:
    """Sort machines by their load."""
    return tuple(sorted(machines, key=lambda machine: -machine.load))


def excess(terms: Promise, run: Replay) -> float:
    """Return a replay's misses as a multiple of what the promise allows; the worse of its two."""
    stockouts = run.stockout_probability / (terms.stockout_probability or math.inf)
    unfilled = (1 - run.fill_rate) / (1 - terms.fill_rate) if terms.fill_rate else 0
    return round(max(stockouts, unfilled), 9)
