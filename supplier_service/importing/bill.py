"""A bill's lines: how much of a part goes into one good parent."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from shared.tables.cells import Kind
from shared.tables.numbers import conversion, holds_units, is_piece, unit_in
from shared.tables.reading_log import ReadingLog, quoted, rows_named
from shared.tables.sheet import Dimensioned, Sheet
from shared.tables.words import Words
from supplier_service.importing.in_force import InForce, phantom_rows
from supplier_service.importing.structure import Clues, Link, read_structure

_PER = re.compile(r"(?i)(per|pro|je)( series)?$")


@dataclass(frozen=True)
class Line:
    """So much of a part in one good unit of its parent."""

    part: str
    quantity: float
    unit: str
    row: int


class Bill:
    """The lines that are in force on a day. A row's amounts are read only if they are needed."""

    def __init__(self, sheet: Sheet, clues: Clues, day: date, log: ReadingLog) -> None:
        self.sheet, self.log = sheet, log
        self.structure = read_structure(sheet, clues)
        self._quantity = "quantity" if sheet.column("quantity") else "total_quantity"
        if not sheet.column(self._quantity):
            raise sheet.lacks("quantity", "the quantities")
        self._read_by_position()
        self._batch, self._explained = self._batch_role(), set[str]()
        self._in_force = InForce(sheet, self.structure, day, log)
        self._sign = self._sign_of_use()
        self.links: dict[str, list[Link]] = {}
        for link in self._in_force.links:
            self.links.setdefault(link.parent, []).append(link)
        self.ended = {link.parent for link in self.structure.links} - self.links.keys()
        self.phantoms = self._phantoms()
        self._tops = [
            sheet.texts_of(column)
            for column in sheet.table.columns
            if column not in sheet.used
            if Words.of(column.header).has("version|parent") or sheet.role(column) == "parent"
        ]
        """Revisions, or the products above, under each of which an assembly may be listed anew."""

    def doubts(self, parts: Collection[str]) -> list[str]:
        """Return warnings on the columns that were not read, for the lines of some assemblies."""
        return self._in_force.doubts(parts)

    def name(self, part: str) -> str:
        """Quote a part as the bill spells it."""
        return quoted(self.structure.spellings.get(part, part))

    def own_rows(self, part: str) -> list[int]:
        """Return the rows in force on which a part stands in the column of parts."""
        rows = self.structure.own_rows.get(part, [])
        return [index for index in rows if index not in self._in_force.dropped]

    def lines(self, parent: str) -> list[Line]:
        """Return an assembly's lines. Where the table lists them more than once, all must agree."""
        if parent in self._in_force.questions:
            raise self._in_force.questions[parent]
        self.log.warnings += self._in_force.remarks.get(parent, [])
        listings: dict[object, list[Link]] = defaultdict(list)
        links = self.links.get(parent, [])
        versions = [self.sheet.texts("version"), *(t for t in self._tops if _parts_again(links, t))]
        for link in links:
            labels = (texts[link.index] for texts in versions if link.head is None)
            listings[link.head, *labels].append(link)
        first, *others = [self._listing(links) for links in listings.values()] or [[]]
        agreed = _totals(first)
        for other in others:
            if _totals(other) != agreed:
                totals = self.sheet.advice("total_quantity")
                raise self.sheet.table.error(
                    (other or first)[0].row,
                    f"{self.name(parent)} has other parts or quantities here than from row "
                    f"{(first or other)[0].row}",
                    "keep one version of its bill"
                    + f", or give {totals} if they count all its uses" * self.structure.indented,
                )
        own_rows = defaultdict(list)
        for line in first:
            own_rows[line.part].append(line.row)
        for part, rows in own_rows.items():
            if len(rows) > 1:
                self.log.warnings.append(
                    f"{self.name(part)} is in {self.name(parent)} more than once, in "
                    f"{rows_named(rows)}; the quantities were added."
                )
        return first

    def _read_by_position(self) -> None:
        """Units belong to the quantity or the cost before them, and so does a bare "Per"."""
        sheet = self.sheet
        for own, after in pairwise(sheet.table.columns):
            role = sheet.used.get(own) or sheet.role(own)
            if after in sheet.used or {"unit", "cost_unit", "series"} & set(sheet.source.columns):
                continue
            if role == self._quantity and after.kind == Kind.NUMBER and _PER.match(after.header):
                sheet.use(after, "series")
            elif role in (self._quantity, "cost") and not sheet.role(after) and holds_units(after):
                unit = "cost_unit" if role == "cost" else "unit"
                if not sheet.candidates(unit) and not Words.of(after.header).has("size|dimension"):
                    sheet.use(after, unit)

    def _listing(self, links: list[Link]) -> list[Line]:
        sizes = [self._batch_size(link) for link in links]
        if len(known := set(filter(None, sizes))) > 1:
            assert self._batch
            raise self.sheet.table.error(
                self.sheet.rows[links[0].index],
                f"the lines of {self.name(links[0].parent)} differ in "
                f"{self.sheet.column(self._batch)}",
                f"give them one batch size, or give {self.sheet.advice(self._batch, 'none')}",
            )
        lines, size = [], max(known, default=1.0)
        for link in links:
            row, given = self.sheet.rows[link.index], self.sheet.measure(self._quantity, link.index)
            if self.sheet.texts(self._quantity)[link.index] == "-":  # Not in this configuration.
                given = Dimensioned(0, "")
            if given is None:
                raise self.sheet.table.error(
                    row, f"{self.name(link.part)} has no quantity", "give one"
                )
            if (used := given.value * self._sign) <= 0:
                why = f"its quantity of {self.name(link.part)} is {'negative' if used else 'zero'}"
                self.log.warnings.append(f"Row {row} was left out, since {why}.")
                continue
            factor, unit = self._unit(link.index, given)
            used *= factor * self._in_force.shares.get(link.index, 1)
            used /= self.sheet.amount("series", link.index) or 1
            if used:
                lines.append(Line(link.part, used / size / self._good_share(link.index), unit, row))
        return lines

    def _sign_of_use(self) -> int:
        """Return -1 if the bill writes all that it uses up as negative. Refuse a table of flows."""
        figures = self.sheet.figures(self._quantity)
        indices = np.array([link.index for link in self._in_force.links], np.int64)
        negative, positive = indices[figures[indices] < 0], indices[figures[indices] > 0]
        if len(negative) <= len(positive):
            return 1
        if len(positive):
            raise self.sheet.refusal(
                self._quantity,
                negative[0],
                "is negative, as most are, so the positive rows seem to be what is made",
                "give one row for each part that an assembly uses up, with a positive quantity",
            )
        self.log.warnings.append(
            "Every quantity is negative, so each was taken as what is used up."
        )
        return -1

    def _unit(self, index: int, given: Dimensioned) -> tuple[float, str]:
        """Return a line's unit, and what its number must be multiplied by to be in that unit."""
        sheet, column = self.sheet, self.sheet.column(self._quantity)
        assert column
        listed = sheet.texts("unit")[index]
        unit = given.unit or listed or unit_in(column.header)
        if unit == "%":
            whole = given.unit or sheet.largest(self._quantity) > 1 or not sheet.table.sheet
            self.log.warnings.append(f"{column} has shares of the parent, so 25% is read as 0.25.")
            return 0.01 if whole else 1, listed * (listed != "%")
        if not listed or (is_piece(unit) and conversion(unit, listed) is None):  # As in "2x".
            return 1, listed or unit
        if (factor := conversion(unit, listed)) is None:
            cause = f"is in {quoted(unit)}, but its row's unit is {quoted(listed)}"
            raise sheet.refusal(self._quantity, index, cause, "make them agree")
        return factor, listed

    def _batch_role(self) -> str | None:
        """Find the column that says for how many of the parent the quantities are."""
        sheet = self.sheet
        roles = "parent_quantity", "base_quantity", "lot"
        quantity = sheet.column(self._quantity)
        assert quantity
        words = Words.of(quantity.header)
        role = next((role for role in roles if sheet.column(role)), None)
        if role and (batch := sheet.column(role)) and role not in sheet.source.columns:
            # Beside "Quantity per board", a "Build quantity" that varies is the line's total.
            built = Words.of(batch.header).has("make") and words.has("per") and not words.has("lot")
            ratios = sheet.figures(role) / np.where(each := sheet.figures("quantity"), each, np.nan)
            if built and len(np.unique(ratios[ratios > 0].round(6))) == 1:
                del sheet.used[batch]
                role = None
        if not role and words.has("child|line") and "parent_quantity" not in sheet.source.columns:
            # Beside "Component quantity", and before it, a plain "Quantity" is the parent's.
            for column in sheet.candidates("quantity"):
                plain = Words.of(column.header).has("qty") and not self.structure.indented
                if plain and column.position < quantity.position:
                    role = "parent_quantity"
                    sheet.use(column, role)
                    break
        if not role and words.has("lot") and "base_quantity" not in sheet.source.columns:
            raise sheet.lacks("base_quantity", f"the size of the batch that {quantity} is for")
        per = f"for {sheet.column(role)} units" if role else "for one unit"
        if self._quantity == "quantity":
            self.log.notes.append(f"A quantity is taken to be {per} of the parent.")
        return role

    def _batch_size(self, link: Link) -> float | None:
        """Return for how many of the parent a line is, if the bill says so."""
        role, indices = self._batch, [link.index, link.head]
        if self._quantity == "total_quantity":
            if not self.structure.indented:
                raise self.sheet.lacks("quantity", "the quantity in one parent")
            role, indices = "total_quantity", [link.head]
        elif self.structure.indented and role != "parent_quantity":
            is_assembly = link.part in self.links
            indices = [link.head] if is_assembly else [link.head, link.index]
        elif not role and link.head is not None and not self.sheet.texts("part")[link.head]:
            role, indices = self._quantity, [link.head]  # The parent has a row to itself.
        for index in indices:
            if role and index is not None and (size := self.sheet.measure(role, index)):
                if size.value <= 0:
                    raise self.sheet.refusal(role, index, "must be above 0", "correct it")
                if role == "quantity" and size.value != 1:
                    self.log.notes.append(
                        f"The lines of {self.name(link.parent)} are taken to be for {size.value:g}."
                    )
                return size.value
        return None

    def _good_share(self, index: int) -> float:
        scrap, good = self._share("scrap", index), self._share("yield", index)
        if scrap is not None and not 0 <= scrap < 1:
            raise self.sheet.refusal("scrap", index, "must be from 0 to under 100%", "correct it")
        if good is not None and not 0 < good <= 1:
            raise self.sheet.refusal("yield", index, "must be above 0, up to 100%", "correct it")
        return (1 - (scrap or 0)) * (good or 1)

    def _share(self, role: str, index: int) -> float | None:
        """Read a rate, as a percentage if a sign, the heading or the column's sizes show that."""
        rate, column = self.sheet.measure(role, index), self.sheet.column(role)
        if rate is None or column is None:
            return None
        largest = self.sheet.largest(role)
        headed = any(
            mark in column.header.lower() for mark in ("%", "perc", "pct", "proz", "pourc")
        )
        # A workbook keeps 5% as 0.05, whatever its heading.
        small = largest <= 1 if role == "yield" else largest < 1
        stored = small and (role == "yield" or bool(self.sheet.table.sheet))
        percent = rate.unit == "%" or not small or (headed and not stored)
        share = rate.value / 100 if percent else rate.value
        if not rate.unit and rate.value and role not in self._explained:
            self._explained.add(role)
            (self.log.warnings if headed and small else self.log.notes).append(
                f"{rate.value:g} under {column} in row {self.sheet.rows[index]} is taken as "
                f"{100 * share:g}%, and the others likewise; write a % after each to settle it."
            )
        if share != (role == "yield"):
            self.log.notes.append("Quantities are divided by the share that is not scrapped.")
        return share

    def _phantoms(self) -> set[str]:
        found = set()
        for column, marked in phantom_rows(self.sheet).items():
            words, of_heads = Words.of(column.header), self._in_force.is_of_heads(column)
            of_parent = words.has("parent") or (
                words.has("bom type")
                and words.only("bom type filler")
                and not self.structure.indented
            )
            of_parent &= "structure" not in column.header.lower()
            for link in (link for links in self.links.values() for link in links):
                if marked[link.head if of_heads else link.index]:
                    found.add(link.parent if of_heads or of_parent else link.part)
        return found


def _parts_again(links: list[Link], labels: list[str]) -> bool:
    """Whether some part is listed under two labels, and no label stands beside one part alone."""
    pairs = {(link.part, labels[link.index]) for link in links}
    sizes = Counter(label for _, label in pairs).values()
    return len(dict(pairs)) < len(pairs) and (min(sizes) > 1 or len(dict(pairs)) == 1)


def _totals(lines: list[Line]) -> dict[str, str]:
    totals = defaultdict(list)
    for line in lines:
        totals[line.part].append(line.quantity)
    return {part: f"{math.fsum(quantities):.6g}" for part, quantities in totals.items()}
