"""The feasible set Ξ of (18), and the points of it at which a step can head.

Ξ is a box, cut by the plane that keeps the mean demand. A point holds the levels that may move,
and then ln(ε/ε₀) if the promise may be loosened. Points and slopes are [free coordinates].

`vertex` is the paper's conditional-gradient (Frank–Wolfe) direction, and `model_minimum` a
projected quasi-Newton one.
"""

import math

import numpy as np

from buyer_agent.buyer import Buyer
from shared.arrays import Floats
from shared.protocol import Gradient
from shared.terms import Terms

RAREST_STATE = 1e-12
"""A rarer state, or one that never recurs, has no meaningful price and keeps its level."""


class Space:
    """The feasible set Ξ: points from `lower` to `upper` that keep `weights @ point`."""

    def __init__(self, buyer: Buyer) -> None:
        law, service = buyer.demand.stationary, buyer.service
        self._baseline, self._loosest = buyer.terms, buyer.loosest
        self._allowance = max(self._baseline.allowances)
        least, greatest = buyer.level_bounds
        lower = np.append(least, 0.0)
        upper = np.append(greatest, math.log(self._loosest / self._allowance))
        costs = np.append(
            np.array(buyer.adjustment_costs), service.adjustment_cost if service else 0.0
        )
        self._everything = np.append(buyer.demand.levels, 0.0)
        self._free = (lower < upper) & np.append(law >= RAREST_STATE, True)

        self.mean = buyer.demand.mean
        self.start: Floats = self._everything[self._free]
        self.lower: Floats = lower[self._free]
        self.upper: Floats = upper[self._free]
        self.weights: Floats = np.append(law, 0.0)[self._free]
        self.is_level = self.weights > 0
        self.own_curvature: Floats = 2 * costs[self._free]
        """The diagonal of the Hessian of (17)."""

    def terms(self, point: Floats) -> Terms:
        """Return the terms at a point."""
        values = self._everything.copy()
        values[self._free] = point
        allowance = self._allowance * math.exp(values[-1])
        at_loosest = allowance >= self._loosest * (1 - 1e-12)
        terms = self._baseline.loosened_to(self._loosest if at_loosest else allowance)
        return terms.model_copy(update={"demand": terms.demand.with_levels(values[:-1])})

    def supplier_slopes(self, reply: Gradient) -> Floats:
        """Return ∇C_M, less the part that only a change of the mean would feel."""
        slopes: Floats = np.append(reply.gradient, reply.service_gradient)[self._free]
        if self.is_level.any():
            slopes -= self.weights * slopes[self.is_level].sum() / self.weights.sum()
        return slopes

    def own_slopes(self, point: Floats) -> Floats:
        """Return ∇C_R."""
        return self.own_curvature * (point - self.start)

    def feasible(self, point: Floats) -> Floats:
        """Remove a solver's rounding, so that the bounds hold exactly and the mean is kept."""
        point = np.clip(point, self.lower, self.upper)
        excess = self.weights @ (point - self.start)
        # Only levels that moved the way of the excess give way, so none passes its bound.
        moves = (point - self.start) * self.is_level
        culprits = np.where(moves * excess > 0, moves, 0.0)
        if abs(excess) > 1e-14 * self.mean:
            point = point - culprits * excess / (self.weights @ culprits)
        return np.clip(point, self.lower, self.upper)


_HEADROOM = 0.05  # As a share of the mean demand.


def vertex(space: Space, point: Floats, slopes: Floats) -> Floats:
    """Solve the LP (20), which is a continuous knapsack problem, by Dantzig's greedy rule.

    Every level starts at its least, and the demand so freed fills the states in order of their
    cost for one unit. Moves are in shares of the mean demand, so that rare states are not lost.
    """
    units = space.mean / np.where(space.is_level, space.weights, space.mean)
    costs = slopes * units
    least, most = (space.lower - point) / units, (space.upper - point) / units
    moves = np.where(~space.is_level & (costs < 0), most, least)
    for state in sorted(np.flatnonzero(space.is_level), key=lambda state: costs[state]):
        moves[state] = 0.0
        moves[state] = min(-moves[space.is_level].sum(), most[state])
        if moves[state] < most[state]:
            break
    return space.feasible(point + moves * units)


def model_minimum(
    space: Space, point: Floats, slopes: Floats, hessian: Floats, *, ceiling: float = np.inf
) -> Floats:
    """Minimise slopes·d + ½·dᵀ·hessian·d over the moves d that stay in Ξ and under `ceiling`.

    With hessian = L·Lᵀ that is the least |Lᵀ·d + L⁻¹·slopes|, and a heavily weighted row keeps
    the mean (the method of weighting). Each coordinate is scaled to a curvature of 1.
    """
    upper = np.where(space.is_level, np.minimum(space.upper, ceiling), space.upper)
    scales = np.diag(hessian) ** -0.5
    root = np.linalg.cholesky(hessian * np.outer(scales, scales) + 1e-9 * np.eye(len(scales)))
    goal = -np.linalg.solve(root, slopes * scales)
    size = np.linalg.norm(goal)
    units = scales * size
    weights = space.weights * units
    moves = bounded_least_squares(
        np.vstack([root.T, 1e6 * weights / (np.linalg.norm(weights) or 1.0)]),
        np.append(goal / size, 0.0),
        (space.lower - point) / units,
        (upper - point) / units,
    )
    return space.feasible(point + moves * units)


def flattest(space: Space, point: Floats) -> Floats:
    """Return the point with the same ε whose orders vary least.

    Steadier orders suit any plant, so this way leads down even from a corner of C_M, where
    the gradient misleads.
    """
    slopes = space.weights * (point - space.mean)
    if not slopes.any():
        return point
    return model_minimum(space, point, slopes, np.diag(np.where(space.is_level, space.weights, 1)))


def easiest(space: Space, point: Floats) -> Floats:
    """Return the point with the same ε, and nearly the same peak, that costs the buyer least."""
    slopes = space.own_slopes(point) * space.is_level
    if not slopes.any():
        return point
    hessian = np.diag(space.own_curvature + 1e-9 * space.own_curvature.max())
    ceiling = point[space.is_level].max() + _HEADROOM * space.mean
    return model_minimum(space, point, slopes, hessian, ceiling=ceiling)


_LEAST_PULL = 1e-10
_PASSES_FOR_EACH_UNKNOWN = 20  # About two are needed; the limit only stops a cycle of ties.


def bounded_least_squares(matrix: Floats, target: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the x from `lower` to `upper` that minimises |matrix @ x − target|.

    This is the active-set method of Stark and Parker (1995). SciPy's `lsq_linear` finds the same
    point, but importing it takes as long as a negotiation.

    `matrix` is [equations, unknowns], and `target` has a norm of about 1. Each pass solves for
    the unknowns that no bound holds. It then holds the first that would cross a bound or, if
    none would, frees the one that the residual pulls hardest away from its bound.

    >>> bounded_least_squares(np.eye(2), np.array([0.8, -0.6]), np.zeros(2), np.ones(2)).tolist()
    [0.8, 0.0]
    """
    x: Floats = np.clip(0.0, lower, upper)
    held = np.zeros(len(x))  # −1 at the lower bound, 1 at the upper, and 0 if free.
    for _ in range(_PASSES_FOR_EACH_UNKNOWN * len(x)):
        free, goal = held == 0, x.copy()
        goal[free] = _fit(matrix[:, free], target - matrix @ (x * ~free))
        allowed = np.clip(goal, lower, upper)
        crossing = np.flatnonzero(allowed != goal)
        if crossing.size:
            lengths = (allowed - x)[crossing] / (goal - x)[crossing]
            first = crossing[lengths.argmin()]
            x = np.clip(x + lengths.min() * (goal - x), lower, upper)
            x[first], held[first] = allowed[first], np.sign(goal[first] - allowed[first])
            continue
        x, residual = goal, matrix @ goal - target
        # One round of iterative refinement: a stiff row would magnify the residual's rounding.
        residual -= matrix[:, free] @ _fit(matrix[:, free], residual)
        pulls = held * (residual @ matrix)
        if pulls.max() <= _LEAST_PULL:
            break
        held[pulls.argmax()] = 0
    return x


def _fit(columns: Floats, target: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(columns, target, rcond=-1)[0], dtype=float)
