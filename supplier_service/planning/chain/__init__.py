"""Problem (16) for orders that come from a Markov chain.

`search` solves it on paths from the importance `sampler`. `validation` checks the answer on fresh
paths, or against proven `bounds`. `gradient` solves it again with each demand level moved.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from shared.arrays import Floats
from shared.compiling import compile_in_parallel
from shared.demand.markov import MarkovProcess
from shared.protocol import Gradient
from shared.terms import ChainTerms
from supplier_service.planning import budget
from supplier_service.planning.arrangement import Arrangement, arrange, as_plan, service_levels
from supplier_service.planning.budget import may_fork
from supplier_service.planning.chain.drawing import draw_paths
from supplier_service.planning.chain.gradient import differences, differences_by_proof
from supplier_service.planning.chain.sampler import Sampler
from supplier_service.planning.chain.search import Solution, search
from supplier_service.planning.chain.validation import Checked, by_proof, check, with_every_risk
from supplier_service.planning.chains import visits
from supplier_service.planning.costs import estimate_cost
from supplier_service.planning.network import Network
from supplier_service.planning.problem import ServiceLevel
from supplier_service.planning.results import Plan, Quote
from supplier_service.planning.shortfalls import Recursions, SampledShortfalls, sample_shortfalls
from supplier_service.plant.book import check_plant
from supplier_service.plant.model import Plant, Stage

_CAUTIOUS = (
    "The work budget was too small to measure the stockout probability tightly, so this plan "
    "holds extra stock to be sure of the promise. A cheaper plan may exist."
)


@dataclass(frozen=True)
class Solved:
    """The solution of (16) on one sample, from which each answer is finished when it is asked."""

    plant: Plant
    terms: ChainTerms
    arrangement: Arrangement
    shortfalls: SampledShortfalls
    levels: list[ServiceLevel]
    solution: Solution | None
    """None if the tails could not be sampled within the budget."""

    warnings: tuple[str, ...] = ()
    """None concern other lines, as it has its plant to itself."""
    index: float = 1.0
    """Its levels are fixed."""

    @property
    def multiples(self) -> Floats:
        """The checked hedging points of the network's stages, in units of product."""
        return self._checked().hedging_points

    def quote(self) -> Quote:
        """Return C_M."""
        return Quote(estimate_cost(self.shortfalls.network, self.multiples).cost)

    def plan(self) -> Plan:
        """Return the plan, with the risk of every stage."""
        network, checked = self.shortfalls.network, self._checked()
        points, warnings = checked.hedging_points, [_CAUTIOUS] * checked.cautious
        estimate = with_every_risk(network, checked, estimate_cost(network, points))
        rates, loads = network.decay_rates, self.plant.loads(self.terms.mean)
        return as_plan(
            self.plant, self.terms, self.arrangement, points, estimate, rates, warnings, loads=loads
        )

    def gradient(self) -> Gradient:
        """Return how C_M changes with each demand level, and with the log of the allowances."""
        slopes = np.zeros(len(self.terms.demand.levels) + 1)
        if self.shortfalls.network.holding_costs.any():
            slopes[np.append(self.terms.demand.stationary > 0, True)] = (
                differences(self.shortfalls, self.solution)
                if self.solution
                else differences_by_proof(self.shortfalls, self.levels)
            )
        return Gradient(gradient=tuple(slopes[:-1].tolist()), service_gradient=float(slopes[-1]))

    def _checked(self) -> Checked:
        """Add the plant's margin. The risks that were measured without it are then ceilings."""
        checked = self._without_margin()
        if not self.plant.margin:
            return checked
        ceilings = checked.ceilings | {key: risk.high for key, risk in checked.risks.items()}
        points = checked.hedging_points * (1 + self.plant.margin)
        return Checked(points, {}, ceilings, checked.cautious)

    def _without_margin(self) -> Checked:
        try:
            if self.solution:
                return check(self.solution)
        except budget.OverBudgetError:
            pass
        return by_proof(self.shortfalls.network, self.levels)


@lru_cache(maxsize=4)  # A buyer asks for the gradient at the terms whose cost it has just asked.
def solve(plant: Plant, terms: ChainTerms) -> Solved:
    """Solve (16), or raise `UnmeetableTermsError` if the demand overloads a stage."""
    check_plant(plant, site=None)
    plant.check_terms(terms)
    budget.keep_blas_to_one_thread()
    _compile_missing_kernels()
    tree, places = arrange(plant)
    network = Network.of(tree, terms.demand)
    arrangement, recursions = Arrangement(network, places), Recursions(network)
    levels = service_levels(plant, terms, network)
    run = sample_shortfalls(
        recursions, seed=999, snapshots=2000, budget=budget.SHORTFALLS, slopes=True
    )
    try:
        return Solved(plant, terms, arrangement, run, levels, search(run, levels))
    except budget.OverBudgetError:
        return Solved(plant, terms, arrangement, run, levels, None)


def compile_kernels() -> None:
    """Compile or load every kernel, so that the first real plan runs at full speed."""
    _compile_missing_kernels()
    _run_the_sampler()
    _run_the_others()


@cache
def _compile_missing_kernels() -> None:
    """Compile half of the kernels in another process, if they are not cached and a core is free."""
    if may_fork():
        compile_in_parallel(draw_paths, here=_run_the_sampler, elsewhere=_run_the_others)


def _tiny(capacity: MarkovProcess | None) -> Network:
    demand = MarkovProcess(levels=(0.0, 2.0), transitions=((0.6, 0.4), (0.6, 0.4)))
    plant = Plant(stages=(Stage(name="only", holding_cost=1.0, capacity=capacity),))
    return Network.of(arrange(plant).tree, demand)


def _run_the_sampler() -> None:
    Sampler.plain(_tiny(None)).draw(1, seed=0, budget=math.inf)


def _run_the_others() -> None:
    network = _tiny(MarkovProcess.constant(1.0))
    run = sample_shortfalls(Recursions(network), seed=0, snapshots=1, budget=1e6)
    run.cost(np.ones(1))
    visits(run.states, 0)
    Sampler.at_rarity(network, 1.0)
