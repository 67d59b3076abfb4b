"""Problem (18) over the smoothing α and ln ε, for a buyer with `[stock]`.

Its C_R is the cost of its extra stock. That depends on how late the supplier will be, so each
question is for savings and a quote.

Both companies' costs are quantiles of one history, so they are jagged and have no useful gradient.
This is a pattern search (Torczon 1997) on a lattice of round numbers: a coarse grid, then the
neighbours of the best point at ever shorter strides.
"""

from collections.abc import Iterable
from itertools import product

from buyer_agent.buyer import Stock
from buyer_agent.negotiation.objective import Objective
from buyer_agent.negotiation.results import (
    OnRound,
    OrderRule,
    Outcome,
    QuotingSupplier,
    Round,
    StopReason,
)
from buyer_agent.negotiation.stock.rule import Exposure
from shared.errors import InputError, ServiceError
from shared.protocol import Lateness
from shared.report.numbers import amount, at_least
from shared.terms import Terms

_DOUBT = 0.01
"""The share of its own cost by which the buyer may be wrong. Smaller savings are not believed."""


class StockObjective(Objective):
    """Call `start` first: it asks how late the supplier is today."""

    def __init__(
        self, baseline: Terms, history: tuple[float, ...], stock: Stock, supplier: QuotingSupplier
    ) -> None:
        super().__init__(baseline)
        self._quote, self._stock, self._history = supplier.quote, stock, history
        self.loosest = max(*baseline.allowances, stock.loosest)
        self._lateness: dict[Terms, Lateness] = {}
        self._baseline_cost = 0.0

    def search(self, max_rounds: int, on_round: OnRound) -> StopReason:
        return pattern_search(self, max_rounds, on_round)

    def start(self) -> None:
        """Find the order rule and the cost that every other is measured against."""
        self._savings_calls += 1
        _, rule, self._baseline_cost, peak = self._ask(self.baseline)
        if self._stock.storage is not None and peak > self._stock.storage:
            raise InputError(
                f"stock.storage is {amount(self._stock.storage)}, but under your present terms you "
                f"would hold up to {at_least(peak)}; give at least that, or allow more shortages."
            )
        self._rows[self.baseline] = self.latest.model_copy(update={"order_rule": rule})

    def outcome(self, reason: StopReason) -> Outcome:
        outcome = super().outcome(reason)
        quotes = {"lateness": outcome.terms, "baseline_lateness": self.baseline}
        return outcome.model_copy(
            update={key: self._lateness.get(terms) for key, terms in quotes.items()}
        )

    def _evaluate(self, terms: Terms) -> Round | None:
        savings, rule, cost, peak = self._ask(terms)
        too_much = self._stock.storage is not None and peak > self._stock.storage
        row = self._row(terms, savings, cost - self._baseline_cost)
        # A rebate goes one way only, so terms that cost the supplier more cannot be signed.
        if too_much or savings <= 0 or row.net_savings <= _DOUBT * cost:
            return None
        return row.model_copy(update={"order_rule": rule})

    def _ask(self, terms: Terms) -> tuple[float, OrderRule, float, float]:
        """Return the supplier's savings, and the buyer's best rule with its cost and peak stock."""
        reply = self._quote(self.baseline, terms)
        if reply.lateness is None:
            raise ServiceError("The supplier quotes no lateness; ask it to upgrade its service.")
        self._lateness[terms], smoothing = reply.lateness, terms.smoothing or 1.0
        exposure = Exposure.of(self._history, self._stock, smoothing, reply.lateness)
        level = exposure.order_up_to(self._stock.shortage_probability)
        return (
            reply.savings,
            OrderRule(smoothing=smoothing, order_up_to=level),
            self._stock.holding_cost * exposure.mean_stock(level),
            exposure.peak_stock(level),
        )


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
    slots = len(objective.baseline.history or ())
    smoothings = [share for share in _SMOOTHINGS if share >= min(_MEMORIES / slots, 1)]

    def terms_at(point: _Point) -> Terms:
        start, loosest = objective.baseline, objective.loosest
        most = max(start.allowances)
        share = most * (loosest / most) ** (point[1] / _PROMISES)
        if 0 < point[1] < _PROMISES:
            share = min(max(float(f"{share:.2g}"), most), loosest)
        terms = start.loosened_to(loosest if point[1] == _PROMISES else share)
        return terms.model_copy(
            update={"smoothing": smoothings[min(point[0], len(smoothings) - 1)]}
        )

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
