"""What a buyer will order and what the supplier promises.

`Terms` is the form in a file or a request. Its `kind` is one of two, which answer the same
questions, so that the code that uses them need not ask which it has.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shared.arrays import Floats
from shared.contracts.order_rule import orders_and_gaps
from shared.demand.drift import Drift, drift, drift_from_chain
from shared.demand.extending import drawn, filled
from shared.demand.fitting import fit_process
from shared.demand.index import demand_index, too_thin
from shared.demand.markov import Demand, MarkovProcess
from shared.files.reading import read_json, validated
from shared.limits import (
    MAX_COVER,
    MAX_PERIODS_IN_TERMS,
    MIN_MEAN_DEMAND,
    MIN_PERIODS_IN_TERMS,
    MIN_SMOOTHING,
)
from shared.model import Amount, FillRate, Model, Probability, ProductName, StockoutProbability
from shared.periods import Period

_MODEL_MEAN_TOLERANCE = 0.02
_SETTLED = 0.85
"""The least share of a history's demand that a rule must have ordered by its end, a pack aside."""

History = Annotated[
    tuple[Amount, ...], Field(min_length=MIN_PERIODS_IN_TERMS, max_length=MAX_PERIODS_IN_TERMS)
]


@dataclass(frozen=True, kw_only=True)
class Promise:
    """What both kinds of terms have: the service that is promised, and the length of a slot."""

    stockout_probability: float | None = None
    fill_rate: float | None = None
    period: Period | None = None

    @property
    def allowances(self) -> tuple[float, ...]:
        """The shares that the supplier may miss: ε, 1 − the fill rate, or both.

        >>> Promise(stockout_probability=0.01, fill_rate=0.98).allowances
        (0.01, 0.02)
        """
        unfilled = None if self.fill_rate is None else float(f"{1 - self.fill_rate:.12g}")
        return tuple(share for share in (self.stockout_probability, unfilled) if share)

    @property
    def kind(self) -> Self:
        """Itself, so that a function can take `Terms` or a kind of them alike."""
        return self

    def on_chain(self, demand: MarkovProcess) -> "ChainTerms":
        """Return the same promise, for orders that come from this chain."""
        return ChainTerms(
            demand=demand,
            stockout_probability=self.stockout_probability,
            fill_rate=self.fill_rate,
            period=self.period,
        )


@dataclass(frozen=True, kw_only=True)
class ChainTerms(Promise):
    """Terms whose orders come from a Markov chain."""

    demand: MarkovProcess

    slots = 0
    """How many past slots it has."""
    settled = True
    """Whether the orders add up to the demand."""

    @property
    def source(self) -> Hashable:
        """What the orders are made of."""
        return self.demand

    @property
    def orders(self) -> Floats:
        """Those of its past slots."""
        return np.empty(0)

    @property
    def mean(self) -> float:
        """The mean order in a slot."""
        return self.demand.mean

    @property
    def spread(self) -> tuple[float, float]:
        """The orders' standard deviation, and the largest of them."""
        levels, law = np.array(self.demand.levels), self.demand.stationary
        return float(law @ (levels - self.mean) ** 2) ** 0.5, float(levels[law > 0].max())

    def as_process(self) -> tuple[MarkovProcess, tuple[str, ...]]:
        """Return a chain of the orders, and what to tell whoever relies on it."""
        return self.demand, ()

    def demand_over(
        self, slots: int, start: int, period: Period | None, stream: tuple[int, ...]
    ) -> Floats:
        """Return a draw, seeded by `stream`."""
        return drawn(self.demand, slots, stream)

    def drift_of(self, received: Floats, period: Period | None) -> Drift:
        """Compare orders with these terms."""
        return drift_from_chain(self.demand, received, period)

    @property
    def as_history(self) -> "HistoryTerms":
        """The same promise, for a series that is ordered as it comes and has no slots so far."""
        chance, rate, period = self.stockout_probability, self.fill_rate, self.period
        return HistoryTerms(history=(), stockout_probability=chance, fill_rate=rate, period=period)


@dataclass(frozen=True, kw_only=True)
class HistoryTerms(Promise):
    """Terms whose orders are what the buyer's rule makes of a history.

    >>> HistoryTerms(history=(4, 0, 4, 0), smoothing=0.5, fill_rate=0.9).orders.tolist()
    [3.0, 1.5, 2.75, 1.375]
    """

    history: tuple[float, ...] = field(hash=False)  # That would take long.
    smoothing: float = 1.0
    pack_size: float | None = None
    index: int | None = None
    cover: float = 0.0
    first_date: date | None = None

    @property
    def slots(self) -> int:
        """How many past slots it has."""
        return len(self.history)

    @property
    def settled(self) -> bool:
        """Whether the orders add up to the demand, as those of a very slow rule do not."""
        return _SETTLED * sum(self.history) - float(self.orders.sum()) <= (self.pack_size or 0)

    @property
    def source(self) -> Hashable:
        """What the orders are made of."""
        return self.history, self.first_date

    @property
    def as_history(self) -> Self:
        """Itself."""
        return self

    def index_of(self, amounts: Floats) -> Floats:
        """Return what levels are a multiple of after each amount: 1, if they are fixed.

        The amounts begin with the history's first slot. The index starts from its first year, so
        `orders` make up for a series that ends before the history does.
        """
        if not self.index:
            return np.ones(amounts.shape)
        known, count = len(self.history), amounts.shape[-1]
        if amounts.ndim == 1 and count < known:
            amounts = np.append(amounts, self.orders[count:])
        return demand_index(amounts, self.period, known)[..., :count]

    @cached_property
    def orders(self) -> Floats:
        """What the supplier would have received in each slot of the history. Do not change it."""
        demand = np.array(self.history, float)
        levels = self.cover * self.index_of(demand) if self.cover else None
        return orders_and_gaps(demand, self.smoothing, self.pack_size, levels)[0]

    @cached_property
    def mean(self) -> float:
        """The mean order in a slot."""
        return float(self.orders.mean())

    @property
    def spread(self) -> tuple[float, float]:
        """The orders' standard deviation, and the largest of them."""
        return float(self.orders.std()), float(self.orders.max())

    def as_process(self) -> tuple[MarkovProcess, tuple[str, ...]]:
        """Return a chain of the orders, and what to tell whoever relies on it."""
        note = "Demand came from a chain fitted to the history, which `backtest` replays as it was."
        return fit_process(self.orders, self.period).process, (note,)

    def demand_over(
        self, slots: int, start: int, period: Period | None, stream: tuple[int, ...]
    ) -> Floats:
        """Return the history from slot `start` on, and repeats of it on either side."""
        return np.array(self.history)[filled(start, self.slots, slots, period)]

    def drift_of(self, received: Floats, period: Period | None) -> Drift:
        """Compare orders with these terms."""
        return drift(self.orders, received, period)


Kind = ChainTerms | HistoryTerms
"""All of the terms that a price depends on."""


class Terms(Model):
    """What the buyer will order, and the service that the supplier promises."""

    demand: Demand
    """The buyer's orders: one level for each state of a Markov chain.

    With a `history`, it is a model of that history, and savings do not depend on it.
    """

    stockout_probability: StockoutProbability | None = None
    """ε, the greatest share of slots in which the supplier's shelf may be empty."""

    product: ProductName | None = None
    """Picks the plant, where the supplier serves several."""

    fill_rate: FillRate | None = None
    """The least share of units shipped in the slot in which they are ordered.

    Give it, `stockout_probability`, or both.
    """

    period: Period | None = None
    """The length of one slot. A plant that gives another refuses the terms."""

    history: History | None = None
    """The buyer's past orders, one for each slot, oldest first. The promise must hold on them."""

    smoothing: Annotated[Probability, Field(ge=MIN_SMOOTHING)] | None = None
    """α: the buyer will order an exponential average of `history`, with this weight on the latest.

    Without it, or with 1, the buyer orders as it has done.
    """

    pack_size: Annotated[Amount, Field(ge=MIN_MEAN_DEMAND)] | None = None
    """The orders made of `history` are whole multiples of this."""

    index: Literal[1] | None = None
    """The version of the index of demand that levels follow. Without it, they are fixed.

    The supplier's hedging points are multiples of the index of the orders that it receives.
    """

    cover: Annotated[Amount, Field(le=MAX_COVER)] | None = None
    """The buyer's order-up-to level is this times the index of its demand, plus a constant.

    Its orders depend on the cover, and not on the constant, which it keeps to itself.
    """

    first_date: Annotated[date, Field(strict=False)] | None = None
    """The date of the first slot of `history`."""

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.stockout_probability is None and self.fill_rate is None:
            raise ValueError("{here}stockout_probability is missing; give it, fill_rate, or both")
        if self.demand.mean < MIN_MEAN_DEMAND:
            raise ValueError(
                f"the mean of {{here}}demand.levels is below the limit of {MIN_MEAN_DEMAND:g}; "
                "there is nothing to supply"
            )
        if self.history is None:
            for key in ("smoothing", "pack_size", "index", "cover", "first_date"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{{here}}history is missing; {key} applies to one")
            return self
        history = np.array(self.history)
        if abs(history.mean() / self.demand.mean - 1) > _MODEL_MEAN_TOLERANCE:
            raise ValueError(
                "{here}history and {here}demand have different means; fit the history again"
            )
        if self.cover is not None and not self.index:
            raise ValueError("{here}index is missing; cover is a multiple of one")
        if self.index and (cause := too_thin(history, self.period)):
            raise ValueError(f"{cause}; give a longer one, or leave out {{here}}index")
        return self

    @property
    def kind(self) -> Kind:
        """The one kind of terms that these are. Code past the edge works with that."""
        chance, rate, period = self.stockout_probability, self.fill_rate, self.period
        if self.history is None:
            return ChainTerms(
                demand=self.demand, stockout_probability=chance, fill_rate=rate, period=period
            )
        return HistoryTerms(
            history=self.history,
            smoothing=self.smoothing or 1.0,
            pack_size=self.pack_size,
            index=self.index,
            cover=self.cover or 0.0,
            first_date=self.first_date,
            stockout_probability=chance,
            fill_rate=rate,
            period=period,
        )

    @property
    def allowances(self) -> tuple[float, ...]:
        """The shares that the supplier may miss: ε, 1 − the fill rate, or both."""
        return Promise(
            stockout_probability=self.stockout_probability, fill_rate=self.fill_rate
        ).allowances

    def loosened(self, factor: float) -> Self:
        """Return the same terms with each of the `allowances` multiplied by `factor`."""
        chance, rate = self.stockout_probability, self.fill_rate
        return self.model_copy(
            update={
                "stockout_probability": chance and chance * factor,
                "fill_rate": rate and (rate if factor == 1 else 1 - (1 - rate) * factor),
            }
        )

    def loosened_to(self, allowance: float) -> Self:
        """Return the terms with the greatest of the `allowances` at this, and the other in step."""
        most = max(self.allowances)
        terms = self.loosened(allowance / most)
        if self.stockout_probability == most:
            return terms.model_copy(update={"stockout_probability": allowance})
        return self if allowance == most else terms.model_copy(update={"fill_rate": 1 - allowance})

    @property
    def orders(self) -> Floats | None:
        """What the supplier would have received in each slot of the history, under these terms."""
        return self.kind.orders if self.history else None


def load_terms(path: Path) -> Terms:
    """Read a TERMS file, or the terms in a saved contract or negotiation."""
    return terms_in(read_json(path), path)


def terms_in(content: object, path: Path) -> Terms:
    """Return the terms that a JSON document is, or that a contract or a negotiation holds."""
    if isinstance(content, dict) and "terms" in content and "demand" not in content:
        content = content["terms"]
    return validated(Terms, content, path)
