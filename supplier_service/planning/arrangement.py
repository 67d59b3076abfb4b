"""From a plant and terms to the tree and service levels of problem (16), and back to a plan.

The plant's uses are put in depth-first order and in units of product. Bought-in parts that go
into one stage after the same fixed lead time are planned as one (Rosling 1989): only the scarcest
of them counts downstream, so the best plan gives them all the same hedging point.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.terms import Kind, Promise
from supplier_service.planning.chains import RecurrentChain
from supplier_service.planning.costs import CostEstimate
from supplier_service.planning.network import Tree
from supplier_service.planning.problem import ServiceLevel
from supplier_service.planning.results import Plan, StagePlan, UsePlan
from supplier_service.plant.model import Plant

_LOOSEST = 1 - 1e-9  # An allowance of exactly 1 has no quantile.
_ROUGH_COST = (
    "The work budget was too small to measure the cost tightly: the plant is very large, or "
    "recovers from a backlog very slowly. Treat the cost and the mean stocks as rough."
)
_PHASES = (
    "Demand or capacities run in strict cycles, and the files cannot say how those line up. The "
    "plan keeps its promise however they do; its cost and chances are rough averages."
)


class Arrangement(NamedTuple):
    """A plant as a tree."""

    tree: Tree
    places: Ints
    """[use]: the tree's stage for each of the plant's uses."""


@lru_cache(maxsize=1024)
def arrange(plant: Plant) -> Arrangement:
    """Return the plant's tree."""
    uses, units, places = plant.uses, plant.units, _places(plant)
    _, firsts = np.unique(places, return_index=True)
    parts = [uses[first].stage for first in firsts]
    successors = [uses[first].successor for first in firsts]
    machines = [
        stage.capacity and RecurrentChain.of(stage.capacity, total)
        for stage, total in zip(plant.stages, units, strict=True)
    ]
    holding_costs = [plant.stages[use.stage].holding_cost * use.units for use in uses]
    tree = Tree(
        successors=np.array([-1 if use is None else places[use] for use in successors]),
        parts=np.array(parts),
        lead_times=tuple(plant.stages[part].lead_time for part in parts),
        holding_costs=np.bincount(places, holding_costs).astype(float),
        machines=tuple(machines[part] for part in parts),
        batches=np.array([(plant.stages[part].batch or 0.0) / units[part] for part in parts]),
    )
    return Arrangement(tree, places)


def _places(plant: Plant) -> Ints:
    feeders = defaultdict(list)
    for number, use in enumerate(plant.uses):
        feeders[use.successor].append(number)
    numbers: dict[Hashable, int] = {}
    places, waiting = np.empty(len(plant.uses), np.int64), feeders[None]
    while waiting:
        use = plant.uses[number := waiting.pop()]
        stage = plant.stages[use.stage]
        own = stage.capacity, stage.machine, stage.batch, stage.stockout_probability
        apart = feeders[number] or any(own) or stage.lead_time.varies
        key = number if apart else (use.successor, stage.lead_time)
        places[number] = numbers.setdefault(key, len(numbers))
        waiting += reversed(feeders[number])
    return places


def service_levels(plant: Plant, terms: Promise, tree: Tree) -> list[ServiceLevel]:
    """Return the promises that can bind, upstream first, so that the terms' come last.

    X^i is never less than X^{S(i)}, so an ε_i binds only if it is stricter than all downstream.
    """
    levels, strictest = [], [terms.stockout_probability or 1.0]
    if terms.stockout_probability:
        levels.append(ServiceLevel(0, min(terms.stockout_probability, _LOOSEST)))
    if terms.fill_rate:
        levels.append(ServiceLevel(0, min(terms.allowances[-1], _LOOSEST), by_units=True))
    for stage in range(1, len(tree)):
        strictest.append(strictest[tree.successors[stage]])
        own = plant.stages[tree.parts[stage]].stockout_probability
        if own and own < strictest[stage]:
            strictest[stage] = own
            levels.append(ServiceLevel(stage, min(own, _LOOSEST)))
    # The samples average over all phases, and a plant may be stuck in the worst for ever.
    return [
        level.scaled(1 / min(tree.subtree(level.stage).phases, 10**9)) for level in levels[::-1]
    ]


def as_plan(
    plant: Plant,
    terms: Kind,
    arrangement: Arrangement,
    multiples: Floats,
    estimate: CostEstimate,
    decay_rates: Floats,
    warnings: list[str],
    *,
    loads: list[float],
    index: float = 1.0,
    mean_index: float = 1.0,
) -> Plan:
    """Fold the uses of each part together. Their amounts add up, and the worst risk counts."""
    points = multiples * index
    (tree, places), echelons = arrangement, estimate.echelon_stocks
    # Stock on hand is the echelon less the next echelon and what is in transit to that.
    in_transit = np.array([time.mean for time in tree.lead_times]) * terms.mean
    onward = np.append(-estimate.backlog, (echelons + in_transit)[tree.successors[1:]])
    stocks, shortfalls = np.maximum([echelons - onward, multiples * mean_index - echelons], 0)
    exponents = tree.lowered(decay_rates * points)
    stages, owners = [], np.array([use.stage for use in plant.uses])
    for number, stage in enumerate(plant.stages):
        uses = [plant.uses[n] for n in np.flatnonzero(owners == number)]
        own = places[owners == number]
        units = np.array([use.units for use in uses])
        risk, amounts = max(estimate.risks[place] for place in own), (units * points[own]).tolist()
        stages.append(
            StagePlan(
                name=stage.name,
                hedging_point=sum(amounts),
                stockout_probability=risk.estimate,
                stockout_probability_interval=(risk.low, risk.high),
                promised_probability=(stage if stage.feeds else terms).stockout_probability,
                decay_rate=float(exponents[own].min() / sum(amounts)),
                expected_shortfall=float(units @ shortfalls[own]),
                expected_stock=float(units @ stocks[own]),
                load=loads[number],
                uses=tuple(map(UsePlan, (use.path for use in uses), amounts)) * (len(uses) > 1),
            )
        )
    warnings = warnings + [_ROUGH_COST] * (not estimate.precise) + _low_fill(terms, estimate)
    cost, unfilled = estimate.cost, estimate.unfilled
    return Plan(
        cost=cost,
        cost_interval=(max(cost - 2 * estimate.error, 0), cost + 2 * estimate.error),
        stages=tuple(stages),
        bottleneck=plant.stages[loads.index(max(loads))].name if any(loads) else None,
        warnings=tuple(warnings + [_PHASES] * (tree.phases > 1)),
        fill_rate=1 - unfilled.estimate,
        fill_rate_interval=(1 - unfilled.high, 1 - unfilled.low),
        index=index,
    )


def _low_fill(terms: Kind, estimate: CostEstimate) -> list[str]:
    """Warn if far more of the units are late than of the slots."""
    promised, unfilled = terms.stockout_probability, estimate.unfilled.estimate
    if (
        terms.fill_rate
        or not promised
        or min(unfilled, estimate.unfilled.low) <= 2 * promised + 0.03
    ):
        return []
    return [
        f"The plan keeps its stockout probability, but its fill rate is only {1 - unfilled:.0%}, "
        "because stockouts fall on the slots with the largest orders. If units count, promise a "
        "fill_rate."
    ]
