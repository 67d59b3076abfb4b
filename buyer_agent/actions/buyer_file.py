"""A history, fitted for either kind of buyer, and the commented BUYER file that it makes."""

import json
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from buyer_agent.buyer import Stock
from buyer_agent.negotiation.kinds import GUESSED_COSTS
from shared.arrays import Floats
from shared.demand.fitting import Fit
from shared.limits import MAX_AMOUNT
from shared.report.numbers import amount
from shared.tables.reading_log import counted
from shared.terminal import plain

_STIFFNESS = 10.0
"""With ζ_i = this·π_i/σ, ordering the mean in every state costs this·σ: like stock, it grows in
step with the quantities, whatever their unit."""


@dataclass(frozen=True)
class Fitted(ABC):
    """A history, its model, and the warnings about the two."""

    amounts: Floats
    dates: list[date] | None
    stockout_probability: float
    fit: Fit
    warnings: list[str]

    @property
    def unit(self) -> str:
        """The name of one period."""
        return self.fit.rule.period or "period"

    def variance_kept(self) -> str:
        """List the share of the variance of each window's total that the model has."""
        ratios = self.fit.variance_ratios.items()
        return ", ".join(f"{window}-{self.unit} {ratio:,.0%}" for window, ratio in ratios)

    def states(self) -> list[tuple[float, float, str]]:
        """Return each state that the contract rests on: its level, its share and its condition."""
        process = self.fit.process
        shares = process.stationary.tolist()
        return list(zip(process.levels, shares, self.fit.rule.describe(), strict=True))

    @abstractmethod
    def summary(self) -> list[str]:
        """Describe the history or, where the contract will rest on the model, how true that is."""

    @abstractmethod
    def risks(self) -> list[str]:
        """Say what this kind of file leaves out."""

    @abstractmethod
    def guesses(self) -> str:
        """Name the part of the file that the buyer must check."""

    @abstractmethod
    def _keys(self) -> list[str]:
        """Return the lines that follow `stockout_probability`."""

    def text(self, notes: list[str], product: str | None = None) -> str:
        """Return a file that `negotiate` accepts as it stands."""
        lines = [
            *_comment(
                "Made by `buyer-agent fit`. Keep it private: `buyer-agent terms` prints the "
                "part that your supplier may see."
            ),
            "#",
            *_comment(*notes, *self.summary(), *(f"Warning: {text}" for text in self.warnings)),
            "",
            *([f"product = {json.dumps(product, ensure_ascii=False)}", ""] if product else []),
            *_comment(
                f"The greatest share of {self.unit}s in which the supplier's shelf may be empty. "
                "Put the figure of your present agreement here."
            ),
            f"stockout_probability = {self.stockout_probability}",
            "",
            *self._keys(),
        ]
        return "\n".join(lines) + "\n"

    def _demand(self) -> list[str]:
        demand = self.fit.process
        return [
            "[demand]",
            f"# Your mean demand in each state, and the share of {self.unit}s in it.",
            "levels = [",
            *(
                f"    {level!r},  # {state}: {share:.1%}, {condition}"
                for state, (level, share, condition) in enumerate(Fitted.states(self), start=1)
            ),
            "]",
            "# Row i gives the chances of each next state after state i.",
            *_rows("transitions", demand.transitions),
        ]


@dataclass(frozen=True)
class FittedStock(Fitted):
    """For a buyer that holds stock. Its contract rests on the history, and not on the model."""

    stock: Stock

    def states(self) -> list[tuple[float, float, str]]:
        return []

    def summary(self) -> list[str]:
        return [
            f"Demand averages {amount(self.amounts.mean())} per {self.unit}, with a standard "
            f"deviation of {amount(round(float(self.amounts.std()), 9))} and a peak of "
            f"{amount(self.amounts.max())}."
        ]

    def risks(self) -> list[str]:
        return []

    def guesses(self) -> str:
        return "the [stock] table"

    def _keys(self) -> list[str]:
        unit, period, stock = self.unit, self.fit.rule.period, self.stock
        orders = " ".join(f"{amount:.10g}," for amount in self.amounts + 0.0)
        return [
            *([f'period = "{period}"'] if period else []),
            *([f"first_date = {self.dates[0]}"] if self.dates else []),
            f"# Your orders in each {unit}. Your own numbers are in the last table of this file.",
            "history = [",
            *(f"    {line}" for line in textwrap.wrap(orders, 96, break_on_hyphens=False)),
            "]",
            "",
            *self._demand(),
            "",
            "[stock]",
            f"# What it costs you to hold one unit for one {unit}, in the supplier's currency.",
            f"holding_cost = {stock.holding_cost!r}",
            f"# The greatest share of {unit}s that may end with your own demand unmet.",
            f"shortage_probability = {stock.shortage_probability!r}",
            f"# The {unit}s that goods take from the supplier's shelf to yours.",
            f"transit_time = {stock.transit_time}",
            "# Optional: the greatest stockout probability that you would agree to; the most "
            "that you",
            "# can hold; and the size of a pack, if orders are whole packs (1 for whole units).",
            f"# loosest = {stock.loosest}",
            "# storage = 5000",
            "# pack_size = 12",
        ]


@dataclass(frozen=True)
class FittedStates(Fitted):
    """For the paper's buyer, whose contract fixes an order for each of the model's states."""

    def summary(self) -> list[str]:
        return [
            f"The model has {counted(self.fit.rule.states, 'state')}, "
            f"and keeps the mean of {amount(self.amounts.mean())} per {self.unit}.",
            f"Variance of totals kept: {self.variance_kept()}.",
        ]

    def risks(self) -> list[str]:
        return [GUESSED_COSTS]

    def guesses(self) -> str:
        return "adjustment_costs"

    def _keys(self) -> list[str]:
        rule, unit = self.fit.rule, self.unit
        spread = float(f"{max(self.amounts.std(), self.amounts.mean() / 100):.2g}")
        cost = min(float(f"{_STIFFNESS / spread:.2g}"), MAX_AMOUNT)
        return [
            *_comment(
                "What it costs you to order something other than your demand, in the supplier's "
                "currency: this number times the square of the difference. It is only a starting "
                f"guess, by which ordering {amount(spread)} more or less than you need for one "
                f"{unit} costs you {amount(cost * spread**2, 2)}. If that really costs you X, "
                f"put X / {amount(spread)}² here before you sign."
            ),
            f"adjustment_costs = {cost!r}",
            "",
            *self._demand(),
            "",
            *_comment(f"The rule that tells which state a {unit} is in. {rule.define_recent()}"),
            "[state_rule]",
            *(
                f"{key} = {json.dumps(value)}"
                for key, value in rule.model_dump(
                    exclude={"demand_cuts"}, exclude_none=True
                ).items()
            ),
            *_rows("demand_cuts", rule.demand_cuts),
        ]


def _comment(*paragraphs: str) -> list[str]:
    return [f"# {line}" for text in paragraphs for line in textwrap.wrap(plain(text), 96)]


def _rows(key: str, rows: Sequence[Sequence[float]]) -> list[str]:
    return [f"{key} = [", *(f"    {json.dumps(row)}," for row in rows), "]"]
