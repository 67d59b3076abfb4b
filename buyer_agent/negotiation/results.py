"""What a negotiation tells the buyer."""

from typing import Literal

from shared.model import Model
from shared.protocol import Terms

StopReason = Literal["converged", "no_better_step", "round_limit", "interrupted"]


class Round(Model):
    """A row of the paper's Table 1, without C_M and the hedging points, which are secret."""

    iteration: int
    levels: tuple[float, ...]
    stockout_probability: float
    supplier_savings: float
    adjustment_cost: float
    net_savings: float

    gradient: tuple[float, ...] | None = None
    """∂C_M/∂r_i. Missing if the negotiation stopped before the supplier gave it."""

    service_gradient: float | None = None

    price_signals: tuple[float | None, ...] | None = None
    """∂C_M/∂r_i ÷ π_i: what one more unit costs the supplier, for each state that recurs."""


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

    @property
    def improved(self) -> bool:
        """Whether anything beat the starting terms."""
        return self.net_savings > 0
