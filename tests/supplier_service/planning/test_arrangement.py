"""Shared parts, equal parts and batches, against plain simulation and closed forms."""

import pytest
from pytest import approx

from shared.demand.markov import MarkovProcess
from supplier_service.planning import cost, plan
from supplier_service.plant.model import Plant, Stage
from supplier_service.simulation import simulate
from tests.plants import hedging_points, independent, line, terms_of

DEMAND = independent([0.7, 1.0, 1.4], [0.4, 0.3, 0.3])
LATE = {"values": [3, 8, 25], "probabilities": [0.6, 0.37, 0.03]}


def machine(speed):
    return MarkovProcess(levels=[0, speed], transitions=[[0.8, 0.2], [0.02, 0.98]])


def cart(*bolts):
    """A cart with a wheel and a handle, whose lead times differ, and the given stages."""
    return Plant(
        stages=[
            Stage(name="cart", holding_cost=2),
            Stage(name="wheel", feeds="cart", holding_cost=1, lead_time=1),
            Stage(name="handle", feeds="cart", holding_cost=1, lead_time=6),
            *(Stage(holding_cost=0.5, **keys) for keys in bolts),
        ]
    )


def with_shared_bolt(speed=None, **keys):
    feeds = {"wheel": 3, "handle": 1}
    return cart({"name": "bolt", "feeds": feeds, "capacity": speed and machine(4 * speed), **keys})


def with_own_bolts(speed=None, **keys):
    return cart(
        *(
            {"name": f"{fed} bolt", "feeds": fed, "quantity": n, **keys}
            | {"capacity": speed and machine(n * speed)}
            for fed, n in (("wheel", 3), ("handle", 1))
        )
    )


@pytest.mark.parametrize(
    ("keys", "promised"),
    [({"lead_time": LATE}, 0.01), ({"speed": 2}, 3e-3), ({"speed": 2, "lead_time": 2.5}, 0.02)],
)
def test_the_uses_of_a_part_run_late_and_fail_together(keys, promised):
    plant, terms = with_shared_bolt(**keys), terms_of(DEMAND, promised)
    best = plan(plant, terms)
    run = simulate(plant, DEMAND, hedging_points(best), slots=6_000_000, seed=2)
    for planned, seen in zip(best.stages[:1], run.stages, strict=False):
        room = 3 * seen.stockout_probability_error + 0.03 * promised
        assert planned.stockout_probability == approx(seen.stockout_probability, abs=room)
        assert 0.85 * promised < seen.stockout_probability < promised + room
    assert best.cost == approx(run.cost, rel=0.01)
    assert best.cost < cost(with_own_bolts(**keys), terms)


def test_a_shared_part_has_one_line_with_its_uses_beneath():
    *others, bolt = plan(with_shared_bolt(lead_time=10), terms_of(DEMAND, 0.01)).stages
    *_, for_wheel, for_handle = plan(with_own_bolts(lead_time=10), terms_of(DEMAND, 0.01)).stages
    assert [use.path for use in bolt.uses] == [("wheel", "cart"), ("handle", "cart")]
    points = [use.hedging_point for use in bolt.uses]
    assert points == approx([for_wheel.hedging_point, for_handle.hedging_point])
    assert bolt.hedging_point == approx(sum(points))
    assert bolt.expected_stock == approx(for_wheel.expected_stock + for_handle.expected_stock)
    assert not any(stage.uses for stage in others)


def test_parts_with_one_lead_time_get_one_hedging_point_each_in_its_own_units():
    parts = ({"name": str(n), "feeds": "wheel", "quantity": n, "lead_time": 9} for n in (1, 5))
    plant = cart(*parts)
    best = plan(plant, terms_of(DEMAND, 0.01))
    assert best.stages[-1].hedging_point == approx(5 * best.stages[-2].hedging_point)
    run = simulate(plant, DEMAND, hedging_points(best), slots=2_000_000, seed=2)
    assert best.cost == approx(run.cost, rel=0.005)


@pytest.mark.parametrize(("levels", "surplus"), [([0, 1, 3], 24.5), ([0, 10, 30], 20)])
def test_a_batch_adds_half_of_itself_less_half_the_least_order(levels, surplus):
    terms = terms_of(independent(levels, [0.3, 0.4, 0.3]), 1e-4)
    single, batched = (plan(line({"lead_time": 8, "batch": size}), terms) for size in (None, 50))
    assert hedging_points(batched) == hedging_points(single)
    assert batched.stages[0].expected_stock - single.stages[0].expected_stock == approx(
        surplus, rel=0.02
    )


@pytest.mark.parametrize("capacity", [None, MarkovProcess.constant(1.6)])
def test_a_batchs_surplus_passes_downstream(capacity):
    plant = line({"capacity": machine(2)}, {"lead_time": 12, "batch": 15, "capacity": capacity})
    best = plan(plant, terms_of(DEMAND, 0.05))
    run = simulate(plant, DEMAND, hedging_points(best), slots=3_000_000, seed=4)
    assert best.cost == approx(run.cost, rel=0.006)
    assert run.stages[0].stockout_probability < 0.05
    assert best.stages[0].stockout_probability == approx(run.stages[0].stockout_probability, 0.1)
