"""Short ways to write plants and terms in tests."""

import json
from collections import defaultdict

from shared.demand.markov import MarkovProcess
from shared.terms import Terms, load_terms
from supplier_service.plant.file import load_plant
from supplier_service.plant.model import Plant, Stage
from tests.support import CASES


def case(name):
    """Return a reference case's plant, terms and expected answers."""
    folder = CASES / name
    expected = json.loads((folder / "expected.json").read_text())
    return load_plant(folder / "plant.toml"), load_terms(folder / "terms.json"), expected


def independent(levels, chances):
    return MarkovProcess(levels=levels, transitions=[chances] * len(levels))


def terms_of(demand, probability):
    return Terms(demand=demand, stockout_probability=probability)


def line(*stages):
    """Return a serial line from each stage's keys, listed from the final stage up."""
    return Plant(
        stages=[
            Stage(**{"name": str(n), "feeds": str(n - 1) if n else None, "holding_cost": 1} | keys)
            for n, keys in enumerate(stages)
        ]
    )


def lead_time_demand(demand, slots):
    """Return the exact law of the demand over some slots."""
    law = {(state, 0.0): share for state, share in enumerate(demand.stationary.tolist())}
    for _ in range(slots):
        law, before = defaultdict(float), law
        for (state, total), chance in before.items():
            for after, move in enumerate(demand.transitions[state]):
                law[after, round(total + demand.levels[after], 9)] += chance * move
    return [(total, chance) for (_, total), chance in law.items() if chance]


def hedging_points(plan):
    return [[use.hedging_point for use in s.uses] or s.hedging_point for s in plan.stages]
