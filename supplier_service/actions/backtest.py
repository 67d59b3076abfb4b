"""Replay plans through a history of orders, beside plans that never saw it.

Those are judged by rolling origin. At each review the lines are planned on the orders so far, and
run by those plans until the next. Stock carries over. Nothing that was fitted to later orders is
used, so neither is the chain in the terms. Fixed levels are reviewed monthly on two years. Levels
that follow demand are reviewed yearly on all there is, as a contract is renewed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.contracts.order_rule import (
    burn_in,
    gap_widenings,
    place_orders,
    settled_gap,
)
from shared.demand.drift import FOUR_WEEKS, Drift, drift, drift_from_chain
from shared.demand.index import too_thin
from shared.errors import InputError, UnmeetableTermsError
from shared.limits import MIN_PERIODS_IN_TERMS
from shared.periods import IN_A_YEAR, Period
from shared.report.numbers import amount, fill_rate, per_period
from shared.terms import ChainTerms, HistoryTerms, Promise
from supplier_service.actions import alerts
from supplier_service.actions.policies import Policy, Progress, Store, part_of, solve, unwatched
from supplier_service.planning import Plan
from supplier_service.plant.book import Book, line_up
from supplier_service.plant.case import Case, CaseLine
from supplier_service.plant.model import Plant
from supplier_service.plant.site import slot_starts
from supplier_service.simulation import Replay, replay_book

FEWEST_SLOTS = 2 * MIN_PERIODS_IN_TERMS
_CHANCE_IN_A_REPLAY = 1.1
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


@dataclass(frozen=True, eq=False)
class Backtest:
    """A line's plan, and what became of it."""

    line: CaseLine
    plan: Plan
    run: Run
    unseen: RollingOrigin | None
    """`None` if no part of the history allows a plan for the rest."""
    drift: Drift | None
    """How the received orders compare with the terms, if enough were given."""
    chain_alone: Replay | None
    """The plan from the terms' chain, replayed, if the terms have no history."""
    warnings: tuple[str, ...] = ()

    @property
    def replay(self) -> Replay:
        """That of the plan."""
        return self.run.replay

    @property
    def hedging_points(self) -> Floats:
        """[slot, stage]: the levels that were replayed, with a shared part's uses added up."""
        owners = np.array([use.stage for use in self.line.plant.uses])
        sums: Floats = self.run.levels @ (owners[:, None] == np.arange(len(self.plan.stages)))
        return sums


@dataclass(frozen=True, eq=False)
class Backtests:
    """Those of a case's lines, and its machines, the busiest first."""

    case: Case
    lines: tuple[Backtest, ...]
    machines: tuple[Load, ...]
    warnings: tuple[str, ...]


def backtest(case: Case, store: Store | None = None, progress: Progress = unwatched) -> Backtests:
    """Replay the orders received, or else those that the terms make of their history."""
    for line in [] if case.site else case.lines:
        _check_length(case, line)
    lines, machines, warnings = [], [], [*case.warnings, *alerts.planned_apart(case)]
    for number, group in enumerate(case.groups):
        told = part_of(progress, number, len(case.groups))
        plans, policies = (store or Store(None)).solve(group, part_of(told, 0, 4))
        floor = Floor(group)
        runs, loads = floor.replayed(policies.lines)
        unseen, alone = _Reviews(group, told).judged(), _from_chains(group, floor)
        for line, *parts in zip(group.lines, plans, runs, unseen, alone, strict=True):
            lines.append(_judged(case, line, *parts))
        newest = max(1, *(len(line.newer) for line in group.lines))
        busy = alerts.nearing_capacity(group, floor.orders, newest)
        warnings += [*policies.warnings, *(alert.message for alert in busy)]
        machines += loads
        told(1)
    warnings += case.about((one.line, one.warnings) for one in lines)
    return Backtests(case, tuple(lines), busiest_first(machines), tuple(warnings))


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


class _Review(NamedTuple):
    """One line's plan at a review."""

    begin: int
    """The first slot that it was made from."""
    terms: HistoryTerms
    policy: Policy


class _Reviews:
    """Plans from the past alone, for a group's lines together.

    A review that finds no orders, or an overload, leaves the last plans in force.
    """

    def __init__(self, group: Case, progress: Progress) -> None:
        self._group, self._progress, period = group, progress, group.lines[0].period
        pasts = [_past_and_future(line) for line in group.lines]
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


def _enough(line: CaseLine, orders: Floats) -> bool:
    thin = line.follows and too_thin(orders, line.past.period)
    return len(orders) >= MIN_PERIODS_IN_TERMS and bool(orders.any()) and not thin


def _past_and_future(line: CaseLine) -> tuple[Floats, date | None, int]:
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


def _from_chains(group: Case, floor: Floor) -> list[Replay | None]:
    """Replay the plan that a line with no site would have had from its chain alone."""
    line, *_ = group.lines
    if group.site or line.past.history:
        return [None] * len(group.lines)
    return [floor.replayed(solve(Book((line.as_agreed,)))[1].lines)[0][0].replay]


def _check_length(case: Case, line: CaseLine) -> None:
    place = line.name if case.listed else ""
    if not len(line.orders):
        cause, remedy = "has no history to replay", "give --history FILE, with past orders"
        raise InputError(cause, place=place, remedy=remedy)
    if len(_past_and_future(line)[0]) < FEWEST_SLOTS:
        slots = line.slots(len(line.orders))
        cause = f"has {slots} of orders, too few to plan on some and test on the rest"
        raise InputError(cause, place=place, remedy=f"give at least {FEWEST_SLOTS}")


def _judged(case: Case, line: CaseLine, *parts: Any) -> Backtest:
    """Compare the orders with the terms, and give every warning."""
    plan, run, unseen, alone = parts
    alike = None
    if line.received and len(line.orders) >= MIN_PERIODS_IN_TERMS:
        alike = (
            drift_from_chain(line.terms.demand, line.orders, line.period)
            if isinstance(line.terms, ChainTerms)
            else drift(line.agreed, _since_the_history(line), line.period)
        )
    result = Backtest(line, plan, run, unseen, alike, alone)
    return replace(result, warnings=tuple(_warnings(case, result)))


def _since_the_history(line: CaseLine) -> Floats:
    """Days that a file repeats came before the terms were agreed, and would hide a change."""
    return line.newer if len(line.newer) >= MIN_PERIODS_IN_TERMS else line.orders


def _warnings(case: Case, result: Backtest) -> Iterator[str]:
    line = result.line
    yield from (*line.warnings, *alerts.misleading(case, line), *result.plan.warnings)
    if (alike := result.drift) and not alike.alike:
        yield (
            f"These orders do not look like the agreed terms: {alike.sentence}. "
            "Ask the buyer, and agree terms on recent orders."
        )
    yield from (alert.message for alert in alerts.left_the_range(line))
    yield from broken_promise(case, line, result.replay)
    if result.unseen and result.unseen.alarming:
        yield _remedies(line, result.unseen)
    elif result.unseen is None and len(line.orders):
        yield (
            "No plan could be made from the past alone, since the earlier orders are too few or "
            "overload the plant; give a longer history."
        )


def broken_promise(case: Case, line: CaseLine, run: Replay) -> Iterator[str]:
    """Warn if a replay missed by more than its own chance explains."""
    if excess(line.terms, run) > _CHANCE_IN_A_REPLAY:
        remedy = "plan --history gives one that keeps it on them"
        if case.listed or case.site or line.follows:
            remedy = "If that goes on, give the plant a margin or agree terms on recent orders"
        yield f"The plan broke its promise on these orders: it {_misses(line, run)}. {remedy}."


def margin_to_set(plant: Plant, margin: float) -> float:
    """Return the plant's `margin` that raises its present levels by this share, rounded up.

    >>> margin_to_set(Plant(stages=[{"name": "a", "holding_cost": 1}], margin=0.1), 0.05)
    0.16
    """
    return math.ceil(round(100 * ((1 + plant.margin) * (1 + margin) - 1), 9)) / 100


def excess(terms: Promise, run: Replay) -> float:
    """Return a replay's misses as a multiple of what the promise allows; the worse of its two."""
    stockouts = run.stockout_probability / (terms.stockout_probability or math.inf)
    unfilled = (1 - run.fill_rate) / (1 - terms.fill_rate) if terms.fill_rate else 0
    return round(max(stockouts, unfilled), 9)


def first_review(slots: int, period: Period | None) -> int:
    """Return how many slots of a history serve only to make the first plan."""
    return min(_WINDOWS[period], slots // 2)


def _remedies(line: CaseLine, unseen: RollingOrigin) -> str:
    said = [f"On unseen {line.slot}s, plans made from the past alone"]
    said.append(f"{_misses(line, unseen.usual.replay)}.")
    if trial := unseen.with_margin:
        more = per_period(trial.replay.cost - unseen.usual.replay.cost, line.period, 3)
        said.append(
            f"A margin of {trial.margin:.0%} on every hedging point would have kept the promise, "
            f"for a further {more}: write margin = {margin_to_set(line.plant, trial.margin):g} "
            f"at the top of {line.plant_file}."
        )
    else:
        said.append(
            f"No margin on the hedging points up to {WIDEST_MARGIN:.0%} would have kept it."
        )
    if trial := unseen.more_often:
        kept = excess(line.terms, trial.replay) <= 1
        verdict = " would" if kept else ", the most frequent tried, would not"
        said.append(
            f"A review {line.every(trial.interval)}{verdict} have kept it without a margin."
        )
    if unseen.overloads:
        said.append(
            f"At {unseen.overloads} of the reviews, recent orders overloaded the plant, so the "
            "last plan stayed in force; that calls for more capacity."
        )
    return " ".join(said)


def _misses(line: CaseLine, run: Replay) -> str:
    chance, rate, said = line.terms.stockout_probability, line.terms.fill_rate, []
    if chance and run.stockout_probability > chance:
        said.append(
            f"ran out in {share(run.stockout_probability)} of {line.slot}s, "
            f"{amount(run.stockout_probability / chance, 2)} times the {share(chance)} promised"
        )
    if rate and run.fill_rate < rate:
        said.append(
            f"filled {fill_rate(run.fill_rate)} of units, against {fill_rate(rate)} promised"
        )
    return ", and ".join(said)


def counted(run: Replay) -> int:
    """Return how many of a replay's slots count."""
    return len(run.orders) - run.first_counted


def share(fraction: float) -> str:
    """Write a share of slots as a percentage, to three digits."""
    return f"{amount(100 * fraction, 3)}%"
