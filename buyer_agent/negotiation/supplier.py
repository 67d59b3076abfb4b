"""All that a negotiation needs of the other side."""

from typing import Protocol, runtime_checkable

from shared.protocol import Contract, Counteroffer, Gradient, Offer, Savings
from shared.terms import Terms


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
