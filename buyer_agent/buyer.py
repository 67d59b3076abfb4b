"""The BUYER file: the starting terms, what leaving them costs, and the feasible set Ξ.

One model serves both kinds of buyer, since that is the form of the file. `negotiation.kinds`
turns it into the one that it is.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, ValidationInfo, field_validator, model_validator

from shared.arrays import Floats
from shared.contracts.order_rule import burn_in
from shared.demand.index import VERSION, too_thin
from shared.demand.markov import Demand
from shared.demand.state_rule import StateRule
from shared.errors import InputError
from shared.files.reading import composed, product_files, product_name, read_toml, validated
from shared.limits import (
    MAX_AMOUNT,
    MAX_LEAD_TIME,
    MAX_STATES,
    MIN_MEAN_DEMAND,
    MIN_PERIODS_IN_TERMS,
)
from shared.model import Amount, FillRate, Model, Probability, ProductName, StockoutProbability
from shared.periods import Period
from shared.terms import History, Terms

_PerState = Annotated[tuple[Amount, ...], Field(max_length=MAX_STATES)]
_FIRST_FIELDS = {"product", "least_levels", "greatest_levels", "service", "state_rule"}
"""The optional fields of the first format, which a fingerprint counts even if they are None."""
_FEW_SHORTAGES = 5
MAX_MARGIN = 10
_PER_STATE_KEYS = ("adjustment_costs", "least_levels", "greatest_levels")


class NegotiableService(Model):
    """Lets ε be negotiated, between its starting value ε₀ and `loosest`.

    With a fill rate, the same goes for the share of units that are late.
    """

    adjustment_cost: Amount
    """The buyer pays this times (ln ε − ln ε₀)²."""

    loosest: StockoutProbability


class Stock(Model):
    """What a buyer that holds stock knows of it. Only `pack_size` is ever sent."""

    holding_cost: Annotated[Amount, Field(gt=0)]
    """For one unit and one slot, in the supplier's currency."""

    shortage_probability: Annotated[StockoutProbability, Field(le=0.5)] = 0.01
    """The greatest share of slots that may end with demand unmet."""

    transit_time: Annotated[int, Field(strict=True, ge=0, le=MAX_LEAD_TIME)] = 0
    """Slots from the supplier's shelf to the buyer's."""

    loosest: StockoutProbability = 0.25
    storage: Amount | None = None
    pack_size: Annotated[Amount, Field(ge=MIN_MEAN_DEMAND)] | None = None

    margin: Annotated[Amount, Field(le=MAX_MARGIN)] | None = None
    """The share by which the order-up-to level is raised, as a backtest may advise."""

    def too_short(self, periods: int, unit: str) -> str | None:
        """Say why a history of this length cannot be negotiated on, if it cannot."""
        needed = max(self._periods_needed(1), MIN_PERIODS_IN_TERMS)
        if periods >= needed:
            return None
        return (
            f"a history of {periods:,} {unit}s is too short to show a shortage probability of "
            f"{self.shortage_probability:g}; give at least {needed:,} {unit}s, or allow more "
            "shortages"
        )

    def doubts(self, periods: int, unit: str) -> list[str]:
        """Warn if the order-up-to level would rest on a handful of peaks."""
        if periods >= (needed := self._periods_needed(_FEW_SHORTAGES)):
            return []
        return [
            f"The history is short for a shortage probability of {self.shortage_probability:g}, "
            f"so your stock level rests on its few highest peaks; {needed:,} {unit}s are safer."
        ]

    def _periods_needed(self, shortages: int) -> int:
        """Return the length of a history in which the target allows so many short slots."""
        periods = counted = math.ceil(shortages / self.shortage_probability) + self.transit_time
        while periods - burn_in(periods) < counted:
            periods += 1
        return periods


class Buyer(Model):
    """The buyer's file. Of all this, only `terms` is ever sent to the supplier."""

    demand: Demand
    stockout_probability: StockoutProbability | None = None
    product: ProductName | None = None

    adjustment_costs: _PerState | None = None
    """ζ. In the file, one number c stands for ζ_i = c·π_i."""

    least_levels: _PerState | None = None
    greatest_levels: _PerState | None = None
    service: NegotiableService | None = None

    savings_share: Probability = 0.5
    """The part of the net savings that the buyer asks for."""

    state_rule: StateRule | None = None
    fill_rate: FillRate | None = None
    period: Period | None = None
    history: History | None = None
    first_date: date | None = None
    """The date of the history's first slot. It is sent only if levels follow demand."""

    stock: Stock | None = None

    follow: StrictBool | None = None
    """Whether both companies' levels follow demand."""

    leave_out: tuple[
        Annotated[int, Field(strict=True, ge=1)] | Annotated[date, Field(strict=True)], ...
    ] = ()
    """Slots whose demand will not recur. Those of the history hold a usual amount already."""

    hold: str | None = None
    """Why a catalogue's `--sign` should pass this product over."""

    @field_validator(*_PER_STATE_KEYS, mode="before")
    @classmethod
    def _one_for_each_state(cls, value: Any, info: ValidationInfo) -> Any:
        demand = info.data.get("demand")
        if demand is None or value is None or isinstance(value, list | tuple):
            return value
        if type(value) not in (int, float) or not 0 <= value <= MAX_AMOUNT:
            raise ValueError(
                f"must be a number from 0 to {MAX_AMOUNT:g}, or a list with one for each state"
            )
        if info.field_name == "adjustment_costs":
            return (value * demand.stationary).tolist()
        return [value] * len(demand.levels)

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.demand.mean < MIN_MEAN_DEMAND:
            raise ValueError(
                f"the mean of demand.levels is below the limit of {MIN_MEAN_DEMAND:g}; "
                "there is nothing to order"
            )
        if self.stock:
            self._check_stock(self.stock)
        else:
            self._check_states()
        terms = self.terms  # Which has checks of its own.
        key, table = ("stock", self.stock) if self.stock else ("service", self.service)
        if table and "loosest" in table.model_fields_set:
            if table.loosest < max(terms.allowances):
                least = "1 − fill_rate" if self.fill_rate else "stockout_probability"
                also = ", nor stockout_probability" * (len(terms.allowances) - 1)
                raise ValueError(f"{key}.loosest must not be below {least}{also}")
            if self.fill_rate and table.loosest > 0.5:
                raise ValueError(
                    f"{key}.loosest is the greatest share that may be late, not a fill rate; "
                    f"did you mean {1 - table.loosest:g}"
                )
        return self

    def _check_stock(self, stock: Stock) -> None:
        if self.history is None:
            raise ValueError("[stock] needs a history; write the file with fit --holding-cost")
        for key in (*_PER_STATE_KEYS, "service", "state_rule"):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} is not for a buyer with [stock]; remove one of them")
        if complaint := stock.too_short(len(self.history), self.slot):
            raise ValueError(complaint)
        if self.follow and (cause := too_thin(np.array(self.history), self.period)):
            raise ValueError(f"{cause}; fit a longer history, or remove follow")

    def _check_states(self) -> None:
        if self.adjustment_costs is None:
            raise ValueError("adjustment_costs is missing; give it, or a [stock] table")
        if self.history or self.first_date:
            raise ValueError("history and first_date are for a buyer with [stock]; remove them")
        if self.follow or self.leave_out:
            raise ValueError("follow and leave_out are for a buyer with [stock]; remove them")
        states, rule = len(self.demand.levels), self.state_rule
        for key in _PER_STATE_KEYS:
            values = getattr(self, key)
            if values is not None and len(values) != states:
                raise ValueError(f"{key} has {len(values)} entries for {states} demand levels")
        if rule and rule.states != states:
            raise ValueError(f"state_rule has {rule.states} states for {states} demand levels")
        if rule and len({rule.period, self.period} - {None}) > 1:
            raise ValueError("period and state_rule.period differ; fit the history again")
        for state, (level, least, greatest) in enumerate(
            zip(self.demand.levels, *self.level_bounds, strict=True), start=1
        ):
            if not least <= level <= greatest:
                key, bound = ("least", least) if level < least else ("greatest", greatest)
                raise ValueError(
                    f"entry {state} of {key}_levels is {bound:g}, but that state's level is "
                    f"{level:g}; the bounds must allow the levels that you start from"
                )

    @property
    def known_period(self) -> Period | None:
        """The length of one slot, wherever the file gives it."""
        return self.period or (self.state_rule.period if self.state_rule else None)

    @property
    def slot(self) -> str:
        """The name of the buyer's unit of time."""
        return self.known_period or "slot"

    @property
    def terms(self) -> Terms:
        """The starting terms, which are the baseline of every saving."""
        return Terms(
            demand=self.demand,
            stockout_probability=self.stockout_probability,
            product=self.product,
            fill_rate=self.fill_rate,
            period=self.known_period,
            history=self.history,
            smoothing=1.0 if self.stock else None,
            pack_size=self.stock.pack_size if self.stock else None,
            index=VERSION if self.follow else None,
            first_date=self.first_date if self.follow else None,
        )

    @property
    def fingerprint(self) -> str:
        """A digest that changes with the file's values, but not with its comments or layout.

        Saved progress holds it, so it must stay the same from release to release. A later
        field is therefore None unless the file gives it, and counts only then. Two have
        no bearing on a negotiation, so that changing them signs nothing anew.
        """
        absent = (key for key, value in self if value is None and key not in _FIRST_FIELDS)
        unused: dict[str, Any] = dict.fromkeys((*absent, "leave_out", "hold"), True)
        if self.stock and self.stock.margin is None:
            unused["stock"] = {"margin"}
        return hashlib.sha256(self.model_dump_json(exclude=unused).encode()).hexdigest()

    @property
    def level_bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each level."""
        states = len(self.demand.levels)
        return (
            np.array(self.least_levels or [0.0] * states),
            np.array(self.greatest_levels or [MAX_AMOUNT] * states),
        )

    @property
    def loosest(self) -> float:
        """The most that any of the terms' allowances, such as ε, may become."""
        table = self.stock or self.service
        return max(*self.terms.allowances, table.loosest if table else 0.0)

    def adjustment_cost(self, terms: Terms) -> float:
        """Return C_R of (17) for one slot, with the cost of a looser promise."""
        moves = np.subtract(terms.demand.levels, self.demand.levels)
        loosening = math.log(terms.allowances[0] / self.terms.allowances[0])
        service = self.service.adjustment_cost * loosening**2 if self.service else 0.0
        return float(moves**2 @ np.array(self.adjustment_costs)) + service


def load_buyer(path: Path) -> Buyer:
    """Read a BUYER file, or raise an `InputError` that names the place and the cause."""
    return validated(Buyer, read_toml(path), path)


def load_product(path: Path) -> Buyer:
    """Read a BUYER file of a catalogue, where the file's stem names the product."""
    content, name = read_toml(path), product_name(path)
    given = content.get("product", name)
    if not isinstance(given, str) or composed(given) != name:
        raise InputError(
            f"{path}: product differs from the file's name, which names the product in a folder; "
            "remove the key or rename the file."
        )
    return validated(Buyer, content | {"product": name}, path)


@dataclass(frozen=True)
class Product:
    """A buyer file that has not been read yet, so that a bad one need not stop a catalogue."""

    path: Path
    loaded: Callable[[], Buyer]


def load_buyers(path: Path) -> dict[str, Product]:
    """Return the products of a folder by name, or that of one file."""
    if path.is_dir():
        files = product_files(path)
        return {name: Product(file, partial(load_product, file)) for name, file in files.items()}
    buyer = load_buyer(path)
    return {buyer.product or product_name(path): Product(path, lambda: buyer)}


def starting_terms(path: Path) -> object:
    """Return, in its JSON form, what a supplier registers for a BUYER file or a folder of them."""

    def document(buyer: Buyer) -> dict[str, Any]:
        # The first release has no `period`, and its files give one only in [state_rule].
        unknown = set() if buyer.period else {"period"}
        return buyer.terms.model_dump(mode="json", exclude_none=True, exclude=unknown)

    if path.is_dir():
        return [document(load_product(file)) for file in product_files(path).values()]
    return document(load_buyer(path))
