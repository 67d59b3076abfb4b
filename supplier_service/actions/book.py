"""The book, as the ledger has it: whose orders arrive, on which terms, and whether they fit."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

from shared.contracts.term import today
from shared.errors import InputError
from shared.limits import MAX_LOAD
from shared.protocol import Contract
from shared.report.numbers import amount
from shared.tables.reading_log import listed
from shared.terms import Kind, Terms
from supplier_service.execution.backend import Place
from supplier_service.ledger.buyers import list_baselines
from supplier_service.ledger.contracts import Entry, list_contracts, not_replaced_by, signatories
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import ANONYMOUS, UNNAMED, contracts
from supplier_service.plant.book import Book, Line
from supplier_service.plant.file import LoadedCatalogue
from supplier_service.plant.model import Plant
from supplier_service.plant.site import Site


@dataclass(frozen=True)
class BookEntry:
    """What one buyer orders of one product."""

    buyer: str
    """Empty for what was signed while no buyer was registered."""
    product: str
    terms: Terms
    contract: Contract | None
    """None if the terms are the registered baseline."""
    later: tuple[Contract, ...] = ()
    """The contracts that will take over from it."""


@dataclass(frozen=True)
class Booked:
    """The lines of the book, by buyer and product."""

    entries: tuple[BookEntry, ...]
    warnings: tuple[str, ...]


def read_book(
    ledger: Ledger, products: Collection[str], day: date, *, ahead: bool = False
) -> Booked:
    """Return each buyer's contract for each product on a day, or else its baseline.

    A baseline's orders arrive whether or not anyone signs, and whatever has become of the buyer's
    key. Prices look `ahead`, to contracts that are yet to start: their savings are already sold.
    """
    only = next(iter(products)) if len(products) == 1 else UNNAMED
    lines: dict[tuple[str, str], tuple[Terms | None, Entry | None]] = {
        (buyer, product or only): (terms, None)
        for (buyer, product), terms in list_baselines(ledger).items()
    }
    warnings = []
    for entry in list_contracts(ledger, not_replaced_by(day)):
        if entry.days.reaches(day) if ahead else entry.days.covers(day):
            lines[entry.buyer, entry.product] = entry.terms, entry
            warnings += [f"Contract {entry.contract.id} {entry.flaw}."] * bool(entry.flaw)
    entries, unplanned = [], []
    for (buyer, product), (terms, signed) in sorted(lines.items()):
        if terms and product in products:
            named = terms.model_copy(update={"product": product})
            contract, later = (signed.contract, signed.later) if signed else (None, ())
            entries.append(BookEntry(buyer, product, named, contract, later))
        elif terms:
            unplanned.append(f"{buyer or '(anonymous)'}: {product or '(no product named)'}")
    if unplanned:
        warnings.append(f"The book leaves out what has no plant file: {listed(unplanned)}.")
    return Booked(tuple(entries), tuple(warnings))


class SiteBook:
    """The lines of a site as they are priced, in one edition of the ledger."""

    def __init__(self, ledger: Ledger, plants: Mapping[str, Plant], site: Site) -> None:
        booked = read_book(ledger, plants, today(), ahead=True)
        self._plants, self._site, self.warnings = plants, site, [*booked.warnings]
        self._lines: dict[tuple[str, str], Line] = {}
        self._contracts: dict[tuple[str, str], Contract] = {}
        for entry in booked.entries:
            key, line = (
                (entry.buyer, entry.product),
                self._line(entry.buyer, entry.product, entry.terms.kind),
            )
            period = line.plant.period or site.period
            if period and line.terms.period not in {None, period}:  # It must not stop the others.
                self.warnings.append(
                    f'The book leaves out "{line.name}", which counts by the {line.terms.period} '
                    f"and not by the {period}."
                )
                continue
            self._lines[key] = line
            if entry.contract:
                self._contracts[key] = entry.contract
        self.ever_signed = signatories(ledger)
        self.place = lru_cache(maxsize=64)(self._place)

    @property
    def faults(self) -> list[str]:
        """What keeps lines from being priced: each machine that is overloaded, with its lines."""
        try:
            book = Book(tuple(self._lines.values()), self._site)
        except InputError as error:
            return [str(error)]
        return [str(book.refusal(overload)) for overload in book.overloads]

    def unsigned(self, place: Place) -> tuple[Place, float]:
        """Return a line's place had no other line a contract, and the sum of those rebates."""
        lines, rebates = list(place.book.lines), 0.0
        for number, line in enumerate(lines):
            contract = self._contracts.get((line.buyer or ANONYMOUS, line.product))
            if contract and number != place.line:
                lines[number] = replace(line, terms=contract.baseline.kind)
                rebates += contract.rebate
        return Place(Book(tuple(lines), self._site), place.line), rebates

    def _place(self, buyer: str, product: str, terms: Kind) -> Place:
        """Return a line among those that share a machine with it, or with one that does."""
        own = self._line(buyer, product, terms)
        lines = self._lines | {(buyer, product): own}
        machines = {name: _machines(name, self._plants[name]) for _, name in lines}
        reached = machines[product]
        while (
            more := set().union(*(used for used in machines.values() if used & reached)) - reached
        ):
            reached = reached | more
        near = [
            line
            for _, line in sorted(lines.items())
            if line is own or machines[line.product] & reached
        ]
        return Place(Book(tuple(near), self._site), near.index(own))

    def _line(self, buyer: str, product: str, terms: Kind) -> Line:
        return Line(buyer or None, product, self._plants[product], terms)


def _machines(product: str, plant: Plant) -> set[str | tuple[str]]:
    """Return the site's machines that a plant uses, and its own capacities as one more."""
    return {
        stage.machine or (product,) for stage in plant.stages if stage.machine or stage.capacity
    }


def check_book(ledger: Ledger, catalogue: LoadedCatalogue | None) -> list[str]:
    """Return a warning for each capacity that the ledger's lines pass together."""
    if not (catalogue and catalogue.site):
        return oversold(ledger, plants=catalogue.plants if catalogue else None)
    book = SiteBook(ledger, catalogue.plants, catalogue.site)
    return [*book.warnings, *(f"Nothing new is signed while this lasts: {f}" for f in book.faults)]


def bottleneck_of(plant: Plant) -> tuple[str | None, float | None]:
    """Return the stage whose own capacity allows fewest products in a slot, and how many."""
    loads = plant.loads(1.0)
    worst = loads.index(max(loads))
    return (plant.stages[worst].name, 1 / loads[worst]) if loads[worst] else (None, None)


def oversold(
    ledger: Ledger,
    products: Collection[str] | None = None,
    plants: Mapping[str, Plant] | None = None,
) -> list[str]:
    """Return a warning for each product whose contracts together pass a capacity, now or later.

    Without the `plants`, a capacity is the one that was recorded at the latest signing.
    """
    day, other = today(), contracts.alias()
    shared = other.select().where(
        other.c.product == contracts.c.product, other.c.buyer != contracts.c.buyer
    )
    conditions = [shared.exists(), not_replaced_by(day)]
    conditions += [] if products is None else [contracts.c.product.in_(products)]
    by_product = defaultdict(list)
    for entry in list_contracts(ledger, *conditions):
        by_product[entry.product].append(entry)
    warnings = []
    for product, entries in by_product.items():
        stage, capacity = entries[-1].bottleneck, entries[-1].capacity
        if plants and product in plants:
            stage, capacity = bottleneck_of(plants[product])
        if capacity and (found := _first_overload(entries, capacity, day)):
            first, needs = found
            each = listed([f"{buyer or '(anonymous)'} ({amount(n)})" for buyer, n in needs.items()])
            when = f"from {first}" if first > day else "now"
            warnings.append(
                f'The contracts for "{product}" that are in force {when} '
                f'together load stage "{stage}" {sum(needs.values()) / capacity:.0%}: it can make '
                f"{amount(capacity)} in a slot, and they are with {each}. Their promises cannot "
                "be kept on one plant; with a site file, buyers are priced together."
            )
    return warnings


def _first_overload(
    entries: Iterable[Entry], capacity: float, day: date
) -> tuple[date, dict[str, float]] | None:
    """Return the first day from `day` on with too much to make, and each buyer's mean order."""
    live = [(entry.buyer, entry.days, entry.terms.demand.mean) for entry in entries]
    for first in sorted({max(days.first, day) for _, days, _ in live}):
        needs = {buyer: mean for buyer, days, mean in live if days.covers(first)}
        if sum(needs.values()) > MAX_LOAD * capacity * (1 + 1e-9):
            return first, needs
    return None
