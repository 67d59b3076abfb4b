"""Plan a case's stock, with the figures that a planner wants beside each hedging point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from shared.contracts.order_rule import burn_in
from shared.limits import MAX_FILL_RATE, MIN_STOCKOUT_PROBABILITY
from shared.terms import Kind
from supplier_service.actions import alerts
from supplier_service.actions.backtest import broken_promise
from supplier_service.actions.policies import Progress, Store, part_of, solve, unwatched
from supplier_service.actions.replay import Floor, Load, Run, busiest_first, loads_of
from supplier_service.planning import Plan
from supplier_service.plant.case import Case, CaseLine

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
    """A line's plan, with its levels and loads as of the last order that is known."""

    line: CaseLine
    plan: Plan
    figures: tuple[Figures, ...]
    warnings: tuple[str, ...]
    run: Run | None = None
    service_costs: Mapping[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Plans:
    """Those of a case's lines, and its machines, the busiest first."""

    case: Case
    lines: tuple[Planned, ...]
    machines: tuple[Load, ...]
    warnings: tuple[str, ...]

    @property
    def cost(self) -> float:
        """That of all the lines, for one slot."""
        return sum(one.plan.cost for one in self.lines)


def plan(
    case: Case, store: Store | None = None, progress: Progress = unwatched, *, in_full: bool = False
) -> Plans:
    """Find the cheapest levels that keep each promise.

    In full, the plans are replayed, and a single line's other promises are priced.
    """
    lines, machines, warnings = [], [], [*case.warnings, *alerts.planned_apart(case)]
    for number, group in enumerate(case.groups):
        told = part_of(progress, number, len(case.groups))
        plans, policies = (store or Store(None)).solve(group, told)
        runs: Sequence[Run | None] = [None] * len(plans)
        loads = loads_of(group)
        untested = any(line.received and line.planned_for is None for line in group.lines)
        if (in_full or untested) and (group.site or len(group.lines[0].orders)):
            runs, loads = Floor(group).replayed(policies.lines)
        for line, found, run, route in zip(
            group.lines, plans, runs, group.book.runs_on, strict=True
        ):
            said = [*line.warnings, *alerts.misleading(case, line), *found.warnings]
            if run and line.received and line.planned_for is None:
                said += broken_promise(case, line, run.replay)
            costs = service_costs(group, found) if in_full and not case.listed else None
            now = _as_of_now(line, found, [loads[at].load if at >= 0 else 0.0 for at in route])
            lines.append(Planned(line, now, tuple(figures(line, found)), tuple(said), run, costs))
        busy = alerts.nearing_capacity(group, alerts.latest_orders(group), 1)
        warnings += [*policies.warnings, *(alert.message for alert in busy)]
        machines += loads
    warnings += case.about((one.line, one.warnings) for one in lines)
    return Plans(case, tuple(lines), busiest_first(machines), tuple(warnings))


def _as_of_now(line: CaseLine, found: Plan, loads: list[float]) -> Plan:
    """Move the levels to the last order received, and give the stages the loads of those orders."""
    if not line.received:
        return found
    scale = line.index_now / found.index
    stages = tuple(
        replace(
            stage,
            hedging_point=scale * stage.hedging_point,
            uses=tuple(replace(use, hedging_point=scale * use.hedging_point) for use in stage.uses),
            load=load,
        )
        for stage, load in zip(found.stages, loads, strict=True)
    )
    bottleneck = stages[loads.index(max(loads))].name if any(loads) else None
    return replace(found, stages=stages, bottleneck=bottleneck, index=line.index_now)


def figures(line: CaseLine, plan: Plan) -> list[Figures]:
    """Return each stage's figures. Their costs add up to the plan's, but for sampling error."""
    plant, mean = line.plant, line.terms.mean
    if len(orders := line.agreed if line.planned_for is None else line.planned_for):
        mean = float(orders[burn_in(len(orders)) :].mean() or orders.mean())
    # A level that moves counts at its mean over the history, as the stocks do.
    scale = float(line.index[: len(line.agreed) or 1].mean()) / plan.index
    points = {stage.name: scale * stage.hedging_point for stage in plan.stages}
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
        safety = points[given.name] - downstream - in_process - demand * bool(given.feeds)
        on_hand, safety = (x if x > TRACE * demand else 0.0 for x in (stage.expected_stock, safety))
        cost = on_hand * (given.holding_cost + inside) + in_process * inside
        results.append(Figures(demand, on_hand, safety, cost))
    return results


def service_costs(group: Case, plan: Plan) -> dict[float, float]:
    """Return a single line's cost for its promise and the nearest tenfold steps, loosest first.

    Each key is ε, or 1 − the fill rate if only that is promised. Both move by the same steps.
    """
    (line,), book = group.lines, group.book
    steps = sorted(range(-_OTHER_PROMISES, _OTHER_PROMISES + 1), key=abs)[1:]
    nearest = (_loosened(book.lines[0].terms, 10.0**step) for step in steps)
    costs = {line.terms.allowances[0]: plan.cost}
    for terms in [*filter(_sensible, nearest)][:_OTHER_PROMISES]:
        (other,), _ = solve(book.with_terms(0, terms), line.planned_for)
        costs[float(f"{terms.allowances[0]:.6g}")] = other.cost
    return in_step(costs, line.terms.allowances[0])


def in_step(costs: Mapping[float, float], promised: float) -> dict[float, float]:
    """Take out the noise of separate searches, so that no stricter promise costs less.

    A plan for a stricter promise keeps a looser one too. The promised plan's cost stands.

    >>> in_step({0.1: 52, 0.01: 50, 0.001: 49, 0.0001: 60}, promised=0.01)
    {0.1: 50, 0.01: 50, 0.001: 50, 0.0001: 60}
    """
    floored = {
        share: max(cost, costs[promised]) if share < promised else cost
        for share, cost in costs.items()
    }
    return {
        share: min(cost for other, cost in floored.items() if other <= share)
        for share in sorted(costs, reverse=True)
    }


def _loosened(terms: Kind, factor: float) -> Kind:
    chance, rate = terms.stockout_probability, terms.fill_rate
    return replace(
        terms,
        stockout_probability=chance and chance * factor,
        fill_rate=rate and 1 - (1 - rate) * factor,
    )


def _sensible(terms: Kind) -> bool:
    shares = [float(f"{share:.12g}") for share in terms.allowances]
    within = all(MIN_STOCKOUT_PROBABILITY <= share <= _LOOSEST for share in shares)
    return within and (terms.fill_rate is None or 0 < terms.fill_rate <= MAX_FILL_RATE)
