"""How plans made from the past alone fare on the slots that follow: rolling-origin evaluation.

At each review the lines are planned on the orders so far, and run by those plans until the next.
Stock carries over. Nothing that was fitted to later orders is used, so neither is the chain in the
terms. Fixed levels are reviewed monthly on two years. Levels that follow demand are reviewed yearly
on all there is, as a contract is renewed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.contracts.order_rule import (
    gap_widenings,
    place_orders,
    settled_gap,
)
from shared.demand.drift import FOUR_WEEKS
from shared.demand.index import too_thin
from shared.errors import UnmeetableTermsError
from shared.limits import MIN_PERIODS_IN_TERMS
from shared.periods import IN_A_YEAR, Period
from shared.terms import HistoryTerms
from supplier_service.actions.policies import Policy, Progress, solve
from supplier_service.actions.replay import Floor, Run, excess
from supplier_service.plant.book import Book
from supplier_service.plant.case import Case, CaseLine
from supplier_service.simulation import Replay

_WINDOWS: dict[Period | None, int] = {
    None: 730, "day": 730, "workday": 520, "week": 104, "month": 36, "quarter": 20, "year": 20,
}  # fmt: skip
"""The slots that a review of fixed levels looks back on."""

ALARM = 2
"""Misses beyond this multiple of what the promise allows call for a remedy."""

WIDEST_MARGIN = 3.0
_REPLAYS = 100
_WORK = 1_200
"""For all the reviews, where a plan with nothing random takes 1 for each use: about 2.5 ms."""
_RANDOM_WORK, _RANDOM_WORK_OF_A_USE = 80, 16
_WORK_OF_A_SITE = 4
_FEWEST_REVIEWS = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """A run of reviews. Its replay counts the slots from the first review on."""

    run: Run
    interval: int
    """The slots between reviews."""
    margin: float
    """The share by which every hedging point was raised."""

    @property
    def replay(self) -> Replay:
        """That of its run."""
        return self.run.replay


@dataclass(frozen=True, eq=False)
class RollingOrigin:
    """The usual reviews, and what would have kept the promise if they missed it by far."""

    usual: Trial
    window: int | None
    """The most slots that a plan was made from, if not from all."""
    overloads: int
    """How many reviews found the plant overloaded by those slots."""
    alarming: bool
    with_margin: Trial | None = None
    """The least margin that would have kept the promise, up to `WIDEST_MARGIN`."""
    more_often: Trial | None = None
    """The least frequent review that would have, or else the most frequent that was tried."""


class _Review(NamedTuple):
    """One line's plan at a review."""

    begin: int
    """The first slot that it was made from."""
    terms: HistoryTerms
    policy: Policy


class Reviews:
    """Plans from the past alone, for a group's lines together.

    A review that finds no orders, or an overload, leaves the last plans in force.
    """

    def __init__(self, group: Case, progress: Progress) -> None:
        self._group, self._progress, period = group, progress, group.lines[0].period
        pasts = [past_and_future(line) for line in group.lines]
        lines = [
            line.under(line.terms_on(orders, first_date)) if len(orders) else line.as_agreed
            for line, (orders, first_date, _) in zip(group.lines, pasts, strict=True)
        ]
        self._floor = Floor(group, Book(tuple(lines), group.site))
        self._end = min(own.stop for own in self._floor.spans)
        self._first = max(
            own.start + past[2] for own, past in zip(self._floor.spans, pasts, strict=True)
        )
        if self._first >= self._end:  # The lines' histories barely overlap.
            self._first = first_review(self._end, period)
        self._window, self._interval = _WINDOWS[period], FOUR_WEEKS[period]
        if all(line.follows for line in group.lines):
            self._interval = round(IN_A_YEAR[period or "day"])
        self._overloads = 0
        self._plans: dict[int, list[_Review] | None] = {}
        self._random = any(m.capacity.levels[1:] for m in group.book.machines) or any(
            stage.lead_time.varies for line in group.lines for stage in line.plant.stages
        )

    def judged(self) -> list[RollingOrigin | None]:
        """Return how each line fared, with remedies for those that missed by far."""
        lines, slots = self._group.lines, self._floor.orders.shape[1]
        affordable, interval = self._affordable(), self._interval
        if not self._first or not any(len(line.orders) for line in lines):
            return [None] * len(lines)
        interval *= math.ceil((slots - self._first) / (interval * affordable))
        tries = range(self._first, self._end, FOUR_WEEKS[lines[0].period])
        if not (start := next((slot for slot in tries if self._plans_at(slot)), 0)):
            return [None] * len(lines)
        levels = self._levels(start, interval)
        usual, overloads = self._floor.run(levels, start, self._replays), self._overloads
        alarming = self._excesses(usual) > ALARM
        often: list[Trial | None] = [None] * len(lines)
        unmended = alarming.copy()
        for every in (interval // 2, interval // 4):
            if unmended.any() and every and slots - start <= 2 * every * affordable:
                runs = self._floor.run(self._levels(start, every), start, self._replays)
                for line in np.flatnonzero(unmended).tolist():
                    often[line] = Trial(runs[line], every, 0)
                unmended &= self._excesses(runs) > 1
        margins = self._least_margins(levels, start, interval, alarming)
        return [
            RollingOrigin(
                Trial(run, interval, 0),
                None if line.follows else self._window,
                overloads,
                bool(alarm),
                *remedies,
            )
            for line, run, alarm, *remedies in zip(
                lines, usual, alarming, margins, often, strict=True
            )
        ]

    @property
    def _replays(self) -> int:
        return _REPLAYS if self._random else 1

    def _excesses(self, runs: Sequence[Run]) -> Floats:
        return np.array(
            [
                excess(line.terms, run.replay)
                for line, run in zip(self._group.lines, runs, strict=True)
            ]
        )

    def _plans_at(self, slot: int) -> list[_Review] | None:
        """Return each line's plan from the slots before this."""
        if slot not in self._plans:
            self._plans[slot] = self._planned(slot)
            self._progress(
                0.25 + 0.7 * (slot - self._first) / (self._floor.orders.shape[1] - self._first)
            )
        return self._plans[slot]

    def _planned(self, slot: int) -> list[_Review] | None:
        floor, begins, known = self._floor, [], []
        for line, row, own in zip(self._group.lines, floor.orders, floor.spans, strict=True):
            earliest = 0 if line.follows else max(slot - self._window, 0)
            # A line too young to plan is planned on the slots that were filled in for it.
            usable = (
                at for at in (max(earliest, own.start), earliest) if _enough(line, row[at:slot])
            )
            if (begin := next(usable, None)) is None:
                return None
            begins.append(begin)
            known.append(
                line.terms_on(row[begin:slot], floor.dates[begin] if floor.dates else None)
            )
        lines = map(CaseLine.under, self._group.lines, known)
        try:
            policies = solve(Book(tuple(lines), self._group.site))[1]
        except UnmeetableTermsError:
            self._overloads += 1
            return None
        return [*map(_Review, begins, known, policies.lines)]

    def _levels(self, start: int, every: int) -> list[Floats]:
        """Return each line's `[slot, use]`. The first plans run the slots before them too."""
        lines, orders = self._group.lines, self._floor.orders
        levels = [np.empty((orders.shape[1], len(line.plant.uses))) for line in lines]
        for slot in range(start, orders.shape[1], every):
            for number, (begin, terms, policy) in enumerate(self._plans_at(slot) or ()):
                index = np.pad(terms.index_of(orders[number, begin:]), (begin, 0), "edge")
                since = 0 if slot == start else slot
                levels[number][since:] = policy.levels(index[since:])
        return levels

    def _least_margins(
        self, levels: list[Floats], start: int, every: int, wanted: Any
    ) -> list[Trial | None]:
        """Bisect, for all `wanted` lines at once, for the least whole percentage that will do."""
        if not wanted.any():
            return [None] * len(levels)

        def runs_with(percents: Ints) -> list[Run]:
            raised = [
                own * (1 + percent / 100) for own, percent in zip(levels, percents, strict=True)
            ]
            return self._floor.run(raised, start, self._replays)

        too_many = round(100 * WIDEST_MARGIN) + 1
        low, high = np.zeros(len(levels), np.int64), wanted * too_many
        while (open_ := high - low > 1).any():
            middle = np.where(open_, (low + high) // 2, high % too_many)
            kept = self._excesses(runs_with(middle)) <= 1
            low, high = np.where(open_ & ~kept, middle, low), np.where(open_ & kept, middle, high)
        found = high % too_many
        return [
            Trial(run, every, percent / 100) if percent else None
            for run, percent in zip(runs_with(found), found.tolist(), strict=True)
        ]

    def _affordable(self) -> int:
        """Return how many reviews fit in a few seconds. It counts work, so every machine agrees."""
        uses = sum(len(line.plant.uses) for line in self._group.lines)
        work = _RANDOM_WORK + _RANDOM_WORK_OF_A_USE * uses if self._random else uses
        return max(_WORK // (work * (_WORK_OF_A_SITE if self._group.site else 1)), _FEWEST_REVIEWS)


def first_review(slots: int, period: Period | None) -> int:
    """Return how many slots of a history serve only to make the first plan."""
    return min(_WINDOWS[period], slots // 2)


def _enough(line: CaseLine, orders: Floats) -> bool:
    thin = line.follows and too_thin(orders, line.past.period)
    return len(orders) >= MIN_PERIODS_IN_TERMS and bool(orders.any()) and not thin


def past_and_future(line: CaseLine) -> tuple[Floats, date | None, int]:
    """Return the orders that reviews run through, their first date, and the first review's slot.

    Received orders follow the terms' history, less any of it that they repeat.
    """
    if not line.received:
        first = first_review(len(line.agreed), line.period)
        return _orders_knowing(line, first), line.date_of(0), first
    place = int(line.received.places[0])
    earlier = max(place, 0)
    past = np.concatenate([_orders_knowing(line, earlier), line.newer])[:earlier]
    orders = np.concatenate([past, line.orders])
    first_date = line.date_of(place) if place < 0 else line.known.first_date
    return orders, first_date, max(earlier, first_review(len(orders), line.period))


def _orders_knowing(line: CaseLine, known: int) -> Floats:
    """Return the agreed orders, with the rule started from the mean of the `known` slots alone."""
    terms, demand = line.past, np.array(line.past.history)
    if not 0 < known < len(demand):
        return line.agreed
    levels = terms.cover * replace(terms, history=terms.history[:known]).index_of(demand)
    gap = settled_gap(float(demand[:known].mean()), terms.smoothing, terms.pack_size)
    orders = np.empty(len(demand))
    place_orders(gap_widenings(demand, levels), gap, terms.smoothing, terms.pack_size or 0, orders)
    return orders
