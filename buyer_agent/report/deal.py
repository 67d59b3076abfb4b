"""One deal in a planner's words and tables, for the terminal and the pages alike.

`view_of` picks the view that suits the kind of buyer, so that no report need ask.
"""

from abc import ABC, abstractmethod
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

from buyer_agent.buyer import Buyer
from buyer_agent.contracts.deal import Deal, asking_rebate
from buyer_agent.negotiation.kinds import Kind, PaperBuyer, StockBuyer, kind_of
from buyer_agent.negotiation.ordering import StockPath
from buyer_agent.negotiation.results import Round
from shared.contracts.term import span
from shared.protocol import Counteroffer
from shared.report.numbers import amount, fill_rate, per_period, percent, probability, share
from shared.report.table import TextTable

K = TypeVar("K", bound=Kind)

_MOST_STATES_SHOWN = 3
_STOPS = {
    "no_better_step": "Stopped because no trial step gained what the gradient promised. The "
    "supplier's cost has a corner or is noisy here, so better terms may exist.",
    "round_limit": "Stopped at the limit on rounds while still gaining, so better terms probably "
    "exist. Raise --max-rounds to look for them.",
    "question_limit": "Stopped at the supplier's limit on questions for today, so better terms "
    "may exist. These are the best so far, and they can be signed.",
    "interrupted": "Interrupted: these are the best terms so far, and nothing was signed.",
}


def figure(value: float | None) -> str:
    """Write a number, or a dash where there is none."""
    return "–" if value is None else amount(value)


class View(ABC, Generic[K]):
    """What is said of any deal."""

    template: ClassVar[str]
    converged: ClassVar[str]
    nothing: ClassVar[str]
    kept: ClassVar[str]
    footnote: ClassVar[tuple[str, ...]] = ()

    def __init__(self, deal: Deal, kind: K) -> None:
        self.deal, self.kind, self.buyer, self.outcome = deal, kind, deal.buyer, deal.outcome

    @staticmethod
    @abstractmethod
    def cells(buyer: Buyer, row: Round) -> tuple[dict[str, str], int]:
        """Return a row like those of the paper's Table 1, and the least width of its columns."""

    @abstractmethod
    def table(self) -> TextTable | None:
        """Return the figures before and after, unless the supplier gave none."""

    @abstractmethod
    def own_cost(self) -> str:
        """Say what the new terms cost the buyer."""

    def headline(self) -> str:
        """Give the result in a sentence."""
        if not self.outcome.improved:
            return f"{self.nothing}{'' if self.deal.in_force else self.kept}.{self.caveat()}"
        saved = per_period(self.outcome.net_savings, self.buyer.known_period)
        return (
            f"New terms save the two companies {saved}: "
            f"the supplier saves {amount(self.outcome.supplier_savings)}, and {self.own_cost()}."
            f"{self.caveat()}"
        )

    def caveat(self) -> str:
        """Return what the headline must add, after a space, if a backtest went badly."""
        found = []
        if breaches := self.breaches():
            found.append(f"the promise was broken: {', and '.join(breaches)}")
        if loss := self.deal.loss:
            found.append(f"such a deal lost {per_period(loss, self.buyer.known_period)}")
        return f" But in a backtest {'; and '.join(found)}." if found else ""

    def breaches(self) -> list[str]:
        """Say how either company missed its target in a backtest, if by more than chance."""
        return []

    def backtest(self) -> list[str]:
        """Say how such a deal fared on slots that it had not seen, if that was tried."""
        return []

    def stop(self) -> str:
        """Say why the search ended."""
        return _STOPS.get(self.outcome.stop_reason, self.converged)

    def service(self) -> str:
        """Say what stays the same, and what service is promised."""
        if self.deal.in_force and not self.outcome.improved:
            return "Keep ordering by your contract, and not by these figures."
        buyer, terms = self.buyer, self.outcome.terms
        chances = buyer.stockout_probability, terms.stockout_probability
        promises = (
            ("stockout probability", probability, *chances),
            ("fill rate", fill_rate, buyer.fill_rate, terms.fill_rate),
        )
        changes = " and ".join(
            f"the {name} {'stays at' if new == old else f'goes from {write(old)} to'} {write(new)}"
            for name, write, old, new in promises
            if old and new
        )
        mean = f"{amount(buyer.demand.mean)} per {buyer.slot}"
        return f"Your mean order stays at {mean}, and {changes}."

    def rebate(self) -> float:
        """Return the rebate signed for or, without a contract, the one to ask for."""
        contract = self.deal.contract
        return contract.rebate if contract else asking_rebate(self.buyer, self.outcome)

    def settlement(self) -> str:
        """Say whether a contract exists, and what the buyer gains by it."""
        deal, cost = self.deal, self.outcome.adjustment_cost
        if not self.outcome.improved:
            return "There is nothing to sign."
        if isinstance(deal.answer, Counteroffer):
            offered = deal.answer.rebate
            why = "no more than" if offered <= cost else "after going back on one, against"
            return (
                f"Not signed: the supplier countered with a rebate of {amount(offered)} "
                f"per {self.buyer.slot}, {why} your cost of {amount(cost)}."
            )
        rebates = per_period(self.rebate(), self.buyer.known_period)
        gain = f"{rebates}, which leaves you {amount(self.rebate() - cost)} ahead"
        if deal.contract:
            return f"Signed as contract {deal.contract.id}, with a rebate of {gain}."
        if deal.interrupted:
            return f"Not signed. At these terms you would ask for a rebate of {gain}."
        return f"Not signed. Adding --sign would ask for a rebate of {gain}."

    def promise(self) -> dict[str, float | None]:
        """Return the promise and smoothing of the terms found, or of the contract that stays."""
        stays = self.deal.in_force if not self.outcome.improved else None
        terms = stays.document["terms"] if stays else dict(self.outcome.terms)
        return {key: terms.get(key) for key in ("stockout_probability", "fill_rate", "smoothing")}

    def ends(self) -> date | None:
        """Return the last day of the contract that was signed, or else of the one in force."""
        contract = self.deal.contract or self.deal.in_force
        return span(contract).last if contract else None

    def status(self) -> str:
        """Give the product's standing in a word or two."""
        if not self.outcome.improved:
            return "terms kept"
        if self.deal.answer:
            return self.deal.answer.status
        return "interrupted" if self.deal.interrupted else "not signed"


class PaperView(View[PaperBuyer]):
    """Shows each state's order and price."""

    template = "states.html"
    converged = "Converged: what is left to gain is within the noise of the supplier's figures."
    nothing, kept = "Nothing was found that beats your starting terms", ", so they are kept"
    footnote = ("A price is what one more unit, ordered in that state, costs the supplier.", "")

    @staticmethod
    def cells(buyer: Buyer, row: Round) -> tuple[dict[str, str], int]:
        rest = (_promises(row) if buyer.service else {}) | _money(row)
        if len(row.levels) > _MOST_STATES_SHOWN:
            least, most = amount(min(row.levels)), amount(max(row.levels))
            return {"Least order": least, "Most order": most} | rest, 11
        orders = {f"Order {n}": amount(level) for n, level in enumerate(row.levels, 1)}
        prices = enumerate(row.price_signals or [None] * len(row.levels), 1)
        return orders | rest | {f"Price {n}": figure(price) for n, price in prices}, 7

    def table(self) -> TextTable:
        first, last = self.outcome.iterations[0], self.outcome.iterations[-1]
        unknown = [None] * len(first.levels)
        columns = first.levels, last.levels, first.price_signals, last.price_signals
        numbers = zip(*(column or unknown for column in columns), strict=True)
        states = enumerate(zip(self.buyer.demand.stationary.tolist(), numbers, strict=True), 1)
        titles = "Order before", "Order after", "Price before", "Price after"
        return TextTable(
            ("State", "Share of time", *titles),
            [(str(state), percent(time), *map(figure, row)) for state, (time, row) in states],
        )

    def own_cost(self) -> str:
        return f"adjusting your orders costs you {amount(self.outcome.adjustment_cost)}"


class StockView(View[StockBuyer]):
    """Shows what the history would have been like, before and after."""

    template = "stock.html"
    converged = "Converged: no nearby smoothing or promise was found to be better."
    nothing, kept = "No terms were found that pay for the two companies", ", so yours are kept"

    @cached_property
    def paths(self) -> dict[str, StockPath]:
        """The history before the deal and, if there is a deal, after it."""
        return self.kind.paths(self.outcome)

    @staticmethod
    def cells(buyer: Buyer, row: Round) -> tuple[dict[str, str], int]:
        rule = row.order_rule
        smoothing, level = (rule.smoothing, rule.order_up_to) if rule else (None, None)
        cells = {"Smoothing": figure(smoothing), "Order up to": figure(level)}
        return cells | _promises(row) | _money(row), 11

    def table(self) -> TextTable | None:
        if not (columns := [self._figures(path) for path in self.paths.values()]):
            return None
        rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
        return TextTable(("On your history", *self.paths), rows, words=(0,))

    def own_cost(self) -> str:
        cost = self.outcome.adjustment_cost
        return f"your own stock costs you {amount(abs(cost))} {'more' if cost >= 0 else 'less'}"

    def breaches(self) -> list[str]:
        return [*self.kind.breaches(self.outcome).values()]

    def backtest(self) -> list[str]:
        test, terms, slots = self.outcome.backtest, self.outcome.terms, f"{self.buyer.slot}s"
        if not test:
            return []
        target = share(self.kind.stock.shortage_probability)
        subject = (
            "such a deal" if self.outcome.improved else "your starting terms, with a fixed level"
        )
        short = share(test.shortages)
        lines = [
            f"Backtest: {subject}, set on the first {test.seen:,} {slots} alone and "
            f"carried out on the other {test.slots:,}.",
            f"You ran short in {short} of those {slots}; your target is {target}.",
        ]
        if terms.stockout_probability and test.stockout_probability is not None:
            lines.append(
                f"The supplier ran out in {share(test.stockout_probability)}; "
                f"it promises {share(terms.stockout_probability)}."
            )
        if terms.fill_rate and test.fill_rate is not None:
            rates = fill_rate(test.fill_rate), fill_rate(terms.fill_rate)
            lines.append(f"The supplier's fill rate was {rates[0]}; it promises {rates[1]}.")
        if test.net_savings is None:
            lines.append(
                "The supplier gave no backtest, so it was taken to be as late as it quoted."
            )
        elif self.outcome.improved:
            result = "saved" if test.net_savings >= 0 else "lost"
            sum_ = per_period(abs(test.net_savings), self.buyer.known_period)
            lines.append(f"The two companies {result} {sum_}.")
        return lines

    def _figures(self, path: StockPath) -> dict[str, str]:
        terms, rule, unit, figures = path.agreed.terms, path.agreed.rule, self.buyer.slot, {}
        if terms.stockout_probability:
            figures["Supplier's stockout probability"] = probability(terms.stockout_probability)
        if terms.fill_rate:
            figures["Supplier's fill rate"] = fill_rate(terms.fill_rate)
        return figures | {
            "Smoothing": amount(rule.smoothing),
            "Order-up-to level": amount(rule.order_up_to, 5) + " now" * path.agreed.moves,
            "Standard deviation of orders": amount(round(float(path.orders.std()), 9)),
            "Your mean stock": amount(path.mean_stock),
            "Your highest stock": amount(path.peak_stock),
            f"Cost of your stock per {unit}": amount(
                self.kind.stock.holding_cost * path.mean_stock
            ),
            f"Share of {unit}s that you run short": percent(path.shortages),
        }


_VIEWS: dict[type[Kind], type[View[Any]]] = {PaperBuyer: PaperView, StockBuyer: StockView}


def view_of(deal: Deal) -> View[Any]:
    """Return the view of a deal."""
    kind = kind_of(deal.buyer)
    return _VIEWS[type(kind)](deal, kind)


def round_cells(buyer: Buyer, row: Round) -> tuple[dict[str, str], int]:
    """Return the cells of a round that is not yet part of a deal, and their least width."""
    return _VIEWS[type(kind_of(buyer))].cells(buyer, row)


def _promises(row: Round) -> dict[str, str]:
    chance, rate = row.stockout_probability, row.fill_rate
    cells = {"Stockouts": probability(chance)} if chance else {}
    return cells | ({"Fill rate": fill_rate(rate)} if rate else {})


def _money(row: Round) -> dict[str, str]:
    sums = row.supplier_savings, row.adjustment_cost, row.net_savings
    return dict(zip(("Savings", "Your cost", "Net"), map(amount, sums), strict=True))
