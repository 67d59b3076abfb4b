"""Find the hedging points: sample, solve (16) from several starts, and sample again if need be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from supplier_service.planning import budget
from supplier_service.planning.arrays import Floats
from supplier_service.planning.network import Network
from supplier_service.planning.problem import Problem, Promise
from supplier_service.planning.shortfalls import Shortfalls
from supplier_service.planning.tails import Sampler, Tails, effective_size, set_up_work

_ROUGH, _FINE = 0.4, 0.08
"""The softness of (16) while basins are compared, and at the end."""
TOLERANCE = 1e-4
"""Where SLSQP stops, as a share of the cost of stock that cuts the risk by a factor of e."""
_ROUNDS = 4


@dataclass(frozen=True)
class Solution:
    """A tightly solved (16), and the samplers that made its tails."""

    problem: Problem
    hedging_points: Floats
    samplers: tuple[Sampler, ...]


def search(shortfalls: Shortfalls, probabilities: dict[int, float]) -> Solution:
    """Solve (16) for the given ε_i, which come upstream first."""
    network = shortfalls.network
    sizes = {stage: network.ends[stage] - stage for stage in probabilities}
    shares = [size / sum(sizes.values()) for size in sizes.values()]
    samplers, promises = [], []
    for (stage, probability), share in zip(probabilities.items(), shares, strict=True):
        sampler, pilot = _calibrated(network.subtree(stage), probability, share * budget.SEARCH)
        samplers.append(sampler)
        promises.append(Promise(stage, probability, pilot))
    scales = np.maximum(samplers[-1].scales, 10 * network.margin)
    wanted = [1000 + 40 * size for size in sizes.values()]
    paths, points = [1.5 * size for size in wanted], None
    for round_ in range(_ROUNDS):
        promises = [
            replace(promise, tails=_draw(sampler, promise.tails, count, share, round_))
            for promise, sampler, count, share in zip(
                promises, samplers, paths, shares, strict=True
            )
        ]
        rough = Problem(shortfalls, tuple(promises), scales, _ROUGH)
        starts = _starts(rough) if points is None else [points]
        points = min(
            (rough.solve(start, tolerance=10 * TOLERANCE) for start in starts), key=lambda s: s[0]
        )[1]
        enough = True
        for number, promise in enumerate(promises):
            tails, sampler = promise.tails, samplers[number]
            near = points[promise.span] + min(rough.deficit(promise, points)[0], 0)
            hits = tails.hits(near - 0.5 * scales[promise.span])
            samplers[number] = sampler.refocused(tails, hits).following(near, lead=0.8)
            found = effective_size(hits)
            if found < wanted[number] / 2 and len(tails) >= int(paths[number]):
                paths[number] *= min(wanted[number] / max(found, 1), 4)
                enough = False
            enough &= found >= 30
        if enough:
            break
    problem = replace(rough, softness=_FINE)
    assert points is not None
    return Solution(problem, problem.solve(points, tolerance=TOLERANCE)[1], tuple(samplers))


def _calibrated(network: Network, probability: float, steps: float) -> tuple[Sampler, Tails]:
    """Return a sampler whose levels lie just below where each stage begins to matter."""
    if set_up_work(network) > 4 * steps:
        raise budget.OverBudgetError
    target = min(probability / math.sqrt(len(network)), 0.3)
    sampler = Sampler.at_rarity(network, -math.log(target))
    levels = sampler.layout.levels - sampler.scales
    for round_ in range(_ROUNDS):
        paths = 64 + 16 * len(sampler.mixture)
        pilot = sampler.stopping_at(levels).draw(paths, seed=round_, budget=steps / 2)
        risks = (pilot.maxima >= levels[:, None]) @ pilot.weights / paths
        moves = np.clip(np.log(np.maximum(risks, 1e-300) / target), -4, 4)
        levels = levels + moves * sampler.scales
        if np.abs(moves[network.chain_numbers > 0]).max(initial=0) < 2.5:
            break
    return sampler.stopping_at(levels - 0.8 * sampler.scales), pilot


def _draw(sampler: Sampler, earlier: Tails, paths: float, share: float, round_: int) -> Tails:
    """Draw as many of the paths as the budget allows."""
    steps = share * budget.SEARCH / 2
    values = len(sampler.network) * max(1, sampler.chains.sizes[0] / 8)
    paths = min(paths, steps * len(earlier) / earlier.work, share * budget.SAMPLE_VALUES / values)
    return sampler.draw(max(int(paths), 100), seed=10 + round_, budget=4 * steps, visits=True)


def _starts(problem: Problem) -> list[Floats]:
    """Each stage covers its own share of the risk; then more stock upstream; then none there."""
    network, promise = problem.network, problem.promises[-1]
    own = np.array([promise.masses(row) @ row for row in promise.tails.maxima])
    stakes = (network.holding_costs + 1e-3 * network.holding_costs.mean() + 1e-100) * problem.scales
    shared = own + 0.7 * problem.scales * np.log(stakes.sum() / stakes)
    if len(network) == 1:
        return [own]
    spaced = shared.copy()
    for stage, successor in enumerate(network.successors[1:], start=1):
        spaced[stage] = max(spaced[stage], spaced[successor]) + 2 * problem.scales[stage]
    pooled = np.array(
        [
            (shared - network.delays * network.demand.mean)[network.span(i)].max()
            for i in range(len(network))
        ]
    )
    return [shared, spaced, pooled + network.delays * network.demand.mean]
