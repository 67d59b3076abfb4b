"""Lead times that vary, against exact mixtures and plain simulation."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom

from shared.demand.markov import MarkovProcess
from supplier_service.planning import cost, gradient, plan
from supplier_service.simulation import simulate
from tests.plants import case, hedging_points, independent, lead_time_demand, line, terms_of

STICKY = MarkovProcess(levels=[1, 4], transitions=[[0.8, 0.2], [0.4, 0.6]])
COIN = independent([0, 2], [0.6, 0.4])


def times(law):
    return {"values": list(law), "probabilities": list(law.values())}


@pytest.mark.parametrize("promised", [1e-2, 1e-6])
@pytest.mark.parametrize(
    "law", [{20: 0.4, 25: 0.4, 50: 0.2}, {0: 0.5, 30: 0.5}, {30: 1 - 1e-8, 90: 1e-8}]
)
def test_one_stage_covers_just_the_quantile_of_the_mixture(law, promised):
    best = plan(line({"lead_time": times(law)}), terms_of(STICKY, promised))
    (point,) = hedging_points(best)
    mixture = [(x, p * share) for n, share in law.items() for x, p in lead_time_demand(STICKY, n)]

    def risk(level):
        return sum(chance for total, chance in mixture if total >= level)

    atom_below = max(total for total, _ in mixture if total < point)
    assert risk(point) <= promised < risk(atom_below) / 0.93
    assert point - atom_below < 0.01
    assert best.stages[0].stockout_probability == approx(risk(point), rel=0.05)
    assert best.cost == approx(sum(p * max(point - x, 0) for x, p in mixture), rel=0.005)


@pytest.mark.parametrize("promised", [1e-2, 1e-7])
def test_a_machines_shortfall_adds_to_the_demand_over_its_lead_time(promised):
    law = {2: 0.7, 40: 0.3}
    plant = line({"capacity": MarkovProcess.constant(1), "lead_time": times(law)})
    best = plan(plant, terms_of(COIN, promised))
    point, behind = math.ceil(best.stages[0].hedging_point), np.arange(200)
    geometric = (2 / 3) ** behind / 3
    exact = sum(
        share * geometric @ binom.sf(np.ceil((point - behind) / 2) - 1, slots, 0.4)
        for slots, share in law.items()
    )
    assert 0.55 * promised < exact <= promised
    assert best.stages[0].stockout_probability == approx(exact, rel=0.05)
    assert best.stages[0].expected_shortfall == approx(2 + 0.8 * 13.4, rel=0.01)


def test_two_lead_times_in_a_line_are_drawn_independently():
    final, part = {5: 0.9, 30: 0.1}, {10: 0.5, 11: 0.3, 40: 0.2}
    plant = line({"lead_time": times(final)}, {"lead_time": times(part)})
    best = plan(plant, terms_of(COIN, 1e-6))
    low, high = (math.ceil(point / 2) for point in hedging_points(best))
    exact = 0
    for (own, first), (more, second) in itertools.product(final.items(), part.items()):
        orders = np.arange(own + 1)
        short = np.where(orders >= low, 1, binom.sf(high - orders - 1, more + 1, 0.4))
        exact += first * second * binom.pmf(orders, own, 0.4) @ short
    assert 0.5e-6 < exact <= 1e-6
    assert best.stages[0].stockout_probability == approx(exact, rel=0.05)


def test_with_machines_that_fail_the_claims_are_those_of_the_simulation():
    plant, terms, _ = case("paper")
    varied = line(
        {"capacity": plant.stages[0].capacity, "lead_time": 2.5},
        {"capacity": plant.stages[1].capacity, "lead_time": times({3: 0.7, 20: 0.3})},
    )
    best = plan(varied, terms_of(terms.demand, 0.01))
    run = simulate(varied, terms.demand, hedging_points(best), slots=6_000_000, seed=1)
    assert 0.9 < run.stages[0].stockout_probability / 0.01 < 1.05
    assert best.cost == approx(run.cost, rel=0.01)
    assert 1 - best.fill_rate == approx(1 - run.fill_rate, rel=0.1)


def test_without_capacities_cost_scales_with_demand():
    plant = line({"lead_time": 1.5}, {"lead_time": {"mean": 12, "standard_deviation": 5}})
    terms = terms_of({"mean": 10, "standard_deviation": 6}, 0.02)
    slope = np.dot(terms.demand.levels, gradient(plant, terms).gradient)
    assert slope == approx(cost(plant, terms), rel=0.03)
