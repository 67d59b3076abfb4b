"""One product's history and model, with all that `fit` says about them."""

from dataclasses import dataclass
from datetime import date
from typing import Self

from pydantic import ValidationError

from buyer_agent.buyer import Stock
from shared.arrays import Floats
from shared.demand.cautions import cautions, changes
from shared.demand.fitting import Fit, fit_process
from shared.errors import InputError
from shared.files.validation import describe
from shared.history.reader import Reading
from shared.limits import MAX_PERIODS_IN_TERMS, MIN_MEAN_DEMAND
from shared.model import Model, StockoutProbability
from shared.report.numbers import amount
from shared.tables.reading_log import counted

_LEAST_PERIODS = 2


class Known(Model):
    """What the buyer has told `fit` of itself."""

    stockout_probability: StockoutProbability
    stock: Stock | None = None

    @classmethod
    def from_options(cls, stockout_probability: float, **stock: float | None) -> Self:
        """Check the options, which have the names of the file's keys."""
        given = {key: value for key, value in stock.items() if value is not None}
        if given and "holding_cost" not in given:
            option = next(iter(given)).replace("_", "-")
            raise InputError(
                f"--{option} is for a buyer that holds stock; give --holding-cost too."
            )
        try:
            return cls.model_validate(
                {"stockout_probability": stockout_probability, "stock": given or None}
            )
        except ValidationError as error:
            key, _, cause = describe(error.errors()).removeprefix("stock.").partition(" ")
            raise InputError(f"--{key.replace('_', '-')} {cause}") from None


@dataclass(frozen=True)
class Fitted:
    """A history, its model, and the warnings about the two."""

    amounts: Floats
    first_date: date | None
    known: Known
    fit: Fit
    warnings: list[str]

    @classmethod
    def of(cls, reading: Reading, name: str, known: Known, where: str) -> Self:
        """Fit one series, or raise an error that begins with `where`."""
        amounts, period = reading.series[name], reading.period
        if amounts.mean() < 2 * MIN_MEAN_DEMAND:
            raise InputError(
                f"{where}: has no demand; orders must be positive, and returns negative."
            )
        if len(amounts) < _LEAST_PERIODS:
            raise InputError(f"{where}: covers only one {period or 'period'}; a model needs more.")
        if known.stock:
            _check_length(len(amounts), period or "period", known.stock, where)
        fit = fit_process(amounts, period)
        warnings = cautions(amounts, period, fit)
        if known.stock:  # Its contract rests on the history, so the model's faults do not matter.
            warnings = changes(amounts, period) + known.stock.doubts(
                len(amounts), period or "period"
            )
        return cls(amounts, reading.dates[0] if reading.dates else None, known, fit, warnings)

    @property
    def unit(self) -> str:
        """The name of one period."""
        return self.fit.rule.period or "period"

    def variance_kept(self) -> str:
        """List the share of the variance of each window's total that the model has."""
        ratios = self.fit.variance_ratios.items()
        return ", ".join(f"{window}-{self.unit} {ratio:,.0%}" for window, ratio in ratios)

    def summary(self) -> list[str]:
        """Describe the history or, where the contract will rest on the model, how true that is."""
        mean = f"{amount(self.amounts.mean())} per {self.unit}"
        if self.known.stock:
            return [
                f"Demand averages {mean}, with a standard deviation of "
                f"{amount(round(float(self.amounts.std()), 9))} and a peak of "
                f"{amount(self.amounts.max())}."
            ]
        return [
            f"The model has {counted(self.fit.rule.states, 'state')}, "
            f"and keeps the mean of {mean}.",
            f"Variance of totals kept: {self.variance_kept()}.",
        ]


def _check_length(periods: int, unit: str, stock: Stock, where: str) -> None:
    if periods > MAX_PERIODS_IN_TERMS:
        raise InputError(
            f"{where}: has {counted(periods, unit)}, and terms carry at most "
            f"{MAX_PERIODS_IN_TERMS:,}; leave out the oldest rows, or give a longer --period."
        )
    if complaint := stock.too_short(periods, unit):
        raise InputError(f"{where}: {complaint}.")
