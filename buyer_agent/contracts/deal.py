"""Settle on a rebate, and hold what came of one product's negotiation."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from buyer_agent.buyer import Buyer
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.results import Outcome, Signatory
from shared.limits import MAX_AMOUNT
from shared.protocol import Contract, Counteroffer, Offer

_WHERE_THEY_APPLY = (
    "fill_rate", "order_rule", "baseline_order_rule", "lateness", "baseline_lateness"
)  # fmt: skip


@dataclass(frozen=True)
class Deal:
    """The terms found and, if they were offered, the supplier's last word."""

    buyer: Buyer
    outcome: Outcome
    answer: Contract | Counteroffer | None = None
    copy: Path | None = None
    """Where the buyer's copy of the contract is."""

    resumed: bool = False
    """Whether the terms come from an earlier run."""

    @property
    def contract(self) -> Contract | None:
        """The contract, if one was signed."""
        return self.answer if isinstance(self.answer, Contract) else None

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the negotiation short."""
        return self.outcome.stop_reason == "interrupted"

    @property
    def warnings(self) -> list[str]:
        """What the buyer should know before it trusts the savings."""
        warnings = kind_of(self.buyer).warnings(self.outcome)
        if self.contract and self.contract.lateness != self.outcome.lateness:
            warnings.append(
                "The contract records another lateness than the supplier quoted, so your "
                "order-up-to level may be too low. Negotiate again, with --renew."
            )
        return warnings

    def document(self, *, sign: bool) -> dict[str, Any]:
        """Return what `--json` prints."""
        document = self.outcome.model_dump(mode="json")
        for part in (document, *document["iterations"]):
            for key in [key for key in _WHERE_THEY_APPLY if part.get(key, "") is None]:
                del part[key]
        document["warnings"] = self.warnings
        document["terms"] = self.outcome.terms.model_dump(mode="json", exclude_none=True)
        if self.contract:
            document["contract"] = self.contract.model_dump(mode="json", exclude_none=True)
        elif sign:
            document["contract"] = None
        if isinstance(self.answer, Counteroffer):
            document["counteroffer"] = self.answer.rebate
        return document


def asking_rebate(buyer: Buyer, outcome: Outcome) -> float:
    """Return A + share·(S − A). A share of ½ is the Nash bargain."""
    return max(outcome.adjustment_cost + buyer.savings_share * outcome.net_savings, 0.0)


def settle(
    buyer: Buyer, outcome: Outcome, supplier: Signatory, *, nonce: str
) -> Contract | Counteroffer:
    """Return the signed contract, or the counteroffer at which the talks ended.

    Both idempotency keys come from `nonce`, so repeating the call signs nothing twice.
    """

    def offer(rebate: float, key: str) -> Contract | Counteroffer:
        body = Offer(baseline=buyer.terms, terms=outcome.terms, rebate=min(rebate, MAX_AMOUNT))
        return supplier.offer(body, idempotency_key=key)

    answer = offer(asking_rebate(buyer, outcome), f"{nonce}-offer")
    if isinstance(answer, Counteroffer) and answer.rebate > outcome.adjustment_cost:
        return offer(answer.rebate, f"{nonce}-acceptance")
    return answer
