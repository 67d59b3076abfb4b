"""Carry out agreed terms: on today's stock, or on each period of a history."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from buyer_agent.buyer import Stock
from buyer_agent.negotiation.results import LevelSettings, OrderRule
from buyer_agent.negotiation.stock.rule import Stockist, trailing_totals
from shared.arrays import Floats
from shared.contracts.order_rule import order_for, orders_and_gaps
from shared.demand.drift import FOUR_WEEKS, out_of_range
from shared.demand.index import demand_index
from shared.demand.series import Series
from shared.demand.state_rule import StateRule, recent_demand
from shared.errors import InputError
from shared.model import Model
from shared.protocol import Lateness
from shared.report.numbers import amount, percent
from shared.terms import Terms

_MEAN_TOLERANCE = 0.05


class Particulars(Model):
    """What a contract's copy or a negotiation's JSON has beside its terms, as far as it has."""

    order_rule: OrderRule | None
    lateness: Lateness | None
    level_for: LevelSettings | None
    signature: str | None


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
    past: Series
    """The terms' history, if they have one, and then any later demand in the buyer file."""

    warnings: list[str]

    @property
    def moves(self) -> bool:
        """Whether an order depends on all the demand before it."""
        return False

    @abstractmethod
    def replay(self, file: Series, joined: Series, start: int) -> Replayed:
        """Return what would have been ordered in each slot of a file.

        `joined` is the history with the file after it, in which the file begins at `start`.
        """

    def left_range(self, demand: Series) -> list[str]:
        """Warn if the demand after the terms' history is outside all that it had."""
        seen = self.terms.kind.slots
        past, newer = np.split(demand.amounts, [seen])
        if not seen or not self._continues(demand):
            past, newer = self.past.amounts[:seen], demand.amounts
        warning = out_of_range(past, newer, demand.period) if len(past) and len(newer) else None
        return [warning] if warning else []

    def lone_order(self, demand: Series, product: str | None) -> list[str]:
        """Name a newer order that lifts the level."""
        return demand.lone_order(self.terms.kind.slots, product) if self.moves else []

    def _continues(self, demand: Series) -> bool:
        return demand.first_date == self.past.first_date

    def _other_mean(self, demand: Floats) -> list[str]:
        if abs(demand.mean() - (mean := self.terms.demand.mean)) <= _MEAN_TOLERANCE * mean:
            return []
        return [
            f"the terms are for a mean of {amount(mean)}, and this history has "
            f"{amount(demand.mean())}. If demand has changed, fit and negotiate again."
        ]


@dataclass(frozen=True)
class AgreedLevels(Agreed):
    """One order for each state of the buyer's demand."""

    states: StateRule | None

    def replay(self, file: Series, joined: Series, start: int) -> Replayed:
        demand = file.amounts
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
        figures = {"most_ahead": ahead, "most_behind": behind}
        return Replayed(columns, figures, verdict, self._other_mean(demand))


@dataclass(frozen=True)
class StockPath:
    """An order rule, carried out on a history. The arrays are [slot]."""

    agreed: "AgreedRule"
    levels: Floats
    orders: Floats
    positions: Floats
    net_stock: Floats
    shortages: float
    mean_stock: float
    peak_stock: float

    def columns(self) -> Floats:
        """Return the arrays in the order of `_COLUMNS`."""
        return np.array([self.orders, self.positions, self.net_stock, self.levels])


_COLUMNS = "order", "position", "stock", "order_up_to"


@dataclass(frozen=True)
class AgreedRule(Agreed):
    """How a buyer with `[stock]` is to order, and how late it was told that the supplier is."""

    stock: Stock
    rule: OrderRule
    lateness: Lateness | None

    @property
    def moves(self) -> bool:
        return bool(self.rule.cover)

    def levels(self, demand: Floats) -> Floats:
        """Return the level after each slot of the history, or of a longer or shorter one."""
        return self.rule.levels(self._with_first_year(demand), self.past.period)[: len(demand)]

    def _index(self, demand: Floats) -> Floats:
        whole, known = self._with_first_year(demand), self.terms.kind.slots
        return demand_index(whole, self.past.period, known)[: len(demand)]

    def _with_first_year(self, demand: Floats) -> Floats:
        """The index starts from the history's first year, even for a day within it."""
        return np.append(demand, self.past.amounts[len(demand) :])

    def order(self, level: float, position: float) -> float:
        """Return the order to place now."""
        return order_for(level - position, self.rule.smoothing, self.stock.pack_size)

    def recent_orders(self, demand: Floats, levels: Floats) -> list[float]:
        """Return what the rule ordered in the last year or so, up to the slot before the last."""
        recent = slice(-13 * FOUR_WEEKS[self.past.period] - round(5 / self.rule.smoothing), None)
        smoothing, pack_size = self.rule.smoothing, self.stock.pack_size
        orders = orders_and_gaps(demand[recent], smoothing, pack_size, levels[recent])[0]
        return [*orders[:-1].tolist()]

    def chance_of_shortage(self, demand: Series, position: float, order: float) -> float:
        """Return the share of recent spells whose demand would leave the buyer short in transit.

        The position alone must last until the slot in which today's order arrives.
        """
        transit = self.stock.transit_time
        recent = demand.amounts[-max(3 * FOUR_WEEKS[demand.period], 12) - transit :]
        if not transit or len(recent) <= transit:
            return 0.0
        before, whole = (trailing_totals(recent, span)[transit:] for span in (transit - 1, transit))
        return float(((before > position) & (transit > 1) | (whole > position + order)).mean())

    def overflow(self, demand: Series, position: float) -> list[str]:
        """Warn if a level that has risen is about to bring more than the buyer can store."""
        rate, storage = demand.amounts[-FOUR_WEEKS[demand.period] :].mean(), self.stock.storage
        if storage is None or (held := position - rate * self.stock.transit_time) <= storage:
            return []
        return [
            f"Once all that is ordered arrives you would hold about {amount(held)}, "
            f"and your storage is {amount(storage)}."
        ]

    def path(self, demand: Floats, start: int = 0) -> StockPath:
        """Carry out the rule, with the supplier late at the worst of the likely times.

        The slots before `start` only lead in to the rest.
        """
        rule, stockist = self.rule, Stockist(demand, self.stock, self.past.period)
        vars(stockist)["index"] = self._index(demand)  # In place of that of `demand` alone.
        exposure = stockist.exposure(rule.smoothing, rule.cover, self.lateness, start)
        levels = self.levels(demand)
        arrays = levels, exposure.orders, levels - exposure.gaps, exposure.net_stock(rule)
        levels, orders, positions, net_stock = (array[start:] for array in arrays)
        peak = max(rule.fixed_part - float(exposure.if_on_time[start:].min()), 0.0)
        short, held = exposure.shortages(rule), exposure.mean_stock(rule)
        return StockPath(self, levels, orders, positions, net_stock, short, held, peak)

    def replay(self, file: Series, joined: Series, start: int) -> Replayed:
        if self.moves:
            path, warnings = self.path(joined.amounts, max(start, 0)), []
        else:
            path, warnings, start = self.path(file.amounts), self._other_mean(file.amounts), 0
        columns, stock = path.columns(), self.stock
        if start < 0:  # Before the history there is no index, so the level is its first.
            first = OrderRule(smoothing=self.rule.smoothing, order_up_to=path.levels[0])
            earlier = replace(self, rule=first, lateness=None).path(file.amounts[:-start])
            columns = np.hstack([earlier.columns(), columns])[:, : len(file.amounts)]
        short, held, peak = path.shortages, path.mean_stock, path.peak_stock
        figures = {"shortage_probability": short, "mean_stock": held, "peak_stock": peak}
        verdict = (
            f"You would have held {amount(held)} on average and at most {amount(peak)}, and run "
            f"short in {percent(short)} of {file.unit}s, were the supplier as late as it quoted."
        )
        if stock.storage is not None and peak > stock.storage:
            storage = amount(stock.storage)
            warnings.insert(0, f"the stock could have passed your storage of {storage}.")
        if short > 2 * stock.shortage_probability:
            target = percent(stock.shortage_probability)
            remedy = "fit this history and negotiate again"
            warnings.insert(0, f"that is over twice your target of {target}; {remedy}.")
        return Replayed(
            dict(zip(_COLUMNS, columns.tolist(), strict=True)), figures, verdict, warnings
        )
