"""Turn a history into a buyer file, or a sheet of histories into a folder of them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from buyer_agent.actions.buyer_file import Fitted, FittedStates, FittedStock
from buyer_agent.buyer import Stock
from buyer_agent.negotiation.kinds import mistaken_promise
from shared.demand.cautions import cautions, changes
from shared.demand.fitting import fit_process
from shared.errors import InputError
from shared.files.validation import fault
from shared.files.writing import write_new
from shared.history.choices import Choices
from shared.history.reader import Reading, read_history
from shared.limits import MAX_PERIODS_IN_TERMS, MIN_MEAN_DEMAND
from shared.model import Model, StockoutProbability
from shared.tables.reading_log import counted, quoted

Progress = Callable[[int], AbstractContextManager[Callable[[], object]]]
"""Given the number of products, yields a function to call as each one ends."""

_LEAST_PERIODS = 2
_UNSAFE = re.compile(r'[\\/:*?"<>|]|^[.\s]|[.\s]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.I)
_LONGEST_NAME_BYTES = 120


class Known(Model):
    """What the buyer has told `fit` of itself."""

    stockout_probability: StockoutProbability
    stock: Stock | None = None

    @classmethod
    def from_options(cls, stockout_probability: float, **stock: float | None) -> Self:
        """Check the options, which have the names of the file's keys."""
        given = {key: value for key, value in stock.items() if value is not None}
        if given and "holding_cost" not in given:
            cause = f"{_option(next(iter(given)))} is for a buyer that holds stock"
            raise InputError(cause, remedy="give --holding-cost too")
        try:
            return cls.model_validate(
                {"stockout_probability": stockout_probability, "stock": given or None}
            )
        except ValidationError as error:
            found = fault(error.errors())
            raise InputError(f"{_option(found.location[-1])} {found.cause}.") from None

    def fitted(self, reading: Reading, name: str) -> Fitted:
        """Fit one series, for the kind of buyer that this is."""
        amounts, period = reading.series[name], reading.period
        count, unit = len(amounts), period or "period"
        if amounts.mean() < 2 * MIN_MEAN_DEMAND:
            raise InputError(
                "has no demand", remedy="orders must be positive, and returns negative"
            )
        if count < _LEAST_PERIODS:
            raise InputError(f"covers only one {unit}", remedy="a model needs more")
        known = amounts, reading.dates, self.stockout_probability
        if not self.stock:
            fit = fit_process(amounts, period)
            return FittedStates(*known, fit, cautions(amounts, period, fit))
        if count > MAX_PERIODS_IN_TERMS:
            raise InputError(
                f"has {counted(count, unit)}, and terms carry at most {MAX_PERIODS_IN_TERMS:,}",
                remedy="leave out the oldest rows, or give a longer --period",
            )
        if complaint := self.stock.too_short(count, unit):
            raise InputError(f"{complaint}.")
        warnings = changes(amounts, period) + self.stock.doubts(count, unit)
        return FittedStock(*known, fit_process(amounts, period), warnings, self.stock)


@dataclass(frozen=True)
class Fits:
    """What came of fitting the products of one file."""

    reading: Reading
    fits: dict[str, Fitted]
    errors: dict[str, str]
    """Why each of the other products has no fit."""

    stems: dict[str, str]
    """In a folder, the name of each product's file."""

    out: Path | None
    warnings: list[str]
    """Those about the options. The reading and each fit have their own."""


def fit_product(path: Path, choices: Choices, known: Known, out: Path | None, force: bool) -> Fits:
    """Fit one product, and write its file if `out` names one."""
    reading = read_history(path, choices, hint=", or fit each with --all-products")
    (name,) = reading.series
    fitted = _fitted(path, reading, name, known)
    if out:
        write_new({out: fitted.text(reading.notes)}, inputs=[path], force=force)
    return Fits(reading, {name: fitted}, {}, {}, out, mistaken_promise(known.stockout_probability))


def fit_catalogue(
    path: Path, choices: Choices, known: Known, out: Path | None, force: bool, progress: Progress
) -> Fits:
    """Fit each product. One that cannot be fitted is reported, and does not stop the others."""
    reading = read_history(path, choices, every_product=True)
    fits: dict[str, Fitted] = {}
    errors: dict[str, str] = {}
    with progress(len(reading.series)) as advance:
        for name in reading.series:
            try:
                fits[name] = _fitted(path, reading, name, known)
            except InputError as error:
                errors[name] = str(error)
            advance()
    if not fits:
        raise InputError(next(iter(errors.values())))
    stems = file_stems(fits)
    if out:
        files = {
            out / f"{stems[name]}.toml": one.text(reading.notes, stems[name])
            for name, one in fits.items()
        }
        write_new(files, inputs=[path], force=force)
    return Fits(reading, fits, errors, stems, out, mistaken_promise(known.stockout_probability))


def _fitted(path: Path, reading: Reading, name: str, known: Known) -> Fitted:
    try:
        return known.fitted(reading, name)
    except InputError as error:
        raise error.within(f"{path}, {quoted(name)}") from None


def _option(key: object) -> str:
    return f"--{key}".replace("_", "-")


def file_stems(products: Iterable[str]) -> dict[str, str]:
    """Return for each product a name that any file system takes, and keeps apart from the rest.

    >>> file_stems(["a/b", "A_b"])
    {'A_b': 'A_b', 'a/b': 'a_b-2'}
    """
    wishes = {name: _safe(name) for name in products}
    stems, taken = {}, set()
    for name in sorted(wishes, key=lambda name: wishes[name] != name):
        stem, copy = wishes[name], 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{wishes[name]}-{copy}"
        taken.add(stem.casefold())
        stems[name] = stem
    return stems


def _safe(name: str) -> str:
    short = name.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    return _UNSAFE.sub("_", "".join("_" if unicodedata.category(c)[0] == "C" else c for c in short))
