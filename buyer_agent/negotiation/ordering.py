"""Carry out agreed terms: on today's stock, or on each period of a history."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from buyer_agent.buyer import Stock
from buyer_agent.negotiation.results import OrderRule
from buyer_agent.negotiation.stock.rule import Stockist
from shared.arrays import Floats
from shared.contracts.order_rule import order_for
from shared.demand.state_rule import StateRule, recent_demand
from shared.errors import InputError
from shared.periods import Period
from shared.protocol import Lateness
from shared.report.numbers import amount, percent
from shared.terms import Terms


@dataclass(frozen=True)
class Replayed:
    """What either kind of buyer would have ordered, with the columns and figures of its kind."""

    columns: dict[str, list[float]]
    """A value for each period. Both kinds have `order`."""

    figures: dict[str, float]
    verdict: str
    warnings: list[str]


@dataclass(frozen=True)
class Agreed(ABC):
    """Terms, with all else that it takes to order by them."""

    terms: Terms
    warnings: list[str]

    @abstractmethod
    def replay(self, demand: Floats) -> Replayed:
        """Return what would have been ordered in each period."""

    @abstractmethod
    def order(self, position: float) -> dict[str, float]:
        """Return the `order` to place now, with the `smoothing` and `order_up_to` that give it."""


@dataclass(frozen=True)
class AgreedLevels(Agreed):
    """One order for each state of the buyer's demand."""

    states: StateRule | None

    def replay(self, demand: Floats) -> Replayed:
        if not (rule := self.states):
            cause = "has no [state_rule] to tell which state a period is in"
            raise InputError(cause, remedy="`buyer-agent fit --out` writes one")
        recent = recent_demand(demand, smoothing=rule.smoothing, start=rule.start)
        states = rule.classify(demand, recent)
        orders = np.array(self.terms.demand.levels)[states]
        surplus = np.cumsum(orders - demand)
        ahead, behind = float(surplus.max(initial=0)), abs(float(surplus.min(initial=0)))
        columns = {
            "recent_demand": recent.tolist(),
            "state": (states + 1).tolist(),
            "order": orders.tolist(),
            "surplus": surplus.tolist(),
        }
        verdict = (
            f"Orders ran at most {amount(ahead)} ahead of demand and {amount(behind)} behind it. "
            f"So you would have needed an opening stock of {amount(behind)}, "
            f"and room for {amount(ahead + behind)}."
        )
        return Replayed(columns, {"most_ahead": ahead, "most_behind": behind}, verdict, [])

    def order(self, position: float) -> dict[str, float]:
        cause = "has no [stock] table, so its orders do not depend on your stock"
        raise InputError(cause, remedy="buyer-agent replay gives them")


@dataclass(frozen=True)
class StockPath:
    """An order rule, carried out on a history. The arrays are [slot]."""

    agreed: "AgreedRule"
    orders: Floats
    positions: Floats
    net_stock: Floats
    shortages: float
    mean_stock: float
    peak_stock: float


@dataclass(frozen=True)
class AgreedRule(Agreed):
    """How a buyer with `[stock]` is to order, and how late it was told that the supplier is."""

    stock: Stock
    rule: OrderRule
    lateness: Lateness | None
    period: Period | None

    def path(self, demand: Sequence[float]) -> StockPath:
        """Carry out the rule, with the supplier late at the worst of the likely times."""
        rule, stockist = self.rule, Stockist(np.array(demand), self.stock, self.period)
        exposure = stockist.exposure(rule.smoothing, rule.cover, self.lateness)
        return StockPath(
            self,
            exposure.orders,
            rule.levels(stockist.demand, self.period) - exposure.gaps,
            exposure.net_stock(rule),
            exposure.shortages(rule),
            exposure.mean_stock(rule),
            exposure.peak_stock(rule),
        )

    def replay(self, demand: Floats) -> Replayed:
        path, stock, warnings = self.path(demand.tolist()), self.stock, []
        short, held, peak = path.shortages, path.mean_stock, path.peak_stock
        columns = {"order": path.orders, "position": path.positions, "stock": path.net_stock}
        figures = {"shortage_probability": short, "mean_stock": held, "peak_stock": peak}
        verdict = (
            f"You would have held {amount(held)} on average and at most {amount(peak)}, and run "
            f"short in {percent(short)} of {self.period or 'period'}s, were the supplier as late "
            "as it quoted."
        )
        if short > 2 * stock.shortage_probability:
            warnings.append(
                f"that is over twice your target of {percent(stock.shortage_probability)}; "
                "fit this history and negotiate again."
            )
        if stock.storage is not None and peak > stock.storage:
            warnings.append(f"the stock could have passed your storage of {amount(stock.storage)}.")
        lists = {key: column.tolist() for key, column in columns.items()}
        return Replayed(lists, figures, verdict, warnings)

    def order(self, position: float) -> dict[str, float]:
        smoothing, level = self.rule.smoothing, self.rule.order_up_to
        order = order_for(level - position, smoothing, self.stock.pack_size)
        return {"smoothing": smoothing, "order_up_to": level, "order": order}
