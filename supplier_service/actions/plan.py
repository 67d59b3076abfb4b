"""Plan a line's stock, with the figures that a planner wants beside each hedging point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from shared.contracts.order_rule import burn_in
from shared.limits import MAX_FILL_RATE, MIN_STOCKOUT_PROBABILITY
from shared.terms import Terms
from supplier_service import planning
from supplier_service.planning import Plan
from supplier_service.plant.case import Line
from supplier_service.simulation import Replay, replay

TRACE = 3e-4
"""An empty shelf is a stockout, so a plan holds a trace, below this share of a slot's demand,
where a planner would hold nothing."""
_OTHER_PROMISES = 4
_LOOSEST = 0.2


@dataclass(frozen=True)
class Figures:
    """One stage's, in the units of its own part. A mere trace of stock counts as none."""

    demand: float
    """The mean amount used in one slot."""
    on_hand: float
    safety_stock: float
    """The hedging point, less those downstream and mean demand over the lead time; at least 0."""
    cost: float
    """For one slot, of the stock on hand and of the parts within this stage's lead time."""

    @property
    def cover(self) -> float:
        """How many slots of mean demand lie on hand."""
        return self.on_hand / self.demand


@dataclass(frozen=True, eq=False)
class Planned:
    """A line's plan."""

    line: Line
    plan: Plan
    figures: tuple[Figures, ...]
    warnings: tuple[str, ...]
    replay: Replay | None = None
    service_costs: Mapping[float, float] | None = None


def plan(line: Line, *, in_full: bool = False) -> Planned:
    """Find the cheapest levels that keep the promise. In full, replay them and price others."""
    found = planning.plan(line.plant, line.terms, history=line.received)
    result = Planned(line, found, tuple(figures(line, found)), line.warnings + found.warnings)
    if in_full and line.orders is not None:
        result = replace(result, replay=replay(line.plant, line.orders, found.hedging_points))
    return replace(result, service_costs=service_costs(line, found)) if in_full else result


def figures(line: Line, plan: Plan) -> list[Figures]:
    """Return each stage's figures. Their costs add up to the plan's, but for sampling error."""
    plant, orders = line.plant, line.orders
    mean = line.terms.demand.mean
    if orders is not None:
        mean = float(orders[burn_in(len(orders)) :].mean() or orders.mean())
    points = {stage.name: stage.hedging_point for stage in plan.stages}
    # What the parts in one unit of each stage cost to hold. All its uses have the same parts.
    units = dict(zip(points, plant.units, strict=True))
    contents = dict.fromkeys(points, 0.0)
    for use in plant.uses:
        for name in use.path:
            contents[name] += plant.stages[use.stage].holding_cost * use.units / units[name]

    results = []
    for given, stage in zip(plant.stages, plan.stages, strict=True):
        demand, inside = mean * units[given.name], contents[given.name]
        downstream = sum(quantity * points[fed] for fed, quantity in given.quantities.items())
        in_process = demand * given.lead_time.mean
        # An upstream part is first used in the slot after the one in which it arrives.
        safety = stage.hedging_point - downstream - in_process - demand * bool(given.feeds)
        on_hand, safety = (x if x > TRACE * demand else 0.0 for x in (stage.expected_stock, safety))
        cost = on_hand * (given.holding_cost + inside) + in_process * inside
        results.append(Figures(demand, on_hand, safety, cost))
    return results


def service_costs(line: Line, plan: Plan) -> dict[float, float]:
    """Return the cost of a plan for the promise and its nearest tenfold steps, loosest first.

    Each key is ε, or 1 − the fill rate if only that is promised. Both move by the same steps.
    """
    steps = sorted(range(-_OTHER_PROMISES, _OTHER_PROMISES + 1), key=abs)[1:]
    nearest = (line.terms.loosened(10.0**step) for step in steps)
    costs = {line.terms.allowances[0]: plan.cost}
    for terms in [*filter(_sensible, nearest)][:_OTHER_PROMISES]:
        costs[float(f"{terms.allowances[0]:.6g}")] = (
            planning.plan(line.plant, terms, history=line.received).cost
            if line.received is not None
            else planning.cost(line.plant, terms)
        )
    return dict(sorted(costs.items(), reverse=True))


def _sensible(terms: Terms) -> bool:
    shares = [float(f"{share:.12g}") for share in terms.allowances]
    within = all(MIN_STOCKOUT_PROBABILITY <= share <= _LOOSEST for share in shares)
    return within and (terms.fill_rate is None or 0 < terms.fill_rate <= MAX_FILL_RATE)
