"""Problem (16) on fixed samples, with its corners rounded and with exact derivatives.

Each service-level constraint is written as a quantile: the hedging points must rise by no more
than 0 to bring the risk down to what is promised. Unlike ln P, that stays finite and continuous
at atoms and past the end of a bounded tail.

At the end `fitted` drops the rounding, so that the answer suits whole-number data too.
All the points of a subtree move together, to the sample's weighted quantile.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from supplier_service.planning.network import Network
from supplier_service.planning.shortfalls import Shortfalls
from supplier_service.planning.tails import (
    Tails,
    derivatives,
    maxima,
    quantile_masses,
    weighted_maxima,
)

ATOM_PATHS = 10
"""A shortfall that this many paths share is an atom of its distribution, and no accident."""


class ServiceLevel(NamedTuple):
    """P[X^i ≤ 0] ≤ ε_i; or, by units, a bound on the share of them that are shipped late."""

    stage: int
    probability: float
    by_units: bool = False

    def scaled(self, factor: float) -> "ServiceLevel":
        """Return the level that allows `factor` times as many misses."""
        return self._replace(probability=factor * self.probability)


@dataclass(frozen=True)
class ServiceConstraint:
    """A service level, and a sample of the tail of its stage's subtree."""

    level: ServiceLevel
    tails: Tails

    @property
    def span(self) -> slice:
        """The stage's subtree."""
        return slice(self.level.stage, self.level.stage + len(self.tails.maxima))

    @property
    def window(self) -> float:
        """How far on either side of ln ε the quantile is averaged."""
        return min(0.8, -math.log(self.level.probability) / 6)

    def masses(self, values: Floats) -> Floats:
        """Return each path's part in the ε-quantile of `values`, averaged over the window.

        Where the tail is exponential, the average is the quantile itself.
        """
        allowed = self.tails.drawn * self.level.probability
        return quantile_masses(values, self.tails.weights, allowed, self.window)

    def scaled(self, factor: float) -> "ServiceConstraint":
        """Return the constraint that allows `factor` times as many misses."""
        return ServiceConstraint(self.level.scaled(factor), self.tails)


@dataclass(frozen=True)
class SampledProblem:
    """The cost (14) and the constraints, as functions of the hedging points."""

    shortfalls: Shortfalls
    constraints: tuple[ServiceConstraint, ...]
    """Upstream ones first; the last one or two are the final stage's."""
    scales: Floats
    """[stage]: a distance over which the stage's risk changes by a factor of about e."""
    softness: float
    """The width of the rounded corners, in those scales."""

    @property
    def network(self) -> Network:
        """The plant and the demand."""
        return self.shortfalls.network

    @cached_property
    def holding_costs(self) -> Floats:
        """The network's; but where all are zero, the least stock is still the best plan."""
        costs = self.network.holding_costs
        return costs if costs.any() else np.ones(len(costs))

    @cached_property
    def _widths(self) -> Floats:
        return self.softness * self.scales

    @property
    def work(self) -> int:
        """About how many operations it takes to evaluate the cost and the constraints once."""
        tails = sum(one.tails.maxima.size + 20 * len(one.tails.weights) for one in self.constraints)
        return self.shortfalls.values.size + tails + len(self.scales) ** 2

    def cost(self, points: Floats) -> tuple[float, Floats]:
        """Return (14) and its gradient."""
        values, sizes = self.shortfalls.values, self.network.sizes
        weights = self.holding_costs / values.shape[1]
        (lacking,) = maxima(values, sizes[:1], points, self._widths)
        backlogs = (lacking > 0) * -weights.sum()
        found, slopes = weighted_maxima(values, sizes, points, self._widths, weights, backlogs)
        return -float(weights @ found.sum(axis=1) + backlogs @ lacking), slopes

    def deficit(self, constraint: ServiceConstraint, points: Floats) -> tuple[float, Floats]:
        """Return how far the subtree must rise to meet the constraint, and its gradient weights.

        Those are minus its derivatives in the subtree's hedging points, and they sum to 1.
        """
        span, values = constraint.span, constraint.tails.maxima
        block = values, np.array([len(values)]), points[span], self._widths[span]
        (lacking,) = maxima(*block)
        masses = constraint.masses(lacking)
        return float(masses @ lacking), weighted_maxima(*block, np.zeros(1), masses)[1]

    def gradient_weights(self, constraint: ServiceConstraint, points: Floats) -> Floats:
        """Return the same weights, split by path: the deficit's derivative in each maximum."""
        values, own, widths = (
            constraint.tails.maxima,
            points[constraint.span],
            self._widths[constraint.span],
        )
        (lacking,) = maxima(values, np.array([len(values)]), own, widths)
        return derivatives(values, own, widths, constraint.masses(lacking))


class Risk(NamedTuple):
    """A stockout probability or a share of late units, and its 95% interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def bounded_by(cls, bound: float) -> "Risk":
        """Return a risk of which only an upper bound is known."""
        return cls(bound, 0.0, bound)

    def at_most(self, ceiling: float) -> "Risk":
        """Return the same, given that the risk is known to be at most `ceiling`."""
        return Risk(*(min(value, ceiling) for value in self))


def risk_of(tails: Tails, hedging_points: Floats) -> Risk:
    """Estimate the risk from the weights of the paths that end in a stockout."""
    hits = tails.hits(hedging_points)
    low, high = (float(_end(hits.sum(), hits @ hits, tails.drawn, errors)) for errors in (-2, 2))
    return Risk(float(hits.sum() / tails.drawn), max(low, 0.0), high).at_most(1.0)


def _end(sums: Floats, squares: Floats, paths: int, errors: float) -> Floats:
    """Return the estimate plus so many standard errors, and upward more for skewed weights."""
    means = sums / paths
    variances = np.maximum(squares / paths - means * means, 0) / paths
    skew = 4 * max(errors, 0) * variances / np.maximum(means, 1e-300)
    end: Floats = means + errors * np.sqrt(variances) + skew
    return end


def fitted(
    network: Network,
    constraints: Sequence[ServiceConstraint],
    shape: Floats,
    least: Floats | float = 0.0,
    *,
    errors: float = 2,
    atom_paths: int = ATOM_PATHS,
) -> Floats:
    """Shift `shape` to where each estimate, plus so many standard errors, just meets its ε.

    Upstream constraints come first. Each sets floors, which the later shifts cannot go below.
    A point that would stand above an atom drops to just clear it.
    """
    floors = np.maximum(np.full(len(shape), network.margin), least)
    for constraint in constraints:
        tails, span = constraint.tails, constraint.span
        worst = np.full(len(tails.weights), -np.inf)
        for row, floor, point in zip(tails.maxima, floors[span], shape[span], strict=True):
            np.maximum(worst, np.where(row >= floor, row - point, -np.inf), out=worst)
        order = np.argsort(-worst)
        ranked = tails.weights[order]
        ends = _end(ranked.cumsum(), (ranked * ranked).cumsum(), tails.drawn, errors)
        ends[-1] = math.inf
        shift = worst[order[np.argmax(ends > constraint.level.probability)]]
        served = tails.maxima[:, worst <= shift + network.margin / 2]
        highest = served.max(axis=1)
        on_atom = (served >= highest[:, None] - network.margin / 2).sum(axis=1) >= atom_paths
        points = np.where(on_atom, highest, shape[span] + shift) + network.margin
        floors[span] = np.maximum(floors[span], points)
    return network.raised(floors)
