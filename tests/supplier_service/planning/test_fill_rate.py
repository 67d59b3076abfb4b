"""The fill rate, as a promise and as a figure, against closed forms and plain simulation."""

import math

import numpy as np
import pytest
from pytest import approx

from shared.demand.markov import MarkovProcess
from shared.terms import Terms
from supplier_service.planning import cost, gradient, plan
from supplier_service.simulation import simulate
from tests.plants import case, hedging_points, independent, line

LUMPY = independent([0, 10], [0.97, 0.03])
SLOW = "ample", "heavy-load", "single", "slow-assembly", "tied-line", "tree10"


def simulated(plant, terms, best):
    return simulate(plant, terms.demand, hedging_points(best), slots=5_000_000, seed=3)


@pytest.mark.parametrize(
    "name", ["paper", "camera", "lattice", *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)]
)
def test_a_promise_of_98_percent_is_just_kept(name):
    plant, terms, _ = case(name)
    terms = Terms(demand=terms.demand, fill_rate=0.98)
    best = plan(plant, terms)
    run = simulated(plant, terms, best)
    assert 0.979 - 3 * run.fill_rate_error < run.fill_rate < 0.983
    assert 0.98 <= best.fill_rate_interval[0] < best.fill_rate < 0.982
    assert best.cost == approx(run.cost, rel=0.01, abs=4 * run.cost_error)
    final = plant.final
    assert best.stages[final].promised_probability is None
    assert best.stages[final].stockout_probability == approx(
        run.stages[final].stockout_probability, rel=0.2
    )


@pytest.mark.parametrize("slots", [1, 30])
def test_it_is_kept_on_lumpy_demand(slots):
    plant, terms = line({"lead_time": slots}, {"lead_time": 5}), Terms(demand=LUMPY, fill_rate=0.98)
    assert 0.979 < simulated(plant, terms, plan(plant, terms)).fill_rate < 0.983


@pytest.mark.parametrize("unfilled", [0.05, 1e-7])
def test_a_simple_random_walk_leaves_a_geometric_share_unfilled(unfilled):
    terms = Terms(demand=independent([0, 2], [0.6, 0.4]), fill_rate=1 - unfilled)
    best = plan(line({"capacity": MarkovProcess.constant(1)}), terms)
    # An order of 2 finds the shortfall y with probability (2/3)^y / 3, and leaves y + 1.
    before = np.arange(200)
    exact = (2 / 3) ** before / 3 @ np.clip(before + 1 - best.stages[0].hedging_point, 0, 2) / 2
    assert 0.92 * unfilled < exact <= unfilled
    assert 1 - best.fill_rate == approx(exact, rel=0.04)


def test_a_plan_that_keeps_its_probability_and_fills_nothing_says_so():
    best = plan(line({"lead_time": 1}), Terms(demand=LUMPY, stockout_probability=0.05))
    assert best.stages[0].hedging_point < 0.01
    assert best.fill_rate == approx(0, abs=0.02)
    assert "fill rate is only" in best.warnings[0]


def test_of_two_promises_the_stricter_decides():
    plant, terms, _ = case("paper")

    def cost_of(**promise):
        return cost(plant, Terms(demand=terms.demand, **promise))

    both = [cost_of(fill_rate=0.99, stockout_probability=chance) for chance in (0.1, 1e-4)]
    assert both == approx([cost_of(fill_rate=0.99), cost_of(stockout_probability=1e-4)], rel=0.006)


@pytest.mark.parametrize("demand", [independent([0.4, 3, 10], [0.8, 0.1, 0.1]), None])
def test_the_gradient_matches_the_costs_of_other_terms(demand):
    plant, paper, _ = case("paper")
    terms = Terms(demand=demand or paper.demand, fill_rate=0.98)
    slopes, levels = gradient(plant, terms), np.array(terms.demand.levels)
    looser, stricter = (cost(plant, terms.loosened(math.exp(move))) for move in (1, -1))
    assert slopes.service_gradient == approx((looser - stricter) / 2, rel=0.07)
    for state, unit in enumerate(0.4 * np.eye(len(levels))):
        up, down = (
            cost(plant, Terms(demand=terms.demand.with_levels(moved), fill_rate=0.98))
            for moved in (levels + unit, levels - unit)
        )
        expected = (up - down) / 0.8
        assert slopes.gradient[state] == approx(expected, abs=0.15 * max(slopes.gradient))


def test_a_promise_of_next_to_nothing_needs_next_to_no_stock():
    plant, terms = line({"lead_time": 3}), Terms(demand=LUMPY, fill_rate=1e-13)
    assert plan(plant, terms).stages[0].hedging_point < 0.5  # An order is 10.
    assert np.isfinite(gradient(plant, terms).gradient).all()
