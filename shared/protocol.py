"""The requests and replies: all that ever crosses the wire."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shared.arrays import Floats
from shared.contracts.order_rule import orders_and_gaps
from shared.demand.independent import Demand
from shared.files.reading import read_json, validated
from shared.limits import MAX_PERIODS_IN_TERMS, MIN_MEAN_DEMAND, MIN_PERIODS_IN_TERMS, MIN_SMOOTHING
from shared.model import Amount, FillRate, Model, Probability, ProductName, StockoutProbability
from shared.periods import Period

_SAME_MEAN_TOLERANCE = 1e-6
_MODEL_MEAN_TOLERANCE = 0.02

History = Annotated[
    tuple[Amount, ...], Field(min_length=MIN_PERIODS_IN_TERMS, max_length=MAX_PERIODS_IN_TERMS)
]


class Terms(Model):
    """What the buyer will order, and the service that the supplier promises."""

    demand: Demand
    """The buyer's orders: one level for each state of a Markov chain.

    With a `history`, it is a model of that history, and savings do not depend on it.
    """

    stockout_probability: StockoutProbability | None = None
    """ε, the greatest share of slots in which the supplier's shelf may be empty."""

    product: ProductName | None = None
    """Picks the plant, where the supplier serves several."""

    fill_rate: FillRate | None = None
    """The least share of units shipped in the slot in which they are ordered.

    Give it, `stockout_probability`, or both.
    """

    period: Period | None = None
    """The length of one slot. A plant that gives another refuses the terms."""

    history: History | None = None
    """The buyer's past orders, one for each slot, oldest first. The promise must hold on them."""

    smoothing: Annotated[Probability, Field(ge=MIN_SMOOTHING)] | None = None
    """α: the buyer will order an exponential average of `history`, with this weight on the latest.

    Without it, or with 1, the buyer orders as it has done.
    """

    pack_size: Annotated[Amount, Field(ge=MIN_MEAN_DEMAND)] | None = None
    """The orders made of `history` are whole multiples of this."""

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.stockout_probability is None and self.fill_rate is None:
            raise ValueError("{here}stockout_probability is missing; give it, fill_rate, or both")
        if self.demand.mean < MIN_MEAN_DEMAND:
            raise ValueError(
                f"the mean of {{here}}demand.levels is below the limit of {MIN_MEAN_DEMAND:g}; "
                "there is nothing to supply"
            )
        if self.history is None:
            if self.smoothing or self.pack_size:
                raise ValueError("{here}history is missing; smoothing and pack_size apply to one")
        elif abs(np.mean(self.history) / self.demand.mean - 1) > _MODEL_MEAN_TOLERANCE:
            raise ValueError(
                "{here}history and {here}demand have different means; fit the history again"
            )
        return self

    @property
    def allowances(self) -> tuple[float, ...]:
        """The shares that the supplier may miss: ε, 1 − the fill rate, or both."""
        unfilled = None if self.fill_rate is None else float(f"{1 - self.fill_rate:.12g}")
        return tuple(share for share in (self.stockout_probability, unfilled) if share)

    def loosened(self, factor: float) -> Self:
        """Return the same terms with each of the `allowances` multiplied by `factor`."""
        chance, rate = self.stockout_probability, self.fill_rate
        return self.model_copy(
            update={
                "stockout_probability": chance and chance * factor,
                "fill_rate": rate and (rate if factor == 1 else 1 - (1 - rate) * factor),
            }
        )

    def loosened_to(self, allowance: float) -> Self:
        """Return the terms with the greatest of the `allowances` at this, and the other in step."""
        most = max(self.allowances)
        terms = self.loosened(allowance / most)
        if self.stockout_probability == most:
            return terms.model_copy(update={"stockout_probability": allowance})
        return self if allowance == most else terms.model_copy(update={"fill_rate": 1 - allowance})

    @property
    def orders(self) -> Floats | None:
        """What the supplier would have received in each slot of the history, under these terms."""
        if self.history is None:
            return None
        return orders_and_gaps(self.history, self.smoothing or 1.0, self.pack_size)[0]


def load_terms(path: Path) -> Terms:
    """Read a TERMS file, or the terms in a saved contract or negotiation."""
    return terms_in(read_json(path), path)


def terms_in(content: object, path: Path) -> Terms:
    """Return the terms that a JSON document is, or that a contract or a negotiation holds."""
    if isinstance(content, dict) and "terms" in content and "demand" not in content:
        content = content["terms"]
    return validated(Terms, content, path)


class Gradient(Model):
    """How the supplier's cost for one slot, C_M, changes with the terms."""

    gradient: tuple[float, ...]
    """∂C_M/∂r_i for each demand level r_i."""

    service_gradient: float
    """∂C_M/∂ln ε. A promised fill rate moves along: 1 − it changes by the same factor as ε."""


class Comparison(Model):
    """Two sets of terms with the same product and mean demand, and the same history or chain."""

    baseline: Terms
    """The terms in force."""

    terms: Terms
    """The terms proposed."""

    @model_validator(mode="after")
    def _check_comparable(self) -> Self:
        old, new = self.baseline.demand, self.terms.demand
        if self.baseline.product != self.terms.product:
            raise ValueError("baseline and terms must name the same product")
        if len({self.baseline.period, self.terms.period} - {None}) > 1:
            raise ValueError("baseline and terms must have the same period")
        for key in ("history", "pack_size"):
            if getattr(self.baseline, key) != getattr(self.terms, key):
                raise ValueError(f"baseline and terms must have the same {key}")
        if self.terms.history:
            return self
        if len(old.levels) != len(new.levels) or np.abs(old.matrix - new.matrix).max() > 1e-9:
            raise ValueError("baseline and terms must have the same transitions")
        if abs(new.mean - old.mean) > _SAME_MEAN_TOLERANCE * old.mean:
            raise ValueError("baseline and terms must have the same mean demand")
        return self


class Lateness(Model):
    """The distribution of the supplier's backlog at the end of a slot, over the history.

    Between its points, it is linear in the share.
    """

    shares: Annotated[tuple[Probability, ...], Field(min_length=2, max_length=200)]
    """Shares of slots, rising from 0 to 1."""

    backlogs: Annotated[tuple[Annotated[float, Field(ge=0)], ...], Field(max_length=200)]
    """For each share, the amount that the backlog stays within in that share of slots."""

    @model_validator(mode="after")
    def _check_rising(self) -> Self:
        if len(self.shares) != len(self.backlogs) or (self.shares[0], self.shares[-1]) != (0, 1):
            raise ValueError("{here}shares must run from 0 to 1, with one for each backlog")
        if (np.diff([self.shares, self.backlogs]) < 0).any():
            raise ValueError("{here}shares and {here}backlogs must not fall")
        return self


class Savings(Model):
    """What the proposed terms save the supplier."""

    savings: float
    """C_M(baseline) − C_M(terms), for one slot. Negative if the terms cost more."""

    lateness: Lateness | None = None
    """How late the supplier would be under the proposed terms, if they have a history."""


class Offer(Comparison):
    """Terms that the buyer will sign in return for a rebate."""

    rebate: Amount
    """What the supplier pays the buyer for each slot."""


class Contract(Model):
    """A signed offer."""

    id: str
    """The contract's name in the supplier's ledger."""

    status: Literal["signed", "superseded"]
    """`superseded` once the same buyer has signed again for the same product."""

    terms: Terms
    """The terms agreed."""

    rebate: float
    """What the supplier pays the buyer for each slot."""

    baseline: Terms
    """The terms against which the savings were reckoned."""

    signed_at: str
    """When it was signed, in UTC, as ISO 8601."""

    lateness: Lateness | None = None
    """The lateness that the supplier quoted for the terms, if they have a history."""


class Counteroffer(Model):
    """The supplier's answer to a rebate that it will not pay. Nothing has been signed."""

    status: Literal["countered"]
    """Always `countered`."""

    rebate: float
    """A rebate at which the supplier would sign the same terms."""


class Problem(Model):
    """Why a request was refused. It never tells anything about the plant."""

    code: str
    """A fixed word for programs, such as `invalid_request` or `terms_cannot_be_met`."""

    detail: str
    """The place and the cause, for people."""
