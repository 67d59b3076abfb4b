"""The feasible set Ξ of (18): a box, cut by the plane that keeps the mean demand.

A point holds the levels that may move, and then ln(ε/ε₀) if the promise may be loosened.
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
