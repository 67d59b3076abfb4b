"""The requests and replies. With the `Terms` that they hold, they are all that crosses the wire."""

import math
import re
from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from shared.model import Amount, Model, Probability
from shared.terms import Terms

ROUNDING = 1e-9
"""Two numbers are the same if they differ by less than this share."""

MAY_BE_LEFT_OUT = ("period", "first_date")
"""Keys that either of two sets of terms may lack, as those of an earlier release do."""

_SAME_MEAN_TOLERANCE = 1e-6
_NEGOTIABLE = {"stockout_probability", "fill_rate", "smoothing", "cover"}


def _written_as_a_date(value: object) -> object:
    """Pydantic would also take a number, as seconds since 1970, and a time of midnight."""
    if isinstance(value, date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        return value
    raise ValueError("write a date, such as 2027-01-31")


Day = Annotated[date, BeforeValidator(_written_as_a_date), Field(strict=False)]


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
        for key in MAY_BE_LEFT_OUT:
            if len({getattr(self.baseline, key), getattr(self.terms, key)} - {None}) > 1:
                raise ValueError(f"baseline and terms must have the same {key}")
        for key in ("history", "pack_size", "index"):
            if getattr(self.baseline, key) != getattr(self.terms, key):
                raise ValueError(f"baseline and terms must have the same {key}")
        if self.terms.history:
            return self
        if len(old.levels) != len(new.levels) or np.abs(old.matrix - new.matrix).max() > 1e-9:
            raise ValueError("baseline and terms must have the same transitions")
        if abs(new.mean - old.mean) > _SAME_MEAN_TOLERANCE * old.mean:
            raise ValueError("baseline and terms must have the same mean demand")
        return self


def varied(baseline: Terms, terms: Terms) -> Terms:
    """Return the baseline, with what a buyer may negotiate taken from the terms.

    That is the promise, the order rule and a chain's levels. These are the terms that are priced,
    so nothing else that the terms say, or leave out, can earn a saving.

    >>> chain = {"levels": [1], "transitions": [[1]]}
    >>> baseline = Terms(demand=chain, stockout_probability=0.01, period="day")
    >>> priced = varied(baseline, Terms(demand=chain, fill_rate=0.9))
    >>> priced.stockout_probability, priced.fill_rate, priced.period
    (None, 0.9, 'day')
    """
    changes = {
        key: value
        for key, value in terms
        if key in _NEGOTIABLE and not _is_same(key, getattr(baseline, key), value)
    }
    if not baseline.history:
        changes["demand"] = baseline.demand.with_levels(np.array(terms.demand.levels))
    return baseline.model_copy(update=changes)


def _is_same(key: str, ours: float | None, theirs: float | None) -> bool:
    """Compare what each departs from its absence, since 1 − a fill rate is what a plan feels."""
    absent = 1.0 if key in {"fill_rate", "smoothing"} else 0.0
    return math.isclose(absent - (ours or absent), absent - (theirs or absent), rel_tol=ROUNDING)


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


class Backtest(Model):
    """How terms that were planned on the earlier slots of their history fared on the later ones."""

    seen: int
    """How many slots were planned on. Every other figure is for the slots after those."""

    stockout_probability: float
    """The share of slots in which the supplier's shelf was empty, to three digits."""

    fill_rate: float
    """The share of units shipped at once, with what it lacks of 1 to three digits."""

    savings: float
    """The supplier's cost under the baseline, less that under the terms, for one slot."""

    lateness: Lateness
    """How late the supplier was."""


class Offer(Comparison):
    """Terms that the buyer will sign in return for a rebate."""

    rebate: Amount
    """What the supplier pays the buyer for each slot."""

    starts: Day | None = None
    """The contract's first day. Without it, the day of signing, in UTC."""

    ends: Day | None = None
    """Its last day. Without it, the contract runs until it is replaced or ended."""


class Notice(Model):
    """A buyer's wish to end a contract."""

    last_day: Day | None = None
    """Without it, the earliest that the contract's notice allows."""


class Ending(Model):
    """The notice that one side has given."""

    last_day: date
    """The last day on which the contract is in force."""

    by: Literal["buyer", "supplier"]
    """Who gave it."""

    given_at: str
    """When, in UTC, as ISO 8601."""

    signature: str | None = None
    """The supplier's, over the other fields and the contract's `id`."""


class Contract(Model):
    """A signed offer."""

    id: str
    """The contract's name in the supplier's ledger."""

    status: Literal["signed", "superseded"]
    """`superseded` once it will not be in force again: replaced, run out or ended."""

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

    buyer: str | None = None
    """The name under which the supplier has registered the buyer."""

    starts: date | None = None
    """Its first day. Without it, the day of signing."""

    ends: date | None = None
    """Its last day, unless it is replaced or ended sooner."""

    notice_days: int | None = None
    """How many days ahead either side must give notice to end it."""

    ceiling: float | None = None
    """The most units in `ceiling_slots` slots that the promise and the rebate cover."""

    ceiling_slots: int | None = None
    """The number of slots over which orders are added up for the `ceiling`."""

    rebate_per_unit: float | None = None
    """`rebate` over the mean demand. Where it is given it is paid, on units within the ceiling."""

    signature: str | None = None
    """The supplier's: a detached JWS (Ed25519) over every field but `status` and `ending`."""

    ending: Ending | None = None
    """The notice, once either side has given it."""


class ContractPage(Model):
    """Some of a buyer's contracts, in the order of signing."""

    contracts: tuple[Contract, ...]
    """As `GET /contracts/{id}` gives each."""

    next: str | None = None
    """Send this as `after` to get the next page. The last page has none."""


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
