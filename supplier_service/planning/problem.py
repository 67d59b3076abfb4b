"""Problem (16) on fixed samples: smooth, with exact derivatives, and solved by SLSQP."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from supplier_service.planning.arrays import Floats
from supplier_service.planning.budget import OPTIMISER
from supplier_service.planning.network import Network
from supplier_service.planning.shortfalls import Shortfalls
from supplier_service.planning.smoothing import smooth_maximum, spread
from supplier_service.planning.tails import Tails


@dataclass(frozen=True)
class Promise:
    """P[X^i ≤ 0] ≤ ε_i, and a sample of the tail of stage i's subtree."""

    stage: int
    probability: float
    tails: Tails

    @property
    def span(self) -> slice:
        """The stage's subtree."""
        return slice(self.stage, self.stage + len(self.tails.maxima))

    @property
    def window(self) -> float:
        """How far on either side of ln ε the quantile is averaged."""
        return min(0.8, -math.log(self.probability) / 6)

    def masses(self, values: Floats) -> Floats:
        """Return each path's part in the ε-quantile of `values`, averaged over the window.

        Where the tail is exponential, the average is the quantile itself. Unlike ln P, it
        stays finite and continuous on a staircase and past the end of a bounded tail.
        """
        order = np.argsort(-values)
        reached = self.tails.weights[order].cumsum() / (len(values) * self.probability)
        place = np.log(np.maximum(reached, 1e-300)) / self.window
        place = np.minimum(np.maximum(place, -1), 1)
        passed = 0.5 + place * (0.75 - 0.25 * place * place)
        passed[-1] = 1
        masses = np.empty(len(values))
        masses[order] = passed
        masses[order[1:]] -= passed[:-1]
        return masses


@dataclass(frozen=True)
class Problem:
    """The cost (14) and the constraints, as functions of the hedging points."""

    shortfalls: Shortfalls
    promises: tuple[Promise, ...]
    """Upstream ones first; the last is the final stage's."""
    scales: Floats
    """[stage]: a distance over which the stage's risk changes by a factor of about e."""
    softness: float
    """The width of the rounded corners, in those scales."""

    @property
    def network(self) -> Network:
        """The plant and the demand."""
        return self.shortfalls.network

    @cached_property
    def _prices(self) -> Floats:
        """The holding costs; where all are zero, the least stock is still the best plan."""
        costs = self.network.holding_costs
        return costs if costs.any() else np.ones(len(costs))

    def _maximum(self, values: Floats, points: Floats, span: slice) -> tuple[Floats, Floats]:
        maxima, shares = np.empty(values.shape[1]), np.empty(values.shape)
        smooth_maximum(values, points[span], self.softness * self.scales[span], maxima, shares)
        return maxima, shares

    def cost(self, points: Floats) -> tuple[float, Floats]:
        """Return (14) and its gradient."""
        cost, gradient = 0.0, np.zeros(len(points))
        for stage, block in enumerate(self.shortfalls.blocks):
            span = self.network.span(stage)
            lacking, shares = self._maximum(block, points, span)
            masses = np.full(len(lacking), self._prices[stage] / len(lacking))
            if stage == 0:
                masses -= (lacking > 0) * (self._prices.sum() / len(lacking))
            cost -= masses @ lacking
            spread(shares, masses)
            gradient[span] += shares.sum(axis=1)
        return float(cost), gradient

    def deficit(self, promise: Promise, points: Floats) -> tuple[float, Floats]:
        """Return how far the subtree must rise to keep the promise, and the parts of the blame.

        The parts are [stage, path]. They sum to 1, and a stage's sum is minus the derivative.
        """
        lacking, shares = self._maximum(promise.tails.maxima, points, promise.span)
        masses = promise.masses(lacking)
        deficit = float(masses @ lacking)
        spread(shares, masses)
        return deficit, shares

    def settled(self, points: Floats) -> Floats:
        """Shift the hedging points until every promise is kept, and one only just."""
        points, slack = self.network.ordered(points), math.inf
        for promise in self.promises:
            deficit, _ = self.deficit(promise, points)
            points[promise.span] += max(deficit, 0)
            slack = min(slack, max(-deficit, 0))
        return points - slack

    def solve(
        self, start: Floats, *, tolerance: float, effort: float = 1.0
    ) -> tuple[float, Floats]:
        """Return the cost and the hedging points of the local minimum near `start`."""
        start = self.settled(start)
        if len(start) == 1:
            return self.cost(start)[0], start
        # In these units the Hessian of the Lagrangian is near the identity, SLSQP's first guess.
        prices = self._prices + 0.01 * self._prices.mean()
        unit = float(prices @ self.scales)
        steps = np.sqrt(unit * self.scales / prices)
        length = unit / prices.sum()
        ordering = np.eye(len(start))[1:] - np.eye(len(start))[self.network.successors[1:]]
        jacobian = np.vstack(
            [np.zeros((len(self.promises), len(start))), ordering * steps / length]
        )
        last = [b""]
        values = self.shortfalls.values.size + sum(p.tails.maxima.size for p in self.promises)
        rounds = int(effort * min(100, OPTIMISER / (4 * values + len(start) ** 3)))

        def objective(x: Floats) -> tuple[float, Floats]:
            cost, gradient = self.cost(start + steps * x)
            return cost / unit, gradient * steps / unit

        def slacks(x: Floats) -> Floats:
            points, last[0] = start + steps * x, x.tobytes()
            slack = np.empty(len(self.promises))
            for row, promise in enumerate(self.promises):
                deficit, blame = self.deficit(promise, points)
                slack[row] = -deficit
                jacobian[row, promise.span] = blame.sum(axis=1) * steps[promise.span] / length
            return np.append(slack, ordering @ points) / length

        def slopes(x: Floats) -> Floats:
            if x.tobytes() != last[0]:
                slacks(x)
            return jacobian.copy()

        found = minimize(
            objective,
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slacks, "jac": slopes},
            options={"ftol": tolerance, "maxiter": max(rounds, 1)},
        )
        candidates = [start, self.settled(start + steps * np.nan_to_num(found.x))]
        return min(((self.cost(points)[0], points) for points in candidates), key=lambda c: c[0])
