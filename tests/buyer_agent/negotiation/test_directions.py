"""The two small solvers, against SciPy's."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog, lsq_linear

from buyer_agent.negotiation.paper.space import Space, bounded_least_squares, vertex
from tests.buyer_agent.examples import SERVICE, buyer, random_demand

SIZES = [2, 3, 8, 32]


@pytest.mark.parametrize("states", SIZES)
@pytest.mark.parametrize("bounded", [False, True])
def test_the_greedy_vertex_solves_the_lp(states, bounded):
    demand = random_demand(states, seed=states)
    levels = np.array(demand["levels"])
    bounds = {"least_levels": (levels / 2).tolist(), "greatest_levels": (levels + 2).tolist()}
    space = Space(
        buyer(demand=demand, adjustment_costs=1, service=SERVICE, **bounds if bounded else {})
    )
    for slopes in np.random.default_rng(0).normal(size=(5, states + 1)):
        box = np.column_stack([space.lower, space.upper])
        best = linprog(slopes, A_eq=[space.weights], b_eq=[space.mean], bounds=box)
        assert vertex(space, space.start, slopes) == approx(best.x, abs=1e-9)


@pytest.mark.parametrize("unknowns", SIZES)
@pytest.mark.parametrize("stiffness", [1, 1e6])
def test_bounded_least_squares_leaves_no_more_residual_than_scipys(unknowns, stiffness):
    random = np.random.default_rng(unknowns)
    for _ in range(20):
        square = random.normal(size=(unknowns, unknowns))
        matrix = np.vstack([square, stiffness * random.random(unknowns)])
        target = np.append(random.normal(size=unknowns), 0) / unknowns**0.5
        lower = -0.2 * random.random(unknowns) * random.integers(2, size=unknowns)
        upper = 0.2 * random.random(unknowns)
        x = bounded_least_squares(matrix, target, lower, upper)
        theirs = lsq_linear(matrix, target, bounds=(lower, upper), method="bvls", max_iter=1000).x
        assert (lower <= x).all() and (x <= upper).all()
        assert (
            np.linalg.norm(matrix @ x - target) <= np.linalg.norm(matrix @ theirs - target) + 1e-9
        )
