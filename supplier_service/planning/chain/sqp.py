"""Find a local minimum of (16) by sequential quadratic programming with a BFGS Hessian.

See chapter 18 of Nocedal and Wright, *Numerical Optimization*. SciPy's SLSQP takes O(n³) for each
iteration, which is most of the time of a large plant. Two facts bring that down to O(n²):

- Raising a whole subtree lowers its deficit by just as much. So every trial point is made
  feasible exactly, and the cost itself is the merit function.
- A hedging point above one that feeds it has no effect. So their order needs no constraints,
  only a penalty that keeps the search off that plateau.
"""

from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from supplier_service.planning import budget
from supplier_service.planning.problem import SampledProblem

_MOST_EVALUATIONS = 300
_MOST_BACKTRACKS = 8


class Minimum(NamedTuple):
    """A local minimum. It meets every constraint on the problem's samples."""

    cost: float
    points: Floats
    inverse_hessian: Floats
    """Of the Lagrangian, as far as the search has learnt it."""


class _Iterate(NamedTuple):
    points: Floats
    cost: float
    gradient: Floats
    deficits: Floats
    """[constraint]: none is above 0, and one is 0."""
    jacobian: Floats
    """[constraint, stage]"""


def minimum(
    problem: SampledProblem,
    start: Floats,
    *,
    tolerance: float,
    evaluations: float = _MOST_EVALUATIONS,
    inverse_hessian: Floats | None = None,
) -> Minimum:
    """Return the local minimum near `start`, or the best point found within the work budget.

    `tolerance` is a share of the cost of the stock that cuts the risk by a factor of e.
    """
    costs = problem.holding_costs + 0.01 * problem.holding_costs.mean()
    enough = tolerance * float(costs @ problem.scales)
    left = min(evaluations, budget.OPTIMISER / problem.work) * (len(start) > 1) - 1
    here, gained = _feasible(problem, start, costs), np.inf
    # Under exponential tails, a stage's curvature is its part of the constraint's gradient over
    # its scale. At a minimum, that part is about its holding cost.
    pulls = np.maximum(costs, -costs.sum() * here.jacobian[here.deficits.argmax()])
    inverse = np.diag(problem.scales / pulls) if inverse_hessian is None else inverse_hessian
    while left > 0:
        multipliers = _multipliers(here, inverse)
        direction = -inverse @ (here.gradient + multipliers @ here.jacobian)
        descent = -float(here.gradient @ direction)
        if descent <= 0 or max(descent, gained) < enough:
            break
        length = 1.0
        for _ in range(_MOST_BACKTRACKS):
            there, left = _feasible(problem, here.points + length * direction, costs), left - 1
            gained = here.cost - there.cost
            if gained > 1e-4 * length * descent or left <= 0 or length * descent < enough / 10:
                break
            length *= min(max(0.5 / (1 - gained / (length * descent)), 0.1), 0.5)
        if not gained > 0:
            break
        change = there.gradient - here.gradient + multipliers @ (there.jacobian - here.jacobian)
        inverse, here = _bfgs(inverse, there.points - here.points, change), there
    return Minimum(here.cost, here.points, inverse)


def _feasible(problem: SampledProblem, trial: Floats, costs: Floats) -> _Iterate:
    """Shift the hedging points until every constraint is met, and one only just."""
    points, count = trial.copy(), len(problem.constraints)
    deficits, jacobian = np.zeros(count), np.zeros((count, len(points)))
    for row, constraint in enumerate(problem.constraints):
        deficits[row], weights = problem.deficit(constraint, points)
        jacobian[row, constraint.span] = -weights
        if constraint.level.stage and (rise := deficits[row]) > 0:
            points[constraint.span] += rise
            deficits += rise * jacobian[:, constraint.span].sum(axis=1)
    points += deficits.max()
    cost, gradient = problem.cost(points)
    fed = problem.network.successors[1:]
    disorder = np.maximum(points[fed] - points[1:], 0)
    forces = disorder * (costs / problem.scales)[fed]
    gradient += np.bincount(fed, forces, len(points)) - np.append(0, forces)
    return _Iterate(
        points, cost + float(forces @ disorder) / 2, gradient, deficits - deficits.max(), jacobian
    )


def _multipliers(here: _Iterate, inverse: Floats) -> Floats:
    """Solve the dual of the quadratic subproblem by an active-set method.

    It is the minimum of ½·λᵀ(A H Aᵀ)λ − λᵀ(c − A H g) over λ ≥ 0, with H the inverse Hessian.
    """
    scaled = here.jacobian @ inverse
    matrix, target = scaled @ here.jacobian.T, here.deficits - scaled @ here.gradient
    if len(target) == 1:
        return np.array([max(target[0] / matrix[0, 0], 0.0)])
    matrix += 1e-9 * np.diag(matrix.diagonal())
    multipliers, active = np.zeros(len(target)), here.deficits == 0
    for _ in range(3 * len(target)):
        multipliers[:] = 0
        multipliers[active] = np.linalg.solve(matrix[active][:, active], target[active])
        violations = np.where(active, 0, target - matrix @ multipliers)
        if multipliers.min() < 0:
            active[multipliers.argmin()] = False
        elif violations.max() > 0:
            active[violations.argmax()] = True
        else:
            break
    return np.maximum(multipliers, 0)


def _bfgs(inverse: Floats, move: Floats, change: Floats) -> Floats:
    """Update the inverse Hessian for a change of gradient, unless it showed no curvature."""
    curvature, pushed = float(move @ change), inverse @ change
    expected = float(change @ pushed)
    if not curvature > 1e-8 * expected > 0:
        return inverse
    half = np.outer((1 + expected / curvature) / 2 * move - pushed, move / curvature)
    return inverse + half + half.T
