"""The objective of (18) as net savings, with the history of the terms that improved it.

Each value costs a question to the supplier, so none is asked twice.
"""

import math
from abc import ABC, abstractmethod

from buyer_agent.negotiation.results import Calls, OnRound, Outcome, Round, StopReason
from shared.errors import QuestionLimitError, UnmeetableTermsError
from shared.terms import Terms


class Objective(ABC):
    """Its last row always holds the best terms so far, whenever the search is cut short."""

    def __init__(self, baseline: Terms) -> None:
        self.baseline = baseline
        self._accepted = [self.baseline]
        self._rows: dict[Terms, Round | None] = {self.baseline: self._row(self.baseline, 0.0, 0.0)}
        self._gradient_calls = self._savings_calls = 0

    @property
    def latest(self) -> Round:
        """The row of the best terms so far."""
        return self._iteration(len(self._accepted))

    @property
    def questions(self) -> int:
        """How many the supplier has been asked."""
        return self._gradient_calls + self._savings_calls

    def minimise(self, max_rounds: int, on_round: OnRound) -> Outcome:
        """Search. Ctrl-C, or the supplier's limit on questions, leaves the best terms so far."""
        shown = 0

        def show(row: Round) -> None:
            nonlocal shown
            shown = row.iteration
            on_round(row)

        try:
            reason = self.search(max_rounds, show)
        except KeyboardInterrupt:
            reason = "interrupted"
        except QuestionLimitError:
            if not shown:
                raise
            reason = "question_limit"
        if shown < self.latest.iteration:
            on_round(self.latest)
        return self.outcome(reason)

    @abstractmethod
    def search(self, max_rounds: int, on_round: OnRound) -> StopReason:
        """Accept ever better terms, showing the row of each, and return why that ended."""

    @abstractmethod
    def _evaluate(self, terms: Terms) -> Round | None:
        """Ask one question, and return the terms' row; None if the buyer rules them out."""

    def gain(self, terms: Terms) -> float:
        """Return by how much the terms beat the best so far; −∞ if either side rules them out."""
        if terms not in self._rows:
            self._savings_calls += 1
            try:
                self._rows[terms] = self._evaluate(terms)
            except UnmeetableTermsError:
                self._rows[terms] = None
        row = self._rows[terms]
        return row.net_savings - self.latest.net_savings if row else -math.inf

    def accept(self, terms: Terms) -> None:
        """Take terms whose gain is known as the best so far."""
        self._accepted.append(terms)

    def outcome(self, reason: StopReason) -> Outcome:
        """Close the table."""
        rows = tuple(map(self._iteration, range(1, len(self._accepted) + 1)))
        return Outcome(
            terms=self._accepted[-1],
            supplier_savings=rows[-1].supplier_savings,
            adjustment_cost=rows[-1].adjustment_cost,
            net_savings=rows[-1].net_savings,
            stop_reason=reason,
            iterations=rows,
            calls=Calls(gradient=self._gradient_calls, savings=self._savings_calls),
            order_rule=rows[-1].order_rule,
            baseline_order_rule=rows[0].order_rule,
        )

    def _iteration(self, number: int) -> Round:
        row = self._rows[self._accepted[number - 1]]
        assert row
        return row.model_copy(update={"iteration": number})

    @staticmethod
    def _row(terms: Terms, savings: float, cost: float) -> Round:
        return Round(
            iteration=0,
            levels=terms.demand.levels,
            stockout_probability=terms.stockout_probability,
            fill_rate=terms.fill_rate,
            supplier_savings=savings,
            adjustment_cost=cost,
            net_savings=savings - cost,
        )
