"""Read an export of order lines, with the day on which each was shipped or received.

An order of 10, of which 6 have gone, may be written in any of these ways:

    Qty  Ship date       Qty  Shipped  Ship date       Order  Qty  Shipped  Ship date
      6  2027-01-05       10        6  2027-01-05      SO1     10        2  2027-01-04
      4                                                SO1     10        4  2027-01-05
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats
from shared.errors import InputError
from shared.tables.cells import Kind
from shared.tables.finding import read_sheet
from shared.tables.headers import Rules
from shared.tables.names import Names, key_of, look_alikes
from shared.tables.numbers import conversion
from shared.tables.reading_log import Mask, ReadingLog, counted, quoted, rows_named
from shared.tables.row_status import group_totals, labelled_totals, order_signs, sums_of_neighbours
from shared.tables.sheet import Sheet, Source
from shared.tables.table import Column, filled_down, is_written_once
from shared.tables.words import Words, is_total

LINE_ROLES = (
    "order_date", "quantity", "ship_date", "receipt_date", "shipped_quantity", "open_quantity",
    "cancelled_quantity", "order", "line", "product", "buyer",
)  # fmt: skip

_WHEN = "dated time maybe_date actual item line"
_COUNT = "qty demand unit line item extended"
_RULES = Rules((
    ("order_date", "order|ordered|po dated", f"{_WHEN} order ordered po sales buy entered"),
    ("ship_date", "shipped dated actual", f"{_WHEN} shipped"),
    ("ship_date", "shipped dated", f"{_WHEN} shipped"),
    ("receipt_date", "arrived dated actual", f"{_WHEN} arrived"),
    ("receipt_date", "arrived dated", f"{_WHEN} arrived"),
    ("receipt_date", "lead dated actual", _WHEN),
    ("receipt_date", "lead dated", _WHEN),
    ("order_date", "dated", f"{_WHEN} entered buy sale"),
    ("order", "order|po id", "order po sales buy document"),
    ("line", "line|outline", "id order po"),
    ("cancelled_quantity", "cancelled qty", _COUNT),
    ("open_quantity", "outstanding|backorder", f"{_COUNT} outstanding order"),
    ("shipped_quantity", "shipped|arrived", f"{_COUNT} shipped arrived actual of_products"),
    ("shipped_quantity", "lead qty", _COUNT),
    ("quantity", "ordered", f"{_COUNT} order"),
    ("quantity", "order|po qty|demand", _COUNT),
    ("order", "order|po", "order po sales buy"),
    ("product", "item|barcode|listing", "id item stock line"),
    ("product", "stock id", ""),
    ("product", "item name", "line"),
    ("buyer", "buyer name", ""),
    ("buyer", "buyer", "id"),
    ("quantity", "qty", _COUNT),
    ("quantity", "demand", _COUNT),
    ("unit", "unit", "id base"),
    ("name", "name", ""),
), barred="not_actual", by_kind=True)  # fmt: skip
_POSITION = re.compile(r"|0*[1-9]\d?0?")
_FIELDS = "order", "line", "product", "buyer"


class OrderLine(NamedTuple):
    """An order, or the part of one that was shipped on one day or is still open."""

    ordered: date
    quantity: float
    shipped: date | None
    product: str
    row: int
    buyer: str = ""


@dataclass(frozen=True)
class OrderLines:
    """An export's lines. Their quantities add up to what was ordered."""

    lines: tuple[OrderLine, ...]
    received: bool
    """Whether the dates are those of receipt, and not of shipment."""
    where: str
    notes: list[str]
    warnings: list[str]
    other_names: tuple[dict[int, str], ...] = ()
    """Each row's text in each further column that may name its product."""

    @property
    def products(self) -> list[str]:
        """The products that the lines name."""
        return sorted({line.product for line in self.lines} - {""})

    @property
    def buyers(self) -> list[str]:
        """The customers that the lines name."""
        return sorted({line.buyer for line in self.lines} - {""})

    def of(self, product: str) -> "OrderLines":
        """Return one product's lines, or all if they name no product."""
        others = ([names[line.row] for line in self.lines] for names in self.other_names)
        for texts in chain([[line.product for line in self.lines]], others):
            if places := Names([product]).places(texts):
                lines = tuple(self.lines[index] for index in places[product])
                return replace(
                    self, lines=lines, warnings=self.warnings + look_alikes(texts, places)
                )
        if not self.products:
            return self
        cause, remedy = f"has no line for {quoted(product)}", Names(self.products).hint(product)
        raise InputError(cause, place=self.where, remedy=remedy)


def read_order_lines(source: Source, product: str | None = None) -> OrderLines:
    """Read the lines of every product, or of one."""
    sheet, log = read_sheet(source, _RULES, LINE_ROLES), ReadingLog()
    if not (placed := sheet.column("order_date")):
        raise sheet.lacks("order_date", "the dates of the orders")
    if not sheet.column("quantity"):
        raise sheet.lacks("quantity", "the quantities ordered")
    role, sent = _date_of_leaving(sheet, log)
    ordered, shipped = sheet.days_of([placed, sent])
    fields = _fields(sheet, ~np.isnan(ordered))
    for other in ("shipped_quantity", "open_quantity", "cancelled_quantity", "unit"):
        sheet.column(other)
    keep = _lines(sheet, ordered, shipped, fields, log)
    if (void := keep & sent.where(lambda text: Words.of(text).has("cancelled"))).any():
        log.warn(f"Left out {rows_named(sent.rows[void])}, which {sent} calls cancelled.")
        keep &= ~void
    _check_status(sheet, keep, ~np.isnan(shipped), log)
    if (early := keep & (shipped < ordered)).any():
        remedy = f"correct it, or check {source.option('date-order')}"
        raise sent.error(f"{sent.example(early)} is before the order's date", remedy)
    same_line = defaultdict(list)
    for index in np.flatnonzero(keep).tolist():
        same_line[ordered[index], *(texts[index] for texts in fields.values())].append(index)
    products, buyers = (fields.get(name, [""] * len(keep)) for name in ("product", "buyer"))
    lines = [
        OrderLine(_day(ordered[i]), quantity, day, products[i], sheet.rows[i], buyers[i])
        for rows in same_line.values()
        for i, quantity, day in _pieces(sheet, rows, shipped, "order" in fields, log)
    ]
    _check_units(sheet, keep, products, log)
    if not lines:
        cause = "has no order line, but only drafts, returns, totals or negative quantities"
        raise InputError(cause, place=sheet.table.where, remedy="export the orders")
    notes = [*sheet.reading()]
    if still_open := sum(line.shipped is None for line in lines):
        notes.append(f"{counted(still_open, 'line')} without a date in {sent} counted as open.")
    notes += [log.rows_left_out()] * bool(log.left_out)
    lines.sort(key=lambda line: line.row)
    naming = sheet.candidates("product")
    if "product" not in source.columns:
        naming += sheet.candidates("name")
    others = tuple(dict(zip(sheet.rows, _labels(sheet, c), strict=True)) for c in naming)
    received, where = role == "receipt_date", sheet.table.where
    found = OrderLines(tuple(lines), received, where, notes, log.warnings, others)
    return found if product is None else found.of(product)


def _day(ordinal: float) -> date:
    return date.fromordinal(int(ordinal))


def _in_one_spelling(texts: list[str]) -> list[str]:
    firsts: dict[str, str] = {}
    return [firsts.setdefault(key_of(text), text) for text in texts]


def _fields(sheet: Sheet, dated: Mask) -> dict[str, list[str]]:
    """Read each label from the surest column; a code and a name tell lines apart equally well."""
    found = {role: sheet.candidates(role) for role in _FIELDS}
    if found["product"][1:] and found["product"][0].where(_POSITION.fullmatch).all():
        found["line"].append(found["product"].pop(0))  # "Item" may be a line's number.
    if "product" not in sheet.source.columns:  # Products may be headings above their orders.
        bare = [c for c in sheet.table.of_kind(Kind.TEXT) if not (c.header or c.kinds[dated].any())]
        headings = [c for c in bare if len(set(c.only(~c.where(is_total)).texts)) > 2]
        found["product"] += headings[-1:]
    columns = {role: sheet.use(own[0], role) for role, own in found.items() if own}
    return {
        role: _in_one_spelling(_labels(sheet, c) if role == "product" else sheet.texts_of(c))
        for role, c in columns.items()
    }


def _labels(sheet: Sheet, column: Column) -> list[str]:
    """Return each row's product, also where a first column names it only above its orders."""
    texts = sheet.texts_of(column)
    placed = sheet.column("order_date")
    leads = placed and column.position < placed.position
    return filled_down(texts) if leads and is_written_once(texts) else texts


def _check_status(sheet: Sheet, keep: Mask, gone: Mask, log: ReadingLog) -> None:
    """Point out lines whose status and date disagree, as where the date is only a planned one."""
    if sheet.column("shipped_quantity") or sheet.column("open_quantity"):
        return
    for column in (c for c in sheet.table.columns if Words.of(c.header).has("status")):
        for concept, rows, fate in (
            ("unsent", gone, "shipped"),
            ("shipped|arrived", ~gone, "open"),
        ):
            if (odd := keep & rows & column.where(partial(_says, concept))).any():
                log.warn(
                    f"{column} is {quoted(column.only(odd).texts[0])} in "
                    f"{rows_named(column.rows[odd])}, which by the dates counted as {fate}."
                )


def _says(concept: str, label: str) -> bool:
    words = Words.of(label)
    return words.has(concept) and words.only(f"{concept} of_documents")


def _date_of_leaving(sheet: Sheet, log: ReadingLog) -> tuple[str, Column]:
    """Return the column of ship dates, or else that of receipt dates."""
    roles = ["ship_date", "receipt_date"]
    roles.sort(key=lambda role: (role not in sheet.source.columns, not sheet.candidates(role)))
    for role in roles:
        if sheet.source.columns.get(role) != "none" and (
            column := sheet.column(role, even_empty=True)
        ):
            words = Words.of(column.header)
            if role not in sheet.source.columns and words.has("lead") and not words.has("actual"):
                log.warn(
                    f"{column} was taken as the day on which the goods arrived; if it is the day "
                    f"they left, give {sheet.advice('ship_date', str(column))}. "
                    "A planned day will not do."
                )
            return role, column
    raise sheet.lacks("ship_date", "the dates of shipment or of receipt")


def _lines(
    sheet: Sheet, ordered: Floats, shipped: Floats, fields: dict[str, list[str]], log: ReadingLog
) -> Mask:
    """Mark the rows that are orders, and fill in the date and fields that are written only once."""
    table, count = sheet.table, len(sheet.rows)
    amounts = np.nan_to_num(sheet.figures("quantity"))
    undated, gone = np.isnan(ordered), ~np.isnan(shipped)
    own = np.array([any(texts[index] for texts in fields.values()) for index in range(count)])
    totals = labelled_totals(table, undated & ~gone, alone=False)
    totals |= undated & ~gone & ~own & sums_of_neighbours(amounts, undated & ~gone, table.rows)
    totals |= labelled_totals(table, ~gone, alone=True)
    written = np.array([*map(bool, sheet.texts("quantity"))])
    keep: Mask = ~totals & (gone | (amounts != 0) | (~undated & written))
    totals |= group_totals(table, amounts, keep, log) & (
        ~gone | labelled_totals(table, keep, alone=False)
    )
    log.leave_out(table.rows[totals], "a total")
    keep &= ~totals
    numbers, has_more = fields.get("order", [""] * count), gone | own
    for index in np.flatnonzero(undated & ~totals).tolist():
        follows = index and numbers[index] in ("", numbers[index - 1]) and has_more[index]
        if follows and not np.isnan(ordered[index - 1]):
            ordered[index] = ordered[index - 1]
            for name, texts in fields.items():
                if name in ("order", "buyer") or not amounts[index] or not own[index]:
                    texts[index] = texts[index] or texts[index - 1]
        elif keep[index]:
            cause = "has a quantity but no order date"
            raise table.error(sheet.rows[index], cause, "date it, or delete the row")
    if (filled := keep & undated).any():
        log.warn(
            f"The order date is empty in {rows_named(table.rows[filled])}, so the one above holds."
        )
    spare = [c.only(keep) for c in table.columns if c not in sheet.used and not sheet.role(c)]
    signs = order_signs(spare, np.abs(amounts[keep]), log, all_void=True)
    signs[(amounts[keep] < 0) & (signs > 0)] = -1
    if (signs < 0).any():
        log.warn(f"Left out {rows_named(table.rows[keep][signs < 0])}, since a return is no order.")
    keep[keep] = signs > 0
    return keep


def _pieces(
    sheet: Sheet, rows: list[int], shipped: Floats, numbered: bool, log: ReadingLog
) -> list[tuple[int, float, date | None]]:
    """Split the rows that may be one order line into what left on each day, and what is open."""
    pieces: list[tuple[int, float, date | None]] = []
    in_parts = sheet.column("shipped_quantity") or sheet.column("open_quantity")
    head, whole, left = rows[0], 0.0, 0.0
    for index in sorted(rows, key=lambda i: np.nan_to_num(shipped[i], nan=np.inf)):
        quantity, part = sheet.amount("quantity", index), sheet.amount("shipped_quantity", index)
        if quantity and (void := sheet.amount("cancelled_quantity", index)):
            log.warn(f"{sheet.column('cancelled_quantity')} was taken off what was ordered.")
            quantity = max(quantity - void, part or 0)
        day = None if np.isnan(shipped[index]) else _day(shipped[index])
        repeats = in_parts and 0 < left < whole and quantity in (None, whole, left)
        if repeats and (numbered or not quantity or (part or 0) <= left):
            if quantity and not numbered:
                log.warn(
                    "Rows with the same date and quantity, each shipped in part, were taken for "
                    f"one order; if a column numbers the orders, give {sheet.advice('order')}."
                )
        elif quantity is None and not (repeats or (part and index != head)):
            raise sheet.table.error(sheet.rows[index], "has no quantity ordered", "give one")
        else:
            pieces += [(head, left, None)] * (left > 0)
            head, whole, left = index, quantity or 0.0, quantity or 0.0
        if part is None:
            part = (left - (sheet.amount("open_quantity", index) or 0)) * bool(day)
        if part and not day:
            raise sheet.refusal("shipped_quantity", index, "has no date", "give the day it went")
        if part > left * (1 + 1e-9):
            log.warn("Some lines had more shipped than ordered; only what was ordered counts.")
        if part > 0 < left:
            pieces.append((index, min(part, left), day))
            left = round(max(left - part, 0), 9)
    return pieces + [(head, left, None)] * (left > 0)


def _check_units(sheet: Sheet, keep: Mask, products: list[str], log: ReadingLog) -> None:
    """Refuse a product that is counted in two units, since a rebate is paid on one."""
    firsts: dict[str, tuple[str, int]] = {}
    for index in np.flatnonzero(keep).tolist():
        if unit := sheet.unit("quantity", index, log):
            first, row = firsts.setdefault(products[index], (unit, sheet.rows[index]))
            if conversion(unit, first) != 1:
                cause = f"is in {quoted(unit)}, but row {row} in {quoted(first)}"
                raise sheet.refusal("quantity", index, cause, "convert them to the contract's unit")
