"""What the table of parts and the bill tell of each part, and what goes into one product."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from shared.errors import InputError
from shared.tables.names import bare_number, key_of
from shared.tables.numbers import conversion, is_piece, is_unit, unit_in
from shared.tables.reading_log import listed, quoted
from shared.tables.sheet import Dimensioned, Duration, Sheet
from shared.tables.table import Column
from supplier_service.importing.bill import Bill, Line
from supplier_service.importing.in_force import phantom_rows
from supplier_service.importing.roles import TIME_ROLES
from supplier_service.importing.structure import UNLISTED

T = TypeVar("T")

_NAMING_ROLES = "part", "item", "name"

Recipes = dict[str, dict[str, float]]
"""For each part, after all that it goes into: the units of each of its own parts in one of it."""
_CURRENCIES = {"€": "EUR", "£": "GBP", "EURO": "EUR", "EUROS": "EUR"}
_CURRENCY = re.compile(r"[A-Z]{3}|[$¥円元]|KR|ZŁ|KČ|FT|РУБ|DOLLARS?")


class Parts:
    """Each fact comes from the table of parts if that gives it, and otherwise from the bill."""

    def __init__(self, bill: Bill, table: Sheet | None) -> None:
        self.bill, self.table = bill, table
        self._rows = self._join(table) if table else {}
        self.sheets = [sheet for sheet in (table, bill.sheet) if sheet]
        spellings = bill.structure.spellings
        for part in filter(str.isdigit, spellings):  # Digits alone tell a reader too little.
            spellings[part] = f"{spellings[part]} {self.description(part)}".strip()
        marked = phantom_rows(table).values() if table else []
        self.phantoms = bill.phantoms | {
            part for part, rows in self._rows.items() for marks in marked if marks[rows].any()
        }

    def is_missing(self, part: str) -> bool:
        """Whether there is a table of parts, and it has no row for this one."""
        return bool(self.table) and part not in self._rows

    def names(self, part: str) -> set[str]:
        """Return the keys of all that a user may call a part."""
        names = {*self._aliases(part), key_of(self.bill.structure.spellings[part])}
        if self.table:
            for column in (c for role in _NAMING_ROLES for c in self.table.candidates(role)):
                names |= {key_of(self.table.texts_of(column)[i]) for i in self._rows.get(part, [])}
        return names - {""}

    def description(self, part: str) -> str:
        """Return what a part is called besides its key."""
        for sheet, rows in self._places(part):
            for column in sheet.candidates("name")[:1] * bool(rows):
                if key_of(text := sheet.texts_of(column)[rows[0]]) not in ("", part):
                    sheet.used.setdefault(column, "name")
                    return text
        return ""

    def cost(self, part: str) -> float | None:
        """Return the full cost of one unit."""

        def read(sheet: Sheet, index: int) -> float | None:
            cost = sheet.amount("cost", index)
            return cost and cost / _priced_for(sheet, index).value

        cost, unit, priced = self._fact(part, "cost", read), self.unit(part), self.cost_unit(part)
        if (factor := conversion(unit or priced, priced or unit)) is None:
            cause = f"{self.bill.name(part)} is counted in {quoted(unit)}, but priced by {priced}"
            raise InputError(cause, place=self.place(part), remedy="give the cost of one such unit")
        return cost and cost * factor

    def cost_unit(self, part: str) -> str:
        """Return the unit that a part's cost is for, where its cell, a column or a heading says."""

        def read(sheet: Sheet, index: int) -> str | None:
            if not (cost := sheet.measure("cost", index)):
                return None
            own = unit_in(cost.unit, per=True) or sheet.texts("cost_unit")[index]
            own = own or _priced_for(sheet, index).unit
            return own or unit_in(str(sheet.column("cost")), per=True)

        return self._fact(part, "unit of cost", read) or ""

    def currency(self, part: str) -> str | None:
        """Return the currency of a part's cost, where a column or the cell gives one."""

        def read(sheet: Sheet, index: int) -> str | None:
            cost = sheet.measure("cost", index)
            if not (cost and cost.value):
                return None
            suffix = re.split(r"(?i) ?(?:/|\bper )", cost.unit)[0].upper().rstrip(".")
            suffix = "" if is_piece(suffix) else _CURRENCIES.get(suffix, suffix)
            if suffix and not _CURRENCY.fullmatch(suffix):
                raise sheet.refusal(
                    "cost", index, "has a suffix that is no currency", "write it out"
                )
            headed = re.search(r"EUR|USD|GBP|CHF|[€£]", str(sheet.column("cost")).upper())
            named = sheet.texts("currency")[index].upper() or suffix or (headed and headed[0])
            return _CURRENCIES.get(named, named) if named else None

        return self._fact(part, "currency", read)

    def lead_time(self, part: str, *, bought: bool) -> Duration | None:
        """Return the time to buy or to make a part. A 0 gives way to a time in another column."""
        found = [self._time(part, role) for role in (TIME_ROLES[::-1] if bought else TIME_ROLES)]
        known = [time for time in found if time]
        return next((time for time in known if time.days), known[0] if known else None)

    def _time(self, part: str, role: str) -> Duration | None:
        return self._fact(part, "lead time", lambda sheet, index: sheet.duration(role, index))

    def deviation(self, part: str) -> Duration | None:
        """Return the standard deviation of a part's lead time, by default in that time's unit."""

        def read(sheet: Sheet, index: int) -> Duration | None:
            times = [(role, sheet.measure(role, index)) for role in TIME_ROLES]
            units = (
                time.unit or str(sheet.column(role)) for role, time in times if time and time.value
            )
            return sheet.duration("time_deviation", index, next(units, ""))

        return self._fact(part, "deviation", read)

    def batch(self, part: str) -> float | None:
        """Return the multiple in which a part is ordered."""

        def read(sheet: Sheet, index: int) -> float | None:
            lot = sheet is self.table and not sheet.column("batch")
            return sheet.amount("lot" if lot else "batch", index) or None

        return self._fact(part, "batch", read)

    def unit(self, part: str) -> str:
        """Return the unit that the table of parts counts a part in."""
        rows = self._rows.get(part)
        return self.table.texts("unit")[rows[0]] if self.table and rows else ""

    def place(self, part: str) -> str:
        """Name the file and the row in which a part's facts belong."""
        for sheet, rows in self._places(part):
            if rows:
                return f"{sheet.table.where}, row {sheet.rows[rows[0]]}"
        return self.sheets[0].table.where

    def _places(self, part: str) -> Iterator[tuple[Sheet, list[int]]]:
        if self.table:
            yield self.table, self._rows.get(part, [])
        yield self.bill.sheet, self.bill.own_rows(part)

    def _fact(self, part: str, what: str, read: Callable[[Sheet, int], T | None]) -> T | None:
        for sheet, rows in self._places(part):
            found = [(read(sheet, index), sheet.rows[index]) for index in rows]
            found = [(value, row) for value, row in found if value is not None]
            for _, row in (entry for entry in found if entry[0] != found[0][0]):
                raise sheet.table.error(
                    row,
                    f"{self.bill.name(part)} has another {what} here than in row {found[0][1]}",
                    "keep one",
                )
            if found:
                return found[0][0]
        return None

    def _aliases(self, part: str) -> list[str]:
        """Return a part's key, the two sides of "[code] name", and its description in the bill."""
        sides = re.fullmatch(r"\[(.+?)\] (.+)", part)
        sheet, rows = self.bill.sheet, self.bill.structure.own_rows.get(part, [])[:1]
        described = [sheet.texts_of(c)[row] for c in sheet.candidates("name") for row in rows]
        return [part, *(sides.groups() if sides else ()), *map(key_of, described)]

    def _join(self, table: Sheet) -> dict[str, list[int]]:
        """Return each part's rows, by the column in which most of the bill's parts are found."""
        aliases = {part: self._aliases(part) for part in self.bill.structure.spellings if part}

        def rows_by(column: Column) -> dict[str, list[int]]:
            places: dict[tuple[str, bool], list[int]] = {}
            for index, key in enumerate(map(key_of, column.texts)):
                places.setdefault((key, True), []).append(index)
                places.setdefault((bare_number(key), False), []).append(index)
            tried = {
                part: [
                    form
                    for name in names
                    if name
                    for form in ((name, True), (bare_number(name), False))
                ]
                for part, names in aliases.items()
            }
            hits = {
                part: [places[f] for f in forms if f in places] for part, forms in tried.items()
            }
            return {part: found[0] for part, found in hits.items() if found}

        named = "part" in table.source.columns
        columns = [
            c for role in _NAMING_ROLES[: 1 if named else None] for c in table.candidates(role)
        ]
        unknown = [c for c in table.table.columns if not table.role(c) and not named]
        for group in (columns, unknown + table.candidates("parent")):
            best = max(group, key=lambda column: len(rows_by(column)), default=None)
            if best and (rows := rows_by(best)):
                table.use(best, "part")
                return rows
        example = quoted(next(text for text in self.bill.structure.spellings.values() if text))
        column = self.bill.sheet.column("part")
        raise table.lacks("part", f"the bill's parts, such as {example} under {column}")

    def add(self, part: str, name: str) -> None:
        """Look up a product that the bill does not list."""
        self.bill.structure.spellings[part] = name
        if self.table:
            keys = map(key_of, self.table.texts("part"))
            if rows := [index for index, key in enumerate(keys) if key == key_of(name)]:
                self._rows[part] = rows


def _priced_for(sheet: Sheet, index: int) -> Dimensioned:
    """Return how much a row's cost is for: "100", "kg" or "100 g"."""
    if is_unit(text := sheet.texts("price_unit")[index]):
        return Dimensioned(1, text)
    per = sheet.measure("price_unit", index)
    return Dimensioned(sheet.amount("price_unit", index) or 1, per.unit if per else "")


def choose_product(parts: Parts, wanted: str | None) -> str:
    """Return the key of the assembly that is named, or of the only one that goes into nothing."""
    bill, where = parts.bill, parts.bill.sheet.table.where
    used = {link.part for links in bill.links.values() for link in links}
    ever_used = {link.part for link in bill.structure.links}
    tops = [part for part in bill.links if part not in ever_used]
    tops = tops or [part for part in bill.links if part not in used]
    if not bill.links:
        raise InputError(
            "has no line in force", place=where, remedy="check its dates, or give --on"
        )
    if parents := next((c for c, role in bill.sheet.used.items() if role == "parent"), None):
        where += f", with the assemblies in {parents}"
    if wanted is None:
        _in_order(bill, {top: [link.part for link in bill.links[top]] for top in bill.links})
        if tops == [UNLISTED]:
            names = listed([bill.name(link.part) for link in bill.links[UNLISTED]])
            raise InputError(
                f"no row names an assembly above {names}",
                place=where,
                remedy="give --product a name for what they make together, or one of theirs, or "
                f"give {bill.sheet.advice('parent')}",
            )
        if len(tops) > 1:
            names = listed([bill.name(top) for top in tops if top])
            raise InputError(
                f"has {len(tops)} products, {names}", place=where, remedy="choose with --product"
            )
        return tops[0]
    key, known = key_of(wanted), [part for part in bill.structure.spellings if part]
    found = [key] if key and key in known else [p for p in known if key in parts.names(p)]
    if len(found := [part for part in found if part in bill.links] or found) > 1:
        names = listed([bill.name(part) for part in found])
        raise InputError(
            f"{quoted(wanted)} could be {names}", place=where, remedy="give --product one of those"
        )
    if found and found[0] not in bill.links:
        raise InputError(
            f"no line in force goes into {quoted(wanted)}",
            place=where,
            remedy="give --product an assembly",
        )
    if found:
        return found[0]
    if UNLISTED not in bill.links or not key:
        choices = {name: part for part in bill.links for name in sorted(parts.names(part))}
        near = [choices[name] for name in get_close_matches(key, choices, n=1)]
        advice = "the nearest is" if near else "it has"
        names = listed([bill.name(part) for part in near or tops if part])
        raise InputError(
            f"has no product {quoted(wanted)} for --product",
            place=where,
            remedy=f"{advice} {names}",
        )
    parts.add(UNLISTED, " ".join(wanted.split()))
    bill.log.warnings.append(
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
    lines = _in_one_unit(parts, lines)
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
        bill.log.notes.append(
            f"Phantoms are not stocked, so their parts feed the next assembly: {names}."
        )
    if emptied := [bill.name(part) for part in lines if part in bill.ended]:
        bill.log.warnings.append(
            f"No line is in force for {listed(emptied)}; each was taken as bought in."
        )
    users: dict[str, list[str]] = {part: [] for part in lines}
    for user in lines:
        for part in recipes[user]:
            users[part].append(user)
    order = _in_order(bill, users)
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
            f"a part goes into itself, {' → '.join(map(bill.name, chain))}",
            "remove one line",
        ) from None


def _in_one_unit(parts: Parts, lines: dict[str, list[Line]]) -> dict[str, list[Line]]:
    """Count each part in the unit of the table of parts, of its cost or of its first line."""
    bill, firsts = parts.bill, dict[str, tuple[str, str]]()

    def converted(line: Line) -> Line:
        if not line.unit:
            return line
        if line.part not in firsts:
            own = parts.unit(line.part) or parts.cost_unit(line.part)
            firsts[line.part] = (
                (own, parts.place(line.part)) if own else (line.unit, f"row {line.row}")
            )
            if not own and _is_doubtful(bill, line):
                bill.log.warnings.append(
                    f"{bill.name(line.part)} is counted in {quoted(line.unit)}, so its cost was "
                    f"taken to be for one {line.unit}; if it is not, add a column of cost units."
                )
        unit, place = firsts[line.part]
        if (factor := conversion(line.unit, unit)) is None:
            raise bill.sheet.table.error(
                line.row,
                f"{bill.name(line.part)} is counted in {quoted(line.unit)} here, but in "
                f"{quoted(unit)} in {place}",
                "convert one to the other's unit",
            )
        if factor != 1:
            bill.log.warnings.append(
                f"{bill.name(line.part)} was converted from {line.unit} to {unit}; "
                f"count its stock in {unit}."
            )
        return replace(line, quantity=line.quantity * factor)

    return {part: [*map(converted, own)] for part, own in lines.items()}


def _is_doubtful(bill: Bill, line: Line) -> bool:
    """Whether a cost may well be for another unit: few things are priced by the gram."""
    small = any((conversion(line.unit, unit) or 1) < 0.02 for unit in ("kg", "m", "l"))
    return small or not (is_piece(line.unit) or bill.sheet.column("unit"))
