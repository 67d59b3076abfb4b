"""Fit hedging points to a sample with no smoothing, so that they suit whole-number data too."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from supplier_service.planning import budget
from supplier_service.planning.arrays import Floats
from supplier_service.planning.network import Network
from supplier_service.planning.optimising.problem import Problem, Promise

_STEP_PATHS = 10
"""A shortfall that this many paths share is a step of a staircase, and no accident."""


class Risk(NamedTuple):
    """A stockout probability, and its 95% interval."""

    estimate: float
    low: float
    high: float


def risk_of(hits: Floats) -> Risk:
    """Estimate a probability from the weights of the paths that end in a stockout."""
    estimate = float(hits.mean())
    error, high = _upper_end(hits.sum(), hits @ hits, len(hits))
    return Risk(estimate, max(estimate - 2 * float(error), 0.0), min(float(high), 1.0))


def _upper_end(sums: Floats, squares: Floats, paths: int) -> tuple[Floats, Floats]:
    """Return the standard error and the interval's top, which allows for skewed weights."""
    means = sums / paths
    variances = np.maximum(squares / paths - means * means, 0) / paths
    errors = np.sqrt(variances)
    return errors, means + 2 * errors + 8 * variances / np.maximum(means, 1e-300)


def fitted(
    network: Network, promises: Sequence[Promise], shape: Floats, least: Floats | float = 0.0
) -> Floats:
    """Shift `shape` to where the top of each interval just meets its ε.

    Upstream promises come first. Each sets floors, which the later shifts cannot go below.
    """
    floors = np.maximum(np.full(len(shape), network.margin), least)
    for promise in promises:
        maxima, weights, span = promise.tails.maxima, promise.tails.weights, promise.span
        lacking = np.where(maxima >= floors[span, None], maxima - shape[span, None], -np.inf)
        worst = lacking.max(axis=0)
        order = np.argsort(-worst)
        ranked = weights[order]
        _, highs = _upper_end(ranked.cumsum(), (ranked * ranked).cumsum(), len(ranked))
        highs[-1] = math.inf
        shift = worst[order[np.argmax(highs > promise.probability)]]
        served = maxima[:, worst <= shift + network.margin / 2]
        highest = served.max(axis=1)
        on_step = (served >= highest[:, None] - network.margin / 2).sum(axis=1) >= _STEP_PATHS
        points = np.where(on_step, highest, shape[span] + shift) + network.margin
        floors[span] = np.maximum(floors[span], points)
    return network.ordered(floors)


def shapes(problem: Problem, smooth: Floats) -> list[tuple[Floats, Floats]]:
    """Return the smooth solution and, where the tail climbs in high steps, a rival to it.

    Each comes with its fit to the problem's own samples.
    """
    network = problem.network
    points = fitted(network, problem.promises, smooth)
    heights = _step_heights(problem.promises[-1], points, network.margin)
    low = network.holding_costs @ heights <= 0.01 * problem.shortfalls.costs(points).mean()
    if low or len(network) == 1:
        return [(smooth, points)]
    polished = _polished(problem, points, heights.max())
    return [(smooth, points), (polished, polished)]


def _step_heights(promise: Promise, points: Floats, margin: float) -> Floats:
    """For each stage that sits on a step of a staircase, return the drop to the next one."""
    maxima, tops = promise.tails.maxima, points[:, None] - 2 * margin
    on_step = ((maxima >= tops) & (maxima < points[:, None])).sum(axis=1) >= _STEP_PATHS
    heights: Floats = on_step * (points - np.where(maxima < tops, maxima, 0).max(axis=1))
    return heights


def _polished(problem: Problem, points: Floats, reach: float) -> Floats:
    """Try random moves of about `reach`, of one stage or of a whole subtree."""
    network, shortfalls, random = problem.network, problem.shortfalls, np.random.default_rng(0)
    work = shortfalls.values.size + 10 * sum(p.tails.maxima.size for p in problem.promises)
    best = shortfalls.costs(points).mean()
    for _ in range(min(6 * len(points) ** 2, int(budget.POLISH / work))):
        moved = points.copy()
        for stage in random.integers(len(points), size=2):
            where = network.span(stage) if random.random() < 0.5 else stage
            moved[where] += reach * random.uniform(-2, 2)
        moved = fitted(network, problem.promises, network.ordered(moved))
        if (cost := shortfalls.costs(moved).mean()) < best:
            best, points = cost, moved
    return points
