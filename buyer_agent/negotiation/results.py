"""What a negotiation tells the buyer."""

from typing import Literal

from buyer_agent.stock.rule import OrderRule
from shared.model import Model
from shared.protocol import Lateness
from shared.terms import Terms

StopReason = Literal["converged", "no_better_step", "round_limit", "question_limit", "interrupted"]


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
