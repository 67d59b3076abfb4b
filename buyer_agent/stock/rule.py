"""The cheapest order-up-to level that keeps the buyer's shortage target on its own history.

With the gap G of the order rule, the supplier's backlog B and the transit time T, the
buyer's net stock at the end of slot t + T is

    N = order_up_to − G[t] − B[t] − (demand in slots t + 1 … t + T).

A shortage is N < 0, so the level is a quantile of what is taken off it: a newsvendor's solution.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from buyer_agent.buyer import Stock
from buyer_agent.stock.backlogs import backlog_guesses, trailing_totals
from shared.arrays import Floats
from shared.contracts.order_rule import burn_in, orders_and_gaps
from shared.model import Model, Probability
from shared.protocol import Lateness
from shared.report.numbers import at_least


class OrderRule(Model):
    """After each slot's demand, order `smoothing` × (`order_up_to` − position)."""

    smoothing: Annotated[Probability, Field(gt=0)]
    order_up_to: Annotated[float, Field(allow_inf_nan=False)]


@dataclass(frozen=True)
class Exposure:
    """What a history takes off the order-up-to level, under one smoothing and one quote."""

    orders: Floats
    """[slot]"""
    gaps: Floats
    """[slot]: G."""
    if_on_time: Floats
    """[slot]: order_up_to − N, were the supplier never late."""
    if_late: Floats
    """[guess, slot]: the same under each guess at the backlog, for the slots from `first` on."""
    first: int

    @classmethod
    def of(
        cls, demand: Sequence[float], stock: Stock, smoothing: float, lateness: Lateness | None
    ) -> Self:
        """Carry out the rule on a history."""
        orders, gaps = orders_and_gaps(demand, smoothing, stock.pack_size)
        count, transit = len(orders), stock.transit_time
        earlier_gaps = np.pad(gaps, (transit, 0), mode="edge")[:count]
        if_on_time = earlier_gaps + trailing_totals(np.array(demand), transit)
        first = min(burn_in(count) + transit, count - 1)
        backlogs = np.zeros((1, count - first))
        if lateness and orders.any():
            backlogs = backlog_guesses(orders, lateness, burn_in(count))[:, : count - first]
        return cls(orders, gaps, if_on_time, if_on_time[first:] + backlogs, first)

    def order_up_to(self, shortage_probability: float) -> float:
        """Return the least level that keeps the target under every guess, rounded up."""
        allowed = int(shortage_probability * self.if_late.shape[1] + 1e-9)
        level = np.partition(self.if_late, -1 - allowed, axis=1)[:, -1 - allowed].max()
        return float(at_least(max(float(level), 0.0) * (1 + 1e-9)).replace(",", ""))

    def unseen_shortages(self, shortage_probability: float) -> float:
        """Return the share of short slots in the second half, at a level set on the first half."""
        past, future = np.array_split(self.if_late, 2, axis=1)
        level = replace(self, if_late=past).order_up_to(shortage_probability)
        return float((future > level).mean()) if future.size else 0.0

    def net_stock(self, order_up_to: float) -> Floats:
        """Return N in each slot, under the guess with the most shortages."""
        worst = self.if_late[(self.if_late > order_up_to).sum(axis=1).argmax()]
        return order_up_to - np.concatenate([self.if_on_time[: self.first], worst])

    def shortages(self, order_up_to: float) -> float:
        """Return the share of slots that end with N < 0, under that guess."""
        return float((self.if_late > order_up_to).mean(axis=1).max())

    def mean_stock(self, order_up_to: float) -> float:
        """Return E[max(N, 0)]. The guesses have one mean, so they differ only by the shortages."""
        return float(np.maximum(order_up_to - self.if_late, 0).mean())

    def peak_stock(self, order_up_to: float) -> float:
        """Return the most that could be on hand, whenever the supplier is late."""
        return max(order_up_to - float(self.if_on_time.min()), 0.0)
