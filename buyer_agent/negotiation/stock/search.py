"""Problem (18) over the smoothing α and ln ε, for a buyer with `[stock]`.

Its C_R is the cost of its extra stock. That depends on how late the supplier will be, so each
question is for savings and a quote.

Both companies' costs are quantiles of one history, so they are jagged and have no useful gradient.
This is a pattern search (Torczon 1997) on a lattice of round numbers: a coarse grid, then the
neighbours of the best point at ever shorter strides.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from buyer_agent.buyer import Stock
from buyer_agent.negotiation.objective import Objective
from buyer_agent.negotiation.results import (
    BacktestingSupplier,
    DealBacktest,
    LevelSettings,
    OnRound,
    Outcome,
    QuotingSupplier,
    Round,
    StopReason,
)
from buyer_agent.negotiation.stock.rule import Exposure, Stockist
from shared.demand.margin import earlier_slots
from shared.errors import InputError, QuestionLimitError, ServiceError, UnmeetableTermsError
from shared.limits import MAX_COVER
from shared.protocol import Lateness
from shared.report.numbers import amount, at_least
from shared.terms import Terms

_DOUBT = 0.01
"""The share of its own cost by which the buyer may be wrong. Smaller savings are not believed."""
_SETTLED = 0.1
"""A cover has settled once the level's constant is under this share of the level."""
_MOST_PASSES = 3


class _Answer(NamedTuple):
    savings: float
    lateness: Lateness
    exposure: Exposure


class StockObjective(Objective):
    """Call `start` first: it asks how late the supplier is today."""

    def __init__(
        self, baseline: Terms, history: tuple[float, ...], stock: Stock, supplier: QuotingSupplier
    ) -> None:
        super().__init__(baseline)
        self._supplier, self._stock = supplier, stock
        self._stockist = Stockist(np.array(history, float), stock, baseline.period)
        self.loosest = max(*baseline.allowances, stock.loosest)
        self._answers: dict[Terms, _Answer] = {}
        self._covered: dict[Terms, Terms] = {}
        self._cover_if_on_time = cache(lambda smoothing: _cover(self._stockist, smoothing, None))
        self._baseline_cost = 0.0
        self._backtest: DealBacktest | None = None

    def search(self, max_rounds: int, on_round: OnRound) -> StopReason:
        reason = pattern_search(self, max_rounds, on_round)
        self._backtest = self._on_later_days(self._accepted[-1])
        return reason

    def start(self) -> None:
        """Find the order rule and the cost that every other is measured against."""
        self._savings_calls += 1
        exposure = self._ask(self.baseline).exposure
        rule = exposure.rule()
        self._baseline_cost = self._stock.holding_cost * exposure.mean_stock(rule)
        peak = exposure.peak_stock(rule)
        if self._stock.storage is not None and peak > self._stock.storage:
            raise InputError(
                f"stock.storage is {amount(self._stock.storage)}, but under your present terms you "
                f"would hold up to {at_least(peak)}; give at least that, or allow more shortages."
            )
        self._rows[self.baseline] = self.latest.model_copy(update={"order_rule": rule})

    def with_cover(self, terms: Terms) -> Terms:
        """Return the terms with the cover that they call for, if the level is to follow demand.

        The cover and the supplier's lateness depend on each other. The first guess is from the
        nearest terms that were quoted; where that is far off, it takes another question.
        """
        if terms.index and terms not in self._covered:
            cover = self._guessed_cover(terms)
            for _ in range(_MOST_PASSES):
                covered = terms.model_copy(update={"cover": cover})
                self.gain(covered)
                answer, self._covered[terms] = self._answers.get(covered), covered
                full = _rounded(answer.exposure.full_cover) if answer else cover
                if abs(full - cover) <= _SETTLED * full or self.questions >= MAX_QUESTIONS:
                    break
                cover = full
        return self._covered.get(terms, terms)

    def _guessed_cover(self, terms: Terms) -> float:
        def distance(other: Terms) -> float:
            promises = math.log(max(other.allowances) / max(terms.allowances))
            return (
                abs(promises) + abs(math.log((other.smoothing or 1) / (terms.smoothing or 1))) / 4
            )

        cover = self._cover_if_on_time(terms.smoothing or 1.0)
        if quoted := [other for other in self._answers if other.cover]:
            nearest = self._answers[min(quoted, key=distance)].exposure
            cover += max(nearest.full_cover - self._cover_if_on_time(nearest.smoothing), 0)
        return _rounded(cover)

    def outcome(self, reason: StopReason) -> Outcome:
        outcome, stock = super().outcome(reason), self._stock
        answers = {"lateness": outcome.terms, "baseline_lateness": self.baseline}
        quotes = {
            key: self._answers[t].lateness for key, t in answers.items() if t in self._answers
        }
        settings = LevelSettings(
            transit_time=stock.transit_time,
            shortage_probability=stock.shortage_probability,
            margin=stock.margin or 0.0,
        )
        return outcome.model_copy(
            update=quotes | {"level_for": settings, "backtest": self._backtest}
        )

    def _evaluate(self, terms: Terms) -> Round | None:
        savings, _, exposure = self._ask(terms)
        rule, storage = exposure.rule(), self._stock.storage
        cost = self._stock.holding_cost * exposure.mean_stock(rule)
        too_much = storage is not None and exposure.peak_stock(rule) > storage
        row = self._row(terms, savings, cost - self._baseline_cost)
        # A rebate goes one way only, so terms that cost the supplier more cannot be signed.
        if too_much or savings <= 0 or row.net_savings <= _DOUBT * cost:
            return None
        return row.model_copy(update={"order_rule": rule})

    def _ask(self, terms: Terms) -> _Answer:
        reply = self._supplier.quote(self.baseline, terms)
        if reply.lateness is None:
            raise ServiceError("The supplier quotes no lateness; ask it to upgrade its service.")
        exposure = self._stockist.exposure(terms.smoothing or 1.0, terms.cover, reply.lateness)
        self._answers[terms] = _Answer(reply.savings, reply.lateness, exposure)
        return self._answers[terms]

    def _on_later_days(self, terms: Terms) -> DealBacktest | None:
        """Set both companies' levels on the earlier slots, with these terms' α and promise.

        A supplier that cannot be asked is taken to be as late as it quoted.
        """
        whole, stock, smoothing = self._stockist, self._stock, terms.smoothing or 1.0
        seen = earlier_slots(len(whole.demand), whole.period)
        earlier, whole = (
            replace(whole, demand=whole.demand[:seen]),
            replace(whole, history_slots=seen),
        )
        if not earlier.demand.any() or seen <= 2 * stock.transit_time:
            return None
        quoted, usual = self._answers[terms].lateness, self._answers[self.baseline].lateness
        if terms.cover:
            terms = terms.model_copy(update={"cover": _cover(earlier, smoothing, quoted)})
        reply = None
        if isinstance(self._supplier, BacktestingSupplier):
            with suppress(UnmeetableTermsError, QuestionLimitError):
                reply = self._supplier.backtest(self.baseline, terms)
        rule = earlier.exposure(smoothing, terms.cover, quoted).rule()
        later = whole.exposure(smoothing, terms.cover, reply.lateness if reply else quoted, seen)
        before = whole.exposure(1.0, None, usual, seen).mean_stock(
            earlier.exposure(1.0, None, usual).rule()
        )
        extra_cost = stock.holding_cost * (later.mean_stock(rule) - before)
        return DealBacktest(
            seen=seen,
            slots=len(whole.demand) - seen,
            shortages=later.shortages(rule),
            margin=math.ceil(100 * later.margin_lacked(rule)) / 100,
            stockout_probability=reply.stockout_probability if reply else None,
            fill_rate=reply.fill_rate if reply else None,
            net_savings=reply.savings - extra_cost if reply else None,
        )


def _cover(stockist: Stockist, smoothing: float, lateness: Lateness | None) -> float:
    """Return the cover that leaves little to the constant, were the supplier just this late."""
    cover = _rounded(stockist.stock.transit_time + 1 / smoothing - 1)
    for _ in range(_MOST_PASSES):
        cover = _rounded(stockist.exposure(smoothing, cover, lateness).full_cover)
    return cover


def _rounded(cover: float) -> float:
    """Three digits, so that a cover tells no more of the buyer's settings than it must."""
    return float(f"{min(max(cover, 0.001), MAX_COVER):.3g}")


MAX_QUESTIONS = 50
_SMOOTHINGS = (
    1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.33, 0.26, 0.2, 0.16, 0.13, 0.1, 0.08, 0.06, 0.045, 0.03, 0.02
)  # fmt: skip
_MEMORIES = 50
"""A history must be this many times as long as the rule's memory, 1/α, to show what it costs."""
_PROMISES = 12
"""Equal steps in ln ε from the starting promise to the loosest."""
_COARSE_SMOOTHINGS, _COARSE_PROMISES = (0, 4, 8, 12), (12, 8, 4, 0)

_Point = tuple[int, int]


def pattern_search(objective: StockObjective, max_rounds: int, on_round: OnRound) -> StopReason:
    """Poll sets of points, and move to the best of each set if it gains. A move is a round."""
    objective.start()
    on_round(objective.latest)
    best: _Point = (0, 0)
    slots = objective.baseline.kind.slots
    smoothings = [share for share in _SMOOTHINGS if share >= min(_MEMORIES / slots, 1)]

    def terms_at(point: _Point) -> Terms:
        start, loosest = objective.baseline, objective.loosest
        most = max(start.allowances)
        share = most * (loosest / most) ** (point[1] / _PROMISES)
        if 0 < point[1] < _PROMISES:
            share = min(max(float(f"{share:.2g}"), most), loosest)
        terms = start.loosened_to(loosest if point[1] == _PROMISES else share)
        smoothing = smoothings[min(point[0], len(smoothings) - 1)]
        return objective.with_cover(terms.model_copy(update={"smoothing": smoothing}))

    def poll(points: Iterable[_Point]) -> bool:
        nonlocal best
        gains = {best: 0.0}
        try:
            for point in points:
                if objective.questions < MAX_QUESTIONS:
                    gains[point] = objective.gain(terms_at(point))
        finally:  # A search that is cut short keeps the best terms that it has seen.
            before, best = best, max(gains, key=gains.__getitem__)
            if best != before:
                objective.accept(terms_at(best))
                on_round(objective.latest)
        return best != before

    polls = [[(row, column) for row in _COARSE_SMOOTHINGS] for column in _COARSE_PROMISES]
    stride = 2
    while stride:
        if objective.latest.iteration >= max_rounds:
            return "round_limit"
        if polls:
            poll(polls.pop(0))
        elif not poll(_neighbours(best, stride)):
            stride //= 2
    return "converged"


def _neighbours(point: _Point, stride: int) -> list[_Point]:
    around = product(*((at - stride, at, at + stride) for at in point))
    return [
        (min(max(row, 0), len(_SMOOTHINGS) - 1), min(max(column, 0), _PROMISES))
        for row, column in around
    ]
