"""Find the rows of each item in a table that lists many, less those that total the others."""

from collections import defaultdict
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from shared.tables.cells import Kind
from shared.tables.names import Names, look_alikes
from shared.tables.reading_log import ReadingLog, counted, listed, quoted, rows_named
from shared.tables.sheet import Sheet
from shared.tables.table import filled_down, is_written_once
from shared.tables.words import Words, is_total, vocabulary, words_of


class Item(NamedTuple):
    """What to count. Its product and its buyer matter only in a table with a column for them."""

    name: str
    product: str = ""
    buyer: str = ""
    is_product: bool = False
    """Whether it may stand under its product's name."""


class ItemRows:
    """Finds the rows of each item. Rows are counted from 0, within the sheet."""

    def __init__(self, sheet: Sheet, items: list[Item], roles: list[str], log: ReadingLog) -> None:
        self.sheet, self.log, self.roles = sheet, log, roles
        self.added, self.counted = list[str](), set[int]()
        products = Names(item.product for item in items if item.product)
        names = [item.name for item in items]
        self.key = sheet.key_column(("stage", "item", "name"), Names(names), products)
        self.owners = self._owners(products)
        self.buyers = sheet.texts("buyer") if any(item.buyer for item in items) else None
        amounts = [sheet.column(role) for role in roles]
        self.labels = [
            column
            for column in sheet.table.columns
            if column not in (self.key, *amounts) and sheet.role(column) not in {"name", "unit"}
            if column.kind == Kind.TEXT or sheet.role(column) in {"place", "lot"}
        ]
        self.keys = self._keys()
        self.known = Names([*names, *(item.product for item in items if item.is_product)])
        self.rows = self.known.places(self.keys)
        log.warnings += look_alikes(self.keys, self.rows)
        self._by_owner = _places(products, self.owners)
        self._by_buyer = _places(Names(item.buyer for item in items if item.buyer), self.buyers)

    def of(self, item: Item) -> list[int]:
        """Return an item's rows, less any that total the others."""
        rows = self.rows.get(item.name) or self.rows.get(item.product, []) * item.is_product
        for places, wanted in ((self._by_owner, item.product), (self._by_buyer, item.buyer)):
            if places and wanted:
                own, nobodys = places.get(wanted, ()), places[""]
                rows = [i for i in rows if i in own] or [i for i in rows if i in nobodys]
        self.counted.update(rows)
        figures = [i for i in rows if self._has_figure(i)]
        lines = self._less_totals(figures)
        totals = [self.sheet.rows[index] for index in {*figures} - {*lines}]
        self.log.leave_out(np.array(totals), "a total")
        return lines or rows[:1]

    def _less_totals(self, rows: list[int]) -> list[int]:
        """Leave out an item's rows that are called totals, or that lack a label and add up."""
        totals, figures = set(), self._figures
        suspects = self._odd_rows.intersection(rows) if rows[1:] else set()
        for texts in map(self.sheet.texts_of, self.labels if suspects else ()):
            lines = [i for i in rows if texts[i] and not is_total(texts[i])]
            # The sums of all those lines, and of each unbroken run of them by the rows at its ends.
            whole, beside = figures[lines].sum(), defaultdict(list)
            for _, places in groupby(enumerate(lines), lambda pair: pair[1] - pair[0]):
                run = [index for _, index in places]
                for end in (run[0] - 1, run[-1] + 1):
                    beside[end].append(figures[run].sum())
            for index in suspects:
                words = Words.of(texts[index])
                named = words.has("total|all") and words.only("total all place of_totals")
                odd = lines and (words.has("total") or not texts[index])
                if named or (odd and np.isclose(figures[index], [whole, *beside[index]]).any()):
                    totals.add(index)
        return [index for index in rows if index not in totals] or rows

    @cached_property
    def _odd_rows(self) -> set[int]:
        """The rows in which a label is missing, or may speak of a total."""
        marks = vocabulary("total all")
        odd = [c.where(lambda text: not text or words_of(text) & marks) for c in self.labels]
        return set(np.flatnonzero(np.any(odd, axis=0)).tolist())

    @cached_property
    def _figures(self) -> Floats:
        return np.nan_to_num(self.sheet.figures(self.roles[0]))

    def reading(self) -> list[str]:
        """Say how the table was read, unless it was as plain as can be."""
        sheet, notes = self.sheet, []
        others = {
            quoted(key): None
            for index, key in enumerate(self.keys)
            if key and index not in self.counted and self._has_figure(index) and not is_total(key)
        }
        if self.added:
            notes.append(f"Added up the rows of {listed([*dict.fromkeys(self.added)])}.")
        if others:
            notes.append(f"Passed over {counted(len(others), 'other item')}: {listed([*others])}.")
        notes += self.log.notes
        if self.log.left_out:
            notes.append(self.log.rows_left_out())
        plain = len(sheet.used) == len(sheet.table.columns) and not notes
        return sheet.notes if plain else sheet.reading() + notes

    def _has_figure(self, index: int) -> bool:
        return any(self.sheet.texts(role)[index] for role in self.roles)

    def _owners(self, products: Names) -> list[str] | None:
        """Return each row's product, if the table lists the parts of each product apart."""
        sheet = self.sheet
        for column in (c for role in ("owner", "item") for c in sheet.candidates(role)):
            repeats = len(column.cells) < len(column.rows) or sheet.role(self.key) == "stage"
            if column != self.key and repeats and any(map(products.find, column.texts)):
                texts = sheet.texts_of(sheet.use(column, "product"))
                return filled_down(texts) if is_written_once(texts) else texts
        return None

    def _keys(self) -> list[str]:
        """Return each row's item, filling in one that is written only above or on its first row."""
        sheet = self.sheet
        keys, nameless = list(sheet.texts_of(self.key)), []
        once = is_written_once(keys)
        naming = [sheet.texts_of(c) for role in ("item", "name") for c in sheet.candidates(role)]
        labels, head = [sheet.texts_of(column) for column in self.labels], 0
        for index, key in enumerate(keys):
            head = index if key else head
            own = [texts[index] for texts in labels if texts[index]]
            if key or not self._has_figure(index) or not own or any(map(is_total, own)):
                continue
            if once and keys[head] and all(texts[index] in ("", texts[head]) for texts in naming):
                keys[index] = keys[head]
            else:
                nameless.append(sheet.rows[index])
        if nameless:
            where = f"{sheet.table.where}, {rows_named(nameless)}"
            self.log.warn(f"{where}: {self.key} names no item, so the stock there was passed over.")
        return keys


def _places(names: Names, texts: list[str] | None) -> dict[str, set[int]]:
    """Return the rows of each name, and under "" those that have none; nothing for no column."""
    if not texts:
        return {}
    found = {name: set(rows) for name, rows in names.places(texts).items()}
    return found | {"": {index for index, text in enumerate(texts) if not text}}
