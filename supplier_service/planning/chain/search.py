"""Find the hedging points: sample, solve (16) from two starts, and sample again if need be.

The corners of (16) are rounded widely while its basins are compared, and finely at the end.

Each round draws where the last answer showed the risk to lie. A common event in a large plant is
sampled plainly, since its twists would cost more than they save.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Floats
from supplier_service.planning import budget
from supplier_service.planning.chain.sampler import Sampler, path_work, set_up_work
from supplier_service.planning.chain.sqp import Minimum, minimum
from supplier_service.planning.network import Network
from supplier_service.planning.problem import (
    SampledProblem,
    ServiceConstraint,
    ServiceLevel,
)
from supplier_service.planning.shortfalls import Shortfalls
from supplier_service.planning.tails import Tails, effective_size

_CALIBRATIONS = 4
_STOCKOUTS_TO_CHECK = 5000
"""About how many the check of a plan needs to see."""
_WORTH_IN_PLAIN_PATHS = 20_000
"""About what the twisted paths of a search and a check cost."""
ROUGH, FINE = 0.4, 0.08
"""The softness of (16) while basins are compared, and at the end."""
TOLERANCE = 3e-4
"""Where a search stops, as a share of the cost of stock that cuts the risk by a factor of e."""
_ROUNDS = 4
_SMALL = 40


class _Adaptive:
    sampler: Sampler
    constraint: ServiceConstraint

    def __init__(self, network: Network, level: ServiceLevel, share: float) -> None:
        self._level, self._work = level, share * budget.SEARCH * budget.for_size(len(network))
        self._network = network.subtree(level.stage)
        self._room = share * budget.SAMPLE_VALUES / len(self._network)
        self._wanted = 1500 + 12 * len(self._network)


class PlainSample(_Adaptive):
    """A small sample first; then a large one, of which only the paths near a stockout are kept."""

    def __init__(self, network: Network, level: ServiceLevel, share: float) -> None:
        super().__init__(network, level, share)
        sampler = replace(Sampler.plain(self._network), by_units=level.by_units)
        paths = int(min(max(400 / level.probability, 4000), self._room / 3))
        pilot = sampler.draw(paths, seed=0, budget=self._work)
        self.sampler = replace(sampler, scales=mean_excesses(self._network, pilot, level))
        self.constraint, self._reviewed = ServiceConstraint(level, pilot), False

    def draw(self, seed: int) -> ServiceConstraint:
        """Draw the large sample, if the small one has been used."""
        if self._reviewed and not self.constraint.tails.trace:
            pilot = self.constraint.tails
            affordable = self._work / 2 * pilot.drawn / pilot.work
            paths = int(max(min(self._wanted / self._level.probability, affordable), pilot.drawn))
            tails = self.sampler.draw(
                paths, seed=seed, budget=2 * self._work, floors=self.sampler.floors, traced=True
            )
            self.constraint = ServiceConstraint(self._level, tails)
        return self.constraint

    def review(self, problem: SampledProblem, points: Floats, *, first: bool) -> bool:
        """Note which paths matter at the answer, and say whether the sample was the large one."""
        own, tails = points[self.constraint.span], self.constraint.tails
        if first:
            lower = own - self.sampler.scales
            lower += min(tails.shift_for(lower, 3 * self._level.probability), 0)
            self.sampler, self._reviewed = self.sampler.stopping_at(lower), True
        return not first


class TwistedSample(_Adaptive):
    """Importance sampling, with a mixture that follows the answer."""

    def __init__(self, network: Network, level: ServiceLevel, share: float) -> None:
        super().__init__(network, level, share)
        self._paths = min(2.5 * self._wanted, 4100)
        self.sampler, pilot = _calibrated(self._network, level, self._work)
        self.constraint = ServiceConstraint(level, pilot)

    def draw(self, seed: int) -> ServiceConstraint:
        """Draw as many of the wanted paths as the budget allows."""
        work, earlier = self._work / 3, self.constraint.tails
        paths = max(int(min(self._paths, work * earlier.drawn / earlier.work, self._room)), 100)
        tails = self.sampler.draw(paths, seed=seed, budget=4 * work, traced=True)
        self.constraint = ServiceConstraint(self._level, tails)
        return self.constraint

    def review(self, problem: SampledProblem, points: Floats, *, first: bool) -> bool:
        """Move the sampler to the answer, and say whether the last sample was good enough there."""
        tails, span = self.constraint.tails, self.constraint.span
        deficit, gradient_weights = problem.deficit(self.constraint, points)
        edge = points[span] + min(deficit, 0)
        hits = tails.hits(edge - 0.3 * problem.scales[span])
        found = effective_size(hits)
        if found < tails.drawn / (8 + len(edge) / 2 if first else 100):
            self.sampler = self.sampler.retwisted(edge, gradient_weights).following(edge)
            self._paths = max(self._paths, 4 * self._wanted)
            return False
        self.sampler = self.sampler.refocused(tails, hits).following(edge)
        if found > self._wanted / (3 if first else 6) or tails.drawn < int(self._paths):
            return True
        self._paths *= min(self._wanted / found, 4)
        return False


def sample_for(network: Network, level: ServiceLevel, share: float) -> PlainSample | TwistedSample:
    """Return the kind of sample that takes less work, given this share of the budget."""
    subtree = network.subtree(level.stage)
    break_even = _WORTH_IN_PLAIN_PATHS + 2 * set_up_work(subtree) / path_work(subtree)
    affordable = share * budget.CHECK * budget.for_size(len(network)) / path_work(subtree)
    plain = _STOCKOUTS_TO_CHECK / level.probability < min(break_even, affordable)
    return (PlainSample if plain else TwistedSample)(network, level, share)


def mean_excesses(network: Network, tails: Tails, level: ServiceLevel) -> Floats:
    """Return each stage's mean excess over a high quantile: 1/θ, were its tail exponential.

    The paths' weights must be of one order of magnitude.
    """
    shortfalls = tails.maxima[:, tails.weights > 0]
    count = math.ceil(min(max(level.probability, 0.02), 0.4) * shortfalls.shape[1])
    top = np.partition(shortfalls, -count, axis=1)[:, -count:]
    least = max(10 * network.margin, 0.01 * float(np.ptp(network.demand.levels)))
    scales: Floats = np.maximum(top.mean(axis=1) - top[:, 0], 0.02 * shortfalls[:, ::4].std(axis=1))
    return scales.clip(min=least)


def _calibrated(network: Network, level: ServiceLevel, work: float) -> tuple[Sampler, Tails]:
    """Return a sampler whose levels lie just below where each stage begins to matter."""
    if set_up_work(network) > 4 * work:
        raise budget.OverBudgetError
    target = min(level.probability / math.sqrt(len(network)), 0.3)
    # Chernoff's bound overstates a probability a few times, so twist for a commoner event.
    sampler = Sampler.at_rarity(network, max(-math.log(target) - 1.5, 0.5))
    sampler, levels = replace(sampler, by_units=level.by_units), sampler.layout.levels
    paths = 64 + len(sampler.mixture) * (16 if len(network) <= 100 else 6)

    def risks_at(levels: Floats, seed: int) -> tuple[Floats, Tails]:
        pilot = sampler.stopping_at(levels).draw(paths, seed=seed, budget=work)
        return (pilot.maxima >= levels[:, None]) @ pilot.weights / paths, pilot

    if (sampler.everyday_levels < levels).any():  # Rare states may be too rare to matter.
        risks, _ = risks_at(sampler.everyday_levels, _CALIBRATIONS)
        levels = np.where(risks < 30 * target, sampler.everyday_levels, levels)
    for round_ in range(_CALIBRATIONS):
        risks, pilot = risks_at(levels, round_)
        sampler = sampler.stopping_at(levels).rescaled(pilot)
        moves = np.clip(np.log(np.maximum(risks, 1e-300) / target), -4, 4)
        levels = levels + moves * sampler.scales
        if np.abs(moves[network.chain_numbers > 0]).max(initial=0) < 3:
            break
    return sampler.stopping_at(levels - 0.6 * sampler.scales), pilot


@dataclass(frozen=True)
class Solution:
    """A tightly solved (16), and the samplers that made its tails."""

    problem: SampledProblem
    minimum: Minimum
    samplers: tuple[Sampler, ...]
    """[constraint]"""


def search(shortfalls: Shortfalls, levels: list[ServiceLevel]) -> Solution:
    """Solve (16) for the given service levels, which come upstream first."""
    network = shortfalls.network
    total = sum(network.sizes[level.stage] for level in levels)
    samples = [sample_for(network, level, network.sizes[level.stage] / total) for level in levels]
    scales = np.maximum(samples[-1].sampler.scales, 10 * network.margin)
    points = scales
    for round_ in range(_ROUNDS):
        constraints = tuple(sample.draw(seed=10 + round_) for sample in samples)
        problem = SampledProblem(shortfalls, constraints, scales, ROUGH)
        starts = [points] if round_ else first_guesses(problem)
        answers = [minimum(problem, start, tolerance=10 * TOLERANCE) for start in starts]
        points = min(answers, key=lambda answer: answer.cost).points
        reviews = [sample.review(problem, points, first=round_ == 0) for sample in samples]
        if all(reviews):
            break
    problem = replace(problem, softness=FINE)
    best = minimum(problem, network.lowered(points), tolerance=TOLERANCE)
    return Solution(problem, best, tuple(sample.sampler for sample in samples))


def first_guesses(problem: SampledProblem) -> list[Floats]:
    """Return a start in which dear stages bear more of the risk, and one with stock between stages.

    The cost is flat in a hedging point that is too high to matter, so a low start is the safer.
    A large plant gets only that one.
    """
    finals = [one for one in problem.constraints if one.level.stage == 0]
    own = np.max([[one.masses(row) @ row for row in one.tails.maxima] for one in finals], axis=0)
    costs = problem.holding_costs + 0.01 * problem.holding_costs.mean()
    low, spaced = own - np.log(costs / costs.sum()) / 2 * problem.scales, own.copy()
    for stage, successor in enumerate(problem.network.successors[1:], start=1):
        spaced[stage] = max(spaced[stage], spaced[successor]) + 2 * problem.scales[stage]
    return [problem.network.raised(low), spaced][: 1 + (len(own) <= _SMALL)]
