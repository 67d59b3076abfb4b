"""Promises too strict to simulate, against probabilities that can be computed exactly."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom

from shared.demand.markov import MarkovProcess
from shared.errors import UnmeetableTermsError
from supplier_service.planning import budget, chain, gradient, plan
from tests.plants import hedging_points, independent, lead_time_demand, line, terms_of

ONE = MarkovProcess.constant(1)


@pytest.mark.parametrize("up", [0.1, 0.4, 0.47])
@pytest.mark.parametrize("promised", [0.2, 1e-3, 1e-7, 1e-12])
def test_the_tail_of_a_simple_random_walk_is_geometric(up, promised):
    ratio = up / (1 - up)
    terms = terms_of(independent([0, 2], [1 - up, up]), promised)
    (stage,) = plan(line({"capacity": ONE}), terms).stages
    exact = ratio ** math.ceil(stage.hedging_point)
    assert exact <= promised
    assert stage.hedging_point <= math.ceil(math.log(promised, ratio)) - 1 + 1.5
    assert stage.stockout_probability == approx(exact, rel=0.05)


RARE_SPIKE = MarkovProcess(  # It is always followed by a zero, so no long run of demand holds it.
    levels=[9, 10, 0], transitions=[[1 - 1e-5, 1e-5, 0], [0, 0, 1], [1, 0, 0]]
)
STICKY = MarkovProcess(levels=[1, 4], transitions=[[0.8, 0.2], [0.4, 0.6]])


@pytest.mark.parametrize(
    ("demand", "slots", "promised"),
    [
        (STICKY, 120, 1e-12),
        (STICKY, 30, 1e-6),
        (STICKY, 3, 1e-9),
        (RARE_SPIKE, 1, 1e-7),
        (RARE_SPIKE, 2, 1e-7),
        (RARE_SPIKE, 2, 1e-3),
        (independent([0, 5, 5.004], [0.4, 0.3, 0.3]), 20, 1e-9),
    ],
)
def test_a_bought_in_part_covers_just_the_quantile_of_its_lead_time(demand, slots, promised):
    (point,) = hedging_points(plan(line({"lead_time": slots}), terms_of(demand, promised)))
    law = lead_time_demand(demand, slots)

    def risk(level):
        return sum(chance for total, chance in law if total >= level)

    assert risk(point) <= promised
    atom_below = max(total for total, _ in law if total < point)
    assert risk(atom_below) > 0.85 * promised
    assert point - atom_below < 0.01


def two_stage_risk(points, chances, uptimes):
    """Iterate the law of (Y¹, Y², last demand) for a line whose final lead time is one slot."""
    top, gap = math.ceil(points[1]) + 30, math.ceil(points[1]) - math.ceil(points[0])
    first, second = np.indices((top, top))
    moves = [
        (
            np.clip(np.maximum(first + d - b1, second + d - gap), 0, top - 1) * top
            + np.clip(second + d - b2, 0, top - 1),
            chance
            * (uptimes[0] if b1 else 1 - uptimes[0])
            * (uptimes[1] if b2 else 1 - uptimes[1]),
        )
        for d, chance in enumerate(chances)
        for b1 in (0, 2)
        for b2 in (0, 2)
    ]
    law = np.eye(1, top * top)[0]
    for _ in range(1500):
        law = sum(np.bincount(to.ravel(), law * chance, top * top) for to, chance in moves)
    own = law.reshape(top, top).sum(axis=1)
    return sum(c * own[math.ceil(points[0]) - d :].sum() for d, c in enumerate(chances))


@pytest.mark.parametrize("uptimes", [(0.7, 0.7), (0.65, 0.8), (0.8, 0.65)])
def test_a_line_with_two_machines_and_a_lead_time(uptimes):
    chances = [0.4, 0.3, 0.3]
    final, feeder = (independent([0, 2], [1 - up, up]) for up in uptimes)
    plant = line({"capacity": final, "lead_time": 1}, {"capacity": feeder})
    best = plan(plant, terms_of(independent([0, 1, 2], chances), 1e-10))
    exact = two_stage_risk(hedging_points(best), chances, uptimes)
    assert exact <= 1e-10
    assert best.stages[0].stockout_probability == approx(exact, rel=0.06)


def test_alternating_demand_needs_only_what_one_peak_can_take():
    demand = MarkovProcess(levels=[0, 10], transitions=[[0, 1], [1, 0]])
    best = plan(line({"capacity": MarkovProcess.constant(6)}), terms_of(demand, 1e-12))
    assert 4 < best.stages[0].hedging_point < 4.01
    assert best.stages[0].stockout_probability_interval == (0, 0)
    assert best.cost == approx(2, rel=0.01)


def test_steady_demand_and_a_transient_state_cost_only_the_pipeline():
    demand = MarkovProcess(levels=[3, 50], transitions=[[1, 0], [1, 0]])
    plant, terms = line({"lead_time": 2}, {"lead_time": 4}), terms_of(demand, 1e-6)
    # Parts spend one slot on the shelf and two in the final stage.
    assert plan(plant, terms).cost == approx(9, rel=0.001)
    assert gradient(plant, terms).gradient == approx((3, 0), rel=0.01)


def test_free_stock_costs_nothing_and_still_keeps_the_promise():
    plant = line({"capacity": ONE, "holding_cost": 0})
    terms = terms_of(independent([0, 2], [0.6, 0.4]), 1e-9)
    best = plan(plant, terms)
    assert (best.cost, math.ceil(best.stages[0].hedging_point)) == (0, 52)
    assert gradient(plant, terms).gradient == (0, 0)


@pytest.mark.parametrize("starved", ["SEARCH", "CHECK"])
def test_out_of_budget_the_plan_errs_toward_stock_and_says_so(starved, monkeypatch, request):
    monkeypatch.setattr(budget, starved, 1e5)
    chain.solve.cache_clear()
    request.addfinalizer(chain.solve.cache_clear)
    plant, terms = line({"capacity": ONE}), terms_of(independent([0, 2], [0.55, 0.45]), 1e-9)
    best = plan(plant, terms)
    assert (0.45 / 0.55) ** math.ceil(best.stages[0].hedging_point) <= 1e-9
    assert best.stages[0].hedging_point < 2 * math.log(1e-9, 0.45 / 0.55)
    assert "extra stock" in best.warnings[0]
    slopes = gradient(plant, terms)
    assert min(slopes.gradient) > 0 > slopes.service_gradient


@pytest.mark.parametrize(
    ("mtbf", "mttr", "promised"),
    [
        (5e4, 20, 1e-3),
        (2e4, 6, 1e-9),
        (1e6, 8, 1e-5),
        (1e6, 20, 1e-4),
        (1e7, 20, 1e-5),
        (1e8, 50, 1e-6),
    ],
)
@pytest.mark.slow
def test_a_rare_long_breakdown_does_not_hide_the_everyday_risk(mtbf, mttr, promised):
    machine = MarkovProcess(
        levels=[0, 1], transitions=[[1 - 1 / mttr, 1 / mttr], [1 / mtbf, 1 - 1 / mtbf]]
    )
    terms = terms_of(independent([0, 2], [0.6, 0.4]), promised)
    (stage,) = plan(line({"capacity": machine}), terms).stages
    point, top = stage.hedging_point, 900
    moves = np.zeros((top, 2, top, 2))  # Of the shortfall and the machine's state.
    for behind, state, after, demand in itertools.product(range(top), (0, 1), (0, 1), (0, 2)):
        chance = machine.matrix[state, after] * (0.4 if demand else 0.6)
        moves[behind, state, min(max(behind + demand - after, 0), top - 1), after] += chance
    balance = moves.reshape(2 * top, -1).T - np.eye(2 * top)
    balance[1] = 1
    law = np.linalg.solve(balance, np.eye(2 * top)[1]).reshape(top, 2).sum(axis=1)
    assert law[math.ceil(point) :].sum() <= promised < law[math.ceil(point) - 2 :].sum()
    assert stage.stockout_probability == approx(law[math.ceil(point) :].sum(), rel=0.05)


@pytest.mark.parametrize(("slots", "spike", "promised"), [(40, 1e-8, 1e-6), (60, 1e-7, 1e-5)])
def test_a_rare_huge_order_does_not_hide_the_everyday_risk(slots, spike, promised):
    demand = independent([0, 1, 300], [0.6, 0.4 - spike, spike])
    (point,) = hedging_points(plan(line({"lead_time": slots}), terms_of(demand, promised)))
    risk, one_less = slots * spike + binom.sf(
        [math.floor(point), math.floor(point) - 1], slots, 0.4
    )
    assert risk <= promised < one_less


def test_the_promise_holds_however_two_strict_cycles_line_up():
    week = np.roll(np.eye(7), 1, axis=1).tolist()
    shifts = MarkovProcess(levels=[12, 12, 12, 12, 12, 0, 0], transitions=week)
    demand = MarkovProcess(levels=[20, 20, 2, 2, 2, 2, 2], transitions=week)
    best = plan(line({"capacity": shifts}), terms_of(demand, 0.05))
    assert 40 < best.stages[0].hedging_point < 40.1  # Both peaks may fall on the idle days.
    assert "strict cycles" in best.warnings[-1]


def test_a_demand_that_all_but_never_changes_is_refused_and_not_given_infinite_stock():
    demand = MarkovProcess(levels=[2, 9], transitions=[[1, 1e-30], [1e-30, 1]])
    with pytest.raises(UnmeetableTermsError, match="for so long"):
        plan(line({"capacity": MarkovProcess.constant(8)}), terms_of(demand, 1e-5))
