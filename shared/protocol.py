"""The requests and replies. With the `Terms` that they hold, they are all that crosses the wire."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shared.model import Amount, Model, Probability
from shared.terms import Terms

_SAME_MEAN_TOLERANCE = 1e-6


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
