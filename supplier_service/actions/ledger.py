"""What the supplier's operator does with the ledger: baselines, and the contracts' list and end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from shared.contracts.term import span, today
from shared.demand.drift import drift
from shared.errors import InputError, ServiceError
from shared.files.reading import composed, product_name, read_json, validated
from shared.terms import Terms, load_terms
from supplier_service.actions.book import check_book
from supplier_service.ledger.buyers import (
    add_buyer,
    list_baselines,
    update_baselines,
    withdraw_baselines,
)
from supplier_service.ledger.contracts import Entry, give_notice, list_contracts
from supplier_service.ledger.database import Ledger
from supplier_service.ledger.schema import UNNAMED, contracts
from supplier_service.plant.file import LoadedCatalogue

_FEWEST_SLOTS = 14
"""Fewer than this show neither that two histories overlap, nor that demand has moved."""


@dataclass(frozen=True)
class Listing:
    """Contracts, oldest first."""

    entries: tuple[Entry, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Outline:
    """A baseline, and its orders in a slot."""

    terms: Terms
    mean: float
    deviation: float
    most: float


@dataclass(frozen=True)
class Change:
    """A baseline that is to be registered, beside the one that it would replace."""

    product: str
    old: Outline | None
    new: Outline


@dataclass(frozen=True)
class Renewal:
    """How a buyer's new baselines differ from its registered ones."""

    changes: tuple[Change, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Registration:
    """What registering has done."""

    key: str | None
    """A new buyer's. It is stored nowhere."""
    warnings: tuple[str, ...]


def register(
    ledger: Ledger,
    buyer: str,
    baselines: Sequence[Terms],
    catalogue: LoadedCatalogue | None,
    *,
    is_new: bool,
) -> Registration:
    """Put a buyer's baselines in force and, given the plants, say what the book then overloads."""
    key = None
    if is_new:
        key = add_buyer(ledger, buyer, baselines)
    else:
        update_baselines(ledger, buyer, baselines)
    try:
        return Registration(key, tuple(check_book(ledger, catalogue)) if catalogue else ())
    except ServiceError as error:  # The key must still be handed over.
        return Registration(key, (f"The book has not been checked. {error}",))


def list_all(ledger: Ledger, catalogue: LoadedCatalogue | None) -> Listing:
    """Return every contract, with a warning for each that was changed and each capacity passed."""
    entries = tuple(list_contracts(ledger))
    flaws = [f"Contract {entry.contract.id} {entry.flaw}." for entry in entries if entry.flaw]
    return Listing(entries, tuple(dict.fromkeys([*flaws, *check_book(ledger, catalogue)])))


def find(ledger: Ledger, start: str) -> Entry:
    """Return the one contract whose id begins so."""
    begins = contracts.c.id.startswith(start, autoescape=True)
    found = list_contracts(ledger, begins, limit=2) if start.isprintable() else []
    if len(found) != 1 or not start:
        cause = "is not the start of one contract's id alone" if found else "is no contract's id"
        raise InputError(f'"{start}" {cause}', remedy="`supplier-service contracts` lists them")
    return found[0]


def end(ledger: Ledger, start: str, last_day: date | None) -> Listing:
    """Give the supplier's notice, and return the contract as it then stands."""
    entry = give_notice(ledger, find(ledger, start), "supplier", last_day)
    return Listing(
        (entry,),
        tuple(
            f"Contract {later.id} takes over on {span(later).first}; end that one too, if you mean "
            "to supply under none."
            for later in entry.later
            if span(later).reaches(today())
        ),
    )


def withdraw(ledger: Ledger, buyer: str, product: str | None) -> Listing:
    """Take a buyer's baselines out of the book, and return its contracts that stay in it."""
    registered = [name for (_, name), terms in list_baselines(ledger, buyer).items() if terms]
    chosen = [name for name in registered if product is None or name == composed(product)]
    if not chosen:
        which = "" if product is None else f' for product "{product}"'
        raise InputError(f'Buyer "{buyer}" has no baseline{which}.')
    withdraw_baselines(ledger, buyer, chosen)
    staying = tuple(
        entry
        for entry in list_contracts(ledger, contracts.c.buyer == buyer)
        if entry.contract.status == "signed" and (product is None or entry.product in chosen)
    )
    stays = "Contract {} stays in the book until it ends; `supplier-service end` gives notice."
    return Listing(staying, tuple(stays.format(entry.contract.id) for entry in staying))


def compare_baselines(ledger: Ledger, buyer: str, baselines: Sequence[Terms]) -> Renewal:
    """Return what registering these would change. Every rebate is reckoned from a baseline."""
    registered = {name: terms for (_, name), terms in list_baselines(ledger, buyer).items()}
    changes, warnings = [], []
    for new in baselines:
        product = composed(new.product or UNNAMED)
        # A baseline that names no product stands for the only one, under whatever name.
        names = [name for name in registered if len(baselines) == 1 and UNNAMED in {name, product}]
        old = registered.get(product) or (registered[names[-1]] if names else None)
        changes.append(Change(product, _outline(old) if old else None, _outline(new)))
        where = f'"{product}": ' if product else ""
        warnings += [where + warning for warning in _doubts(old, new)] if old else []
    return Renewal(tuple(changes), tuple(warnings))


def _outline(terms: Terms) -> Outline:
    kind = terms.kind
    return Outline(terms, kind.mean, *kind.spread)


def _doubts(old: Terms, new: Terms) -> Iterator[str]:
    """Name what would raise the rebates that a buyer can earn, or that nobody has checked."""
    misses = [(t.stockout_probability or 1, 1 - (t.fill_rate or 0)) for t in (old, new)]
    if any(after < before for before, after in zip(*misses, strict=True)):
        yield "The promise is stricter, so every looser one will seem to save more."
    if old.period and new.period and old.period != new.period:
        yield f"It counts by the {new.period}, and the registered one by the {old.period}."
    elif all(histories := [terms.kind.as_history.history for terms in (old, new)]):
        newer = _newer(*histories)
        if newer is None:
            yield "The history does not carry on from the registered one; check it in your books."
        elif len(newer) >= _FEWEST_SLOTS:
            moved = drift(np.array(histories[0]), np.array(newer), new.period)
            if not moved.alike:
                yield f"The {len(newer):,} new slots are unlike the earlier ones: {moved.sentence}."


def _newer(old: tuple[float, ...], new: tuple[float, ...]) -> tuple[float, ...] | None:
    """Return what follows the end of `old` in `new`, which may have dropped its first slots.

    >>> _newer(tuple(range(20)), tuple(range(3, 22)))
    (20, 21)
    """
    for start in range(len(old) - _FEWEST_SLOTS + 1):
        if old[start] == new[0] and old[start:] == new[: len(old) - start]:
            return new[len(old) - start :]
    return None


def load_baselines(path: Path) -> list[Terms]:
    """Read a TERMS file, a JSON list of TERMS, or a folder of TERMS files named by product."""
    baselines = _from_folder(path) if path.is_dir() else _from_file(path)
    if not baselines:
        raise InputError(
            "holds no terms", place=path, remedy="give JSON, as buyer-agent terms prints it"
        )
    products = Counter(terms.product and composed(terms.product) for terms in baselines)
    if len(baselines) > 1 and None in products:
        raise InputError("holds several terms, so each must name its product", place=path)
    for product, count in products.items():
        if count > 1:
            raise InputError(f'{path}: has {count} baselines for product "{product}"; keep one.')
    return baselines


def _from_file(path: Path) -> list[Terms]:
    content = read_json(path)
    if not isinstance(content, list):
        return [validated(Terms, content, path)]
    return [validated(Terms, one, f"{path}, entry {n}") for n, one in enumerate(content, start=1)]


def _from_folder(folder: Path) -> list[Terms]:
    baselines = []
    for path in sorted(folder.glob("[!.]*.[jJ][sS][oO][nN]")):
        terms, product = load_terms(path), product_name(path)
        if terms.product and composed(terms.product) != product:
            raise InputError(f'{path}: its product is "{terms.product}", unlike the file\'s name.')
        baselines.append(terms.model_copy(update={"product": product}))
    return baselines
