"""Why a deal may be worth less than its figures say."""

from buyer_agent.buyer import Buyer
from buyer_agent.negotiation.results import Outcome
from buyer_agent.stock.rule import Exposure
from shared.protocol import Contract
from shared.report.numbers import percent

GUESSED_COSTS = (
    "Savings reckoned on a guessed ζ (adjustment_costs) leave out the stock that smoother orders "
    "make you hold, which can cost more than the supplier saves. Unless you can reshape your "
    "demand itself, run fit with --holding-cost."
)


def mistaken_promise(chance: float | None) -> list[str]:
    """Warn of a stockout probability that is most likely a service level."""
    if not chance or chance <= 0.5:
        return []
    return [
        f"A stockout_probability of {chance:g} lets the supplier be out of stock most of the "
        f"time. If that is a service level, put {1 - chance:.6g}."
    ]


def warnings_about(buyer: Buyer, outcome: Outcome, contract: Contract | None) -> list[str]:
    """Return a sentence for each doubt."""
    warnings = [GUESSED_COSTS] if buyer.state_rule else []
    warnings += mistaken_promise(buyer.stockout_probability)
    if buyer.stock and buyer.history and (rule := outcome.order_rule):
        target = buyer.stock.shortage_probability
        warnings += buyer.stock.doubts(len(buyer.history), buyer.slot)
        exposure = Exposure.of(buyer.history, buyer.stock, rule.smoothing, outcome.lateness)
        if (unseen := exposure.unseen_shortages(target)) > 2 * target:
            warnings.append(
                f"A level set on the first half of your history would have run short in about "
                f"{percent(unseen)} of {buyer.slot}s in the second, against a target of "
                f"{percent(target)}. Your demand has changed, or its peaks are too few to go by; "
                "fit and negotiate again as orders come in."
            )
    if contract and contract.lateness != outcome.lateness:
        warnings.append(
            "The contract records another lateness than the supplier quoted, so your order-up-to "
            "level may be too low. Negotiate again, with --renew."
        )
    return warnings
