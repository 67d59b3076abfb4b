"""A deal in a planner's words, for the terminal, the reports and the contract's copy."""

from buyer_agent.contracts.deal import Deal, Summary, asking_rebate, failures
from shared.protocol import Counteroffer
from shared.report.numbers import amount, fill_rate, per_period, probability

_STOPS = {
    "converged": "Converged: what is left to gain is within the noise of the supplier's figures.",
    "no_better_step": "Stopped because no trial step gained what the gradient promised. The "
    "supplier's cost has a corner or is noisy here, so better terms may exist.",
    "round_limit": "Stopped at the limit on rounds while still gaining, so better terms probably "
    "exist. Raise --max-rounds to look for them.",
    "question_limit": "Stopped at the supplier's limit on questions for today, so better terms "
    "may exist. These are the best so far, and they can be signed.",
    "interrupted": "Interrupted: these are the best terms so far, and nothing was signed.",
}


def headline(deal: Deal) -> str:
    """Give the result in a sentence."""
    outcome, cost = deal.outcome, deal.outcome.adjustment_cost
    if not outcome.improved:
        if deal.buyer.stock:
            return "No terms were found that pay for the two companies, so yours are kept."
        return "Nothing was found that beats your starting terms, so they are kept."
    saved = per_period(outcome.net_savings, deal.buyer.known_period)
    own = f"adjusting your orders costs you {amount(cost)}"
    if deal.buyer.stock:
        own = f"your own stock costs you {amount(abs(cost))} {'more' if cost >= 0 else 'less'}"
    return (
        f"New terms save the two companies {saved}: "
        f"the supplier saves {amount(outcome.supplier_savings)}, and {own}."
    )


def stop(deal: Deal) -> str:
    """Say why the search ended."""
    if deal.buyer.stock and deal.outcome.stop_reason == "converged":
        return "Converged: no nearby smoothing or promise was found to be better."
    return _STOPS[deal.outcome.stop_reason]


def service(deal: Deal) -> str:
    """Say what stays the same, and what service is promised."""
    buyer, terms = deal.buyer, deal.outcome.terms
    promises = (
        (
            "stockout probability",
            probability,
            buyer.stockout_probability,
            terms.stockout_probability,
        ),
        ("fill rate", fill_rate, buyer.fill_rate, terms.fill_rate),
    )
    changes = " and ".join(
        f"the {name} {'stays at' if new == old else f'goes from {write(old)} to'} {write(new)}"
        for name, write, old, new in promises
        if old and new
    )
    return f"Your mean order stays at {amount(buyer.demand.mean)} per {buyer.slot}, and {changes}."


def rebate(deal: Deal) -> float:
    """Return the rebate signed for or, without a contract, the one to ask for."""
    return deal.contract.rebate if deal.contract else asking_rebate(deal.buyer, deal.outcome)


def settlement(deal: Deal) -> str:
    """Say whether a contract exists, and what the buyer gains by it."""
    cost, unit = deal.outcome.adjustment_cost, deal.buyer.slot
    if not deal.outcome.improved:
        return "There is nothing to sign."
    if isinstance(deal.answer, Counteroffer):
        why = "no more than" if deal.answer.rebate <= cost else "after going back on one, against"
        return (
            f"Not signed: the supplier countered with a rebate of {amount(deal.answer.rebate)} "
            f"per {unit}, {why} your cost of {amount(cost)}."
        )
    rebates = per_period(rebate(deal), deal.buyer.known_period)
    gain = f"{rebates}, which leaves you {amount(rebate(deal) - cost)} ahead"
    if deal.contract:
        return f"Signed as contract {deal.contract.id}, with a rebate of {gain}."
    if deal.interrupted:
        return f"Not signed. At these terms you would ask for a rebate of {gain}."
    return f"Not signed. Adding --sign would ask for a rebate of {gain}."


def status(deal: Deal) -> str:
    """Give a product's standing in a word or two."""
    if not deal.outcome.improved:
        return "terms kept"
    if deal.answer:
        return deal.answer.status
    return "interrupted" if deal.interrupted else "not signed"


def catalogue_headline(summary: Summary) -> str:
    """Give a catalogue's result in a sentence. Savings are only added within one unit of time."""
    deals = [deal for deal in summary.values() if isinstance(deal, Deal)]
    better = [deal for deal in deals if deal.outcome.improved]
    totals: dict[str, float] = {}
    for deal in better:
        totals[deal.buyer.slot] = totals.get(deal.buyer.slot, 0.0) + deal.outcome.net_savings
    saved = " plus ".join(f"{amount(total)} per {unit}" for unit, total in totals.items())
    result = (
        f"New terms for {len(better)} of {len(summary)} products save the two companies {saved}"
        if better
        else "No product got better terms"
    )
    signed, failed = sum(bool(deal.contract) for deal in deals), len(failures(summary))
    others = {"failed": failed, "not reached": len(summary) - len(deals) - failed}
    counts = "".join(f", {count} {what}" for what, count in others.items() if count)
    return f"{result}; {signed or 'none'} signed{counts}."
