"""The two kinds of buyer, and all that differs between them short of a report.

The paper's buyer reshapes its demand, and pays ζ of (17) for that. One with `[stock]` cannot, and
pays for smoother orders or a looser promise in stock. `kind_of` alone asks which a file is.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from buyer_agent.buyer import Buyer, Stock
from buyer_agent.negotiation import MAX_ROUNDS, Method
from buyer_agent.negotiation.objective import Objective
from buyer_agent.negotiation.ordering import Agreed, AgreedLevels, AgreedRule, StockPath
from buyer_agent.negotiation.paper.descent import Descent
from buyer_agent.negotiation.results import OnRound, OrderRule, Outcome, QuotingSupplier, Supplier
from buyer_agent.negotiation.stock.rule import rule_for
from buyer_agent.negotiation.stock.search import StockObjective
from shared.errors import InputError
from shared.model import Model
from shared.protocol import Lateness
from shared.report.numbers import amount, percent
from shared.terms import Terms

GUESSED_COSTS = (
    "Savings reckoned on a guessed ζ (adjustment_costs) leave out the stock that smoother orders "
    "make you hold, which can cost more than the supplier saves. Unless you can reshape your "
    "demand itself, run fit with --holding-cost."
)
_OTHER_FILE = "give the buyer file with which these terms were negotiated"


def negotiate(
    buyer: Buyer,
    supplier: Supplier,
    *,
    method: Method = Method.CONDITIONAL_GRADIENT,
    max_rounds: int = MAX_ROUNDS,
    on_round: OnRound = lambda _: None,
) -> Outcome:
    """Minimise C_R + C_M over Ξ.

    A `KeyboardInterrupt`, or the supplier's limit on questions, ends the search with the best
    terms so far.
    """
    return kind_of(buyer).objective(supplier, method).minimise(max_rounds, on_round)


def kind_of(buyer: Buyer) -> "Kind":
    """Return the one kind of buyer that a file describes."""
    if buyer.stock and buyer.history:
        return StockBuyer(buyer, buyer.stock, buyer.history)
    return PaperBuyer(buyer)


def mistaken_promise(chance: float | None) -> list[str]:
    """Warn of a stockout probability that is most likely a service level."""
    if not chance or chance <= 0.5:
        return []
    return [
        f"A stockout_probability of {chance:g} lets the supplier be out of stock most of the "
        f"time. If that is a service level, put {1 - chance:.6g}."
    ]


@dataclass(frozen=True)
class Kind(ABC):
    """What either kind of buyer can do."""

    buyer: Buyer

    @property
    def transit_time(self) -> int:
        """The slots from the supplier's shelf to the buyer's, as far as they are known."""
        return 0

    @abstractmethod
    def objective(self, supplier: Supplier, method: Method) -> Objective:
        """Return the search that suits this buyer."""

    @abstractmethod
    def instructions(self, outcome: Outcome) -> list[str]:
        """Tell the buyer what to order, in words."""

    @abstractmethod
    def warnings(self, outcome: Outcome) -> list[str]:
        """Say why a deal may be worth less than its figures."""

    @abstractmethod
    def agreed(
        self, terms: Terms, rule: OrderRule | None, lateness: Lateness | None, place: str
    ) -> Agreed:
        """Return what to order by, or raise if the document at `place` is not this buyer's."""

    def details(self, outcome: Outcome) -> dict[str, object]:
        """Return what the buyer's copy adds to a contract, so that it can be carried out."""
        parts: dict[str, Model | None] = {
            "state_rule": self.buyer.state_rule,
            "order_rule": outcome.order_rule,
            "lateness": outcome.lateness,
        }
        dumps = {key: p.model_dump(mode="json", exclude_none=True) for key, p in parts.items() if p}
        return {"orders": self.instructions(outcome), **dumps}


@dataclass(frozen=True)
class PaperBuyer(Kind):
    """Orders one agreed level in each state of its demand."""

    def objective(self, supplier: Supplier, method: Method) -> Objective:
        return Descent(self.buyer, supplier, method)

    def instructions(self, outcome: Outcome) -> list[str]:
        rule, olds = self.buyer.state_rule, self.buyer.demand.levels
        plain = [f"whenever you would have ordered {amount(old)}" for old in olds]
        states = zip(outcome.terms.demand.levels, rule.describe() if rule else plain, strict=True)
        lines = [
            f"State {state}: order {amount(level)} {condition}."
            for state, (level, condition) in enumerate(states, start=1)
        ]
        return [*lines, *filter(None, [rule.define_recent() if rule else ""])]

    def warnings(self, outcome: Outcome) -> list[str]:
        guessed = [GUESSED_COSTS] if self.buyer.state_rule else []
        return guessed + mistaken_promise(self.buyer.stockout_probability)

    def agreed(
        self, terms: Terms, rule: OrderRule | None, lateness: Lateness | None, place: str
    ) -> Agreed:
        agreed, own = terms.demand, self.buyer.demand
        if terms.history:
            raise InputError("is for a buyer with [stock]", place=place, remedy=_OTHER_FILE)
        if len(agreed.levels) != len(own.levels) or np.abs(agreed.matrix - own.matrix).max() > 1e-6:
            cause = "has other states than the buyer file"
            raise InputError(cause, place=place, remedy=_OTHER_FILE)
        return AgreedLevels(terms, [], self.buyer.state_rule)


@dataclass(frozen=True)
class StockBuyer(Kind):
    """Orders a share of the gap between a level and its position."""

    stock: Stock
    history: tuple[float, ...]

    @property
    def transit_time(self) -> int:
        return self.stock.transit_time

    def objective(self, supplier: Supplier, method: Method) -> Objective:
        if method is not Method.CONDITIONAL_GRADIENT:
            raise InputError("--method is for a buyer without [stock]; leave it out.")
        if not isinstance(supplier, QuotingSupplier):
            raise InputError("a buyer with [stock] needs a supplier that has the method quote.")
        return StockObjective(self.buyer.terms, self.history, self.stock, supplier)

    def instructions(self, outcome: Outcome) -> list[str]:
        rule, pack_size = outcome.order_rule, outcome.terms.pack_size
        if not rule:  # The search was cut short before its first answer.
            return []
        share = "" if rule.smoothing == 1 else f"{rule.smoothing:g} of "
        packs = f", to the nearest pack of {amount(pack_size, 9)}" if pack_size else ""
        return [
            f"After each {self.buyer.slot}'s demand, order {share}the gap between "
            f"{amount(rule.order_up_to, 5)} and your position{packs}.",
            "Your position is your stock on hand, plus all that you have ordered and not received, "
            "less any demand that you have not met. buyer-agent order does the sum.",
        ]

    def warnings(self, outcome: Outcome) -> list[str]:
        warnings, unit = mistaken_promise(self.buyer.stockout_probability), self.buyer.slot
        if not outcome.order_rule:
            return warnings
        target = self.stock.shortage_probability
        warnings += self.stock.doubts(len(self.history), unit)
        if outcome.backtest and (unseen := outcome.backtest.shortages) > 2 * target:
            warnings.append(
                f"A level set on the first half of your history would have run short in about "
                f"{percent(unseen)} of {unit}s in the second, against a target of "
                f"{percent(target)}. Your demand has changed, or its peaks are too few to go by; "
                "fit and negotiate again as orders come in."
            )
        return warnings

    def agreed(
        self, terms: Terms, rule: OrderRule | None, lateness: Lateness | None, place: str
    ) -> Agreed:
        """The supplier's own copy lacks the level, which is then worked out anew."""
        if not terms.history or not (rule or lateness):
            remedy = (
                "give your copy of the contract, or what negotiate --json printed for a buyer "
                "with [stock]"
            )
            raise InputError("has no order rule", place=place, remedy=remedy)
        for key, own in (("product", self.buyer.product), ("period", self.buyer.known_period)):
            if own and getattr(terms, key) not in {None, own}:
                cause = f"is for another {key} than the buyer file"
                raise InputError(cause, place=place, remedy=_OTHER_FILE)
        if terms.pack_size != self.stock.pack_size:
            cause = "has another pack_size than the buyer file"
            raise InputError(cause, place=place, remedy="negotiate again")
        own_rule, warnings = rule_for(terms, self.stock, lateness), []
        rule, level = rule or own_rule, own_rule.order_up_to
        if not math.isclose(rule.order_up_to, level, rel_tol=1e-3):
            warnings.append(
                f"{place} orders up to {amount(rule.order_up_to, 5)}, but the transit_time and "
                f"shortage_probability in your buyer file call for {amount(level, 5)}; "
                "negotiate again."
            )
        return AgreedRule(terms, warnings, self.stock, rule, lateness, self.buyer.known_period)

    def paths(self, outcome: Outcome) -> dict[str, StockPath]:
        """Return the history "Before" the deal and, if there is a deal, "After" it."""
        sides = (
            ("Before", self.buyer.terms, outcome.baseline_order_rule, outcome.baseline_lateness),
            ("After", outcome.terms, outcome.order_rule, outcome.lateness),
        )
        period = self.buyer.known_period
        return {
            title: AgreedRule(terms, [], self.stock, rule, late, period).path(self.history)
            for title, terms, rule, late in sides[: 1 + outcome.improved]
            if rule
        }
