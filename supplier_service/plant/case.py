"""A case: lines to plan, each a plant and terms, read from the supplier's own files.

One file of terms gives a case of one line. `received.py` adds the orders that have come since.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.series import Series
from shared.errors import InputError
from shared.files.reading import composed, product_name, read_json, validated
from shared.periods import Period
from shared.protocol import Contract
from shared.tables import reading_log
from shared.terms import HistoryTerms, Kind, Terms, terms_in
from supplier_service.plant.book import Book, Line
from supplier_service.plant.file import LoadedCatalogue, read_catalogue, source_files
from supplier_service.plant.site import Site, slot_starts


@dataclass(frozen=True, eq=False)
class Received:
    """Orders as they came, and where they lie beside the history in the terms."""

    amounts: Floats
    dates: tuple[date, ...]
    """Empty if they have none."""
    period: Period | None
    places: Ints
    """Each slot's, counted from the first of the history; negative before it."""
    newer: Floats
    """The slots after the history."""
    planned_for: bool
    """Whether the plan must keep its promise on them too."""
    sole: bool
    """Whether they are the only orders known, since the terms hold none."""


@dataclass(frozen=True, eq=False)
class CaseLine(Line):
    """A line, with what the supplier's files say of it."""

    plant_file: Path = Path("the plant")
    contracts: tuple[Contract, ...] = ()
    """The one that the terms come from, if any, and those signed later."""
    received: Received | None = None
    warnings: tuple[str, ...] = ()
    site_period: Period | None = None

    @property
    def period(self) -> Period | None:
        """The length of one slot, if any of the files gives it."""
        read = self.received.period if self.received else None
        return self.terms.period or self.plant.period or self.site_period or read

    @property
    def names(self) -> dict[str, Any]:
        """Its `product` and `buyer`, as a list of results has them."""
        return {"product": self.product, "buyer": self.buyer}

    @property
    def slot(self) -> str:
        """What one slot is called."""
        return self.period or "slot"

    def slots(self, count: int) -> str:
        """Write "1,095 days"."""
        return f"{count:,} {self.slot}{'s' * (count != 1)}"

    def every(self, interval: int) -> str:
        """Write "every 28 days", or "every day"."""
        return f"every {self.slots(interval).removeprefix('1 ')}"

    @cached_property
    def past(self) -> HistoryTerms:
        """The terms as a history, which for a chain has no slots."""
        past = self.terms.as_history
        return past if past.history else replace(past, period=self.period)

    @property
    def follows(self) -> bool:
        """Whether its levels follow demand."""
        return bool(self.past.index)

    @property
    def agreed(self) -> Floats:
        """The orders that the terms make of their history."""
        return self.terms.orders

    @property
    def newer(self) -> Floats:
        """The orders received after the history."""
        return self.received.newer if self.received else np.empty(0)

    @cached_property
    def series(self) -> Floats:
        """Every order that is known: the agreed ones, and then the newer."""
        return np.concatenate([self.agreed, self.newer])

    @property
    def orders(self) -> Floats:
        """Those to replay: the ones received, or else the agreed. A chain alone has none."""
        return self.received.amounts if self.received else self.agreed

    @property
    def places(self) -> Ints:
        """Where each of `orders` lies in `series`."""
        return self.received.places.clip(0) if self.received else np.arange(len(self.agreed))

    @property
    def so_far(self) -> Floats:
        """`series` up to the last of `orders`."""
        return self.series[: self.received.places.clip(0)[-1] + 1 if self.received else None]

    @property
    def planned_for(self) -> Floats | None:
        """Received orders on which the plan must keep its promise too."""
        return self.received.amounts if self.received and self.received.planned_for else None

    @cached_property
    def index(self) -> Floats:
        """What the levels are a multiple of, after each slot of `series`. For a chain, one 1."""
        return self.past.index_of(self.series) if len(self.series) else np.ones(1)

    @property
    def index_now(self) -> float:
        """The index after the last of `orders`."""
        return float(self.index[len(self.so_far) - 1])

    @property
    def known(self) -> Series:
        """The history as the buyer gave it, and then the newer orders."""
        first, got = self.past.first_date, self.received
        if not first and got and got.dates and got.period:
            first = slot_starts(got.dates[0], got.period, 1, first=-got.places[0])[0].item()
        return Series(np.concatenate([self.past.history, self.newer]), self.period, first)

    def date_of(self, place: int) -> date | None:
        """Return the date of a slot of `series`, if a file gives it."""
        if (got := self.received) and got.dates and 0 <= place - got.places[0] < len(got.dates):
            return got.dates[place - int(got.places[0])]
        if not (self.past.first_date and self.period):
            return None
        day: date = slot_starts(self.past.first_date, self.period, 1, first=place)[0].item()
        return day

    def terms_on(self, orders: Floats, first_date: date | None) -> HistoryTerms:
        """Return the same promise, with orders as they came for its history."""
        return replace(
            self.past,
            history=tuple(orders.tolist()),
            first_date=first_date,
            smoothing=1.0,
            pack_size=None,
            cover=0.0,
        )

    def under(self, terms: Kind) -> Line:
        """Return the line as a book has it, with these terms."""
        return Line(self.buyer, self.product, self.plant, terms)

    @property
    def as_agreed(self) -> Line:
        """The line with its terms alone."""
        return self.under(self.terms)

    @property
    def as_ordered(self) -> Line:
        """The line with `orders` for its history, if it has any."""
        first = self.date_of(int(self.received.places[0]) if self.received else 0)
        return self.under(self.terms_on(self.orders, first)) if len(self.orders) else self.as_agreed

    @property
    def promises(self) -> list[float | None]:
        """Each stage's ε, if it has one."""
        return [
            stage.stockout_probability if stage.feeds else self.terms.stockout_probability
            for stage in self.plant.stages
        ]

    @cached_property
    def strictest(self) -> float:
        """The least share, of slots or of units, that any promise allows to be missed."""
        return min(*self.terms.allowances, *(promise or 1 for promise in self.promises))


@dataclass(frozen=True, eq=False)
class Case:
    """Lines, and any site that they share."""

    lines: tuple[CaseLine, ...]
    site: Site | None = None
    listed: bool = False
    """Whether the terms came as a list, even of one."""
    failures: Mapping[str, InputError] = field(default_factory=dict)
    """By name. One that is in `lines` too has a plant and terms, and so loads its machines."""
    files: tuple[Path, ...] = ()
    """The plant and site files that were read."""
    terms_files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    """How they were read."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def book(self) -> Book:
        """What is planned. On a site, orders that a plan is made for stand in for a chain."""
        lines = (
            line.as_ordered if self.site and line.planned_for is not None else line.as_agreed
            for line in self.lines
        )
        return Book(tuple(lines), self.site)

    @cached_property
    def groups(self) -> tuple["Case", ...]:
        """The lines that bear on each other, in order: all at a site, and otherwise each alone."""
        if self.site and self.lines:
            return (self,)
        return tuple(Case((line,), listed=self.listed) for line in self.lines)

    def whole(self) -> "Case":
        """Return the case, or raise its first failure."""
        for failure in self.failures.values():
            raise failure
        return self

    def sources(self) -> list[Path]:
        """Return every file that was read, with the histories of capacities."""
        return [
            *self.terms_files,
            *(source for file in self.files for source in source_files(file)),
        ]

    def about(self, said: Iterable[tuple[Line, Iterable[str]]]) -> list[str]:
        """Return each line's sentences. In a list, each comes once, after its lines' names."""
        names: dict[str, list[str]] = {}
        for line, sentences in said:
            for sentence in sentences:
                names.setdefault(sentence, []).append(line.name)
        return [
            f"{reading_log.listed(lines)}: {sentence}" if self.listed else sentence
            for sentence, lines in names.items()
        ]


class Entry(NamedTuple):
    """One buyer's terms, from a file or from the ledger."""

    place: str
    buyer: str | None
    product: str | None
    terms: Terms | InputError
    contracts: tuple[Contract, ...] = ()


def load_case(plant_path: Path, terms_path: Path) -> Case:
    """Read a file of terms, a list of them or a folder of them, with the plants that they name."""
    if terms_path.is_dir():
        paths = sorted(terms_path.glob("[!.]*.[jJ][sS][oO][nN]"))
        entries = [_entry(path, str(path), product_name(path)) for path in paths]
        return case_of(plant_path, entries, terms_path, files=paths)
    match content := read_json(terms_path):
        case list():
            numbered = enumerate(content, 1)
            entries = [_entry(one, f"{terms_path}, entry {n}", None) for n, one in numbered]
        case {"products": dict() as deals}:  # What `negotiate` prints for a catalogue.
            entries = [_entry(one, f'{terms_path}, "{name}"', name) for name, one in deals.items()]
        case _:
            entries = [_entry(content, str(terms_path), None)]
            return case_of(plant_path, entries, terms_path, files=[terms_path], listed=False)
    return case_of(plant_path, entries, terms_path, files=[terms_path])


def case_of(
    plant_path: Path,
    entries: Sequence[Entry],
    source: object,
    *,
    files: Sequence[Path] = (),
    listed: bool = True,
) -> Case:
    """Give each entry its plant. In a list, one that fails is noted and stops no other."""
    if not entries:
        raise InputError("holds no terms", place=str(source), remedy="give at least one line")
    if not listed and isinstance(entries[0].terms, InputError):
        raise entries[0].terms
    wanted = {entry.product for entry in entries}
    named = None if wanted == {None} else {product for product in wanted if product}
    catalogue = read_catalogue(plant_path, named)
    only = next(iter(catalogue.files)) if len(catalogue.files) == 1 else None
    products = [entry.product or only for entry in entries]
    repeats = Counter(zip((entry.buyer for entry in entries), products, strict=True))
    lines, failures = [], {}
    for number, (entry, product) in enumerate(zip(entries, products, strict=True), 1):
        buyer = entry.buyer if listed else None
        if repeats[entry.buyer, product] > 1 and not buyer:
            buyer = f"line {number}"
        try:
            if entry.buyer and repeats[entry.buyer, product] > 1:
                cause = f'is not the only terms of "{buyer}" for "{product}"'
                raise InputError(cause, place=entry.place, remedy="keep those in force")
            lines.append(_line(entry._replace(buyer=buyer), catalogue, plant_path, listed))
        except InputError as error:
            failures[": ".join(filter(None, [buyer, product])) or entry.place] = error
    used = dict.fromkeys(filter(None, [*(line.plant_file for line in lines), catalogue.site_file]))
    case = Case(
        tuple(lines),
        catalogue.site,
        listed,
        failures,
        tuple(used),
        tuple(files),
        catalogue.notes,
        (*catalogue.warnings, *_left_off(catalogue, lines, products)),
    )
    if case.site:
        try:
            case.book.check_loads()
        except InputError as error:
            raise error.within(catalogue.site_file or plant_path) from None
    return case if listed else case.whole()


def _left_off(
    catalogue: LoadedCatalogue, lines: list[CaseLine], products: list[str | None]
) -> Iterator[str]:
    """Warn where lines are planned on machines that other products may run on too."""
    others = [product for product in catalogue.files if product not in products]
    if others and any(stage.machine for line in lines for stage in line.plant.stages):
        yield (
            f"There are no terms for {reading_log.listed(others)}, so any time that they take on "
            "the machines is not counted. Plan all the lines together, from a list or with --book."
        )


def _entry(content: Any, place: str, product: str | None) -> Entry:
    """Read terms, a contract or a negotiation, or a file with one. Any may name its `buyer`."""
    buyer, contracts = None, []
    try:
        content = read_json(content) if isinstance(content, Path) else content
        if isinstance(content, dict) and "terms" in content:
            signed = content["contract"] if isinstance(content.get("contract"), dict) else content
            buyer = signed["buyer"] if isinstance(signed.get("buyer"), str) else None
        else:
            signed = {}
        if isinstance(content, dict) and content.keys() == {"error"}:
            raise InputError("has no terms, since its negotiation failed", place=place)
        terms = terms_in(content, Path(place))
        if {"id", "signed_at"} <= signed.keys():
            known = {key: signed[key] for key in Contract.model_fields if key in signed}
            contracts = [validated(Contract, known | {"terms": terms, "baseline": terms}, place)]
    except InputError as error:
        given = content.get("terms", content) if isinstance(content, dict) else None
        if isinstance(given, dict) and isinstance(given.get("product"), str):
            product = composed(given["product"])
        return Entry(place, buyer, product, error)
    named = terms.product or product
    return Entry(place, buyer, named and composed(named), terms, tuple(contracts))


def _line(entry: Entry, catalogue: LoadedCatalogue, plant_path: Path, listed: bool) -> CaseLine:
    if isinstance(terms := entry.terms, InputError):
        raise terms
    product, warnings = entry.product, []
    if not (plant_path.is_dir() or (listed and product)) or (
        product is None and len(catalogue.files) == 1
    ):
        (product,) = catalogue.files
    if product is None:
        cause = f"product is missing, and {plant_path} has several"
        raise InputError(cause, place=entry.place, remedy="name one")
    if product not in catalogue.files:
        cause = f'product "{product}" has no plant file in {plant_path}'
        raise InputError(cause, place=entry.place)
    if product in catalogue.errors:
        raise catalogue.errors[product]
    plant, file, kind = catalogue.plants[product], catalogue.files[product], terms.kind
    if entry.product not in {None, product}:
        warnings.append(f'{entry.place} is for product "{entry.product}", but the plant is {file}.')
    try:
        plant.check_terms(kind)
    except InputError as error:
        raise error.within(file) from None
    period = catalogue.site.period if catalogue.site else None
    line = CaseLine(entry.buyer, product, plant, kind, file, entry.contracts, site_period=period)
    return replace(line, warnings=(*warnings, *_likely_mistakes(line, entry.place)))


def _likely_mistakes(line: CaseLine, place: str) -> Iterator[str]:
    """A service level and its complement are easily typed for each other."""
    terms, file = line.terms, line.plant_file
    chances = {f'{file}, stage "{s.name}"': s.stockout_probability for s in line.plant.stages}
    for where, chance in ({place: terms.stockout_probability} | chances).items():
        if chance and chance > 0.5:
            yield (
                f"{where}: a stockout_probability of {chance:.10g} lets stock run out most of the "
                f"time. If you meant a service level of {100 * chance:.10g}%, "
                f"write {1 - chance:.6g}."
            )
    if terms.fill_rate and terms.fill_rate < 0.5:
        yield (
            f"{place}: a fill_rate of {terms.fill_rate:.6g} lets most units be late. If you "
            f"meant that {100 * terms.fill_rate:.6g}% may be, write {1 - terms.fill_rate:.10g}."
        )
