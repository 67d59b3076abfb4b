"""A plant that is run by `starts` alone, with physical stocks, must do as the simulator does."""

from collections import deque

import numpy as np
import pytest

from shared.demand.markov import MarkovProcess
from supplier_service.actions.order import starts
from supplier_service.importing.stock_table import StockCounts
from supplier_service.plant.model import Plant
from supplier_service.simulation import replay
from tests.two_companies import generated

SETTLED = 60


def plant_of(**stages):
    for keys in stages.values():
        if "capacity" in keys:
            keys["capacity"] = MarkovProcess.constant(keys["capacity"])
    return Plant(stages=[{"name": n, "holding_cost": 1} | keys for n, keys in stages.items()])


def cart(**bolt):
    return plant_of(
        cart={"lead_time": 1, "capacity": 14},
        wheel={"feeds": "cart", "quantity": 2, "lead_time": 2, "capacity": 27},
        bolt={"feeds": {"cart": 4, "wheel": 3}, "lead_time": 5, **bolt},
    )


def run_by_instructions(plant, points, orders):
    """Return the final stage's net stock at the end of each day. Nothing may be overdrawn."""
    names = [stage.name for stage in plant.stages]
    on_hand = dict.fromkeys(names, 0.0)
    coming = {stage.name: deque([0.0] * stage.lead_time.longest) for stage in plant.stages}
    nets = []
    for order in orders:
        on_hand[names[0]] -= order
        stock = StockCounts(tuple(on_hand.values()), tuple(map(sum, coming.values())))
        started = {one.name: one.start for one in starts(plant, points, stock)}
        for stage in plant.stages:
            on_hand[stage.name] -= sum(started[fed] * n for fed, n in stage.quantities.items())
            assert not stage.feeds or on_hand[stage.name] > -1e-7
            assert not stage.batch or started[stage.name] % stage.batch == 0
            coming[stage.name].append(started[stage.name])
        for name in names:
            on_hand[name] += coming[name].popleft()
        nets.append(on_hand[names[0]])
    return np.array(nets)


def both_ways(plant, points, days=400):
    """The loop starts empty, so it is first given quiet days in which to fill up."""
    orders = np.concatenate([np.zeros(SETTLED), generated("steady", days, seed=1)])
    simulated = replay(plant, orders, points).net_stock
    return run_by_instructions(plant, points, orders)[SETTLED:], simulated[SETTLED:]


TREE = plant_of(
    cart={"lead_time": 1, "capacity": 13},
    wheel={"feeds": "cart", "quantity": 2, "capacity": 24},
    rim={"feeds": "wheel", "quantity": 1.5, "lead_time": 6},
    handle={"feeds": "cart", "lead_time": 3},
)


@pytest.mark.parametrize(
    ("plant", "points"),
    [
        (TREE, [27, 75, 330, 66]),
        (cart(), [28, 130, 4 * 88, 6 * 118]),
        (cart(capacity=125), [28, 130, 350, 720]),
    ],
    ids=["tree", "shared part", "shared capacity"],
)
def test_a_plant_run_by_the_instructions_matches_the_simulator_day_by_day(plant, points):
    by_hand, simulated = both_ways(plant, points)
    assert 0.02 < (simulated <= 0).mean() < 0.6  # Parts and capacities do run short.
    assert by_hand == pytest.approx(simulated, abs=1e-6)


def test_whole_batches_serve_at_least_as_well_as_exact_orders():
    points = [28, 130, 4 * 88, 6 * 118]
    (batched, simulated), (exact, _) = both_ways(cart(batch=500), points), both_ways(cart(), points)
    assert (batched >= exact - 1e-6).all() and batched.mean() > exact.mean() + 1
    assert batched.mean() == pytest.approx(simulated.mean(), abs=0.7)


@pytest.mark.slow
def test_a_shared_assembly_serves_as_well_as_in_the_simulator():
    plant = plant_of(
        cart={"lead_time": 1},
        wheel={"feeds": "cart", "lead_time": 2},
        hub={"feeds": {"cart": 1, "wheel": 2}, "lead_time": 1, "capacity": 40},
        steel={"feeds": "hub", "lead_time": 6},
    )
    by_hand, simulated = both_ways(plant, [25, 60, 55, 170, 125, 310], days=1500)
    assert (simulated <= 0).mean() > 0.02
    assert (by_hand <= 0).mean() == pytest.approx((simulated <= 0).mean(), rel=0.15)


def test_a_count_worked_by_hand():
    # Positions: carts −3 + 10; wheels 8 + 6 + 2 × 7; bolts 300 + 100 + 4 × 7 + 3 × 28.
    found = starts(cart(batch=250), [20, 100, 300, 600], StockCounts((-3, 8, 300), (10, 6, 100)))
    assert [one.position for one in found] == pytest.approx([7, 28, 512])
    assert [one.start for one in found] == pytest.approx([4, 27, 500])
    assert [one.limited_by for one in found] == ["parts", "capacity", None]
    assert found[0].short_parts == ("wheel",)


def test_a_stage_at_or_above_its_point_starts_nothing():
    stock = StockCounts((0.1 + 0.2, 500, 0), (0, 0, 2000))
    assert [one.start for one in starts(cart(batch=7), [0.3, 9, 9, 9], stock)] == [0, 0, 0]
