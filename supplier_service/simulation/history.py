"""Run a plant through a given series of orders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shared.arrays import Floats
from shared.contracts.order_rule import burn_in
from shared.errors import InputError
from supplier_service.plant.model import Plant
from supplier_service.simulation.hedging_points import HedgingPoints, by_use
from supplier_service.simulation.memory import longest_path
from supplier_service.simulation.shop_floor import ShopFloor, Sums

_FEWEST_REPLAYS, _MOST_REPLAYS = 200, 2_000
_AFFORDABLE_STEPS = 100_000_000


@dataclass(frozen=True, eq=False)
class Replay:
    """For each slot, a mean over the replays. Stocks are the final stage's, at the slot's end."""

    orders: Floats
    net_stock: Floats
    """X: the stock on the shelf, less the backlog."""
    backlog: Floats
    stockouts: Floats
    """The share of replays in which X ≤ 0."""
    filled: Floats
    """The units of the slot's order that were shipped in it."""
    costs: Floats
    """The holding cost of the whole plant."""
    replays: int
    first_counted: int
    """The slots before this one count toward no mean."""

    @property
    def stockout_probability(self) -> float:
        """The share of slots that ended with X ≤ 0."""
        return float(self.stockouts[self.first_counted :].mean())

    @property
    def fill_rate(self) -> float:
        """The share of units shipped in the slot in which they were ordered."""
        ordered = self.orders[self.first_counted :].sum()
        return float(self.filled[self.first_counted :].sum() / ordered) if ordered else 1.0

    @property
    def cost(self) -> float:
        """The mean holding cost for one slot."""
        return float(self.costs[self.first_counted :].mean())


def replay(
    plant: Plant,
    orders: Floats | Sequence[float],
    hedging_points: HedgingPoints,
    *,
    changes: Mapping[int, HedgingPoints] | None = None,
    seed: int = 0,
    replays: int | None = None,
) -> Replay:
    """Run the plant through the orders, as often as its random capacities and times call for.

    Each replay draws its lead times once. It starts from full shelves, and fills its pipelines
    on mean demand for as long as the longest path. `changes` gives other hedging points from
    some slots on; stock carries over, and a stage above its new point starts nothing.
    """
    orders = np.asarray(orders, float)
    if not orders.any():
        raise InputError("the history has no orders to replay.")
    firsts, plans = zip(*sorted({0: hedging_points, **(changes or {})}.items()), strict=True)
    if firsts[0] < 0 or firsts[-1] >= len(orders):
        raise ValueError("hedging points can change only within the history")
    lead_in = longest_path(plant)
    series = np.concatenate([np.full(lead_in, orders.mean()), orders])
    lengths = np.column_stack([np.zeros(len(firsts), np.int64), np.diff([*firsts, len(orders)])])
    lengths[0, 0] = lead_in

    replays = replays or _replays_needed(plant, len(series))
    points = [by_use(plant, plan, mean=orders.mean(), variance=orders.var()) for plan in plans]
    floor = ShopFloor(plant, series, points, slots=len(series), seed=seed)
    totals = np.zeros((len(orders), len(Sums._fields)))
    for states, times in zip(
        floor.draw_states(replays), floor.draw_lead_times(replays), strict=True
    ):
        floor.start(states)
        floor.run(lengths, times[None], totals)
    means = floor.in_products(totals / replays)
    return Replay(
        orders,
        means.net_stock,
        means.backlog,
        means.stockouts,
        filled=orders * (1 - means.unfilled / np.where(means.demand > 0, means.demand, 1)),
        costs=means.cost,
        replays=replays,
        first_counted=burn_in(len(orders)),
    )


def _replays_needed(plant: Plant, slots: int) -> int:
    if not any(s.lead_time.varies or (s.capacity and s.capacity.levels[1:]) for s in plant.stages):
        return 1
    affordable = _AFFORDABLE_STEPS // (slots * (len(plant.uses) + 1))
    return min(max(affordable, _FEWEST_REPLAYS), _MOST_REPLAYS)
