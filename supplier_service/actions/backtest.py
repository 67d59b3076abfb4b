"""Replay a plan through a history of orders, beside plans that never saw it.

Those are judged by rolling origin. At each review the plant is planned on its last two years of
orders, and runs by that plan until the next. Stock carries over. Nothing that was fitted to later
orders is used, so neither is the chain in the terms.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from shared.arrays import Floats
from shared.contracts.order_rule import burn_in, order_for, orders_and_gaps
from shared.demand.drift import Drift, drift, drift_from_chain
from shared.errors import InputError, UnmeetableTermsError
from shared.limits import MIN_PERIODS_IN_TERMS
from shared.periods import Period
from shared.report.numbers import amount, fill_rate, per_period
from shared.terms import ChainTerms, HistoryTerms, Promise, Terms
from supplier_service import planning
from supplier_service.planning.history import FEWEST_STOCKOUTS
from supplier_service.plant.case import Line
from supplier_service.plant.model import Plant
from supplier_service.simulation import Replay, replay

FEWEST_SLOTS = 2 * MIN_PERIODS_IN_TERMS
_FEWEST_ORDERS_IN_AN_OVERLAP = 5
_CHANCE_IN_A_REPLAY = 1.1
REVIEWS: dict[Period | None, tuple[int, int]] = {
    None: (730, 28), "day": (730, 28), "workday": (520, 20), "week": (104, 4),
    "month": (36, 1), "quarter": (20, 1), "year": (20, 1),
}  # fmt: skip
"""The slots that a review looks back on, and the slots between reviews."""

ALARM = 2
"""Misses beyond this multiple of what the promise allows call for a remedy."""

WIDEST_MARGIN = 3.0
_REPLAYS = 100
_WORK = 1_200
"""For all the reviews, where a plan with nothing random takes 1 for each use: about 2.5 ms."""
_RANDOM_WORK, _RANDOM_WORK_OF_A_USE, _WORK_OF_A_CHAIN = 80, 16, 200
_FEWEST_REVIEWS = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """A run of reviews. Its replay counts the slots from the first review on."""

    replay: Replay
    interval: int
    """The slots between reviews."""
    margin: float
    """The share by which every hedging point was raised."""


@dataclass(frozen=True, eq=False)
class RollingOrigin:
    """The usual reviews, and what would have kept the promise if they missed it by far."""

    usual: Trial
    window: int
    """The most slots that a plan was made from."""
    overloads: int
    """How many reviews found the plant overloaded by those slots."""
    alarming: bool
    with_margin: Trial | None = None
    """The least margin that would have kept the promise, up to `WIDEST_MARGIN`."""
    more_often: Trial | None = None
    """The least frequent review that would have, or else the most frequent that was tried."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """A plan, and what became of it."""

    line: Line
    plan: planning.Plan
    replay: Replay
    unseen: RollingOrigin | None
    """`None` if no part of the history allows a plan for the rest."""
    drift: Drift | None
    """How the received orders compare with the terms, if any were given."""
    chain_alone: Replay | None
    """The plan from the terms' chain, replayed, if the terms have no history."""
    tested: bool
    """Whether the plan was made without the orders that it met."""
    warnings: tuple[str, ...] = ()


def backtest(line: Line) -> Backtest:
    """Replay the orders received, or else those that the terms make of their history.

    The plan is that of the terms if they have a history, and is otherwise made for those too.
    """
    plant, terms, received, orders = line.plant, line.terms.kind, line.received, line.orders
    if orders is None:
        raise InputError("has no history to replay", remedy="give --history FILE, with past orders")
    alike = chain_alone = fitted_to = None
    match terms:
        case ChainTerms():
            series, first, fitted_to = orders, first_review(len(orders), line.period), orders
            alike = drift_from_chain(terms.demand, orders, line.period)
            chain_alone = replay(plant, orders, planning.hedging_points(plant, terms))
        case HistoryTerms():
            series, first = _past_and_future(terms, received, line.period)
            alike = None if received is None else drift(terms.orders, received, line.period)
    if len(series) < FEWEST_SLOTS:
        raise InputError(
            f"has {line.slots(len(orders))} of orders, too few to plan on some and test on "
            "the rest",
            remedy=f"give at least {FEWEST_SLOTS}",
        )
    plan = planning.plan(plant, terms, history=fitted_to)
    run = replay(plant, orders, plan.hedging_points)
    unseen = rolling_origin(plant, terms, series, first, line.period)
    result = Backtest(line, plan, run, unseen, alike, chain_alone, received is not fitted_to)
    return replace(result, warnings=tuple(_warnings(line, result)))


def _past_and_future(
    terms: HistoryTerms, received: Floats | None, period: Period | None
) -> tuple[Floats, int]:
    """Return the orders that reviews run through, and the slot of the first review.

    Received orders follow the terms' history, less any of it that they repeat.
    """
    if received is None:
        first = first_review(len(terms.history), period)
        return _orders_knowing(terms, first, len(terms.history)), first
    agreed = _orders_knowing(terms, len(terms.history), len(terms.history))
    earlier = min(_slots_before(received, known) for known in (np.array(terms.history), agreed))
    past = _orders_knowing(terms, earlier, earlier) if earlier else np.empty(0)
    return np.concatenate([past, received]), max(
        earlier, first_review(earlier + len(received), period)
    )


def _orders_knowing(terms: HistoryTerms, known: int, slots: int) -> Floats:
    """Return the first of the terms' orders, with the rule started from the `known` slots' mean."""
    rule = terms.smoothing, terms.pack_size
    first, gaps = orders_and_gaps(terms.history[:known], *rule)
    orders, gap = first.tolist(), float(gaps[-1])
    for demand in terms.history[known:slots]:
        orders.append(order_for(gap + demand, *rule))
        gap += demand - orders[-1]
    return np.array(orders)


def _slots_before(received: Floats, known: Floats) -> int:
    """Return how many of the known slots come before the received ones begin."""
    for start in range(1 - len(received), len(known)):
        one, other = known[max(start, 0) :], received[max(-start, 0) :]
        one, other = one[: len(other)], other[: len(one)]
        if abs(one[-1] - other[-1]) > 1e-3 * one[-1] or len(one) < MIN_PERIODS_IN_TERMS // 2:
            continue
        if np.count_nonzero(one) >= _FEWEST_ORDERS_IN_AN_OVERLAP and np.allclose(other, one, 1e-3):
            return max(start, 0)
    return len(known)


def excess(terms: Terms | Promise, run: Replay) -> float:
    """Return a replay's misses as a multiple of what the promise allows; the worse of its two."""
    stockouts = run.stockout_probability / (terms.stockout_probability or math.inf)
    unfilled = (1 - run.fill_rate) / (1 - terms.fill_rate) if terms.fill_rate else 0
    return round(max(stockouts, unfilled), 9)


def first_review(slots: int, period: Period | None) -> int:
    """Return how many slots of a history serve only to make the first plan."""
    return min(REVIEWS[period][0], slots // 2)


def rolling_origin(
    plant: Plant, terms: Promise, orders: Floats, first: int, period: Period | None
) -> RollingOrigin | None:
    """Judge reviews on `orders[first:]`. Return `None` if the past never allows a plan.

    A review whose window has no orders, or overloads the plant, leaves the last plan in force.
    """
    window, interval = REVIEWS[period]
    overloaded: list[int] = []

    @cache
    def plan_at(slot: int) -> list[float] | None:
        past = orders[max(slot - window, 0) : slot]
        if len(past) < MIN_PERIODS_IN_TERMS or not past.any():
            return None
        known = HistoryTerms(
            history=tuple(past.tolist()),
            stockout_probability=terms.stockout_probability,
            fill_rate=terms.fill_rate,
            period=period,
        )
        try:
            return planning.hedging_points(plant, known)
        except UnmeetableTermsError:
            overloaded.append(slot)
            return None

    def trial(every: int, margin: float = 0) -> Trial:
        plans = {
            slot: [point * (1 + margin) for point in points]
            for slot in range(start, len(orders), every)
            if (points := plan_at(slot))
        }
        replays = _REPLAYS if _is_random(plant) else 1
        run = replay(plant, orders, plans[start], changes=plans, replays=replays)
        return Trial(replace(run, first_counted=start), every, margin)

    affordable = _affordable_reviews(plant, terms, min(first, window))
    interval *= math.ceil((len(orders) - first) / (interval * affordable))
    start = next((slot for slot in range(first, len(orders), interval) if plan_at(slot)), 0)
    if not start:
        return None
    usual = trial(interval)
    found = RollingOrigin(
        usual, window, len(overloaded), alarming=excess(terms, usual.replay) > ALARM
    )
    if not found.alarming:
        return found
    often = None
    for every in (interval // 2, interval // 4):
        if every and len(orders) - start <= 2 * every * affordable:
            often = trial(every)
            if excess(terms, often.replay) <= 1:
                break
    least = _least_margin(terms, partial(trial, interval))
    return replace(found, with_margin=least, more_often=often)


def _least_margin(terms: Promise, trial: Callable[[float], Trial]) -> Trial | None:
    """Bisect for the least whole percentage that keeps the promise."""
    percents = range(1, round(100 * WIDEST_MARGIN) + 1)
    place = bisect_left(percents, True, key=lambda p: excess(terms, trial(p / 100).replay) <= 1)
    return trial(percents[place] / 100) if place < len(percents) else None


def _is_random(plant: Plant) -> bool:
    return any(s.lead_time.varies or (s.capacity and s.capacity.levels[1:]) for s in plant.stages)


def _affordable_reviews(plant: Plant, terms: Promise, window: int) -> int:
    """Return how many plans fit in a few seconds. It counts work, so every machine agrees."""
    upstream = (stage.stockout_probability or 1.0 for stage in plant.stages)
    misses = min(*terms.allowances, *upstream) * (window - burn_in(window))
    uses = len(plant.uses)
    work = _RANDOM_WORK + _RANDOM_WORK_OF_A_USE * uses if _is_random(plant) else uses
    work += _WORK_OF_A_CHAIN * (misses < FEWEST_STOCKOUTS)
    return max(_WORK // work, _FEWEST_REVIEWS)


def _warnings(line: Line, result: Backtest) -> list[str]:
    """Return every warning of a backtest."""
    found = [*line.warnings, *result.plan.warnings]
    if (alike := result.drift) and not alike.alike:
        found.append(
            f"These orders do not look like the agreed terms: {alike.sentence}. "
            "Ask the buyer, and agree terms on recent orders."
        )
    if excess(line.terms, result.replay) > _CHANCE_IN_A_REPLAY:
        found.append(
            f"The plan broke its promise on these orders: it {_misses(line, result.replay)}. "
            "plan --history gives one that keeps it on them."
        )
    if result.unseen is None:
        found.append(
            "No plan could be made from the past alone, since the earlier orders are none or "
            "overload the plant; give a longer history."
        )
    elif result.unseen.alarming:
        found.append(_remedies(line, result.unseen))
    return found


def _remedies(line: Line, unseen: RollingOrigin) -> str:
    said = [f"On unseen {line.slot}s, plans made from the past alone"]
    said.append(f"{_misses(line, unseen.usual.replay)}.")
    if trial := unseen.with_margin:
        more = per_period(trial.replay.cost - unseen.usual.replay.cost, line.period, 3)
        said.append(
            f"A margin of {trial.margin:.0%} on every hedging point would have kept the promise, "
            f"for a further {more}."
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


def _misses(line: Line, run: Replay) -> str:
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
