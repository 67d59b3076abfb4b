import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize, minimize_scalar

from shared.demand.markov import MarkovProcess
from supplier_service.planning import plan
from supplier_service.planning.chains import RecurrentChain, decay_rate
from tests.plants import case, independent


def rate(demand, capacity):
    return decay_rate(RecurrentChain.of(demand), RecurrentChain.of(capacity))


@pytest.mark.parametrize("name", ["paper", "single", "slow-assembly", "heavy-load", "tree10"])
def test_each_stage_has_the_reference_rate(name):
    plant, terms, expected = case(name)
    rates = [rate(terms.demand, stage.capacity) for stage in plant.stages]
    assert rates == approx(expected["stage_decay_rates"], rel=1e-5)


@pytest.mark.parametrize("jump", [1e-6, 1, 1e6])
def test_a_walk_of_any_jump_has_the_gamblers_ruin_rate(jump):
    demand = independent([1e6 - jump, 1e6 + jump], [0.6, 0.4])
    assert rate(demand, MarkovProcess.constant(1e6)) == approx(math.log(1.5) / jump, rel=1e-3)


def test_a_peak_that_barely_exceeds_capacity_does_not_overflow():
    # Only a run of peaks gains: 0.3·e^{θ·10⁻⁶} = 1.
    demand = independent([0, 10], [0.7, 0.3])
    assert rate(demand, MarkovProcess.constant(10 - 1e-6)) == approx(-math.log(0.3) * 1e6, rel=1e-6)


def test_the_rate_is_infinite_when_no_cycle_outruns_capacity():
    peak_never_repeats = MarkovProcess(levels=[0, 10], transitions=[[0.5, 0.5], [1, 0]])
    assert rate(peak_never_repeats, MarkovProcess.constant(5)) == math.inf
    # Below 5, the cycle gains 0.2 in two slots with probability ½.
    assert rate(peak_never_repeats, MarkovProcess.constant(4.9)) == approx(5 * math.log(2))


def rate_function(process, sign):
    """Λ*⁺ or Λ*⁻, by a numerical Legendre transform."""

    def scaled_cumulant(theta):
        tilted = process.matrix * np.exp(theta * np.array(process.levels))
        return math.log(max(abs(np.linalg.eigvals(tilted))))

    def transform(x):
        found = minimize_scalar(lambda t: scaled_cumulant(sign * t) - sign * t * x, bounds=(0, 5))
        return -found.fun

    return transform


def infimum_of_equation_5(demand, capacities, beta):
    """Minimise over the demand's rate, each capacity's rate, and the shares of time ξ."""
    orders = rate_function(demand, 1)
    supplies = [rate_function(capacity, -1) for capacity in capacities]

    def objective(point):
        x0, xs, shares = point[0], point[1 : 1 + len(supplies)], point[1 + len(supplies) :]
        a = (x0 - shares @ xs) / beta
        spent = orders(x0) + sum(s * f(x) for s, f, x in zip(shares, supplies, xs, strict=True))
        return spent / a if a > 1e-3 else 1e3

    count = len(supplies)
    found = minimize(
        objective,
        [5.0] + [3.0] * count + [1 / count] * count,
        bounds=[(2.7, 7.9)] + [(0.1, 5)] * count + [(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda point: point[1 + count :].sum() - 1},
        options={"ftol": 1e-10},
    )
    return found.fun


def test_the_plans_rates_match_a_direct_solution_of_equation_5():
    plant, terms, _ = case("paper")
    planned = plan(plant, terms).stages
    final, *feeders = (stage.capacity for stage in plant.stages)
    paths_to_root = itertools.chain([[final]], ([final, feeder] for feeder in feeders))
    betas = [stage.hedging_point / planned[0].hedging_point for stage in planned]
    direct = [
        infimum_of_equation_5(terms.demand, *both)
        for both in zip(paths_to_root, betas, strict=True)
    ]
    assert planned[0].decay_rate == approx(min(direct), rel=1e-3)
    for feeder, stage in zip(feeders, planned[1:], strict=True):
        assert stage.decay_rate == approx(
            infimum_of_equation_5(terms.demand, [feeder], 1), rel=1e-3
        )
