"""Settle on a rebate, and hold what came of one product's negotiation."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from buyer_agent.buyer import Buyer
from buyer_agent.contracts.records import Copy
from buyer_agent.negotiation.kinds import kind_of
from buyer_agent.negotiation.results import Outcome, Signatory
from buyer_agent.negotiation.stock.rule import rule_for
from shared.contracts import term
from shared.errors import InputError
from shared.limits import MAX_AMOUNT
from shared.protocol import Contract, Counteroffer, Offer
from shared.report.numbers import amount

_WHERE_THEY_APPLY = (
    "fill_rate", "order_rule", "baseline_order_rule", "lateness", "baseline_lateness"
)  # fmt: skip
# On a shared machine another buyer may sign first, and a counteroffer is then countered again.
# A supplier that keeps lowering its price could find the buyer's cost, so it is not followed far.
_ACCEPTANCES = "acceptance", "second-acceptance", "third-acceptance"
_LEAST_OF_A_COUNTEROFFER = 0.8
_NOTABLE_RISE = 0.05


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

    held: tuple[Copy, ...] = ()
    """All the buyer's contracts for the product, this one too, in the order of signing."""

    findings: tuple[str, ...] = ()
    """Warnings from comparing those with the supplier's copies."""

    @property
    def in_force(self) -> Copy | None:
        """The contract that is in force today, which may be an earlier one."""
        return term.in_force(self.held, term.today())

    @property
    def standing(self) -> str:
        """Say which terms are in force today, and which take over later."""
        day, sentences = term.today(), []
        for number, copy in enumerate(self.held):
            if (days := term.span(copy, self.held[number + 1 :])).reaches(day):
                verb = "is in force" if days.covers(day) else "will be in force"
                until = f"to {days.last}" if days.last else "with no end"
                sentences.append(
                    (days.first, f"Contract {copy.id} {verb} from {days.first} {until}.")
                )
        lines = (
            [] if self.in_force else ["No contract is in force today, so your starting terms are."]
        )
        lines += [sentence for _, sentence in sorted(sentences)]
        if (new := self.contract) and new.ceiling and new.rebate_per_unit is not None:
            lines.append(
                f"The rebate is paid as {amount(new.rebate_per_unit)} a unit, on up to "
                f"{amount(new.ceiling)} units in {new.ceiling_slots} {self.buyer.slot}"
                f"{'s' * (new.ceiling_slots != 1)}."
            )
        if new and not new.signature:
            lines.append("It has no signature, so your copy is no proof of what was agreed.")
        return " ".join(lines)

    @property
    def contract(self) -> Contract | None:
        """The contract, if one was signed."""
        return self.answer if isinstance(self.answer, Contract) else None

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the negotiation short."""
        return self.outcome.stop_reason == "interrupted"

    @property
    def loss(self) -> float:
        """What such a deal lost the two companies in each slot of its backtest, or 0."""
        test = self.outcome.backtest
        return max(-(test.net_savings or 0), 0) if test and self.outcome.improved else 0

    @property
    def warnings(self) -> list[str]:
        """What the buyer should know before it trusts the savings."""
        slot = self.buyer.slot
        lost = [
            f"On the later {slot}s of your history, a deal made on the earlier ones lost the two "
            f"companies {amount(self.loss)} a {slot}, so do not count on the savings."
        ]
        own = kind_of(self.buyer).warnings(self.outcome)
        return [*own, *lost * bool(self.loss), *self.findings]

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
        if (standing := self.in_force) and not (self.contract and self.contract.id == standing.id):
            document["in_force"] = standing.id
        if isinstance(self.answer, Counteroffer):
            document["counteroffer"] = self.answer.rebate
        return document


def asking_rebate(buyer: Buyer, outcome: Outcome) -> float:
    """Return A + share·(S − A). A share of ½ is the Nash bargain."""
    return max(outcome.adjustment_cost + buyer.savings_share * outcome.net_savings, 0.0)


def settle(
    buyer: Buyer,
    outcome: Outcome,
    supplier: Signatory,
    *,
    nonce: str,
    starts: date | None = None,
    ends: date | None = None,
) -> Contract | Counteroffer:
    """Return the signed contract, or the counteroffer at which the talks ended.

    The idempotency keys come from `nonce`, so repeating the call signs nothing twice.
    """

    def offer(rebate: float, key: str) -> Contract | Counteroffer:
        body = Offer(
            baseline=buyer.terms,
            terms=outcome.terms,
            rebate=min(rebate, MAX_AMOUNT),
            starts=starts,
            ends=ends,
        )
        return supplier.offer(body, idempotency_key=key)

    answer = offer(asking_rebate(buyer, outcome), f"{nonce}-offer")
    first = answer.rebate
    for key in _ACCEPTANCES:
        if not isinstance(answer, Counteroffer) or answer.rebate <= outcome.adjustment_cost:
            break
        if answer.rebate < _LEAST_OF_A_COUNTEROFFER * first:
            break
        answer = offer(answer.rebate, f"{nonce}-{key}")
    return answer


def as_signed(buyer: Buyer, outcome: Outcome, contract: Contract) -> tuple[Outcome, list[str]]:
    """Return the outcome with the level for the lateness in the contract, and any warning.

    On a shared machine, whoever signs between the quote and the offer changes the lateness.
    """
    quoted = outcome.order_rule
    if not quoted or contract.lateness in (None, outcome.lateness):
        return outcome, []
    stock = kind_of(buyer).with_stock(InputError("An order rule needs [stock].")).stock
    rule = rule_for(outcome.terms, stock, contract.lateness)
    outcome = outcome.model_copy(update={"order_rule": rule, "lateness": contract.lateness})
    if (rise := rule.order_up_to - quoted.order_up_to) <= _NOTABLE_RISE * quoted.order_up_to:
        return outcome, []
    return outcome, [
        f"The contract records more lateness than the supplier quoted, so your level is "
        f"{amount(rule.order_up_to, 5)} and not {amount(quoted.order_up_to, 5)}. That costs you up "
        f"to {amount(rise * stock.holding_cost)} a {buyer.slot} more than was reckoned; to "
        "negotiate on the new figures, add --renew."
    ]
