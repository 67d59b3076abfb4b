"""Choose one product from a bill, and gather what goes into it."""

from collections import defaultdict
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter

from shared.errors import InputError
from shared.tables.reading_log import listed, quoted
from shared.tables.words import folded
from supplier_service.importing.lines import Bill, Line
from supplier_service.importing.links import UNLISTED
from supplier_service.importing.parts import Parts
from supplier_service.importing.sheet import key_of

Recipes = dict[str, dict[str, float]]
"""For each part, after all that it goes into: the units of each of its own parts in one of it."""

_SAME_UNITS = (
    "ea each pc pcs pce piece pieces unit units unit(s) un u nos st stk stck stuck einheit "
    "einheiten unite unites unite(s) unidad unidades ud uds pz pza stuk stuks szt шт 个",
    "m meter meters metre metres mtr",
    "kg kgs kilogram kilograms kilogramm",
    "g gr gram grams gramm",
    "l ltr liter liters litre litres",
    "lb lbs pound pounds",
    "oz ounce ounces",
    "in inch inches",
    "ft foot feet",
)


def choose_product(parts: Parts, wanted: str | None) -> str:
    """Return the key of the assembly that is named, or of the only one that goes into nothing."""
    bill, where = parts.bill, parts.bill.sheet.table.where
    used = {link.part for links in bill.links.values() for link in links}
    ever_used = {link.part for link in bill.structure.links}
    tops = [part for part in bill.links if part not in ever_used]
    tops = tops or [part for part in bill.links if part not in used]
    if not bill.links:
        raise InputError(f"{where}: has no line in force; check its dates, or give --on.")
    if wanted is None:
        _in_order(bill, {top: [link.part for link in bill.links[top]] for top in bill.links})
        if tops == [UNLISTED]:
            names = listed([bill.name(link.part) for link in bill.links[UNLISTED]])
            raise InputError(
                f"{where}: no row names an assembly above {names}; give --product a name for what "
                f"they make together, or one of theirs, or give {bill.sheet.advice('parent')}."
            )
        if len(tops) > 1:
            names = listed([bill.name(top) for top in tops if top])
            raise InputError(f"{where}: has {len(tops)} products, {names}; choose with --product.")
        return tops[0]
    key, known = key_of(wanted), [part for part in bill.structure.spellings if part]
    found = [key] if key and key in known else [p for p in known if key in parts.names(p)]
    if len(found := [part for part in found if part in bill.links] or found) > 1:
        names = listed([bill.name(part) for part in found])
        raise InputError(
            f"{where}: {quoted(wanted)} could be {names}; give --product one of those."
        )
    if found and found[0] not in bill.links:
        raise InputError(
            f"{where}: no line in force goes into {quoted(wanted)}; give --product an assembly."
        )
    if found:
        return found[0]
    if UNLISTED not in bill.links or not key:
        choices = {name: part for part in bill.links for name in sorted(parts.names(part))}
        near = [choices[name] for name in get_close_matches(key, choices, n=1)]
        advice = "the nearest is" if near else "it has"
        names = listed([bill.name(part) for part in near or tops if part])
        raise InputError(
            f"{where}: has no product {quoted(wanted)} for --product; {advice} {names}."
        )
    parts.add(UNLISTED, " ".join(wanted.split()))
    bill.account.warnings.append(
        f"No row is {quoted(wanted)}, so every row with no assembly above it was taken as one "
        f"of its parts. If a column names the assemblies, give {bill.sheet.advice('parent')}."
    )
    return UNLISTED


def recipes_of(parts: Parts, product: str) -> Recipes:
    """Return the product's parts at every level, with phantoms passed through."""
    bill, lines, waiting = parts.bill, dict[str, list[Line]](), [product]
    for part in waiting:  # The list grows as it is read.
        if part not in lines:
            lines[part] = bill.lines(part)
            waiting += [line.part for line in lines[part]]
    _check_units(parts, [line for own in lines.values() for line in own])
    phantoms = {part for part in parts.phantoms if lines.get(part) and part != product}
    recipes: Recipes = {}
    for part in _in_order(bill, {part: [line.part for line in lines[part]] for part in lines}):
        recipes[part] = defaultdict(float)
        for line in lines[part]:
            inner = recipes[line.part] if line.part in phantoms else {line.part: 1.0}
            for own, quantity in inner.items():
                recipes[part][own] += line.quantity * quantity
    if phantoms:
        names = listed([bill.name(part) for part in lines if part in phantoms])
        bill.account.notes.append(
            f"Phantoms are not stocked, so their parts feed the next assembly: {names}."
        )
    if emptied := [bill.name(part) for part in lines if part in bill.ended]:
        bill.account.warnings.append(
            f"No line is in force for {listed(emptied)}; each was taken as bought in."
        )
    order = _in_order(bill, {part: [p for p in lines if part in recipes[p]] for part in lines})
    return {part: dict(recipes[part]) for part in order if part not in phantoms}


def _in_order(bill: Bill, after: dict[str, list[str]]) -> list[str]:
    """Return the parts, each after those that are listed for it."""
    try:
        return list(TopologicalSorter(after).static_order())
    except CycleError as error:
        chain = error.args[1]
        link = next(link for link in bill.links[chain[1]] if link.part == chain[0])
        raise bill.sheet.table.error(
            bill.sheet.rows[link.index],
            f"a part goes into itself, {' → '.join(map(bill.name, chain))}; remove one line",
        ) from None


def _check_units(parts: Parts, lines: list[Line]) -> None:
    """Refuse a part that is counted in two units, since its stock and its cost need one."""
    firsts: dict[str, tuple[str, str]] = {}
    for line in (line for line in lines if line.unit):
        if (own := parts.unit(line.part)) and own[0]:
            firsts[line.part] = own[0], parts.place(line.part)
        unit, place = firsts.setdefault(line.part, (line.unit, f"row {line.row}"))
        if _unit(unit) != _unit(line.unit):
            raise parts.bill.sheet.table.error(
                line.row,
                f"{parts.bill.name(line.part)} is counted in {quoted(line.unit)} here, but in "
                f"{quoted(unit)} in {place}; convert one to the other's unit",
            )


def _unit(text: str) -> str:
    word = folded(text).rstrip(".")
    return next((same for same in _SAME_UNITS if word in same.split()), word)
