"""Check the constraints on paths that the optimiser never saw, and move the plan until they hold.

A constraint holds when the top of its 95% interval is at most its ε, or else by a proven bound.

Where the law of the shortfalls has atoms, as with whole numbers, the smooth (16) cannot tell which
to clear, and a wrong one can cost several percent. A local search on the lattice decides.

A plan also reports the risks that it does not promise. A common one shows in the plain runs that
measure the cost, and a rare one gets a small importance sample or, failing that, a Chernoff bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Floats
from shared.errors import UnmeetableTermsError
from supplier_service.planning import budget
from supplier_service.planning.budget import fork_map
from supplier_service.planning.chain.bounds import Bounds
from supplier_service.planning.chain.sampler import Sampler, set_up_work
from supplier_service.planning.chain.search import Solution
from supplier_service.planning.costs import CostEstimate
from supplier_service.planning.network import Network
from supplier_service.planning.problem import (
    ATOM_PATHS,
    Risk,
    SampledProblem,
    ServiceConstraint,
    ServiceLevel,
    fitted,
    risk_of,
)
from supplier_service.planning.tails import Tails, effective_size

_LEAD = 0.2
"""How far below the hedging points twisting stops, in scales, so that they can still move down."""
TRUSTED_PATHS = 30
"""An estimate that rests on fewer effective paths than this is not believed."""
_REPORTED_ERROR = 0.015
_RESOLUTION = 5
"""Paths that stop twisting at a risk this many times ε may miss what lies beyond."""
_PATHS = 40_000
_LEEWAYS = (0.98, 1.0, 1.02)
"""Factors on each ε that span the sample's error. The check then picks among the answers."""
_BATCHES = 8
_CLOSE_CALLS = (0.008, 0.004, 0.002)
"""Relative errors to try in turn, while a plan on an atom may or may not keep its promise."""

Measure = tuple[int, bool]
"""A stage, and whether its risk is counted by units."""


class ValidationSample:
    """A sample that grows until it is precise at the hedging points, or its budget is spent.

    It keeps no path that stays below its `levels`, so no hedging point may go there.
    """

    def __init__(
        self,
        searched: ServiceConstraint,
        sampler: Sampler,
        points: Floats,
        *,
        work: float,
        paths: float,
    ) -> None:
        """Spend at most `work` operations, and keep at most so many `paths`."""
        self.constraint, self._sampler, self._work, self._paths = searched, sampler, work, paths
        self._first, self._draws = int(min(searched.tails.drawn / 2, self._room / 4)), 0
        self._first_edge = self._edge(points)
        self.levels = self._first_edge - _LEAD * sampler.scales
        self._draw(self._first, afresh=True)

    @property
    def _room(self) -> float:
        tails = self.constraint.tails
        return tails.drawn * min(self._paths / len(tails.weights), self._work / tails.work)

    def _hits(self, points: Floats) -> Floats:
        return self.constraint.tails.hits(points[self.constraint.span])

    def _edge(self, points: Floats) -> Floats:
        """Lower the hedging points to where the estimate is ε, with no allowance for error."""
        own, promised = points[self.constraint.span], self.constraint.level.probability
        return own + min(self.constraint.tails.shift_for(own, promised), 0.0)

    def _draw(self, paths: int, *, afresh: bool) -> None:
        self._draws += 1
        sampler, seed = self._sampler.stopping_at(self.levels), 100 + self._draws
        tails = sampler.draw(max(paths, 100), seed=seed, budget=4 * self._work, floors=self.levels)
        self._sampler = sampler.refocused(tails, tails.hits(self.levels))
        whole = tails if afresh else Tails.joined([self.constraint.tails, tails])
        self.constraint = ServiceConstraint(self.constraint.level, whole)

    def improve(self, points: Floats, error: float) -> bool:
        """Draw more paths if they are needed and affordable, and say whether any were drawn."""
        if not self._resolves(points):
            margin = self._sampler.network.margin
            self.levels = self._first_edge + margin  # The lead alone may have crossed a heavy atom.
            if not self._resolves(points):
                self.levels = self._edge(points) + margin
            self._draw(self._first, afresh=True)
            return True
        have, found = self.constraint.tails.drawn, effective_size(self._hits(points)) or math.inf
        # A risk far within ε needs no precision, but is reported, so give it a modest sample.
        to_report = min((have / found - 1) / max(_REPORTED_ERROR, error) ** 2, 10 * self._first)
        wanted = min(
            max(self.shortage(points, error) * have, to_report), self._room / 1.1, 20 * have
        )
        if wanted > 1.1 * have:
            self._draw(int(1.1 * wanted) - have, afresh=False)
        return wanted > 1.1 * have

    def shortage(self, points: Floats, error: float) -> float:
        """Return the factor on the paths that brings the standard error to `error` times ε."""
        hits, drawn = self._hits(points), self.constraint.tails.drawn
        promised, mean = self.constraint.level.probability, hits.sum() / drawn
        allowed = max(error * promised, (promised - mean) / 10)
        for_trust = 4 * TRUSTED_PATHS / (effective_size(hits) or math.inf)
        return float(max((hits @ hits / drawn - mean * mean) / allowed**2 / drawn, for_trust))

    def work_for(self, points: Floats, error: float) -> float:
        """Return the work that a sample with that error would take in all."""
        return self.shortage(points, error) * self.constraint.tails.work

    def trusts(self, points: Floats) -> bool:
        """Say whether the sample can speak for the risk at the hedging points."""
        return self._resolves(points) and effective_size(self._hits(points)) >= TRUSTED_PATHS

    def ceiling(self, network: Network, points: Floats) -> float:
        """Return the top of the interval at lower points that the sample can speak for, or 1.

        Other constraints may lift a plan out of this sample's sight. More stock never adds risk.
        """
        span, least = self.constraint.span, np.zeros(len(points))
        least[span] = self.levels
        lower = np.minimum(points, fitted(network, [self.constraint], points, least))
        return risk_of(self.constraint.tails, lower[span]).high if self.trusts(lower) else 1.0

    def _resolves(self, points: Floats) -> bool:
        tails = self.constraint.tails
        if len(self._sampler.mixture) == 1:  # Plain paths miss nothing.
            return True
        passed_over = (tails.hits(self.levels) - self._hits(points)).sum() / tails.drawn
        return bool(passed_over <= _RESOLUTION * self.constraint.level.probability)


def lattice_candidates(solution: Solution, points: Floats) -> list[Floats]:
    """Return plans on atoms near `points`, or none if the atoms are too close to matter."""
    problem, network = solution.problem, solution.problem.network
    if problem.constraints[-1].level.by_units:  # A share of units has no atoms.
        return []
    gaps = _gaps_below_atoms(problem.constraints[-1], points, network.margin)
    if network.holding_costs @ gaps <= 0.01 * problem.shortfalls.cost(points):
        return []
    reach = float(gaps.max())
    least = points - 4 * reach
    paths = min(
        _PATHS * max(c.tails.drawn / len(c.tails.weights) for c in problem.constraints),
        budget.LATTICE_SAMPLE / sum(p.tails.work / p.tails.drawn for p in problem.constraints),
        budget.SAMPLE_VALUES
        / sum(p.tails.maxima.size / p.tails.drawn for p in problem.constraints),
    )
    constraints = []
    for constraint, sampler in zip(problem.constraints, solution.samplers, strict=True):
        tails = constraint.tails
        if paths > 2 * tails.drawn:
            tails = sampler.draw(
                int(paths), seed=60, budget=4 * budget.LATTICE_SAMPLE, floors=sampler.floors
            )
        constraints.append(
            replace(constraint, tails=_merged(tails, least[constraint.span], network.margin))
        )
    found, random = [], np.random.default_rng(0)
    for leeway in _LEEWAYS:
        eased = tuple(p.scaled(leeway) for p in constraints)
        points = _local_search(replace(problem, constraints=eased), points, least, reach, random)
        found.append(points)
    return list(np.unique(found, axis=0))


def _gaps_below_atoms(constraint: ServiceConstraint, points: Floats, margin: float) -> Floats:
    """For each stage that sits on an atom, return the drop to the next one."""
    maxima, tops = constraint.tails.maxima, points[:, None] - 2 * margin
    on_atom = ((maxima >= tops) & (maxima < points[:, None])).sum(axis=1) >= ATOM_PATHS
    gaps: Floats = on_atom * (points - np.where(maxima < tops, maxima, 0).max(axis=1))
    return gaps


def _merged(tails: Tails, least: Floats, margin: float) -> Tails:
    """Join the paths that no plan above `least` can tell apart. Only the estimates are kept."""
    maxima = np.maximum(tails.maxima, least[:, None] - margin)
    keys = np.random.default_rng(0).random(len(least)) @ np.round(maxima / margin)
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    weights = np.bincount(groups, tails.weights).astype(float)
    return replace(tails, maxima=maxima.take(first, axis=1), weights=weights)


def _local_search(
    problem: SampledProblem,
    points: Floats,
    least: Floats,
    reach: float,
    random: np.random.Generator,
) -> Floats:
    """Try random moves of about `reach`, of one stage or of a whole subtree."""
    network, shortfalls = problem.network, problem.shortfalls
    costs: dict[bytes, float] = {}

    def fit(shape: Floats) -> Floats:
        return fitted(network, problem.constraints, shape, least, errors=0, atom_paths=1)

    def cost(plan: Floats) -> float:
        if (key := plan.tobytes()) not in costs:
            costs[key] = shortfalls.cost(plan)
        return costs[key]

    work = shortfalls.values.size + 10 * sum(p.tails.maxima.size for p in problem.constraints)
    tries = min(15 * len(points) * (len(points) - 1), budget.LATTICE_SEARCH / len(_LEEWAYS) / work)
    points = fit(points)
    for _ in range(int(tries)):
        moved = points + reach * random.uniform(-0.5, 0.5, len(points)) * (random.random() < 0.5)
        for stage in random.integers(len(points), size=random.integers(1, 4)):
            where = network.span(stage) if random.random() < 0.5 else stage
            moved[where] += reach * random.uniform(-2, 2)
        points = min(points, fit(network.raised(moved)), key=cost)
    return points


@dataclass(frozen=True)
class Checked:
    """Hedging points that meet every constraint, and what the check learnt of their risks."""

    hedging_points: Floats
    risks: dict[Measure, Risk]
    ceilings: dict[Measure, float]
    """Upper bounds, where the risk lies too far within its ε for the sample to have seen it."""
    cautious: bool
    """Whether the work budget ran out, so that the plan holds more stock than it may need."""


def check(solution: Solution) -> Checked:
    """Return the solution's plan, moved to where fresh paths or proven bounds confirm it."""
    problem, network = solution.problem, solution.problem.network
    shape = network.lowered(solution.minimum.points)
    smooth = fitted(network, problem.constraints, shape)
    on_atoms = lattice_candidates(solution, smooth)
    shapes = [shape, *on_atoms]
    samples = _validation_samples(solution, np.min([smooth, *on_atoms], axis=0))
    fine, coarse = _errors(problem, shape)
    for batch in range(_BATCHES):
        points = _cheapest(problem, samples, shapes, errors=2)
        if batch == _BATCHES - 1:
            break
        drawn = _improve(samples, points, fine, coarse)
        if not drawn and on_atoms:
            drawn = _look_closer(problem, samples, shapes)
        if not drawn:
            break
    return _confirmed(network, samples, points, coarse)


def _improve(samples: list[ValidationSample], points: Floats, fine: float, coarse: float) -> bool:
    """Let every sample draw the paths that it needs, and say whether any did.

    Each works toward the fine relative error, but once it has been dear, only to the coarse one.
    """
    drawn = False
    for sample in samples:
        by_cheap_work = fine * math.sqrt(sample.work_for(points, fine) / budget.CHEAP)
        drawn |= sample.improve(points, min(max(fine, by_cheap_work), coarse))
    return drawn


def _look_closer(
    problem: SampledProblem, samples: list[ValidationSample], shapes: list[Floats]
) -> bool:
    """Draw more paths if the choice between two atoms is a close call, and say whether any were.

    A much cheaper plan may yet be confirmed. Or this one may have passed by luck, which grows
    likelier with every look, so it takes four standard errors to end the doubt early.
    """
    hoped, feared = (_cheapest(problem, samples, shapes, errors=errors) for errors in (-2, 4))
    in_doubt = problem.shortfalls.cost(hoped) < 0.995 * problem.shortfalls.cost(feared)
    return in_doubt and any(_improve(samples, hoped, error, error) for error in _CLOSE_CALLS)


def _confirmed(
    network: Network, samples: list[ValidationSample], points: Floats, error: float
) -> Checked:
    """Confirm each constraint by its sample, or else by proof, which may take more stock."""
    trusted = [sample for sample in samples if sample.trusts(points)]
    cautious = any(sample.shortage(points, error) > 4 for sample in trusted)
    ceilings, unseen = {}, []
    for sample in (sample for sample in samples if sample not in trusted):
        level = sample.constraint.level
        if (ceiling := sample.ceiling(network, points)) <= level.probability:
            ceilings[level.stage, level.by_units] = ceiling
        else:
            unseen.append(level)
    proven = by_proof(network, unseen, points)
    points, risks, demand = proven.hedging_points, proven.risks, network.demand
    for constraint in (sample.constraint for sample in trusted):
        level, tails = constraint.level, constraint.tails
        risks[level.stage, level.by_units] = risk_of(tails, points[constraint.span])
        if level.stage == 0 and not any(s.constraint.level.by_units for s in samples):
            risks[0, True] = risk_of(
                tails.by_units(demand.levels[tails.latest], demand.mean), points
            )
    return Checked(points, risks, ceilings, cautious or proven.cautious)


def _cheapest(
    problem: SampledProblem, samples: list[ValidationSample], shapes: list[Floats], *, errors: float
) -> Floats:
    """Fit each shape to the fresh paths, and return the cheapest fit."""
    least, constraints = np.zeros(len(problem.network)), [sample.constraint for sample in samples]
    for sample in samples:
        least[sample.constraint.span] = np.maximum(least[sample.constraint.span], sample.levels)
    fits = [fitted(problem.network, constraints, shape, least, errors=errors) for shape in shapes]
    return min(fits, key=problem.shortfalls.cost)


def _validation_samples(solution: Solution, points: Floats) -> list[ValidationSample]:
    constraints = solution.problem.constraints
    factor = budget.CHECK * budget.for_size(len(points)) / sum(c.tails.work for c in constraints)
    paths = 2 * budget.SAMPLE_VALUES / sum(len(c.tails.maxima) for c in constraints)
    return [
        ValidationSample(one, sampler, points, work=factor * one.tails.work, paths=paths)
        for one, sampler in zip(constraints, solution.samplers, strict=True)
    ]


def _errors(problem: SampledProblem, points: Floats) -> tuple[float, float]:
    """Return the relative errors in a risk for which the stock to cover them costs 0.3% and 0.5%.

    Covering two standard errors takes that many scales of stock at every stage.
    """
    stake = float(problem.network.holding_costs @ problem.scales)
    ratio = problem.shortfalls.cost(points) / stake / 2 if stake else math.inf
    return min(max(0.003 * ratio, 0.004), 0.015), min(max(0.005 * ratio, 0.004), 0.04)


def by_proof(network: Network, levels: list[ServiceLevel], start: Floats | float = 0.0) -> Checked:
    """Raise the hedging points until proven bounds alone confirm the given service levels."""
    bounds = {level.stage: Bounds(network.subtree(level.stage)) for level in levels}
    points = np.zeros(len(network)) + start
    for stage, probability, by_units in levels:
        span, bound = network.span(stage), bounds[stage]
        if bound.risk(points[span], by_units) > probability:
            points[span] = np.maximum(points[span], bound.safe_points(probability, by_units))
    if not np.isfinite(points).all():
        raise UnmeetableTermsError(
            "demand or a capacity stays in some states for so long that no stock can be shown "
            "to keep the promise; make their smallest transition probabilities larger."
        )
    cautious, points = bool((points > start).any()), network.raised(points)
    risks = {
        (stage, by_units): Risk.bounded_by(
            bounds[stage].risk(points[network.span(stage)], by_units)
        )
        for stage, _, by_units in levels
    }
    return Checked(points, risks, {}, cautious)


def with_every_risk(network: Network, checked: Checked, plain: CostEstimate) -> CostEstimate:
    """Return the estimate from plain runs, with better figures for the risks that they miss."""
    seen: dict[Measure, Risk] = {(stage, False): risk for stage, risk in enumerate(plain.risks)}
    seen[0, True], total = plain.unfilled, network.sizes[1:].sum() or 1

    def is_common(measure: Measure) -> bool:
        return seen[measure].low > 0.8 * seen[measure].estimate

    def rough(measure: Measure) -> Risk:
        work = budget.OTHER_STAGES * min(network.sizes[measure[0]] / total, 1)
        return _rough_risk(network, measure, checked.hedging_points, work)

    unknown = [one for one in seen if one not in checked.risks and not is_common(one)]
    sampled = dict(zip(unknown, fork_map(rough, unknown), strict=True))

    def best(measure: Measure, ceiling: float) -> Risk:
        ceiling = min(ceiling, checked.ceilings.get(measure, 1.0))
        risk, batched = checked.risks.get(measure), network.batches[network.span(measure[0])].any()
        if is_common(measure) and (batched or not risk):
            return seen[measure].at_most(risk.high if risk else ceiling)
        risk = risk or sampled[measure].at_most(ceiling)
        if batched:  # The samples of the tail leave out the stock that batches add.
            risk = risk._replace(low=0.0)
        return seen[measure] if risk.low == 0 and seen[measure].high < risk.high else risk

    # X^i is never less than X^{S(i)}, so a stage's risk is at most that of the stage it feeds.
    risks: list[Risk] = []
    for stage, successor in enumerate(network.successors):
        risks.append(best((stage, False), risks[successor].high if stage else 1))
    peak = float(network.demand.levels.max() / network.demand.mean)
    return replace(plain, risks=risks, unfilled=best((0, True), peak * risks[0].high))


def _rough_risk(whole: Network, measure: Measure, hedging_points: Floats, work: float) -> Risk:
    stage, by_units = measure
    network, points = whole.subtree(stage), hedging_points[whole.span(stage)]
    if set_up_work(network) > 2 * work:
        return Risk.bounded_by(1.0)
    try:
        sampler = replace(Sampler.plain(network), by_units=by_units).at_levels(points)
        pilot = sampler.draw(64 + 8 * len(sampler.mixture), seed=300, budget=work, floors=points)
        paths = int(min(400 + 4 * pilot.drawn, work * pilot.drawn / pilot.work))
        sampler = sampler.refocused(pilot, pilot.hits(points))
        tails = sampler.draw(paths, seed=301, budget=4 * work, floors=points)
        if effective_size(tails.hits(points)) >= TRUSTED_PATHS:
            return risk_of(tails, points)
    except budget.OverBudgetError:
        pass
    return Risk.bounded_by(Bounds(network).risk(points, by_units))
