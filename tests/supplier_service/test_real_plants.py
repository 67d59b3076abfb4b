"""Plans for shared parts, varying times, batches and fill rates, checked by plain simulation."""

import numpy as np
import pytest
from pytest import approx

from shared.terms import Terms
from supplier_service.library import Plant, plan, simulate
from tests.plants import case, independent, line

OTHERS = (
    "ample",
    "camera",
    "heavy-load",
    "lattice",
    "single",
    "slow-assembly",
    "tied-line",
    "tree10",
)
DEMAND = {"mean": 4.5, "standard_deviation": 2.5}
MACHINE = {"levels": [0, 90], "transitions": [[0.7, 0.3], [0.05, 0.95]]}
LATE = {"values": [5, 8, 20], "probabilities": [0.4, 0.4, 0.2]}


def simulated(plant, terms, best, slots=4_000_000):
    return simulate(plant, terms.demand, best.hedging_points, slots=slots, seed=1)


def bicycle(**bolt):
    stages = [
        {"name": "bicycle", "holding_cost": 2, "lead_time": 1},
        {"name": "wheel", "feeds": {"bicycle": 2}, "holding_cost": 0.5, "lead_time": 2},
        {"name": "frame", "feeds": "bicycle", "holding_cost": 1, "lead_time": 5},
        {"name": "bolt", "feeds": {"wheel": 3, "frame": 2, "bicycle": 4}, "holding_cost": 0.2},
    ]
    return Plant(stages=[*stages[:-1], stages[-1] | bolt])


def unfolded(plant):
    """Return the tree in which each use has a supplier and a machine of its own."""
    stages = []
    for place, use in enumerate(plant.uses):
        stage = plant.stages[use.stage]
        own = {"name": str(place), "feeds": None}
        if use.path:
            own["feeds"] = {str(use.successor): stage.quantities[use.path[0]]}
        if stage.capacity:
            own["capacity"] = stage.capacity.with_levels(
                use.share * np.array(stage.capacity.levels)
            )
        stages.append(stage.model_dump() | own | {"batch": stage.batch and use.share * stage.batch})
    return Plant(stages=stages)


@pytest.mark.parametrize(
    "bolt",
    [
        {"lead_time": LATE},
        pytest.param({"lead_time": 6}, marks=pytest.mark.slow),
        pytest.param({"capacity": MACHINE}, marks=pytest.mark.slow),
        pytest.param({"lead_time": LATE, "batch": 500}, marks=pytest.mark.slow),
    ],
    ids=["late", "fixed", "failing", "batched"],
)
def test_a_shared_part_costs_no_more_than_its_unfolded_tree(bolt):
    plant, terms = bicycle(**bolt), Terms(demand=DEMAND, stockout_probability=0.02)
    best, tree = plan(plant, terms), unfolded(plant)
    run = simulated(plant, terms, best)
    assert run.stages[0].stockout_probability <= 1.1 * 0.02
    # A plan takes no credit for what a batch's surplus does for the promise.
    assert run.stages[0].stockout_probability >= 0.7 * 0.02 or "batch" in bolt
    assert best.cost == approx(run.cost, rel=0.02)
    assert run.cost <= 1.02 * simulated(tree, terms, plan(tree, terms)).cost


@pytest.mark.parametrize(
    "name", ["paper", *(pytest.param(n, marks=pytest.mark.slow) for n in OTHERS)]
)
def test_a_promised_fill_rate_is_met_with_little_to_spare(name):
    plant, terms, _ = case(name)
    free = [stage.model_copy(update={"stockout_probability": None}) for stage in plant.stages]
    plant, terms = Plant(stages=free), Terms(demand=terms.demand, fill_rate=0.98)
    best = plan(plant, terms)
    run = simulated(plant, terms, best, slots=20_000_000)
    assert 0.977 <= run.fill_rate <= 0.985
    assert best.fill_rate == approx(run.fill_rate, abs=0.003)


@pytest.mark.parametrize(
    "plant",
    [line({"lead_time": 3}), pytest.param(bicycle(lead_time=LATE), marks=pytest.mark.slow)],
    ids=["one stage", "bicycle"],
)
def test_a_fill_rate_is_met_on_lumpy_demand(plant):
    terms = Terms(demand=independent([0, 10], [0.97, 0.03]), fill_rate=0.98)
    assert 0.977 <= simulated(plant, terms, plan(plant, terms)).fill_rate <= 0.985
