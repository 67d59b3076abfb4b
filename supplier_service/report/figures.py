"""What a planner wants beside each hedging point: safety stock, cover and the stock's cost."""

from dataclasses import dataclass

from shared.contracts.order_rule import burn_in
from shared.periods import IN_A_YEAR
from shared.report.numbers import amount, at_least
from supplier_service.planning.results import Plan
from supplier_service.plant.case import Case

_TRACE = 3e-4
"""An empty shelf is a stockout, so a plan holds a trace, below this share of a slot's demand,
where a planner would hold nothing."""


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


def figures(case: Case, plan: Plan) -> list[Figures]:
    """Return each stage's figures. Their costs add up to the plan's, but for sampling error."""
    plant, orders = case.plant, case.orders
    mean = case.terms.demand.mean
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
        on_hand, safety = (
            x if x > _TRACE * demand else 0.0 for x in (stage.expected_stock, safety)
        )
        cost = on_hand * (given.holding_cost + inside) + in_process * inside
        results.append(Figures(demand, on_hand, safety, cost))
    return results


def hedging_point(point: float, demand: float) -> str:
    """Write the hedging point of a part with this mean demand, or of one of its uses."""
    return "none" if 0 < point <= _TRACE * demand else at_least(point)


def titles(case: Case) -> tuple[str, ...]:
    """Return the headers of `cells`."""
    cost = "Cost\na year" if case.period else "Cost\nper slot"
    return "Safety\nstock", "Mean\non hand", f"{(case.period or 'slot').title()}s\nof cover", cost


def cells(case: Case, stage: Figures) -> tuple[str, ...]:
    """Write a stage's figures for a table."""
    cost = stage.cost * IN_A_YEAR.get(case.period, 1)
    return amount(stage.safety_stock), amount(stage.on_hand), amount(stage.cover, 3), amount(cost)
