"""Check the promises on paths that the optimiser never saw, and move the plan until they hold."""

from dataclasses import dataclass, replace

import numpy as np

from supplier_service.planning import budget
from supplier_service.planning.arrays import Floats
from supplier_service.planning.network import Network
from supplier_service.planning.optimising.problem import Promise
from supplier_service.planning.optimising.search import Solution
from supplier_service.planning.sampling.tails import Sampler, effective_size, set_up_work
from supplier_service.planning.verifying.bounds import Bounds
from supplier_service.planning.verifying.shifting import Risk, fitted, risk_of, shapes

_TRUSTED_PATHS = 30
"""An estimate that rests on fewer effective paths than this is not believed."""
_BATCHES = 6


@dataclass(frozen=True)
class Checked:
    """Hedging points that keep every promise."""

    hedging_points: Floats
    risks: dict[int, Risk]
    """For each stage whose promise can bind."""
    cautious: bool
    """Whether the work budget ran out, so that the plan holds more stock than it may need."""


def check(solution: Solution) -> Checked:
    """Return the solution's plan, moved to where fresh paths confirm it."""
    network = solution.problem.network
    promises, points, precise = _fit_afresh(solution)
    proven = {}
    for promise in promises:
        if effective_size(promise.tails.hits(points[promise.span])) < _TRUSTED_PATHS:
            proven[promise.stage] = bounds = Bounds(network.subtree(promise.stage))
            if bounds.risk(points[promise.span]) > promise.probability:
                safe = bounds.safe_points(promise.probability)
                points[promise.span], precise = np.maximum(points[promise.span], safe), False
    points = network.ordered(points)
    risks = {
        promise.stage: _proven(proven[promise.stage].risk(points[promise.span]))
        if promise.stage in proven
        else risk_of(promise.tails.hits(points[promise.span]))
        for promise in promises
    }
    return Checked(points, risks, not precise)


def _fit_afresh(solution: Solution) -> tuple[list[Promise], Floats, bool]:
    """Draw batches until each interval is tight. Say last whether the budget sufficed."""
    problem, points = solution.problem, solution.hedging_points
    candidates = shapes(problem, points)
    # The error that the plan allows for costs stock. Keep that to about 0.3% of the cost.
    cost = problem.shortfalls.costs(points).mean()
    stake = problem.network.holding_costs @ problem.scales
    error = min(max(0.0015 * cost / stake, 0.004), 0.015) if stake else 0.015
    total = sum(promise.tails.work for promise in problem.promises)
    promises, precise = list(problem.promises), True
    for batch in range(_BATCHES):
        precise, drew = True, False
        for number, first in enumerate(problem.promises):
            tails, share = promises[number].tails, first.tails.work / total
            room = min(
                share * budget.CHECK * len(tails) / tails.work,
                2 * budget.SAMPLE_VALUES / sum(len(p.tails.maxima) for p in promises),
            )
            have = len(tails) if batch else 0
            needed = _paths_needed(promises[number], points, error) if batch else len(tails) / 2
            precise &= needed <= 4 * have
            paths = int(min(1.1 * needed, room, 20 * len(tails))) - have
            if needed > 1.1 * have and paths >= have / 10:
                sampler = solution.samplers[number].following(points[first.span], lead=0.15)
                fresh = sampler.draw(max(paths, 100), seed=100 + batch, budget=4 * budget.CHECK)
                promises[number] = replace(first, tails=tails + fresh if batch else fresh)
                drew = True
        if not drew:
            break
        fits = [fitted(problem.network, promises, shape) for shape in candidates]
        points = min(fits, key=lambda fit: problem.shortfalls.costs(fit).mean())
    return promises, points, precise


def _paths_needed(promise: Promise, points: Floats, error: float) -> float:
    """Return the paths that bring the standard error to `error` times ε, or far within ε."""
    hits = promise.tails.hits(points[promise.span])
    allowed = max(error * promise.probability, (promise.probability - hits.mean()) / 10)
    for_trust = 4 * _TRUSTED_PATHS * len(hits) / effective_size(hits) if hits.any() else 0.0
    return float(max(hits.var() / allowed**2, for_trust))


def by_proof(network: Network, probabilities: dict[int, float]) -> Checked:
    """Return a plan that rests on proven bounds alone, for a plant too large to sample."""
    bounds = {stage: Bounds(network.subtree(stage)) for stage in probabilities}
    points = np.zeros(len(network))
    for stage, probability in probabilities.items():
        span = network.span(stage)
        points[span] = np.maximum(points[span], bounds[stage].safe_points(probability))
    points = network.ordered(points)
    risks = {stage: _proven(bounds[stage].risk(points[network.span(stage)])) for stage in bounds}
    return Checked(points, risks, cautious=True)


def _proven(bound: float) -> Risk:
    return Risk(bound, 0.0, bound)


def every_risk(network: Network, checked: Checked) -> list[Risk]:
    """Add rougher estimates for the stages whose promise, if any, cannot bind.

    X^i is never less than X^{S(i)}, so a stage's risk is at most that of the stage it feeds.
    """
    sizes = network.ends - np.arange(len(network))
    risks: list[Risk] = []
    for stage, successor in enumerate(network.successors):
        if stage in checked.risks:
            risks.append(checked.risks[stage])
            continue
        steps = budget.OTHER_STAGES * sizes[stage] / sizes[1:].sum()
        points = checked.hedging_points[network.span(stage)]
        risk = _rough_risk(network.subtree(stage), points, steps)
        risks.append(Risk(*(min(value, risks[successor].high) for value in risk)))
    return risks


def _rough_risk(network: Network, points: Floats, steps: float) -> Risk:
    if set_up_work(network) > 4 * steps:
        return _proven(1.0)
    try:
        sampler = Sampler.at_levels(network, points)
        pilot = sampler.draw(64 + 8 * len(sampler.mixture), seed=300, budget=steps)
        paths = int(min(400 + 4 * len(pilot), steps * len(pilot) / pilot.work))
        sampler = sampler.refocused(pilot, pilot.hits(points))
        hits = sampler.draw(paths, seed=301, budget=4 * steps).hits(points)
    except budget.OverBudgetError:
        hits = np.zeros(1)
    if effective_size(hits) < _TRUSTED_PATHS:
        return _proven(Bounds(network).risk(points))
    return risk_of(hits)
