"""A history, fitted for either kind of buyer, and the commented BUYER file that it makes."""

import json
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from buyer_agent.buyer import Stock
from buyer_agent.negotiation.kinds import GUESSED_COSTS
from shared.arrays import Floats
from shared.demand.fitting import Fit
from shared.demand.series import Series, When
from shared.errors import InputError
from shared.limits import MAX_AMOUNT
from shared.report.numbers import amount
from shared.tables.reading_log import counted
from shared.terminal import plain

_FIXED_LEVEL = (
    "Without --follow, both companies' levels stay fixed while demand moves. They fit this "
    "history, but on later days they often run short several times as often as planned."
)
_WHOLE_UNITS = "All amounts are whole. If orders must be too, give a pack size of 1 (--pack-size)."
_STIFFNESS = 10.0
"""With ζ_i = this·π_i/σ, ordering the mean in every state costs this·σ: like stock, it grows in
step with the quantities, whatever their unit."""


@dataclass(frozen=True)
class Fitted(ABC):
    """A history, its model, and the warnings about the two."""

    series: Series
    stockout_probability: float
    fit: Fit
    notes: list[str]
    """What was changed of the history that was read."""

    warnings: list[str]

    @property
    def amounts(self) -> Floats:
        """The demand in each period."""
        return self.series.amounts

    @property
    def unit(self) -> str:
        """The name of one period."""
        return self.series.unit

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
    def _keys(self, in_catalogue: bool) -> list[str]:
        """Return the lines that follow `stockout_probability`."""

    def text(self, notes: list[str], product: str | None = None) -> str:
        """Return a file that `negotiate` accepts as it stands."""
        lines = [
            *_comment(
                "Made by `buyer-agent fit`. Keep it private: `buyer-agent terms` prints the "
                "part that your supplier may see."
            ),
            "#",
            *_comment(*notes, *self.notes, *self.summary()),
            *_comment(*(f"Warning: {text}" for text in self.warnings)),
            "",
            *([f"product = {json.dumps(product, ensure_ascii=False)}", ""] if product else []),
            *_comment(
                f"The greatest share of {self.unit}s in which the supplier's shelf may be empty. "
                "Put the figure of your present agreement here."
            ),
            f"stockout_probability = {self.stockout_probability}",
            "",
            *self._keys(in_catalogue=product is not None),
        ]
        return "\n".join(lines) + "\n"

    def _demand(self) -> list[str]:
        demand = self.fit.process
        return [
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
    follow: bool
    left_out: tuple[When, ...]

    def states(self) -> list[tuple[float, float, str]]:
        return []

    def summary(self) -> list[str]:
        return [
            f"Demand averages {amount(self.amounts.mean())} per {self.unit}, with a standard "
            f"deviation of {amount(round(float(self.amounts.std()), 9))} and a peak of "
            f"{amount(self.amounts.max())}."
        ]

    def risks(self) -> list[str]:
        whole = not self.stock.pack_size and not (self.amounts % 1).any()
        return [_FIXED_LEVEL] * (not self.follow) + [_WHOLE_UNITS] * whole

    def guesses(self) -> str:
        return "the [stock] table"

    def updated(self, text: str) -> str:
        """Return a BUYER file with this history in place of its own, and all else as it was."""
        top, *tables = re.split(r"(?m)^(?=[ \t]*\[[ \t]*[a-z])", text)
        top, found = re.subn(_key("history"), lambda _: "\n".join(self._history()), top)
        for key, line in self._settings().items():
            top, there = re.subn(_key(key), line, top)
            top = top if there else re.sub(r"(?m)^(?=(#.*\n)*history\b)", f"{line}\n", top, count=1)
        demands = [n for n, table in enumerate(tables) if re.match(r"\s*\[\s*demand\s*]", table)]
        if found != 1 or len(demands) != 1:
            cause = "is not laid out as fit writes it, with a history and a [demand] table"
            raise InputError(cause, remedy="fit the whole history again, with --out")
        # The comments above the chain's keys describe the old chain, and go with it.
        rest = re.sub(r"(?m)^# (Your mean demand|Row i gives).*\n", "", tables[demands[0]])
        rest = re.sub(_key("levels|transitions|mean|standard_deviation") + r"\n?", "", rest)
        heading, _, rest = rest.partition("\n")
        tables[demands[0]] = "\n".join([heading, *self._demand(), rest])
        news = "\n".join(_comment(f"Updated: {' '.join([*self.notes, *self.summary()])}"))
        return "".join([top.replace("\n\n", f"\n{news}\n\n", 1), *tables])

    def _settings(self) -> dict[str, str]:
        """Return the lines, by key, that say when the history was and how it is used."""
        values = {
            "follow": self.follow and "true",
            "first_date": self.series.first_date,
            "leave_out": self.left_out and f"[{', '.join(map(str, self.left_out))}]",
        }
        return {key: f"{key} = {value}" for key, value in values.items() if value}

    def _history(self) -> list[str]:
        orders = " ".join(f"{amount:.10g}," for amount in self.amounts + 0.0)
        lines = textwrap.wrap(orders, 96, break_on_hyphens=False)
        return ["history = [", *(f"    {line}" for line in lines), "]"]

    def _keys(self, in_catalogue: bool) -> list[str]:
        unit, period, stock = self.unit, self.series.period, self.stock
        return [
            *([f'period = "{period}"'] if period else []),
            *self._settings().values(),
            f"# Your orders in each {unit}. Your own numbers are in the last table of this file.",
            *self._history(),
            "",
            "[demand]",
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
            f"pack_size = {stock.pack_size:.12g}" if stock.pack_size else "# pack_size = 12",
            *([f"margin = {stock.margin!r}"] if stock.margin is not None else []),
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

    def _keys(self, in_catalogue: bool) -> list[str]:
        rule, unit = self.fit.rule, self.unit
        spread = float(f"{max(self.amounts.std(), self.amounts.mean() / 100):.2g}")
        cost = min(float(f"{_STIFFNESS / spread:.2g}"), MAX_AMOUNT)
        dormancy = self.series.dormancy() if in_catalogue else None
        hold = "# Remove the next line to let the product be signed.", f'hold = "{dormancy}"', ""
        return [
            *(hold if dormancy else ()),
            *_comment(
                "What it costs you to order something other than your demand, in the supplier's "
                "currency: this number times the square of the difference. It is only a starting "
                f"guess, by which ordering {amount(spread)} more or less than you need for one "
                f"{unit} costs you {amount(cost * spread**2, 2)}. If that really costs you X, "
                f"put X / {amount(spread)}² here before you sign."
            ),
            f"adjustment_costs = {cost!r}",
            "",
            "[demand]",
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


def _key(names: str) -> str:
    """Return a pattern for a TOML key and its value: a word, or a list of numbers or of lists."""
    inside = r"[^\[\]#]++|#.*+"
    return rf"(?m:^[ \t]*(?:{names})[ \t]*=[ \t]*(?:\[(?:{inside}|\[(?:{inside})*])*]|[^\s#]+))"


def _comment(*paragraphs: str) -> list[str]:
    return [f"# {line}" for text in paragraphs for line in textwrap.wrap(plain(text), 96)]


def _rows(key: str, rows: Sequence[Sequence[float]]) -> list[str]:
    return [f"{key} = [", *(f"    {json.dumps(row)}," for row in rows), "]"]
