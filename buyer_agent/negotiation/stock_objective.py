"""The objective for a buyer with `[stock]`, whose C_R is the cost of its extra stock.

That depends on how late the supplier will be, so each question is for savings and a quote.
"""

from buyer_agent.buyer import Buyer
from buyer_agent.negotiation.objective import Objective
from buyer_agent.negotiation.results import Outcome, Round, StopReason
from buyer_agent.negotiation.supplier import QuotingSupplier, Supplier
from buyer_agent.stock.rule import Exposure, OrderRule
from shared.errors import InputError, ServiceError
from shared.protocol import Lateness
from shared.report.numbers import amount, at_least
from shared.terms import Terms

_DOUBT = 0.01
"""The share of its own cost by which the buyer may be wrong. Smaller savings are not believed."""


class StockObjective(Objective):
    """Call `start` first: it asks how late the supplier is today."""

    def __init__(self, buyer: Buyer, supplier: Supplier) -> None:
        super().__init__(buyer, supplier)
        if not isinstance(supplier, QuotingSupplier):
            raise InputError("a buyer with [stock] needs a supplier that has the method quote.")
        assert buyer.stock and buyer.history
        self._quote, self._stock, self._history = supplier.quote, buyer.stock, buyer.history
        self._lateness: dict[Terms, Lateness] = {}
        self._baseline_cost = 0.0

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
