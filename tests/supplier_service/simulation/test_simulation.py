import json
import math

import numpy as np
import pytest
from pytest import approx

from shared.demand.markov import MarkovProcess
from shared.errors import InputError, UnmeetableTermsError
from shared.terms import load_terms
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import Plant, Stage
from supplier_service.simulation import simulate
from tests.plants import independent, line
from tests.support import CASES


def walk(step=1.0, up=0.4):
    """The shortfall goes up or down by one step, so P[Y ≥ n steps] = (up / down)ⁿ."""
    plant = line({"capacity": MarkovProcess.constant(step)})
    return plant, independent([0, 2 * step], [1 - up, up])


@pytest.mark.parametrize(
    ("holding", "penalty", "points", "published"),
    [
        ([0.25, 0.25, 0.25, 0.25], 9, [8, 13, 18, 22], 12.688),
        ([0.25, 2.5, 2.5, 0.25], 99, [11, 14, 18, 26], 74.564),
    ],
)
def test_costs_match_table_1_of_shang_and_song(holding, penalty, points, published):
    poisson = independent(range(24), [math.exp(-4) * 4**n / math.factorial(n) for n in range(24)])
    plant = line(*({"holding_cost": h, "lead_time": int(n == 0)} for n, h in enumerate(holding)))
    run = simulate(plant, poisson, points, slots=5_000_000, seed=1)
    theirs = run.cost + penalty * run.expected_backlog - 4 * sum(holding[1:])
    assert theirs == approx(published, rel=0.005)


def test_the_exact_small_case():
    plant = line({"holding_cost": 2, "lead_time": 1}, {"lead_time": 1})
    demand = independent(range(4), [0.25, 0.375, 0.25, 0.125])
    run = simulate(plant, demand, [3, 6], slots=20_000_000, seed=1)
    assert run.cost == approx(7.8046875, rel=0.005)
    assert run.stages[0].stockout_probability == approx(0.216796875, rel=0.005)
    assert run.expected_backlog == approx(0.0703125, rel=0.005)


@pytest.mark.parametrize("case", ["camera", "heavy-load", "tied-line", "tree10"])
def test_the_reference_plans_cost_what_another_simulation_found(case):
    expected = json.loads((CASES / case / "expected.json").read_text())
    plant, terms = load_plant(CASES / case / "plant.toml"), load_terms(CASES / case / "terms.json")
    run = simulate(plant, terms.demand, expected["hedging_points"], slots=4_000_000, seed=1)
    assert run.cost == approx(expected["best_known_cost"], rel=0.01)


def test_physical_stocks_follow_the_shortfall_recursion():
    # Chains that go round in a circle leave nothing to chance but where each one starts, and
    # their lengths share no factor, so every start leads to the same cycle of 5·3·4 slots.
    def circle(*levels):
        return MarkovProcess(levels=levels, transitions=np.roll(np.eye(len(levels)), 1, 1).tolist())

    demand, leads, points = circle(0, 7, 1, 0, 4), [2, 0, 3, 1], [9, 8, 22, 14]
    capacities = [circle(9, 0, 2), None, circle(0, 0, 6, 5), None]
    parts, holding = [[1, 2], [3], [], []], np.array([1, 2, 3, 4])
    y, orders, xs = [[0] * 4] * 4, [0] * 3, []
    for n in range(1200):
        d = demand.levels[n % 5]
        b = [c.levels[n % len(c.levels)] if c else math.inf for c in capacities]
        late = [y[-1 - lead][k] + sum(orders[len(orders) - lead :]) for k, lead in enumerate(leads)]
        starved = [[late[k] + d - points[k] + points[i] for k in parts[i]] for i in range(4)]
        y.append([max(0, y[-1][i] + d - b[i], *starved[i]) for i in range(4)])
        orders.append(d)
        xs.append(np.subtract(points, late))
    x = np.array(xs[600:])

    stages = [
        Stage(name=name, feeds=feeds, holding_cost=int(h), capacity=capacity, lead_time=lead)
        for name, feeds, h, capacity, lead in zip(
            "abcd", [None, "a", "a", "b"], holding, capacities, leads, strict=True
        )
    ]
    run = simulate(Plant(stages=stages[::-1]), demand, points[::-1], slots=6000, seed=3)
    assert run.cost == approx(x.mean(axis=0) @ holding + 10 * np.maximum(0, -x[:, 0]).mean())
    assert [s.stockout_probability for s in run.stages[::-1]] == approx((x <= 0).mean(axis=0))


@pytest.mark.parametrize("step", [1, 0.1, 0.7, 1234.567, 3e-9, 1e14])
def test_an_exactly_empty_shelf_is_a_stockout_in_any_units(step):
    empty = simulate(*walk(step), [3 * step], slots=1_000_000, seed=1).stages[0]
    spared = simulate(*walk(step), [3 * step * (1 + 1e-12)], slots=1_000_000, seed=1).stages[0]
    assert empty.stockout_probability == approx((2 / 3) ** 3, rel=0.03)
    assert spared.stockout_probability == approx((2 / 3) ** 4, rel=0.03)


@pytest.mark.parametrize("quantity", [3, 0.1, 7000])
def test_a_part_is_counted_in_its_own_units(quantity):
    def run(q):
        part = {"quantity": q, "holding_cost": 1 / q, "capacity": MarkovProcess.constant(q)}
        return simulate(line({}, part), walk()[1], [2, 5 * q], slots=100_000, seed=1)

    chances = [[s.stockout_probability for s in run(q).stages] for q in (quantity, 1)]
    assert chances[0] == chances[1]
    assert run(quantity).cost == approx(run(1).cost)


def test_errors_are_honest_under_heavy_load():
    # At a load of 98% the shortfall has mean 24.5, and stays correlated for thousands of slots.
    ratio, point = 0.49 / 0.51, 40
    runs = [simulate(*walk(up=0.49), [point], slots=1_000_000, seed=seed) for seed in range(60)]
    cost = point - 24.5 + ratio**point * 24.5
    stages = [run.stages[0] for run in runs]
    for scores in (
        [(run.cost - cost) / run.cost_error for run in runs],
        [(s.stockout_probability - ratio**point) / s.stockout_probability_error for s in stages],
    ):
        assert abs(np.mean(scores)) < 0.4
        assert 0.75 < np.std(scores) < 1.35


def test_errors_are_honest_with_a_long_lead_time():
    # X is 2,000 less a sum of 1,000 demands of mean 0.8, and so is never short.
    plant, demand = line({"lead_time": 1000}), walk()[1]
    runs = [simulate(plant, demand, [2000], slots=200_000, seed=seed) for seed in range(60)]
    scores = [(run.cost - 1200) / run.cost_error for run in runs]
    assert abs(np.mean(scores)) < 0.4
    assert 0.75 < np.std(scores) < 1.35


def test_a_run_says_when_it_is_too_short_to_trust():
    short = simulate(*walk(up=0.49), [1000], slots=10_000, seed=1)
    assert short.slots_needed > 10_000
    assert short.stages[0].stockouts_are_scarce
    enough = simulate(*walk(), [3], slots=10_000, seed=1)
    assert enough.slots_needed < 10_000
    assert not enough.stages[0].stockouts_are_scarce


def test_the_seed_decides_the_run():
    first, again, other = (simulate(*walk(), [3], slots=1000, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(UnmeetableTermsError, match="load of 120%"):
        simulate(*walk(up=0.6), [3], slots=1000, seed=1)
    with pytest.raises(InputError, match="too large beside mean demand"):
        simulate(*walk(), [1e15], slots=1000, seed=1)
    with pytest.raises(InputError, match="too large beside mean demand"):
        simulate(line({}), independent([1, 1e15], [1, 0]), [3], slots=1000, seed=1)
