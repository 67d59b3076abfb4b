"""What agreed terms tell the buyer to order, in words."""

from buyer_agent.buyer import Buyer
from buyer_agent.negotiation.results import Outcome
from buyer_agent.stock.rule import OrderRule
from shared.report.numbers import amount
from shared.terms import Terms


def conditions(buyer: Buyer) -> list[str]:
    """Return, for each state, the words that finish "order this much …"."""
    if buyer.state_rule:
        return buyer.state_rule.describe()
    return [f"whenever you would have ordered {amount(old)}" for old in buyer.demand.levels]


def orders(buyer: Buyer, terms: Terms, rule: OrderRule | None = None) -> list[str]:
    """Tell the buyer what to order: by its order rule, or in each state."""
    if rule:
        share = "" if rule.smoothing == 1 else f"{rule.smoothing:g} of "
        packs = f", to the nearest pack of {amount(terms.pack_size, 9)}" if terms.pack_size else ""
        return [
            f"After each {buyer.slot}'s demand, order {share}the gap between "
            f"{amount(rule.order_up_to, 5)} and your position{packs}.",
            "Your position is your stock on hand, plus all that you have ordered and not received, "
            "less any demand that you have not met. buyer-agent order does the sum.",
        ]
    lines = [
        f"State {state}: order {amount(level)} {condition}."
        for state, (level, condition) in enumerate(
            zip(terms.demand.levels, conditions(buyer), strict=True), start=1
        )
    ]
    definition = buyer.state_rule.define_recent() if buyer.state_rule else ""
    return [*lines, definition] if definition else lines


def details(buyer: Buyer, outcome: Outcome) -> dict[str, object]:
    """Return what the buyer's copy adds to a contract, so that it can be carried out."""
    parts = {
        "state_rule": buyer.state_rule,
        "order_rule": outcome.order_rule,
        "lateness": outcome.lateness,
    }
    dumps = {key: p.model_dump(mode="json", exclude_none=True) for key, p in parts.items() if p}
    return {"orders": orders(buyer, outcome.terms, outcome.order_rule), **dumps}
