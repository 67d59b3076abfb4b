"""Both methods against the real planner, on plants with other shapes of cost than the paper's."""

from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest

from buyer_agent.negotiation import Method
from buyer_agent.negotiation.kinds import negotiate
from shared.demand.markov import MarkovProcess
from shared.terms import load_terms
from supplier_service import planning
from supplier_service.plant.file import load_plant
from tests.buyer_agent.examples import buyer, random_demand, variance
from tests.support import CASES


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "states"),
    [
        *((case, None) for case in ("ample", "camera", "heavy-load", "lattice", "tied-line")),
        ("paper", 16),
        ("single", 32),
    ],
)
def test_both_methods_match_a_plain_scan_from_the_start_to_flat_orders(case, states):
    plant, terms = load_plant(CASES / case / "plant.toml"), load_terms(CASES / case / "terms.json")
    cost = cache(partial(planning.cost, plant))
    supplier = SimpleNamespace(
        gradient=cache(partial(planning.gradient, plant)),
        savings=lambda baseline, new: cost(baseline) - cost(new),
    )
    mean, demand = terms.demand.mean, terms.demand
    if states:
        demand = MarkovProcess(**random_demand(states, seed=states))
    levels = np.array(demand.levels) * mean / demand.mean

    def shrunk(share):
        new = demand.with_levels(mean + share * (levels - mean).clip(-mean))
        return terms.model_copy(update={"demand": new})

    # Flat orders would cost this buyer a quarter of what the supplier pays at the start.
    zeta = float(0.25 * cost(shrunk(1)) / variance(levels, demand.stationary))
    who = buyer(**shrunk(1).model_dump(exclude_none=True), adjustment_costs=zeta)
    scanned = min(cost(t) + who.adjustment_cost(t) for t in map(shrunk, np.linspace(0, 1, 11)))
    for method in Method:
        outcome = negotiate(who, supplier, method=method)
        assert cost(who.terms) - outcome.net_savings <= 1.01 * scanned
        assert outcome.stop_reason in {"converged", "no_better_step"}
