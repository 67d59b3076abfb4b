"""The sampler, the optimiser and the validation, each alone, on cases with exact answers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom

from shared.demand.markov import MarkovProcess
from supplier_service.planning import chain
from supplier_service.planning.arrangement import arrange
from supplier_service.planning.chain.bounds import Bounds
from supplier_service.planning.chain.sampler import Sampler
from supplier_service.planning.chain.sqp import minimum
from supplier_service.planning.chain.validation import by_proof, check
from supplier_service.planning.network import Network
from supplier_service.planning.problem import (
    SampledProblem,
    ServiceConstraint,
    ServiceLevel,
    fitted,
    risk_of,
)
from supplier_service.planning.shortfalls import Shortfalls
from supplier_service.planning.tails import Tails
from tests.plants import independent, line, terms_of

# Orders of 2 in 40% of slots. Against a capacity of 1, P[shortfall ≥ n] is (2/3)^n.
DEMAND = independent([0, 2], [0.6, 0.4])
WALK = line({"capacity": MarkovProcess.constant(1)})
BOUGHT = line({"lead_time": 50})
EXACT = {
    "walk": (WALK, 39.5, (2 / 3) ** 40),
    "bought": (BOUGHT, 79.0, binom.sf(39, 50, 0.4)),
}


def drawn(plant, point, seed, paths=20_000):
    points = np.array([point])
    sampler = Sampler.plain(Network.of(arrange(plant).tree, DEMAND)).at_levels(points)
    return risk_of(sampler.draw(paths, seed=seed, budget=np.inf), points)


@pytest.mark.parametrize("name", EXACT)
def test_the_sampler_sees_a_risk_that_plain_paths_never_would(name):
    plant, point, exact = EXACT[name]
    assert exact < 1e-7
    assert drawn(plant, point, seed=0).estimate == approx(exact, rel=0.04)


@pytest.mark.parametrize("name", EXACT)
def test_the_samplers_intervals_cover_the_truth_95_times_in_100(name):
    plant, point, exact = EXACT[name]
    risks = [drawn(plant, point, seed, paths=500) for seed in range(200)]
    assert 0.91 <= np.mean([risk.low <= exact <= risk.high for risk in risks]) < 1


def test_untwisted_paths_have_the_stationary_law():
    tails = Sampler.plain(Network.of(arrange(WALK).tree, DEMAND)).draw(
        40_000, seed=0, budget=np.inf
    )
    risks = [risk_of(tails, np.array([n - 0.5])).estimate for n in (1, 2, 5)]
    assert risks == approx([(2 / 3) ** n for n in (1, 2, 5)], rel=0.04)


def two_parts(costs, means, promised):
    """Two parts with independent exponential shortfalls, for a product that is free to hold."""
    parts = [{"feeds": "0", "holding_cost": h, "lead_time": n} for n, h in enumerate(costs)]
    network = Network.of(arrange(line({"holding_cost": 0}, *parts)).tree, DEMAND)
    maxima = np.random.default_rng(0).exponential(np.array([[0, *means]]).T, (3, 200_000))
    constraint = ServiceConstraint(ServiceLevel(0, promised), Tails.of(maxima))
    shortfalls = Shortfalls(network, np.zeros((5, 8)), np.ones(8))
    return SampledProblem(shortfalls, (constraint,), np.array([1.0, *means]), softness=0.05)


@pytest.mark.parametrize("start", [[3, 4, 20], [3, 12, 8]])
def test_the_optimiser_shares_out_the_risk_by_cost_times_mean_shortfall(start):
    # Lagrange's conditions for the least of Σ h·w, given Σ e^{−w/m} = ε.
    costs, means = np.array([3.0, 0.5]), np.array([1.0, 2.0])
    exact = -means * np.log(0.02 * costs * means / (costs @ means))
    found = minimum(two_parts(costs, means, 0.02), np.array(start, float), tolerance=1e-5)
    assert found.points[1:] == approx(exact, rel=0.02)


def test_the_optimisers_derivatives_are_those_of_its_functions():
    problem = replace(two_parts([3.0, 0.5], [1.0, 2.0], 0.02), softness=0.4)
    (constraint,), points = problem.constraints, np.array([4.1, 4.0, 9.0])

    def slopes(function):
        return [(function(points + d)[0] - function(points - d)[0]) / 2e-3 for d in np.eye(3) / 1e3]

    assert problem.cost(points)[1] == approx(slopes(problem.cost), abs=1e-3)
    assert -problem.deficit(constraint, points)[1] == approx(
        slopes(lambda at: problem.deficit(constraint, at)), abs=0.01
    )


def test_fitting_leaves_just_the_allowed_paths_short():
    network, tails = Network.of(arrange(WALK).tree, DEMAND), Tails.of(np.arange(1.0, 101)[None])
    constraint = ServiceConstraint(ServiceLevel(0, 0.05), tails)
    (point,) = fitted(network, [constraint], np.zeros(1), errors=0)
    assert 95 < point < 95.01


@pytest.mark.parametrize("error", [-6, 6])
def test_the_check_moves_a_wrong_solution_to_the_exact_answer(error):
    solution = chain.solve(WALK, terms_of(DEMAND, 1e-6).kind).solution
    wrong = solution.minimum._replace(points=solution.minimum.points + error)
    checked = check(replace(solution, minimum=wrong))
    assert (2 / 3) ** 35 < 1e-6 < (2 / 3) ** 34
    assert 34 < checked.hedging_points[0] < 34.01
    assert checked.risks[0, False].estimate == approx((2 / 3) ** 35, rel=0.05)


@pytest.mark.parametrize("name", EXACT)
def test_a_proven_bound_lies_above_the_exact_risk_and_not_far(name):
    plant, point, exact = EXACT[name]
    bound = Bounds(Network.of(arrange(plant).tree, DEMAND)).risk(np.array([point]), by_units=False)
    assert exact <= bound < 1e3 * exact


def test_a_plan_by_proof_keeps_the_promise_and_says_that_it_is_cautious():
    checked = by_proof(Network.of(arrange(WALK).tree, DEMAND), [ServiceLevel(0, 1e-6)])
    assert 34 < checked.hedging_points[0] < 55
    assert checked.cautious
