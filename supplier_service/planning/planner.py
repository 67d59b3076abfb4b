"""From a plant and terms to a plan, a cost or a gradient."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.arrays import Floats
from shared.contracts.order_rule import burn_in
from shared.errors import UnmeetableTermsError
from shared.limits import MIN_MEAN_DEMAND
from shared.protocol import Gradient
from shared.terms import ChainTerms, HistoryTerms, Kind, Terms
from supplier_service.planning.arrangement import Arrangement, arrange, service_levels
from supplier_service.planning.differences import differences, differences_by_proof
from supplier_service.planning.history import (
    FEWEST_STOCKOUTS,
    Replayed,
    outline_of,
    solve_on_history,
)
from supplier_service.planning.kernels import compile_missing_kernels, keep_blas_to_one_thread
from supplier_service.planning.numerics import budget
from supplier_service.planning.numerics.recursions import Recursions
from supplier_service.planning.numerics.shortfalls import SampledShortfalls, sample_shortfalls
from supplier_service.planning.optimisation.problem import ServiceLevel
from supplier_service.planning.optimisation.search import Solution, search
from supplier_service.planning.reporting import as_plan
from supplier_service.planning.results import Plan, Quote
from supplier_service.planning.validation.batch_means import estimate_cost
from supplier_service.planning.validation.constraints import Checked, by_proof, check
from supplier_service.planning.validation.risks import with_every_risk
from supplier_service.plant.model import Plant

_CAUTIOUS = (
    "The work budget was too small to measure the stockout probability tightly, so this plan "
    "holds extra stock to be sure of the promise. A cheaper plan may exist."
)
_SHORT_HISTORY = (
    f"The history is too short to test so strict a promise, which allows fewer than "
    f"{FEWEST_STOCKOUTS} misses in it. The plan keeps the promise on a Markov chain too, but real "
    "orders have higher peaks than a chain; a longer history would tell more."
)


@dataclass(frozen=True)
class _Solved:
    arrangement: Arrangement
    shortfalls: SampledShortfalls
    levels: list[ServiceLevel]
    solution: Solution | None
    """None if the tails could not be sampled within the budget."""

    def checked(self) -> Checked:
        try:
            if self.solution:
                return check(self.solution)
        except budget.OverBudgetError:
            pass
        return by_proof(self.shortfalls.network, self.levels)


@lru_cache(maxsize=4)  # A buyer asks for the gradient at the terms whose cost it has just asked.
def _solved(plant: Plant, terms: ChainTerms) -> _Solved:
    plant.check_terms(terms)
    keep_blas_to_one_thread()
    compile_missing_kernels()
    arrangement = arrange(plant, terms.demand)
    recursions, levels = Recursions(arrangement.network), service_levels(plant, terms, arrangement)
    run = sample_shortfalls(
        recursions, seed=999, snapshots=2000, budget=budget.SHORTFALLS, slopes=True
    )
    try:
        return _Solved(arrangement, run, levels, search(run, levels))
    except budget.OverBudgetError:
        return _Solved(arrangement, run, levels, None)


@lru_cache(maxsize=64)
def _on_chain(terms: Kind) -> ChainTerms:
    """Return the terms with a chain of the supplier's own fitting in place of any history."""
    from shared.demand.fitting import fit_process  # Only a history needs it.

    if isinstance(terms, ChainTerms):
        return terms
    return terms.on_chain(fit_process(terms.orders, terms.period).process)


def _too_short(plant: Plant, terms: Kind, slots: int) -> bool:
    upstream = (stage.stockout_probability or 1.0 for stage in plant.stages)
    return min(*terms.allowances, *upstream) * (slots - burn_in(slots)) < FEWEST_STOCKOUTS


def _replayed(plant: Plant, terms: Kind, history: Floats | None) -> Replayed | None:
    """Solve on the terms' history and then on `history`, if there is either. Neither lowers a plan.

    The chain comes first if the terms have no history, or one too short for their promise.
    """
    plant.check_terms(terms)
    keep_blas_to_one_thread()
    own = terms.orders if isinstance(terms, HistoryTerms) else None
    histories = [orders for orders in (own, history) if orders is not None]
    for orders in histories:
        if not orders.mean() >= MIN_MEAN_DEMAND:
            raise UnmeetableTermsError("the history holds no orders, or not one whole pack.")
        plant.check_load(float(orders.mean()))
    replayed, floors = None, None
    if histories and (own is None or _too_short(plant, terms, len(own))):
        floors = _solved(plant, _on_chain(terms)).checked().hedging_points
    for orders in histories:
        arrangement = arrange(plant, outline_of(orders))
        replayed = solve_on_history(
            arrangement, orders, service_levels(plant, terms, arrangement), floors
        )
        floors = replayed.hedging_points
    return replayed


def quote(plant: Plant, terms: Terms | Kind) -> Quote:
    """Return C_M, the cost of `plan(plant, terms)`, and any history's lateness."""
    terms = terms.kind
    if replayed := _replayed(plant, terms, None):
        return Quote(replayed.estimate.cost, replayed.lateness)
    solved = _solved(plant, _on_chain(terms))
    return Quote(estimate_cost(solved.shortfalls.network, solved.checked().hedging_points).cost)


def cost(plant: Plant, terms: Terms | Kind) -> float:
    """Return C_M alone."""
    return quote(plant, terms).cost


def hedging_points(plant: Plant, terms: Terms | Kind) -> list[float]:
    """Return those of `plan(plant, terms)` alone, for each of the plant's uses."""
    terms = terms.kind
    if replayed := _replayed(plant, terms, None):
        points = replayed.hedging_points[replayed.arrangement.places]
    else:
        solved = _solved(plant, _on_chain(terms))
        points = solved.checked().hedging_points[solved.arrangement.places]
    return [float(point * use.units) for point, use in zip(points, plant.uses, strict=True)]


def gradient(plant: Plant, terms: Terms | ChainTerms) -> Gradient:
    """Return how C_M changes with each demand level, and with the log of the allowances."""
    solved = _solved(plant, terms.kind.on_chain(terms.demand))
    slopes = np.zeros(len(terms.demand.levels) + 1)
    if solved.shortfalls.network.holding_costs.any():
        slopes[np.append(terms.demand.stationary > 0, True)] = (
            differences(solved.shortfalls, solved.solution)
            if solved.solution
            else differences_by_proof(solved.shortfalls, solved.levels)
        )
    return Gradient(gradient=tuple(slopes[:-1].tolist()), service_gradient=float(slopes[-1]))


def plan(
    plant: Plant, terms: Terms | Kind, *, history: Sequence[float] | Floats | None = None
) -> Plan:
    """Solve (16), and check the answer on fresh paths. The same input gives the same plan.

    The promise holds on the terms' history, if they have one, and on `history`, a series of orders
    as they were received. The figures are then those of the replay, of `history` if it is given.

    Raises `UnmeetableTermsError` if the demand overloads a stage.
    """
    terms = terms.kind
    if replayed := _replayed(plant, terms, None if history is None else np.array(history, float)):
        arrangement, points, estimate, _ = replayed
        decay_rates = arrange(plant, _on_chain(terms).demand).network.decay_rates
        own = terms.history if isinstance(terms, HistoryTerms) else None
        longest = max(len(orders) for orders in (own, history) if orders is not None)
        warnings = [_SHORT_HISTORY] * _too_short(plant, terms, longest)
    else:
        solved = _solved(plant, _on_chain(terms))
        arrangement, checked = solved.arrangement, solved.checked()
        network, points = arrangement.network, checked.hedging_points
        estimate = with_every_risk(network, checked, estimate_cost(network, points))
        decay_rates, warnings = network.decay_rates, [_CAUTIOUS] * checked.cautious
    return as_plan(plant, terms, arrangement, points, estimate, decay_rates, warnings)
