"""A history under the starting terms and under the new ones, for a buyer with `[stock]`."""

from dataclasses import dataclass

from buyer_agent.contracts.deal import Deal
from buyer_agent.stock.rule import Exposure, OrderRule
from shared.terms import Terms


@dataclass(frozen=True)
class StockPath:
    """One set of terms, carried out on the buyer's history."""

    title: str
    terms: Terms
    rule: OrderRule
    exposure: Exposure


def stock_paths(deal: Deal) -> list[StockPath]:
    """Return the path before the deal and, if there is a deal, after it."""
    buyer, outcome = deal.buyer, deal.outcome
    sides = (
        ("Before", buyer.terms, outcome.baseline_order_rule, outcome.baseline_lateness),
        ("After", outcome.terms, outcome.order_rule, outcome.lateness),
    )
    return [
        StockPath(title, terms, rule, Exposure.of(buyer.history, buyer.stock, rule.smoothing, late))
        for title, terms, rule, late in sides[: 1 + outcome.improved]
        if rule and buyer.history and buyer.stock
    ]
