"""How plans made from the past alone fare on the slots that follow: rolling-origin evaluation.

At each review the plant is planned on its last two years of orders, and runs by that plan until
the next. Stock carries over. Nothing that was fitted to later orders is used, so neither is the
chain in the terms.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from shared.arrays import Floats
from shared.contracts.order_rule import burn_in
from shared.demand.markov import MarkovProcess
from shared.errors import UnmeetableTermsError
from shared.limits import MIN_PERIODS_IN_TERMS
from shared.periods import Period
from shared.terms import Terms
from supplier_service import planning
from supplier_service.planning.history import FEWEST_STOCKOUTS
from supplier_service.plant.model import Plant
from supplier_service.simulation import Replay, replay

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
class Unseen:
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


def excess(terms: Terms, run: Replay) -> float:
    """Return a replay's misses as a multiple of what the promise allows; the worse of its two."""
    stockouts = run.stockout_probability / (terms.stockout_probability or math.inf)
    unfilled = (1 - run.fill_rate) / (1 - terms.fill_rate) if terms.fill_rate else 0
    return round(max(stockouts, unfilled), 9)


def first_review(slots: int, period: Period | None) -> int:
    """Return how many slots of a history serve only to make the first plan."""
    return min(REVIEWS[period][0], slots // 2)


def unseen(
    plant: Plant, terms: Terms, orders: Floats, first: int, period: Period | None
) -> Unseen | None:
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
        known = {"history": tuple(past.tolist()), "demand": MarkovProcess.constant(past.mean())}
        update = known | {"smoothing": None, "pack_size": None, "period": period}
        try:
            return planning.hedging_points(plant, terms.model_copy(update=update))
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
    found = Unseen(usual, window, len(overloaded), alarming=excess(terms, usual.replay) > ALARM)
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


def _least_margin(terms: Terms, trial: Callable[[float], Trial]) -> Trial | None:
    """Bisect for the least whole percentage that keeps the promise."""
    percents = range(1, round(100 * WIDEST_MARGIN) + 1)
    place = bisect_left(percents, True, key=lambda p: excess(terms, trial(p / 100).replay) <= 1)
    return trial(percents[place] / 100) if place < len(percents) else None


def _is_random(plant: Plant) -> bool:
    return any(s.lead_time.varies or (s.capacity and s.capacity.levels[1:]) for s in plant.stages)


def _affordable_reviews(plant: Plant, terms: Terms, window: int) -> int:
    """Return how many plans fit in a few seconds. It counts work, so every machine agrees."""
    upstream = (stage.stockout_probability or 1.0 for stage in plant.stages)
    misses = min(*terms.allowances, *upstream) * (window - burn_in(window))
    uses = len(plant.uses)
    work = _RANDOM_WORK + _RANDOM_WORK_OF_A_USE * uses if _is_random(plant) else uses
    work += _WORK_OF_A_CHAIN * (misses < FEWEST_STOCKOUTS)
    return max(_WORK // work, _FEWEST_REVIEWS)
