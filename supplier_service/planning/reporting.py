"""From hedging points in units of product back to a plan: one line for each part, in its units."""

import numpy as np

from shared.arrays import Floats
from shared.terms import Kind
from supplier_service.planning.arrangement import Arrangement
from supplier_service.planning.results import Plan, StagePlan, UsePlan
from supplier_service.planning.validation.batch_means import CostEstimate
from supplier_service.plant.model import Plant

_ROUGH_COST = (
    "The work budget was too small to measure the cost tightly: the plant is very large, or "
    "recovers from a backlog very slowly. Treat the cost and the mean stocks as rough."
)
_PHASES = (
    "Demand or capacities run in strict cycles, and the files cannot say how those line up. The "
    "plan keeps its promise however they do; its cost and chances are rough averages."
)


def as_plan(
    plant: Plant,
    terms: Kind,
    arrangement: Arrangement,
    points: Floats,
    estimate: CostEstimate,
    decay_rates: Floats,
    warnings: list[str],
) -> Plan:
    """Fold the uses of each part together. Their amounts add up, and the worst risk counts."""
    (network, places), echelons = arrangement, estimate.echelon_stocks
    # Stock on hand is the echelon less the next echelon and what is in transit to that.
    in_transit = np.array([time.mean for time in network.lead_times]) * network.demand.mean
    onward = np.append(-estimate.backlog, (echelons + in_transit)[network.successors[1:]])
    stocks, shortfalls = np.maximum([echelons - onward, points - echelons], 0)
    exponents = network.lowered(decay_rates * points)
    stages, loads, owners = (
        [],
        plant.loads(terms.mean),
        np.array([use.stage for use in plant.uses]),
    )
    for index, stage in enumerate(plant.stages):
        uses, own = (
            [plant.uses[n] for n in np.flatnonzero(owners == index)],
            places[owners == index],
        )
        units = np.array([use.units for use in uses])
        risk, amounts = max(estimate.risks[place] for place in own), (units * points[own]).tolist()
        stages.append(
            StagePlan(
                name=stage.name,
                hedging_point=sum(amounts),
                stockout_probability=risk.estimate,
                stockout_probability_interval=(risk.low, risk.high),
                promised_probability=(stage if stage.feeds else terms).stockout_probability,
                decay_rate=float(exponents[own].min() / sum(amounts)),
                expected_shortfall=float(units @ shortfalls[own]),
                expected_stock=float(units @ stocks[own]),
                load=loads[index],
                uses=tuple(map(UsePlan, (use.path for use in uses), amounts)) * (len(uses) > 1),
            )
        )
    warnings = warnings + [_ROUGH_COST] * (not estimate.precise) + _low_fill(terms, estimate)
    cost, unfilled = estimate.cost, estimate.unfilled
    return Plan(
        cost=cost,
        cost_interval=(max(cost - 2 * estimate.error, 0), cost + 2 * estimate.error),
        stages=tuple(stages),
        bottleneck=plant.stages[loads.index(max(loads))].name if any(loads) else None,
        warnings=tuple(warnings + [_PHASES] * (network.phases > 1)),
        fill_rate=1 - unfilled.estimate,
        fill_rate_interval=(1 - unfilled.high, 1 - unfilled.low),
    )


def _low_fill(terms: Kind, estimate: CostEstimate) -> list[str]:
    """Warn if far more of the units are late than of the slots."""
    promised, unfilled = terms.stockout_probability, estimate.unfilled.estimate
    if (
        terms.fill_rate
        or not promised
        or min(unfilled, estimate.unfilled.low) <= 2 * promised + 0.03
    ):
        return []
    return [
        f"The plan keeps its stockout probability, but its fill rate is only {1 - unfilled:.0%}, "
        "because stockouts fall on the slots with the largest orders. If units count, promise a "
        "fill_rate."
    ]
