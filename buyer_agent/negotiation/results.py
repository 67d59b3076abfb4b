"""What a negotiation needs of the supplier, and what it tells the buyer."""

from collections.abc import Callable
from typing import Annotated, Literal, Protocol, Self, runtime_checkable

import numpy as np
from pydantic import Field, model_validator

from shared.arrays import Floats
from shared.demand.index import demand_index
from shared.model import Amount, Model, Probability
from shared.periods import Period
from shared.protocol import Backtest, Contract, Counteroffer, Gradient, Lateness, Offer, Savings
from shared.terms import Terms

StopReason = Literal["converged", "no_better_step", "round_limit", "question_limit", "interrupted"]
_Finite = Annotated[float, Field(allow_inf_nan=False)]


class OrderRule(Model):
    """After each slot's demand, order `smoothing` × (the order-up-to level − position)."""

    smoothing: Annotated[Probability, Field(gt=0)]
    order_up_to: _Finite
    """The level; if it follows demand, that at the end of the history."""

    cover: Amount | None = None
    """A level that follows demand is this times the index of demand, plus `constant`."""

    constant: _Finite | None = None
    history_slots: Annotated[int, Field(ge=1)] | None = None
    """The length of the history, from which the index starts."""

    @model_validator(mode="after")
    def _check_following(self) -> Self:
        if 0 < [self.cover, self.constant, self.history_slots].count(None) < 3:
            raise ValueError(
                "{here}cover, constant and history_slots go together; give all or none"
            )
        return self

    @property
    def fixed_part(self) -> float:
        """The part of the level that does not move."""
        return self.order_up_to if self.constant is None else self.constant

    def levels(self, demand: Floats, period: Period | None) -> Floats:
        """Return the level after each slot of the history and of any newer demand."""
        if not (self.cover and self.history_slots):
            return np.full(demand.shape, self.fixed_part)
        return self.cover * demand_index(demand, period, self.history_slots) + self.fixed_part


class LevelSettings(Model):
    """The keys of `[stock]` for which a level was reckoned."""

    transit_time: int
    shortage_probability: float
    margin: float = 0.0


class DealBacktest(Model):
    """How such a deal, made on a history's earlier slots alone, fared on its later ones."""

    seen: int
    """How many slots it was made on."""
    slots: int
    """How many it was then carried out on. Every figure below is for those."""
    shortages: float
    """The share of slots in which the buyer was short."""
    margin: float
    """The least share by which a higher level would have kept the buyer's target; 0 if it was."""
    stockout_probability: float | None = None
    """The supplier's. It is missing, as are the figures below, if the supplier did not say."""
    fill_rate: float | None = None
    net_savings: float | None = None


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
    level_for: LevelSettings | None = None
    backtest: DealBacktest | None = None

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


@runtime_checkable
class BacktestingSupplier(Protocol):
    """Also says how it would have fared on days that its plan had not seen."""

    def backtest(self, baseline: Terms, terms: Terms) -> Backtest | None:
        """Return the figures for the later part of the history; None if it cannot be asked."""


class Signatory(Protocol):
    """Signs or counters offers."""

    def offer(self, offer: Offer, *, idempotency_key: str) -> Contract | Counteroffer:
        """Return the answer to an offer; a repeated key gets the first answer again."""
