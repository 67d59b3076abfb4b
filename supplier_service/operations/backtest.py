"""Replay a plan through a history of orders, beside plans that never saw it."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.contracts.order_rule import order_for, orders_and_gaps
from shared.errors import InputError
from shared.limits import MIN_PERIODS_IN_TERMS
from shared.periods import Period
from shared.terms import Terms
from supplier_service import planning
from supplier_service.operations.likeness import Likeness, likeness, likeness_to_chain
from supplier_service.operations.points import points_of
from supplier_service.operations.unseen import REVIEWS, Unseen, first_review, unseen
from supplier_service.plant.model import Plant
from supplier_service.simulation import Replay, replay

FEWEST_SLOTS = 2 * MIN_PERIODS_IN_TERMS
_FEWEST_ORDERS_IN_AN_OVERLAP = 5


@dataclass(frozen=True, eq=False)
class Backtest:
    """A plan, and what became of it."""

    plan: planning.Plan
    replay: Replay
    unseen: Unseen | None
    """`None` if no part of the history allows a plan for the rest."""
    likeness: Likeness | None
    """How the received orders compare with the terms, if any were given."""
    chain_alone: Replay | None
    """The plan from the terms' chain, replayed, if the terms have no history."""


def backtest(
    plant: Plant, terms: Terms, received: Floats | None = None, period: Period | None = None
) -> Backtest:
    """Replay orders as they were `received`, or else those that the terms make of their history.

    The plan is that of the terms if they have a history, and is otherwise made for `received` too.
    """
    agreed, period = terms.orders, period or terms.period or plant.period
    orders = agreed if received is None else received
    if orders is None:
        raise InputError("has no history to replay; give --history FILE, with past orders.")
    series, first = _past_and_future(terms, received, period)
    if len(series) < FEWEST_SLOTS:
        raise InputError(
            f"has {len(orders)} {period or 'slot'}s of orders, too few to plan on some and test on "
            f"the rest; give at least {FEWEST_SLOTS}."
        )
    plan = planning.plan(plant, terms, history=received if agreed is None else None)
    alike = chain_alone = None
    if agreed is not None and received is not None:
        alike = likeness(agreed, received, REVIEWS[period][1])
    if agreed is None:
        alike = likeness_to_chain(terms.demand, orders, REVIEWS[period][1])
        chain_alone = replay(plant, orders, planning.hedging_points(plant, terms))
    run = replay(plant, orders, points_of(plan))
    return Backtest(plan, run, unseen(plant, terms, series, first, period), alike, chain_alone)


def _past_and_future(
    terms: Terms, received: Floats | None, period: Period | None
) -> tuple[Floats, int]:
    """Return the orders that reviews run through, and the slot of the first review.

    Received orders follow the terms' history, less any of it that they repeat.
    """
    if terms.history is None:
        assert received is not None
        return received, first_review(len(received), period)
    if received is None:
        first = first_review(len(terms.history), period)
        return _orders_knowing(terms, first, len(terms.history)), first
    agreed = _orders_knowing(terms, len(terms.history), len(terms.history))
    earlier = min(_slots_before(received, known) for known in (np.array(terms.history), agreed))
    past = _orders_knowing(terms, earlier, earlier) if earlier else np.empty(0)
    return np.concatenate([past, received]), max(
        earlier, first_review(earlier + len(received), period)
    )


def _orders_knowing(terms: Terms, known: int, slots: int) -> Floats:
    """Return the first of the terms' orders, with the rule started from the `known` slots' mean."""
    assert terms.history
    rule = terms.smoothing or 1.0, terms.pack_size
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
