"""Problem (16) for orders that come from a history."""

from dataclasses import dataclass, replace
from functools import lru_cache

from shared.arrays import Floats
from shared.contracts.order_rule import burn_in
from shared.errors import UnmeetableTermsError
from shared.limits import MIN_MEAN_DEMAND
from shared.terms import ChainTerms, HistoryTerms, Kind
from supplier_service.planning import budget, chain
from supplier_service.planning.arrangement import Arrangement, arrange, as_plan, service_levels
from supplier_service.planning.history.replay import Replayed, outline_of, solve_on_history
from supplier_service.planning.results import Plan, Quote
from supplier_service.plant.model import Plant

FEWEST_STOCKOUTS = 5
"""A history in which a promise allows fewer stockouts than this says little about it."""
_SHORT_HISTORY = (
    f"The history is too short to test so strict a promise, which allows fewer than "
    f"{FEWEST_STOCKOUTS} misses in it. The plan keeps the promise on a Markov chain too, but real "
    "orders have higher peaks than a chain; a longer history would tell more."
)


@dataclass(frozen=True)
class Solved:
    """Hedging points that keep every promise on one history or more, and the last one's replay."""

    plant: Plant
    terms: Kind
    replayed: Replayed
    slots: int
    """The length of the longest history."""

    @property
    def arrangement(self) -> Arrangement:
        """The plant as a network."""
        return self.replayed.arrangement

    @property
    def points(self) -> Floats:
        """The hedging points of the network's stages, in units of product."""
        return self.replayed.hedging_points

    def quote(self) -> Quote:
        """Return C_M, and the lateness."""
        return Quote(self.replayed.estimate.cost, self.replayed.lateness)

    def plan(self) -> Plan:
        """Return the plan, with the figures of the replay."""
        plant, terms = self.plant, self.terms
        arrangement, points, estimate, _ = self.replayed
        model = _fitted(terms) if isinstance(terms, HistoryTerms) else terms
        decay_rates = arrange(plant, model.demand).network.decay_rates
        warnings = [_SHORT_HISTORY] * _too_short(plant, terms, self.slots)
        return as_plan(plant, terms, arrangement, points, estimate, decay_rates, warnings)


def solve(plant: Plant, terms: HistoryTerms) -> Solved:
    """Solve on the terms' orders, and on a chain first if they are too few for the promise."""
    plant.check_terms(terms)
    _check(plant, terms.orders)
    short = _too_short(plant, terms, len(terms.history))
    floors = chain.solve(plant, _fitted(terms)).points if short else None
    return Solved(plant, terms, _replayed(plant, terms, terms.orders, floors), len(terms.history))


def raised(solved: Solved | chain.Solved, orders: Floats) -> Solved:
    """Raise a solution until it keeps its promises on these orders too, as they were received."""
    plant, terms = solved.plant, solved.terms
    _check(plant, orders)
    replayed = _replayed(plant, terms, orders, solved.points)
    if isinstance(solved, Solved):
        return replace(solved, replayed=replayed, slots=max(solved.slots, len(orders)))
    return Solved(plant, terms, replayed, len(orders))


def _check(plant: Plant, orders: Floats) -> None:
    if not orders.mean() >= MIN_MEAN_DEMAND:
        raise UnmeetableTermsError("the history holds no orders, or not one whole pack.")
    plant.check_load(float(orders.mean()))


def _replayed(plant: Plant, terms: Kind, orders: Floats, floors: Floats | None) -> Replayed:
    budget.keep_blas_to_one_thread()
    arrangement = arrange(plant, outline_of(orders))
    return solve_on_history(arrangement, orders, service_levels(plant, terms, arrangement), floors)


@lru_cache(maxsize=64)
def _fitted(terms: HistoryTerms) -> ChainTerms:
    """Return the terms with a chain of the supplier's own fitting in place of the history."""
    from shared.demand.fitting import fit_process  # Only a history needs it.

    return terms.on_chain(fit_process(terms.orders, terms.period).process)


def _too_short(plant: Plant, terms: Kind, slots: int) -> bool:
    upstream = (stage.stockout_probability or 1.0 for stage in plant.stages)
    return min(*terms.allowances, *upstream) * (slots - burn_in(slots)) < FEWEST_STOCKOUTS
