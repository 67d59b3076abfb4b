"""Shared parts, lead times that vary, batches and the fill rate, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom

from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from supplier_service.plant.model import Plant, Stage
from supplier_service.simulation import simulate
from tests.plants import independent, line

COIN = independent([0, 1], [0.5, 0.5])
MACHINE = MarkovProcess(levels=[0, 1], transitions=[[0.6, 0.4], [0.1, 0.9]])
TIMES = {"values": [20, 25, 50], "probabilities": [0.4, 0.4, 0.2]}


def diamond(**keys):
    """A bolt goes once into the left half of a product, and three times into the right."""
    halves = [Stage(name=name, feeds="whole", holding_cost=0) for name in ("left", "right")]
    bolt = Stage(name="bolt", feeds={"left": 1, "right": 3}, holding_cost=0.25, **keys)
    return Plant(stages=[Stage(name="whole", holding_cost=1), *halves, bolt])


def test_a_varying_lead_time_gives_the_mixture_with_honest_errors():
    times, chances = np.array(TIMES["values"]), np.array(TIMES["probabilities"])
    stockouts = chances @ binom.sf(25, times, 0.5)
    on_hand = sum((26 - k) * chances @ binom.pmf(k, times, 0.5) for k in range(26))
    plant = line({"lead_time": TIMES})
    runs = [simulate(plant, COIN, [26], slots=150_000, seed=seed) for seed in range(60)]
    stages = [run.stages[0] for run in runs]
    assert runs[0].slots_needed < 150_000
    for scores in (
        [(run.cost - on_hand) / run.cost_error for run in runs],
        [(s.stockout_probability - stockouts) / s.stockout_probability_error for s in stages],
    ):
        assert abs(np.mean(scores)) < 0.4
        assert 0.75 < np.std(scores) < 1.35


def test_a_machine_catches_up_before_a_shorter_lead_time_is_measured():
    def run(time):
        plant = line({"capacity": MACHINE}, {"lead_time": time})
        result = simulate(plant, COIN, [12, 20], slots=4_000_000, seed=1)
        return np.array([result.cost, result.stages[0].stockout_probability, result.fill_rate])

    varying = run({"values": [2, 100], "probabilities": [0.75, 0.25]})
    assert varying == approx(0.75 * run(2) + 0.25 * run(100), rel=0.01)


@pytest.mark.parametrize(
    "keys",
    [{"lead_time": TIMES}, {"capacity": MACHINE, "lead_time": 20}, {"batch": 9, "lead_time": 25}],
    ids=["late", "broken", "batched"],
)
def test_the_uses_of_a_part_fall_short_together(keys):
    # The two halves then move in step, as one stage of a line would.
    alone = simulate(line({}, {"holding_cost": 0}, keys), COIN, [2, 4, 16], slots=10**6, seed=1)
    fourfold = {"capacity": MACHINE.with_levels(np.array([0.0, 4])), "batch": 36}
    plant = diamond(**{key: fourfold.get(key, value) for key, value in keys.items()})
    shared = simulate(plant, COIN, [2, 4, 4, [16, 48]], slots=10**6, seed=2)
    assert shared.cost == approx(alone.cost, rel=0.01)
    chances = [run.stages[0].stockout_probability for run in (shared, alone)]
    assert chances[0] == approx(chances[1], rel=0.06)
    assert chances[0] > 0.03


def test_a_sum_gives_each_use_the_same_safety_factor():
    # The ways take 16 and 36 slots, in which demand is 8 ± 2 and 18 ± 3.
    whole, left, right, bolt = diamond(lead_time=14).stages
    plant = Plant(stages=[whole, left, right.model_dump() | {"lead_time": 20}, bolt])

    def run(bolts):
        result = simulate(plant, COIN, [2, 3, 20, bolts], slots=10, seed=1)
        return [use.hedging_point for use in result.stages[3].uses]

    assert run(84) == approx([8 + 2 * 2, 3 * (18 + 2 * 3)])
    assert run(65) == approx([5, 3 * 20])
    assert run(21) == approx([1, 20])
    with pytest.raises(InputError, match='"bolt" was given 3 hedging points'):
        run([1, 2, 3])


def test_a_batch_spreads_the_position_evenly_above_the_hedging_point():
    # The position is 3, 4, … or 7 with equal chances (Hadley and Whitin's (r, nQ) rule).
    run = simulate(line({"batch": 5, "lead_time": 8}), COIN, [3], slots=2_000_000, seed=1)
    nets = np.arange(3, 8)[:, None] - np.arange(9)
    chances = binom.pmf(np.arange(9), 8, 0.5) / 5
    assert run.cost == approx((nets.clip(min=0) * chances).sum(), rel=0.005)
    assert run.stages[0].stockout_probability == approx(((nets <= 0) * chances).sum(), rel=0.01)


def test_lumpy_demand_keeps_a_promise_of_slots_and_fills_little():
    lumps = independent([0, 10], [0.97, 0.03])
    run = simulate(line({"lead_time": 1}), lumps, [1], slots=1_000_000, seed=1)
    assert run.stages[0].stockout_probability == approx(0.03, rel=0.02)
    assert run.fill_rate == approx(0.1)


def test_the_fill_rate_counts_no_unit_twice():
    # A unit is late just when the nine slots before it have taken all 5.
    run = simulate(line({"lead_time": 10}), COIN, [5], slots=1_000_000, seed=1)
    assert run.fill_rate == approx(binom.cdf(4, 9, 0.5), abs=3 * run.fill_rate_error)
    assert run.fill_rate_error < 0.002
