"""From a plant and terms to the network and the service levels of problem (16).

The plant's uses are put in depth-first order and in units of product. Bought-in parts that go
into one stage after the same fixed lead time are planned as one (Rosling 1989): only the scarcest
of them counts downstream, so the best plan gives them all the same hedging point.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from shared.arrays import Ints
from shared.demand.markov import MarkovProcess
from shared.terms import Promise
from supplier_service.planning.numerics.chains import RecurrentChain
from supplier_service.planning.numerics.network import Network
from supplier_service.planning.optimisation.problem import ServiceLevel
from supplier_service.plant.model import Plant

_LOOSEST = 1 - 1e-9  # An allowance of exactly 1 has no quantile.


class Arrangement(NamedTuple):
    """A plant as a network."""

    network: Network
    places: Ints
    """[use]: the network's stage for each of the plant's uses."""


def arrange(plant: Plant, demand: MarkovProcess) -> Arrangement:
    """Return the plant's network under this demand."""
    uses, units, places = plant.uses, plant.units, _places(plant)
    _, firsts = np.unique(places, return_index=True)
    parts = [uses[first].stage for first in firsts]
    successors = [uses[first].successor for first in firsts]
    machines = [
        stage.capacity and RecurrentChain.of(stage.capacity, total)
        for stage, total in zip(plant.stages, units, strict=True)
    ]
    holding_costs = [plant.stages[use.stage].holding_cost * use.units for use in uses]
    network = Network(
        demand=RecurrentChain.of(demand),
        successors=np.array([-1 if use is None else places[use] for use in successors]),
        parts=np.array(parts),
        lead_times=tuple(plant.stages[part].lead_time for part in parts),
        holding_costs=np.bincount(places, holding_costs).astype(float),
        machines=tuple(machines[part] for part in parts),
        batches=np.array([(plant.stages[part].batch or 0.0) / units[part] for part in parts]),
    )
    return Arrangement(network, places)


def _places(plant: Plant) -> Ints:
    feeders = defaultdict(list)
    for number, use in enumerate(plant.uses):
        feeders[use.successor].append(number)
    numbers: dict[Hashable, int] = {}
    places, waiting = np.empty(len(plant.uses), np.int64), feeders[None]
    while waiting:
        use = plant.uses[number := waiting.pop()]
        stage = plant.stages[use.stage]
        own = stage.capacity, stage.batch, stage.stockout_probability, stage.lead_time.varies
        key = number if feeders[number] or any(own) else (use.successor, stage.lead_time)
        places[number] = numbers.setdefault(key, len(numbers))
        waiting += reversed(feeders[number])
    return places


def service_levels(plant: Plant, terms: Promise, arrangement: Arrangement) -> list[ServiceLevel]:
    """Return the promises that can bind, upstream first, so that the terms' come last.

    X^i is never less than X^{S(i)}, so an ε_i binds only if it is stricter than all downstream.
    """
    network = arrangement.network
    levels, strictest = [], [terms.stockout_probability or 1.0]
    if terms.stockout_probability:
        levels.append(ServiceLevel(0, min(terms.stockout_probability, _LOOSEST)))
    if terms.fill_rate:
        levels.append(ServiceLevel(0, min(terms.allowances[-1], _LOOSEST), by_units=True))
    for stage in range(1, len(network)):
        strictest.append(strictest[network.successors[stage]])
        own = plant.stages[network.parts[stage]].stockout_probability
        if own and own < strictest[stage]:
            strictest[stage] = own
            levels.append(ServiceLevel(stage, min(own, _LOOSEST)))
    # The samples average over all phases, and a plant may be stuck in the worst for ever.
    return [
        level.scaled(1 / min(network.subtree(level.stage).phases, 10**9)) for level in levels[::-1]
    ]
