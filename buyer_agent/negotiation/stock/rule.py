"""The cheapest order-up-to level that keeps the buyer's shortage target on its own history.

With the gap G of the order rule, the supplier's backlog B and the transit time T, the
buyer's net stock at the end of slot t + T is

    N = order_up_to − G[t] − B[t] − (demand in slots t + 1 … t + T).

A shortage is N < 0, so the level is a quantile of what is taken off it: a newsvendor's solution.

A backlog hurts most when it meets high demand. The supplier does not say on which days it would
be late, but a plant falls behind after heavy orders. So each guess at B ranks the slots by the
shortfall of one simple stage, and gives the largest backlogs to the highest ranks (a comonotone
coupling).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from buyer_agent.buyer import Stock
from shared.arrays import Floats
from shared.contracts.order_rule import burn_in, orders_and_gaps
from shared.protocol import Lateness
from shared.report.numbers import at_least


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


_LEAD_TIMES = (1, 2, 3, 5, 7, 10, 14, 21, 28, 45, 90)
_LOADS, _LEAD_TIMES_AFTER_A_QUEUE = (0.6, 0.75, 0.9), (1, 3, 7)
_PLAUSIBLE = 0.5
"""A guess is dropped if it explains less than this share of the quoted mean backlog."""


def backlog_guesses(orders: Floats, lateness: Lateness, first: int) -> Floats:
    """Return B as [guess, slot], for the slots from `first` on. Each row has the quoted law."""
    count = len(orders) - first
    rising = np.interp((np.arange(count) + 0.5) / count, lateness.shares, lateness.backlogs)
    shortfalls = np.round(_shortfalls(orders)[:, first:] / orders.mean(), 9)
    levels = np.quantile(shortfalls, (rising == 0).mean(), axis=1, keepdims=True)
    explained = np.maximum(shortfalls - levels, 0).mean(axis=1) * orders.mean()
    plausible = shortfalls[explained >= _PLAUSIBLE * min(rising.mean(), explained.max())]
    guesses, ties = np.empty(plausible.shape), trailing_totals(orders, 28)[first:]
    for guess, shortfall in zip(guesses, plausible, strict=True):
        guess[np.lexsort((ties, shortfall))] = rising
    return guesses


def _shortfalls(orders: Floats) -> Floats:
    """Return, as [guess, slot], the orders over a lead time plus any queue from before it."""
    rows = [trailing_totals(orders, time) for time in _LEAD_TIMES]
    for load, time in product(_LOADS, _LEAD_TIMES_AFTER_A_QUEUE):
        earlier = np.pad(_queue(orders, orders.mean() / load), (time, 0))[: len(orders)]
        rows.append(earlier + trailing_totals(orders, time))
    return np.array(rows)


def trailing_totals(amounts: Floats, window: int) -> Floats:
    """Return each slot's total with the `window` − 1 before it. Earlier slots have the mean."""
    totals = np.cumsum(np.concatenate([[0], np.full(window, amounts.mean()), amounts]))
    trailing: Floats = totals[window + 1 :] - totals[1 : len(amounts) + 1]
    return trailing


def _queue(orders: Floats, capacity: float) -> Floats:
    """Return Lindley's recursion Q ← max(Q + order − capacity, 0), from Q = 0."""
    walk = np.cumsum(orders - capacity)
    queue: Floats = walk - np.minimum(np.minimum.accumulate(walk), 0)
    return queue
