"""Problem (16): from a plant and terms to the cheapest plan that keeps the promise. No I/O.

`chain` solves it for orders that come from a Markov chain, and `history` for orders that come from
a history. What both use stands beside them.
"""

from collections.abc import Sequence

import numpy as np

from shared.arrays import Floats
from shared.protocol import Gradient
from shared.terms import ChainTerms, HistoryTerms, Kind, Terms
from supplier_service.planning import chain
from supplier_service.planning import history as on_history
from supplier_service.planning.chain import compile_kernels
from supplier_service.planning.results import Plan, Quote, StagePlan, UsePlan
from supplier_service.plant.model import Plant

__all__ = [
    "Plan",
    "Quote",
    "StagePlan",
    "UsePlan",
    "compile_kernels",
    "cost",
    "gradient",
    "hedging_points",
    "plan",
    "quote",
]


def plan(
    plant: Plant, terms: Terms | Kind, *, history: Sequence[float] | Floats | None = None
) -> Plan:
    """Solve (16), and check the answer on fresh paths. The same input gives the same plan.

    The promise holds on the terms' history, if they have one, and on `history`, a series of orders
    as they were received. The figures are then those of the replay, of `history` if it is given.

    Raises `UnmeetableTermsError` if the demand overloads a stage.

    Here a machine makes 1 in a slot, and 2 are ordered in 40% of slots. The shortfall is a random
    walk that reaches w with probability (2/3)^w. That is 1.2% at 11 and 0.8% at 12, so the
    hedging point need only clear 11:

    >>> from supplier_service.plant.model import Stage
    >>> machine = {"levels": [1], "transitions": [[1]]}
    >>> plant = Plant(stages=[Stage(name="only", holding_cost=1, capacity=machine)])
    >>> demand = {"levels": [0, 2], "transitions": [[0.6, 0.4], [0.6, 0.4]]}
    >>> (stage,) = plan(plant, Terms(demand=demand, stockout_probability=0.01)).stages
    >>> round(stage.hedging_point, 2), round(stage.stockout_probability, 3)
    (11.0, 0.008)
    """
    solved = _solve(plant, terms.kind)
    if history is not None:
        solved = on_history.raised(solved, np.array(history, float))
    return solved.plan()


def quote(plant: Plant, terms: Terms | Kind) -> Quote:
    """Return C_M, the cost of `plan(plant, terms)`, and any history's lateness."""
    return _solve(plant, terms.kind).quote()


def cost(plant: Plant, terms: Terms | Kind) -> float:
    """Return C_M alone."""
    return quote(plant, terms).cost


def hedging_points(plant: Plant, terms: Terms | Kind) -> list[float]:
    """Return those of `plan(plant, terms)` alone, for each of the plant's uses."""
    solved = _solve(plant, terms.kind)
    points = solved.points[solved.arrangement.places]
    return [float(point * use.units) for point, use in zip(points, plant.uses, strict=True)]


def gradient(plant: Plant, terms: Terms | ChainTerms) -> Gradient:
    """Return how C_M changes with each level of the terms' chain, and with the log of ε."""
    plant.check_terms(terms)
    return chain.solve(plant, terms.kind.on_chain(terms.demand)).gradient()


def _solve(plant: Plant, terms: Kind) -> chain.Solved | on_history.Solved:
    match terms:
        case ChainTerms():
            return chain.solve(plant, terms)
        case HistoryTerms():
            return on_history.solve(plant, terms)
