"""What a negotiation needs of the supplier, and what it tells the buyer."""

from collections.abc import Callable
from typing import Annotated, Literal, Protocol, runtime_checkable

from pydantic import Field

from shared.model import Model, Probability
from shared.protocol import Contract, Counteroffer, Gradient, Lateness, Offer, Savings
from shared.terms import Terms

StopReason = Literal["converged", "no_better_step", "round_limit", "question_limit", "interrupted"]


class OrderRule(Model):
    """After each slot's demand, order `smoothing` × (`order_up_to` − position)."""

    smoothing: Annotated[Probability, Field(gt=0)]
    order_up_to: Annotated[float, Field(allow_inf_nan=False)]


class Round(Model):
    """A row of the paper's Table 1, without C_M and the hedging points, which are secret."""

    iteration: int
    levels: tuple[float, ...]
    stockout_probability: float | None
    supplier_savings: float
    adjustment_cost: float
    net_savings: float

    gradient: tuple[float, ...] | None = None
    """∂C_M/∂r_i. Missing if the negotiation stopped before the supplier gave it."""

    service_gradient: float | None = None

    price_signals: tuple[float | None, ...] | None = None
    """∂C_M/∂r_i ÷ π_i: what one more unit costs the supplier, for each state that recurs."""

    fill_rate: float | None = None
    order_rule: OrderRule | None = None
    """For a buyer with `[stock]`."""


OnRound = Callable[[Round], object]


class Calls(Model):
    """How many questions the supplier was asked, retries aside."""

    gradient: int
    savings: int


class Outcome(Model):
    """The best terms found. Costs and savings are for one slot."""

    terms: Terms
    supplier_savings: float
    adjustment_cost: float
    net_savings: float
    stop_reason: StopReason
    iterations: tuple[Round, ...]
    calls: Calls

    order_rule: OrderRule | None = None
    """For a buyer with `[stock]`, as are the fields below: how to order under `terms`."""

    baseline_order_rule: OrderRule | None = None
    """The cheapest way to keep the same shortage target under the starting terms."""

    lateness: Lateness | None = None
    baseline_lateness: Lateness | None = None

    @property
    def improved(self) -> bool:
        """Whether anything beat the starting terms."""
        return self.net_savings > 0


class Supplier(Protocol):
    """Answers two questions about its cost C_M. Either may raise `UnmeetableTermsError`."""

    def gradient(self, terms: Terms) -> Gradient:
        """Return ∇C_M at the terms."""

    def savings(self, baseline: Terms, terms: Terms) -> float:
        """Return C_M(baseline) − C_M(terms)."""


@runtime_checkable
class QuotingSupplier(Protocol):
    """Also says how late it would be, which a buyer with `[stock]` must know."""

    def quote(self, baseline: Terms, terms: Terms) -> Savings:
        """Return the savings, with the lateness under the terms."""


class Signatory(Protocol):
    """Signs or counters offers."""

    def offer(self, offer: Offer, *, idempotency_key: str) -> Contract | Counteroffer:
        """Return the answer to an offer; a repeated key gets the first answer again."""
