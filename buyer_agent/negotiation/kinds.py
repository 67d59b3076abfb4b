"""The two kinds of buyer, and all that differs between them short of a report.

The paper's buyer reshapes its demand, and pays ζ of (17) for that. One with `[stock]` cannot, and
pays for smoother orders or a looser promise in stock. `kind_of` alone asks which a file is.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from buyer_agent.buyer import MAX_MARGIN, Buyer, Stock
from buyer_agent.negotiation import MAX_ROUNDS, Method
from buyer_agent.negotiation.objective import Objective
from buyer_agent.negotiation.ordering import (
    Agreed,
    AgreedLevels,
    AgreedRule,
    Particulars,
    StockPath,
)
from buyer_agent.negotiation.paper.descent import Descent
from buyer_agent.negotiation.results import OnRound, Outcome, QuotingSupplier, Supplier
from buyer_agent.negotiation.stock.rule import rule_for
from buyer_agent.negotiation.stock.search import StockObjective
from shared.contracts.statement import chance_of
from shared.demand.series import Series
from shared.errors import InputError
from shared.model import Model
from shared.report.numbers import amount, fill_rate, share
from shared.terms import Terms

GUESSED_COSTS = (
    "Savings reckoned on a guessed ζ (adjustment_costs) leave out the stock that smoother orders "
    "make you hold, which can cost more than the supplier saves. Unless you can reshape your "
    "demand itself, run fit with --holding-cost."
)
_SAME_LEVEL = 0.01
_UNLIKELY, _SPELL = 0.05, 2
"""A backtest's miss is put down to chance unless a kept promise does as badly this seldom, with
misses in spells of this mean length."""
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

    def warnings(self, outcome: Outcome) -> list[str]:
        """Say why a deal may be worth less than its figures."""
        dormant = [f"This product is dormant: {why}." for why in [self.dormancy()] if why]
        return mistaken_promise(self.buyer.stockout_probability) + dormant

    @abstractmethod
    def agreed(self, terms: Terms, given: Particulars, place: str) -> Agreed:
        """Return what to order by, or raise if the document at `place` is not this buyer's."""

    @abstractmethod
    def with_stock(self, refusal: InputError) -> "StockBuyer":
        """Return the buyer, for a use that only one with `[stock]` has, or raise `refusal`."""

    @abstractmethod
    def dormancy(self) -> str | None:
        """Say why a catalogue should not sign for this product unasked, if it should not."""

    @cached_property
    def series(self) -> Series:
        """The history in the buyer's file, which may be empty."""
        buyer = self.buyer
        return Series(np.array(buyer.history or (), float), buyer.known_period, buyer.first_date)

    def details(self, outcome: Outcome) -> dict[str, object]:
        """Return what the buyer's copy adds to a contract, so that it can be carried out."""
        parts: dict[str, Model | None] = {
            "state_rule": self.buyer.state_rule,
            "order_rule": outcome.order_rule,
            "lateness": outcome.lateness,
            "level_for": outcome.level_for,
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
        return guessed + super().warnings(outcome)

    def agreed(self, terms: Terms, given: Particulars, place: str) -> Agreed:
        agreed, own = terms.demand, self.buyer.demand
        if terms.history:
            raise InputError("is for a buyer with [stock]", place=place, remedy=_OTHER_FILE)
        if len(agreed.levels) != len(own.levels) or np.abs(agreed.matrix - own.matrix).max() > 1e-6:
            cause = "has other states than the buyer file"
            raise InputError(cause, place=place, remedy=_OTHER_FILE)
        return AgreedLevels(terms, self.series, [], self.buyer.state_rule)

    def with_stock(self, refusal: InputError) -> "StockBuyer":
        raise refusal

    def dormancy(self) -> str | None:
        return self.buyer.hold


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
        level, moving = amount(rule.order_up_to, 5), []
        if rule.cover and rule.constant is not None:
            sign = "plus" if rule.constant >= 0 else "less"
            level, moving = (
                "your level",
                [
                    f"The level follows demand: it is {amount(rule.cover)} times the index of your "
                    f"demand, {sign} {amount(abs(rule.constant), 5)}. At the end of your "
                    f"history that is {level}; buyer-agent order --history gives today's."
                ],
            )
        part = "" if rule.smoothing == 1 else f"{rule.smoothing:g} of "
        packs = f", to the nearest pack of {amount(pack_size, 9)}" if pack_size else ""
        return [
            f"After each {self.buyer.slot}'s demand, order {part}the gap between "
            f"{level} and your position{packs}.",
            *moving,
            "Your position is your stock on hand, plus all that you have ordered and not received, "
            "less any demand that you have not met. buyer-agent order does the sum.",
        ]

    def warnings(self, outcome: Outcome) -> list[str]:
        warnings = super().warnings(outcome) + self.series.misleading(option="fit --leave-out")
        warnings += self.stock.doubts(len(self.history), self.buyer.slot)
        if not (test := outcome.backtest) or not (breaches := self.breaches(outcome)):
            return warnings
        remedies = []
        if "buyer" in breaches and test.margin:
            # The backtest's levels had the file's margin already.
            margin = math.ceil(100 * (1 + (self.stock.margin or 0)) * (1 + test.margin) - 100.001)
            remedies.append(
                f"A level {test.margin:.0%} higher would have kept your target: put "
                f"margin = {margin / 100:g} under [stock], and negotiate again."
                if margin <= 100 * MAX_MARGIN
                else "No margin would have kept your target."
            )
            if test.margin > 1:
                remedies.append(
                    "With so large a miss, look first for an order that will not recur."
                )
        if "supplier" in breaches:
            remedies.append("Ask the supplier to backtest its plan, which may advise it a margin.")
        if not self.buyer.follow:
            remedies.append("Levels that follow demand (fit --follow) often mend this.")
        return [
            *warnings,
            f"On the later {self.buyer.slot}s of your history, a deal made on the earlier ones "
            f"broke its promise: {', and '.join(breaches.values())}. {' '.join(remedies)}".strip(),
        ]

    def breaches(self, outcome: Outcome) -> dict[str, str]:
        """Say how the "supplier" and the "buyer" missed in the backtest, if by more than chance."""
        if not (test := outcome.backtest):
            return {}
        terms, slots, found = outcome.terms, f"{self.buyer.slot}s", {}

        def missed(seen: float | None, allowed: float | None) -> bool:
            if seen is None or allowed is None or seen <= allowed:
                return False
            return (
                chance_of(max(round(seen * test.slots), 1), test.slots, allowed, _SPELL) < _UNLIKELY
            )

        if missed(test.stockout_probability, chance := terms.stockout_probability):
            found["supplier"] = (
                f"the supplier ran out in {share(test.stockout_probability or 0)} of {slots}, "
                f"against {share(chance or 0)}"
            )
        elif (
            terms.fill_rate
            and test.fill_rate is not None
            and missed(1 - test.fill_rate, 1 - terms.fill_rate)
        ):
            found["supplier"] = (
                f"the supplier's fill rate was {fill_rate(test.fill_rate)}, "
                f"against {fill_rate(terms.fill_rate)}"
            )
        if missed(test.shortages, target := self.stock.shortage_probability):
            found["buyer"] = (
                f"you ran short in {share(test.shortages)} of {slots}, against {share(target)}"
            )
        return found

    def agreed(self, terms: Terms, given: Particulars, place: str) -> Agreed:
        """The supplier's own copy lacks the level, which is then worked out anew."""
        rule, lateness = given.order_rule, given.lateness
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
        warnings = self._other_settings(terms, given, place)
        # Contracts from before there were signatures had no margin either, and keep their rule.
        margin = bool(given.signature or terms.index)
        rule = rule or rule_for(terms, self.stock, lateness, margin=margin)
        past = Series(np.array(terms.history), self.series.period, terms.first_date)
        if longer := self._continuing(past):
            return AgreedRule(terms, longer, warnings, self.stock, rule, lateness)
        warnings.append(
            f"{place} was negotiated on another history than your buyer file has; "
            "check that it is for this product."
        )
        return AgreedRule(terms, past, warnings, self.stock, rule, lateness)

    def _other_settings(self, terms: Terms, given: Particulars, place: str) -> list[str]:
        """Warn if the buyer file has changed, since the deal, in what the level rests on."""
        if settings := given.level_for:
            return [
                f"{place} has a level for a {key} of {was:g}, but your buyer file has {now:g}; "
                "negotiate again."
                for key, was in settings
                if (now := getattr(self.stock, key) or 0) != was
            ]
        if not (rule := given.order_rule) or rule.cover:
            return []
        level = rule_for(terms, self.stock, given.lateness, margin=False).order_up_to
        if math.isclose(rule.order_up_to, level, rel_tol=_SAME_LEVEL):
            return []
        return [
            f"{place} orders up to {amount(rule.order_up_to, 5)}, but the transit_time and "
            f"shortage_probability in your buyer file call for {amount(level, 5)}; negotiate again."
        ]

    def _continuing(self, agreed: Series) -> Series | None:
        """Return the agreed history and then the file's later slots, if the file continues it.

        Since the deal, the file may have dropped its oldest slots and left a few orders out.
        """
        own, first = self.series, agreed.first_date
        start = agreed.slot(own.first_date) if first and own.first_date not in {None, first} else 0
        if start is None or len(own.amounts) < len(common := agreed.amounts[start:]):
            return None
        if np.count_nonzero(own.amounts[: len(common)] != common) > len(self.buyer.leave_out):
            return None
        amounts = np.append(agreed.amounts, own.amounts[len(common) :])
        return Series(amounts, own.period, first or own.first_date)

    def with_stock(self, refusal: InputError) -> "StockBuyer":
        return self

    def dormancy(self) -> str | None:
        return self.buyer.hold or self.series.dormancy()

    def paths(self, outcome: Outcome) -> dict[str, StockPath]:
        """Return the history "Before" the deal and, if there is a deal, "After" it."""
        sides = (
            ("Before", self.buyer.terms, outcome.baseline_order_rule, outcome.baseline_lateness),
            ("After", outcome.terms, outcome.order_rule, outcome.lateness),
        )
        series = self.series
        return {
            title: AgreedRule(terms, series, [], self.stock, rule, late).path(series.amounts)
            for title, terms, rule, late in sides[: 1 + outcome.improved]
            if rule
        }
