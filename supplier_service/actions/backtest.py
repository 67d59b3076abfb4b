"""Replay plans through a history of orders, beside plans that never saw it, and judge them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shared.arrays import Floats
from shared.demand.drift import Drift
from shared.errors import InputError
from shared.limits import MIN_PERIODS_IN_TERMS
from shared.report.numbers import amount, fill_rate, per_period
from supplier_service.actions import alerts
from supplier_service.actions.policies import Progress, Store, part_of, solve, unwatched
from supplier_service.actions.replay import Floor, Load, Run, busiest_first, excess
from supplier_service.actions.rolling_origin import (
    WIDEST_MARGIN,
    Reviews,
    RollingOrigin,
    past_and_future,
)
from supplier_service.planning import Plan
from supplier_service.plant.book import Book
from supplier_service.plant.case import Case, CaseLine
from supplier_service.plant.model import Plant
from supplier_service.simulation import Replay

FEWEST_SLOTS = 2 * MIN_PERIODS_IN_TERMS
_CHANCE_IN_A_REPLAY = 1.1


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
        unseen, alone = Reviews(group, told).judged(), _from_chains(group, floor)
        for line, *parts in zip(group.lines, plans, runs, unseen, alone, strict=True):
            lines.append(_judged(case, line, *parts))
        newest = max(1, *(len(line.newer) for line in group.lines))
        busy = alerts.nearing_capacity(group, floor.orders, newest)
        warnings += [*policies.warnings, *(alert.message for alert in busy)]
        machines += loads
        told(1)
    warnings += case.about((one.line, one.warnings) for one in lines)
    return Backtests(case, tuple(lines), busiest_first(machines), tuple(warnings))


def _from_chains(group: Case, floor: Floor) -> list[Replay | None]:
    """Replay the plan that a line with no site would have had from its chain alone."""
    line, *_ = group.lines
    if group.site or not (line.received and line.received.sole):
        return [None] * len(group.lines)
    return [floor.replayed(solve(Book((line.as_agreed,)))[1].lines)[0][0].replay]


def _check_length(case: Case, line: CaseLine) -> None:
    place = line.name if case.listed else ""
    if not len(line.orders):
        cause, remedy = "has no history to replay", "give --history FILE, with past orders"
        raise InputError(cause, place=place, remedy=remedy)
    if len(past_and_future(line)[0]) < FEWEST_SLOTS:
        slots = line.slots(len(line.orders))
        cause = f"has {slots} of orders, too few to plan on some and test on the rest"
        raise InputError(cause, place=place, remedy=f"give at least {FEWEST_SLOTS}")


def _judged(case: Case, line: CaseLine, *parts: Any) -> Backtest:
    """Compare the orders with the terms, and give every warning."""
    plan, run, unseen, alone = parts
    alike = None
    if line.received and len(line.orders) >= MIN_PERIODS_IN_TERMS:
        alike = line.terms.drift_of(_since_the_history(line), line.period)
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
