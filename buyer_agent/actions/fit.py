"""Turn a history into a buyer file, or a sheet of histories into a folder, and keep them fresh."""

import math
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from buyer_agent.actions.buyer_file import Fitted, FittedStates, FittedStock
from buyer_agent.actions.newer import Newer
from buyer_agent.buyer import Buyer, Stock, load_buyers
from buyer_agent.negotiation.kinds import kind_of, mistaken_promise
from shared.demand.cautions import cautions, changes
from shared.demand.drift import leading_zeros
from shared.demand.fitting import fit_process
from shared.demand.index import too_thin
from shared.demand.series import Series, When, left_out
from shared.errors import InputError
from shared.files.reading import read_text, validated
from shared.files.validation import fault
from shared.files.writing import write_new, write_text
from shared.history.choices import Choices
from shared.history.reader import read_history
from shared.limits import MAX_PERIODS_IN_TERMS, MIN_MEAN_DEMAND
from shared.model import Model, StockoutProbability
from shared.report.numbers import amount
from shared.tables.products import ProductFacts, read_products
from shared.tables.reading_log import counted, quoted
from shared.tables.sheet import Source

Progress = Callable[[int], AbstractContextManager[Callable[[], object]]]
"""Given the number of products, yields a function to call as each one ends."""

_LEAST_PERIODS = 2
_GREATEST_RATE = 5
_UNSAFE = re.compile(r'[\\/:*?"<>|]|^[.\s]|[.\s]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.I)
_LONGEST_NAME_BYTES = 120


class _Settings(Model):
    stockout_probability: StockoutProbability
    stock: Stock | None = None


@dataclass(frozen=True)
class Known:
    """What the buyer has told `fit` of itself."""

    stockout_probability: float = 0.01
    stock: dict[str, float] = field(default_factory=dict)
    """The options that have the names of keys of [stock]."""

    follow: bool = False
    leave_out: Sequence[str] = ()
    table: Source | None = None
    """A row for each product, which overrides the options."""

    holding_rate: float | None = None
    """The share of a price that holding costs for a year."""

    def __post_init__(self) -> None:
        given = [*self.stock, *["follow"] * self.follow]
        if given and not self.table and "holding_cost" not in given:
            cause = f"{_option(given[0])} is for a buyer that holds stock"
            raise InputError(cause, remedy="give --holding-cost too")
        if self.holding_rate is not None and not self.table:
            raise InputError("--holding-rate applies to prices; give --product-table too.")
        if self.holding_rate is not None and not 0 < self.holding_rate <= _GREATEST_RATE:
            cause = f"--holding-rate must be above 0 and at most {_GREATEST_RATE}"
            raise InputError(cause, remedy="write 25% a year as 0.25")
        self._checked(self.stock and {"holding_cost": 1.0} | self.stock, _option)

    def stock_of(self, facts: ProductFacts | None) -> Stock | None:
        """Return one product's [stock] table, given its row in the table of products, if any."""
        if facts is None:
            return self._checked(self.stock, _option)
        transit = facts.transit_time
        row = {
            "holding_cost": facts.cost_at(self.holding_rate),
            "transit_time": None if transit is None else math.ceil(round(transit, 6)),
            "pack_size": facts.pack_size,
        }
        keys = self.stock | {key: value for key, value in row.items() if value is not None}
        if "holding_cost" not in keys:
            remedy = "give --holding-rate for its price" if facts.price else "give --holding-cost"
            raise InputError("has no holding cost in the table of products", remedy=remedy)
        return self._checked(keys, lambda key: f"its {key} in the table of products")

    def _checked(self, stock: dict[str, Any], name: Callable[[object], str]) -> Stock | None:
        keys = {"stockout_probability": self.stockout_probability, "stock": stock or None}
        try:
            return _Settings.model_validate(keys).stock
        except ValidationError as error:
            found = fault(error.errors())
            raise InputError(f"{name(found.location[-1])} {found.cause}.") from None


@dataclass(frozen=True)
class Fits:
    """What came of fitting the products of one file."""

    results: dict[str, Fitted | InputError]
    stems: dict[str, str]
    """In a new folder, the name of each product's file."""

    notes: list[str]
    warnings: list[str]
    """Those about the files and the options. Each fit has its own."""

    @property
    def fits(self) -> dict[str, Fitted]:
        """The products that could be fitted."""
        return {name: one for name, one in self.results.items() if isinstance(one, Fitted)}


def no_progress(_total: int) -> AbstractContextManager[Callable[[], object]]:
    """Stand in for a `Progress` where there is one product."""
    return nullcontext(lambda: None)


def fit(
    path: Path,
    choices: Choices,
    known: Known,
    catalogue: bool,
    out: Path | None,
    force: bool,
    progress: Progress,
) -> Fits:
    """Fit one product or, in a `catalogue`, each. There a bad one does not stop the others."""
    hint = "" if catalogue else ", or fit each with --all-products"
    reading = read_history(path, choices, every_product=catalogue, hint=hint)
    names = list(reading.series)
    whens = left_out(known.leave_out, names)
    table = read_products(known.table, names, reading.period) if known.table else None

    def fit_one(name: str) -> Fitted:
        try:
            stock = known.stock_of(table.of(name) if table else None)
            series = Series(reading.series[name], reading.period, reading.first_date)
            fitted = _fitted(series, known, stock, whens[name], name if catalogue else None)
        except InputError as error:
            raise error.within(f"{path}, {quoted(name)}") from None
        own = [text for text in reading.of(name).warnings if text not in reading.warnings]
        return replace(fitted, warnings=own + fitted.warnings)

    read: list[Any] = [reading, *filter(None, [table])]
    results = _each(names, fit_one, progress)
    warnings = [text for one in read for text in one.warnings]
    warnings += mistaken_promise(known.stockout_probability)
    fits = Fits(results, {}, [text for one in read for text in one.notes], warnings)
    if catalogue:
        fits = replace(fits, stems=file_stems(fits.fits))
    if out:
        files = {
            out / f"{stem}.toml" if stem else out: fitted.text(reading.notes, stem)
            for name, fitted in fits.fits.items()
            for stem in [fits.stems.get(name)]
        }
        write_new(files, inputs=[path, *([known.table.path] if known.table else [])], force=force)
    return fits


def update(
    path: Path,
    choices: Choices,
    buyers: Path,
    follow: bool,
    leave_out: Sequence[str],
    progress: Progress,
) -> Fits:
    """Add newer demand to a buyer file, or to each in a folder, keeping settings and comments."""
    products = load_buyers(buyers)
    newer, whens = Newer(path, choices, catalogue=buyers.is_dir()), left_out(leave_out, products)

    def update_one(name: str) -> Fitted:
        file, buyer = products[name].path, products[name].loaded()
        refusal = InputError("keeps no history to add to", place=file, remedy="fit it with --out")
        kind = kind_of(buyer).with_stock(refusal)
        known = Known(
            buyer.stockout_probability or 0.01, {"holding_cost": 1}, follow or bool(buyer.follow)
        )
        joined = newer.after(kind.series, name, buyer.leave_out)
        longer = max(kind.series, joined.series, key=lambda series: len(series.amounts))
        added = len(longer.amounts) - len(kind.history)
        notes = [*joined.notes, f"Added {counted(added, longer.unit)} to the history."]
        if (excess := len(longer.amounts) - MAX_PERIODS_IN_TERMS) > 0:
            notes.append(f"Dropped the oldest {excess:,}, which terms cannot carry.")
        try:
            product, start = name if buyers.is_dir() else None, max(excess, 0)
            fitted = _fitted(
                longer, known, kind.stock, whens[name], product, start, buyer.leave_out
            )
            assert isinstance(fitted, FittedStock)
            fitted = replace(fitted, notes=notes + fitted.notes)
            text = read_text(file)
            if fitted.left_out != buyer.leave_out or added or known.follow != bool(buyer.follow):
                write_text(file, _same_settings(buyer, fitted.updated(text)))
        except InputError as error:
            raise error.within(file) from None
        return replace(fitted, warnings=joined.warnings + fitted.warnings)

    return Fits(_each(list(products), update_one, progress), {}, newer.notes, newer.warnings)


def _same_settings(old: Buyer, text: str) -> str:
    """Return an edited file, once sure that it says all that the old one did."""
    changed = {"history", "demand", "first_date", "follow", "leave_out", "product"}
    try:
        new = validated(Buyer, tomllib.loads(text), "once updated")
    except tomllib.TOMLDecodeError:
        new = None
    if not new or new.model_dump(exclude=changed) != old.model_dump(exclude=changed):
        raise InputError("cannot be edited safely", remedy="fit the whole history with --out")
    return text


def _each(
    names: list[str], fit_one: Callable[[str], Fitted], progress: Progress
) -> dict[str, Fitted | InputError]:
    """Return each product's fit or error. If none has a fit, that is one error."""
    results: dict[str, Fitted | InputError] = {}
    with progress(len(names)) as advance:
        for name in names:
            try:
                results[name] = fit_one(name)
            except InputError as error:
                results[name] = error
            advance()
    errors = [result for result in results.values() if isinstance(result, InputError)]
    if len(errors) == len(names):
        raise errors[0]
    return results


def _fitted(
    read: Series,
    known: Known,
    stock: Stock | None,
    whens: Sequence[When],
    product: str | None,
    start: int = 0,
    earlier: Sequence[When] = (),
) -> Fitted:
    """Fit a history from the slot `start` on, for the kind of buyer that `stock` tells.

    `whens` are to be left out, and `earlier` have been. `product` is its name in a catalogue.
    """
    series, period, unit = read.without(whens), read.period, read.unit
    notes = [
        f"Left out the {amount(read.amounts[slot])} of {read.phrase(slot)}, and put a usual "
        f"{amount(series.amounts[slot])} there."
        for slot in read.slots(whens)
    ]
    if series.amounts.mean() < 2 * MIN_MEAN_DEMAND:
        raise InputError("has no demand", remedy="orders must be positive, and returns negative")
    if len(series.amounts) < _LEAST_PERIODS:
        raise InputError(f"covers only one {unit}", remedy="a model needs more")
    warnings = series.misleading(product)
    if known.follow and (zeros := leading_zeros(series.amounts[start:])):
        start += zeros
        dropped = (
            f"The history starts with {counted(zeros, unit)} of no demand, which are left out."
        )
        warnings = [*series.lone_order(product=product), dropped]
    series = series.since(start)
    amounts, count = series.amounts, len(series.amounts)
    if product and (dormancy := series.dormancy()):
        warnings.append(f"In a catalogue it will be signed only with --sign-dormant: {dormancy}.")
    if not stock:
        model = fit_process(amounts, period)
        warnings += cautions(amounts, period, model)
        return FittedStates(series, known.stockout_probability, model, notes, warnings)
    if count > MAX_PERIODS_IN_TERMS:
        raise InputError(
            f"has {counted(count, unit)}, and terms carry at most {MAX_PERIODS_IN_TERMS:,}",
            remedy="leave out the oldest rows, or give a longer --period",
        )
    if known.follow and (cause := too_thin(amounts, period)):
        raise InputError(cause, remedy="give a longer history, or leave out --follow")
    if complaint := stock.too_short(count, unit):
        raise InputError(f"{complaint}.")
    warnings += ([] if known.follow else changes(amounts, period)) + stock.doubts(count, unit)
    shifted = (when - start if isinstance(when, int) else when for when in (*earlier, *whens))
    kept = tuple(dict.fromkeys(w for w in shifted if not isinstance(w, int) or w > 0))
    model = fit_process(amounts, period, rough=known.follow)
    return FittedStock(
        series, known.stockout_probability, model, notes, warnings, stock, known.follow, kept
    )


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
