import numpy as np
from pytest import approx

from shared.demand.markov import MarkovProcess
from supplier_service.simulation import replay
from tests.plants import independent, line

ORDERS = np.random.default_rng(0).poisson(4, 3000).astype(float)


def in_transit(slots):
    padded = np.concatenate([np.full(slots - 1, ORDERS.mean()), ORDERS])
    return np.convolve(padded, np.ones(slots), "valid")


def test_a_bought_in_part_lacks_the_orders_of_its_lead_time():
    run = replay(line({"lead_time": 3, "holding_cost": 2}), ORDERS, [15])
    net = 15 - in_transit(3)
    assert run.replays == 1
    assert run.net_stock == approx(net)
    assert run.costs == approx(2 * net.clip(min=0))
    assert run.filled == approx(ORDERS - np.minimum(ORDERS, (-net).clip(min=0)))
    assert run.stockout_probability == (net[30:] <= 0).mean()
    assert run.fill_rate == approx(run.filled[30:].sum() / ORDERS[30:].sum())


def test_a_varying_lead_time_mixes_the_replays():
    run = replay(line({"lead_time": 2.25}), ORDERS, [12])
    mixed = 0.75 * (in_transit(2) >= 12) + 0.25 * (in_transit(3) >= 12)
    assert run.stockouts == approx(mixed, abs=1e-3)


def test_a_machine_that_fails_is_averaged_over():
    # It clears any backlog when it runs, so 3 units are owed after 3 idle slots in a row.
    plant = line({"capacity": independent([0, 1000], [0.5, 0.5])})
    run = replay(plant, np.ones(200), [3])
    assert run.stockout_probability == approx(1 / 8, rel=0.03)
    assert run.stockouts[10:] == approx(1 / 8, abs=0.03)
    assert (run.stockouts == replay(plant, np.ones(200), [3]).stockouts).all()


def test_stock_carries_over_when_the_hedging_point_changes():
    plant = line({"capacity": MarkovProcess.constant(3)})
    run = replay(plant, np.ones(9), [5], changes={2: [2], 6: [7]})
    assert run.net_stock == approx([5, 5, 4, 3, 2, 2, 4, 6, 7])


def test_a_capacity_works_off_a_batch():
    run = replay(line({"capacity": MarkovProcess.constant(4), "batch": 6}), np.ones(7), [1])
    assert run.net_stock == approx([5, 4, 3, 2, 1, 4, 5])
