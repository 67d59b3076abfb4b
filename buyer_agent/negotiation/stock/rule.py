"""The cheapest order-up-to level that keeps the buyer's shortage target, on days yet to come.

With the gap G of the order rule, the supplier's backlog B and the transit time T, the
buyer's net stock at the end of slot t + T is

    N = level[t] − G[t] − B[t] − (demand in slots t + 1 … t + T).

The level is a constant, plus a cover times the index of demand if it follows demand. A shortage is
N < 0, so the constant is a quantile of all the rest, with a margin: a newsvendor's solution.

A backlog hurts most when it meets high demand. The supplier does not say on which days it would
be late, but a plant falls behind after heavy orders. So each guess at B ranks the slots by the
shortfall of one simple stage, and gives the largest backlogs to the highest ranks (a comonotone
coupling).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from statistics import NormalDist

import numpy as np

from buyer_agent.buyer import Stock
from buyer_agent.negotiation.results import OrderRule
from shared.arrays import Floats
from shared.contracts.order_rule import burn_in, orders_and_gaps
from shared.demand.index import demand_index
from shared.demand.margin import aim, extended_shift, least_shift, missing_variance
from shared.periods import Period
from shared.protocol import Lateness
from shared.terms import Terms


@dataclass(frozen=True, eq=False)
class Stockist:
    """A buyer's demand, and what it knows of its stock."""

    demand: Floats
    stock: Stock
    period: Period | None
    history_slots: int | None = None
    """How many of the slots are the history on which the deal is made, if not all."""

    @cached_property
    def index(self) -> Floats:
        """[slot]: the index of demand."""
        return demand_index(self.demand, self.period, self.history_slots or len(self.demand))

    @cached_property
    def in_transit(self) -> Floats:
        """[slot]: the demand since the order that arrives in it was shipped."""
        return trailing_totals(self.demand, self.stock.transit_time)

    @cached_property
    def unseen_variance(self) -> float:
        """How much more that demand may vary than the history's few stretches of it show."""
        return missing_variance(self.demand, self.stock.transit_time, self.period)

    def exposure(
        self, smoothing: float, cover: float | None, lateness: Lateness | None, start: int = 0
    ) -> "Exposure":
        """Carry out the rule. The slots before `start`, or the burn-in, only lead in."""
        count, transit = len(self.demand), self.stock.transit_time
        moving = cover * self.index if cover else np.zeros(count)
        orders, gaps = orders_and_gaps(self.demand, smoothing, self.stock.pack_size, moving)
        if_on_time = _delayed(gaps - moving, transit) + self.in_transit
        first = min(max(start, transit) if start else burn_in(count) + transit, count - 1)
        backlogs = np.zeros((1, count - first))
        if lateness and orders.any():
            backlogs = backlog_guesses(orders, lateness, max(first - transit, 0))[
                :, : count - first
            ]
        if_late = if_on_time[first:] + backlogs
        return Exposure(self, smoothing, cover, orders, gaps, if_on_time, if_late, first)


@dataclass(frozen=True, eq=False)
class Exposure:
    """What a history takes off the level's constant, under one smoothing, cover and quote."""

    stockist: Stockist
    smoothing: float
    cover: float | None
    orders: Floats
    """[slot]"""
    gaps: Floats
    """[slot]: G."""
    if_on_time: Floats
    """[slot]: the constant − N, were the supplier never late."""
    if_late: Floats
    """[guess, slot]: the same under each guess at the backlog, for the slots from `first` on."""
    first: int

    def rule(self, *, margin: bool = True) -> OrderRule:
        """Return the rule with the least level that keeps the target under every guess.

        Without `margin`, it only just does so on the history. Here a tenth of the days may be
        short, so the level covers two days' transit of the usual 10 but not the odd 50:

        >>> stock = Stock(holding_cost=1, shortage_probability=0.1, transit_time=2)
        >>> demand = np.resize([50.0] + [10.0] * 24, 500)
        >>> Stockist(demand, stock, "day").exposure(1.0, None, None).rule(margin=False).order_up_to
        20.01
        """
        stock = self.stockist.stock
        least = float(least_shift(self.if_late, stock.shortage_probability).max())
        # The buyer's own margin goes into the constant, so that it changes no order and no price.
        constant = self._needed + (stock.margin or 0) * self._mean_level(self._needed)
        constant = constant if margin else least
        if not self.cover:
            level = _rounded_up(max(constant, 0.0), constant)
            return OrderRule(smoothing=self.smoothing, order_up_to=level)
        constant = _rounded_up(constant, self.cover * self._mean_index)
        level = self.cover * float(self.stockist.index[-1]) + constant
        return OrderRule(
            smoothing=self.smoothing,
            order_up_to=level,
            cover=self.cover,
            constant=constant,
            history_slots=self.stockist.history_slots or len(self.stockist.demand),
        )

    @property
    def full_cover(self) -> float:
        """About the cover that would leave nothing to the constant."""
        return max((self.cover or 0) + self._needed / self._mean_index, 0.0)

    @cached_property
    def _needed(self) -> float:
        """The constant, with the margin for the history's few peaks."""
        stock, lacking = self.stockist.stock, self.if_late
        target = stock.shortage_probability
        scale = _delayed(self.stockist.index, stock.transit_time)[self.first :] if self.cover else 1
        needed = max(
            least_shift(lacking, target).max(),
            extended_shift(lacking / scale, target).max() * np.mean(scale),
        )
        if unseen := self.stockist.unseen_variance:
            spread = math.sqrt(lacking.var(axis=1).max() + unseen)
            needed = max(needed, lacking.mean() - NormalDist().inv_cdf(float(aim(target))) * spread)
        return float(needed)

    def _mean_level(self, constant: float) -> float:
        return max(constant + (self.cover * self._mean_index if self.cover else 0), 0)

    @property
    def _mean_index(self) -> float:
        return float(self.stockist.index[: self.stockist.history_slots].mean())

    def net_stock(self, rule: OrderRule) -> Floats:
        """Return N in each slot, under the guess with the most shortages."""
        worst = self.if_late[(self.if_late > rule.fixed_part).sum(axis=1).argmax()]
        return rule.fixed_part - np.concatenate([self.if_on_time[: self.first], worst])

    def shortages(self, rule: OrderRule) -> float:
        """Return the share of slots that end with N < 0, under that guess."""
        return float((self.if_late > rule.fixed_part).mean(axis=1).max())

    def mean_stock(self, rule: OrderRule) -> float:
        """Return E[max(N, 0)]. The guesses have one mean, so they differ only by the shortages."""
        return float(np.maximum(rule.fixed_part - self.if_late, 0).mean())

    def peak_stock(self, rule: OrderRule) -> float:
        """Return the most that could be on hand, whenever the supplier is late."""
        return max(rule.fixed_part - float(self.if_on_time.min()), 0.0)

    def margin_lacked(self, rule: OrderRule) -> float:
        """Return the least share of its mean by which a higher level would have kept the target."""
        needed = least_shift(self.if_late, self.stockist.stock.shortage_probability).max()
        level = max(self._mean_level(rule.fixed_part), 1e-9 * float(self.stockist.demand.mean()))
        return max(float(needed) - rule.fixed_part, 0.0) / level


def rule_for(
    terms: Terms, stock: Stock, lateness: Lateness | None, *, margin: bool = True
) -> OrderRule:
    """Return the buyer's best rule under terms with a history, and the supplier's quote."""
    stockist = Stockist(np.array(terms.history), stock, terms.period)
    return stockist.exposure(terms.smoothing or 1.0, terms.cover, lateness).rule(margin=margin)


def _delayed(values: Floats, slots: int) -> Floats:
    return np.append(np.full(slots, values[0]), values)[: len(values)]


def _rounded_up(value: float, size: float) -> float:
    """Round up to the fourth digit of `size`, and so that a shortfall of just that is met."""
    if size <= 0:
        return value
    digits = 3 - math.floor(math.log10(size))
    return round(math.ceil((value + 1e-9 * size) * 10.0**digits) / 10.0**digits, digits)


_LEAD_TIMES = (1, 2, 3, 5, 7, 10, 14, 21, 28, 45, 90)
_LOADS, _LEAD_TIMES_AFTER_A_QUEUE = (0.6, 0.75, 0.9), (1, 3, 7)
_PLAUSIBLE = 0.5
"""A guess is dropped if it explains less than this share of the quoted mean backlog."""


def backlog_guesses(orders: Floats, lateness: Lateness, first: int) -> Floats:
    """Return B as [guess, slot], for the slots from `first` on. Each row has the quoted law."""
    count = len(orders) - first
    rising = np.interp((np.arange(count) + 0.5) / count, lateness.shares, lateness.backlogs)
    # Slots whose shortfalls tie are ranked by the orders of the last four weeks.
    ties = trailing_totals(orders, 28)[first:].argsort(kind="stable")
    shortfalls = np.round(_shortfalls(orders)[:, first + ties] / orders.mean(), 9)
    ranked, place = np.sort(shortfalls), (rising == 0).mean() * (count - 1)
    around = ranked[:, [math.floor(place), math.ceil(place)]]
    levels = around @ [[1 - place % 1], [place % 1]]
    explained = np.maximum(ranked - levels, 0).mean(axis=1) * orders.mean()
    plausible = shortfalls[explained >= _PLAUSIBLE * min(rising.mean(), explained.max())]
    guesses = np.empty(plausible.shape)
    np.put_along_axis(guesses, ties[plausible.argsort(kind="stable")], rising, axis=1)
    return guesses


def _shortfalls(orders: Floats) -> Floats:
    """Return, as [guess, slot], the orders over a lead time plus any queue from before it."""
    count, longest, mean = len(orders), _LEAD_TIMES[-1], orders.mean()
    totals = np.cumsum(np.concatenate([[0], np.full(longest, mean), orders]))
    over = {time: totals[-count:] - totals[-count - time : -time] for time in _LEAD_TIMES}
    walks = np.cumsum(orders - mean / np.array(_LOADS)[:, None], axis=1)
    queues = np.zeros((len(_LOADS), longest + count))  # By Lindley's recursion.
    queues[:, longest:] = walks - np.minimum(np.minimum.accumulate(walks, axis=1), 0)
    queued = product(queues, _LEAD_TIMES_AFTER_A_QUEUE)
    return np.array([*over.values(), *(q[-count - t : -t] + over[t] for q, t in queued)])


def trailing_totals(amounts: Floats, window: int) -> Floats:
    """Return each slot's total with the `window` − 1 before it. Earlier slots have the mean."""
    totals = np.cumsum(np.concatenate([[0], np.full(window, amounts.mean()), amounts]))
    trailing: Floats = totals[window + 1 :] - totals[1 : len(amounts) + 1]
    return trailing
