"""∇C_M, by central differences over re-solved instances of (16) on common random numbers.

A sampled shortfall is demand over some slots less some capacity. So the same state paths are
replayed with one level moved, by adding the move once for each of those slots in that state.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from supplier_service.planning import budget
from supplier_service.planning.budget import fork_map
from supplier_service.planning.chain.bounds import Bounds
from supplier_service.planning.chain.sampler import Sampler
from supplier_service.planning.chain.search import TOLERANCE, Solution
from supplier_service.planning.chain.sqp import minimum
from supplier_service.planning.problem import (
    SampledProblem,
    ServiceConstraint,
    ServiceLevel,
)
from supplier_service.planning.shortfalls import SampledShortfalls
from supplier_service.planning.tails import Tails

_MOVE = 0.2
"""How far a finite difference moves the shortfalls that matter, in the problem's scales."""
_EVALUATIONS, _EVALUATIONS_IN_ALL = 6, 130
_MOMENTS_IN_ALL = 60


def differences(shortfalls: SampledShortfalls, solution: Solution) -> Floats:
    """Return ∂C_M/∂r_i for each recurrent state, and last the slope in ln ε."""
    problem, (_, points, inverse_hessian) = solution.problem, solution.minimum
    network, scales = problem.network, problem.scales
    instances = 2 * len(network.demand.levels) + 2
    evaluations = min(
        _EVALUATIONS, min(_EVALUATIONS_IN_ALL, budget.GRADIENT / problem.work) // instances
    )

    def cost(moved: SampledProblem, start: Floats) -> float:
        return minimum(
            moved,
            start,
            tolerance=3 * TOLERANCE,
            evaluations=evaluations,
            inverse_hessian=inverse_hessian,
        ).cost

    replays = [
        _Replay(problem, one, sampler, points)
        for one, sampler in zip(problem.constraints, solution.samplers, strict=True)
    ]
    finals = (replay for replay in replays if replay.constraint.level.stage == 0)
    final = max(finals, key=lambda replay: problem.deficit(replay.constraint, points)[0])

    def slope(state: int) -> float:
        share = network.demand.stationary[state]
        usual, in_means = share * network.mean_delays, shortfalls.slopes(state)
        effects = {replay: replay.effects(state) for replay in replays}
        # Move the level until the shortfalls that matter, or the risk, have moved far enough.
        in_tail, in_weights = effects[final]
        unusual = final.spread(in_tail, usual) + share * final.weights.sum(axis=1) @ scales**-2
        increment = _MOVE / math.sqrt(unusual + in_weights**2 + 1e-100)
        costs = []
        for move in (increment, -increment):
            moved = tuple(replay.moved(move, *effects[replay]) for replay in replays)
            instance = replace(
                problem, shortfalls=shortfalls.moved(move * in_means), constraints=moved
            )
            costs.append(cost(instance, points + move * usual))
        return (costs[0] - costs[1]) / (2 * increment)

    slopes = fork_map(slope, range(len(network.demand.levels)))
    increment = final.constraint.window / 4
    up, down = (
        cost(_loosened(problem, math.exp(move)), points) for move in (increment, -increment)
    )
    return np.append(slopes, (up - down) / (2 * increment))


class _Replay:
    """One constraint's sample, as it would be under other demand levels.

    The mean slopes of the paths that matter are most of the gradient's noise. More paths are
    cheaper here than in (16), so a larger sample corrects those means.
    """

    def __init__(
        self,
        problem: SampledProblem,
        constraint: ServiceConstraint,
        sampler: Sampler,
        points: Floats,
    ) -> None:
        self.constraint, self._problem, self._points = constraint, problem, points[constraint.span]
        self.weights = problem.gradient_weights(constraint, points)
        """[stage, path]"""
        tails, self._larger = constraint.tails, None
        states = len(problem.network.demand.levels)
        factor = min(
            3,
            budget.MORE_SLOPES
            / len(problem.constraints)
            / (tails.work + 4 * states * tails.maxima.size),
        )
        if factor >= 0.5:
            more = sampler.draw(
                int(factor * tails.drawn),
                seed=50,
                budget=budget.SEARCH,
                floors=sampler.floors,
                traced=True,
            )
            larger = replace(constraint, tails=Tails.joined([tails, more]))
            self._larger = _Weighted(larger.tails, problem.gradient_weights(larger, points))

    def effects(self, state: int) -> tuple[Floats, float]:
        """Return how one level moves each maximum, and the log of the risk through the weights.

        Only a sample by units has weights that depend on the levels: they are D / E[D].
        """
        tails, demand = self.constraint.tails, self._problem.network.demand
        slopes = tails.slopes(state)
        if self._larger:
            larger = _means(self._larger.tails.slopes(state), self._larger.weights)
            slopes += np.nan_to_num(larger - _means(slopes, self.weights))[:, None]
            tails = self._larger.tails
        if tails.slot_weights is None:
            return slopes, 0.0
        late = tails.lacking(self._points) >= 0
        added = (
            tails.slot_weights
            @ (late & (tails.latest == state))
            / (tails.weights @ late or math.inf)
        )
        return slopes, float(added - late.any() * demand.stationary[state]) / demand.mean

    def spread(self, slopes: Floats, usual: Floats) -> float:
        """Return the mean square, in scales, of how far the slopes differ from the usual ones."""
        unusual = slopes - usual[:, None]
        return float(
            np.einsum("sp,sp,sp->s", unusual, unusual, self.weights) @ self._problem.scales**-2
        )

    def moved(self, move: float, in_tail: Floats, in_weights: float) -> ServiceConstraint:
        """Return the constraint after a level with these `effects` has moved."""
        tails = replace(self.constraint.tails, maxima=self.constraint.tails.maxima + move * in_tail)
        return replace(self.constraint, tails=tails).scaled(
            math.exp(-np.clip(move * in_weights, -0.3, 0.3))
        )


class _Weighted(NamedTuple):
    tails: Tails
    weights: Floats


def _means(slopes: Floats, weights: Floats) -> Floats:
    shares = weights.sum(axis=1)
    means: Floats = np.einsum("sp,sp->s", slopes, weights) / np.where(shares > 1e-6, shares, np.nan)
    return means


def _loosened(problem: SampledProblem, factor: float) -> SampledProblem:
    moved = tuple(one if one.level.stage else one.scaled(factor) for one in problem.constraints)
    return replace(problem, constraints=moved)


def differences_by_proof(shortfalls: SampledShortfalls, levels: list[ServiceLevel]) -> Floats:
    """Return the same for a plan that rests on bounds, by one-sided differences.

    A bound is flat in θ at its best, so every instance can use a few of the θ that are best now.
    Levels move down, as that keeps each θ below its pole.
    """
    network, usual = shortfalls.network, shortfalls.network.demand.levels
    most = max(_MOMENTS_IN_ALL // len(usual), 1)
    subtrees = [network.subtree(level.stage) for level in levels]
    thetas = [
        Bounds(subtree).best_twists(level.probability, level.by_units, most)
        for level, subtree in zip(levels, subtrees, strict=True)
    ]

    def hedging_points(moved: Floats, factor: float = 1.0) -> Floats:
        points = np.zeros(len(network))
        for level, subtree, own in zip(levels, subtrees, thetas, strict=True):
            probability, span = (
                level.probability * (1 if level.stage else factor),
                network.span(level.stage),
            )
            safe = Bounds(subtree, own, moved).safe_points(probability, level.by_units)
            points[span] = np.maximum(points[span], safe)
        return network.raised(points)

    base, increment = shortfalls.cost(hedging_points(usual)), 0.002 * network.demand.mean

    def slope(state: int) -> float:
        run = shortfalls.moved(-increment * shortfalls.slopes(state))
        moved = usual - increment * (np.arange(len(usual)) == state)
        return (base - run.cost(hedging_points(moved))) / increment

    stricter = shortfalls.cost(hedging_points(usual, math.exp(-0.1)))
    return np.append(fork_map(slope, range(len(usual))), (base - stricter) / 0.1)
