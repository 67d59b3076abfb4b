"""Read a stock report as it comes, with any open orders in a second file, for both companies.

    Item     Warehouse  Lot  On hand  On order
    kettle   Main       K41       20        50    an item's rows are added up,
             Main       K42       10         0    also where it is written only once;
    kettle   Total                30        50    a total,
    kettle   Blocked    K40        7              stock that cannot be used
    toaster  Main       T01       12        24    and items that are not ours are passed over

A fault in an item's rows is kept for that item, so that it stops no other.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product

import numpy as np

from shared.contracts.term import today
from shared.errors import InputError
from shared.tables.cells import Kind
from shared.tables.finding import NoRowsError, read_sheet
from shared.tables.headers import Rules
from shared.tables.item_rows import Item, ItemRows
from shared.tables.names import Names
from shared.tables.reading_log import Mask, ReadingLog, listed, quoted, rows_named
from shared.tables.row_status import is_marked, is_no, is_yes, order_signs
from shared.tables.sheet import Sheet, Source
from shared.tables.table import Column, filled_down, is_written_once
from shared.tables.words import Words

STOCK_ROLES = "item", "stage", "on_hand", "on_order", "backorder", "status", "date", "buyer"
ORDER_ROLES = "item", "stage", "quantity", "received", "open", "status", "buyer"

_COUNT = "qty unit demand extended"
_KEYS = (
    ("stage", "stage", "name id"),
    ("item", "item|child|barcode|listing", "id item child stock line"),
    ("item", "stock id", ""),
    ("name", "name", "item child"),
    ("owner", "parent", "item id name"),
    ("buyer", "buyer", "id name"),
    ("place", "place", "id name stored"),
    ("unit", "one_unit", "id base stock item order unit"),
    ("status", "status|type", "status type stock item quality lot order line"),
)


def _guess(header: str) -> str | None:
    """Tell "Bottles on hand" or "Stock (kg)" by the words that are known."""
    words = Words.of(header)
    if words.has("limit|not_actual|money|days|weeks|months|dated|sale|buyer|rate"):
        return None
    if {"on", "order"} <= words:
        return "on_order"
    is_count = {"on", "hand"} <= words or Words.of(header.partition("(")[0]).only("stock qty")
    return "on_hand" if is_count and words.has("stock|qty") else None


_STOCK_RULES = Rules((
    ("backorder", "backorder", f"{_COUNT} buyer demand order place"),
    ("reserved", "reserved", f"{_COUNT} stock place"),
    ("reserved", "order sale|buyer", _COUNT),
    *_KEYS,
    ("on_order", "order|awaited", f"{_COUNT} order awaited buy stock make work place"),
    ("on_order", "po demand|on", f"{_COUNT} buy"),
    ("on_hand", "stock", f"{_COUNT} held"),
    ("lot", "lot|multiple|serial", "id lot multiple serial"),
    ("date", "dated|snapshot", "dated snapshot stock"),
    ("on_hand", "held", f"{_COUNT} level"),
    ("on_hand", "stock level", _COUNT),
    ("on_hand", "qty", f"{_COUNT} item"),
    ("on_hand", "available", f"{_COUNT} stock held"),
), _guess, barred="not_actual")  # fmt: skip
_ORDER_RULES = Rules((
    *_KEYS,
    ("received_on", "arrived dated", "arrived actual item"),
    ("open", "outstanding|backorder demand", f"{_COUNT} order buy outstanding to arrived"),
    ("open", "backorder", "outstanding"),
    ("open", "outstanding", f"{_COUNT} order buy to arrived"),
    ("open", "qty to arrive", ""),
    ("open", "still to", "qty arrive arrived"),
    ("received", "arrived|shipped", f"{_COUNT} arrived shipped to"),
    ("quantity", "demand|ordered|awaited", f"{_COUNT} order ordered awaited buy po make"),
    ("quantity", "order on", _COUNT),
), barred="not_actual", by_kind=True)  # fmt: skip


@dataclass(frozen=True)
class Stock:
    """One item's count."""

    on_hand: float
    """Less any orders that it owes."""
    on_order: float
    rows: tuple[int, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class StockReport:
    """The count of each item that was asked for, and what was added up, passed over or assumed."""

    where: str
    stocks: Mapping[Item, Stock | InputError]
    notes: list[str]
    warnings: list[str]

    def of(self, item: str | Item) -> Stock:
        """Return an item's count, or raise the error that its rows have."""
        found = self.stocks[Item(item) if isinstance(item, str) else item]
        if isinstance(found, InputError):
            raise found
        return found


def read_stock(
    source: Source, items: Iterable[str | Item], open_orders: Source | None = None
) -> StockReport:
    """Count each item's stock on hand and on order."""
    wanted = list(dict.fromkeys(Item(item) if isinstance(item, str) else item for item in items))
    log = ReadingLog()
    report = _Report(read_sheet(source, _STOCK_RULES, ("on_hand", "on_order")), wanted, log)
    try:
        sheet = open_orders and read_sheet(open_orders, _ORDER_RULES, ORDER_ROLES)
    except NoRowsError as error:
        sheet = None
        log.note(f"{error.place} lists no open order.")
    orders = _OpenOrders(sheet, wanted, log) if sheet else None
    if not open_orders:
        report.check_on_order()
    stocks: dict[Item, Stock | InputError] = {}
    for item in wanted:
        try:
            stocks[item] = report.count(
                item, orders.count(item, report.unit(item)) if orders else None
            )
        except InputError as error:
            stocks[item] = error
    notes = [*report.reading(), *(orders.reading() if orders else ()), *log.notes]
    return StockReport(report.sheet.table.where, stocks, notes, log.warnings)


class _Report(ItemRows):
    """The table of stock on hand."""

    def __init__(self, sheet: Sheet, items: list[Item], log: ReadingLog) -> None:
        held = sheet.column("on_hand", even_empty=True)
        for column in sheet.candidates("place") * (not held):  # "Lager" may be either.
            if column.kind == Kind.NUMBER and Words.of(column.header).only("stock"):
                held = sheet.use(column, "on_hand")
        if not held:
            raise sheet.lacks("on_hand", "the stock on hand")
        if "on_hand" not in sheet.source.columns and Words.of(held.header).has("available"):
            log.warn(f"{held} was taken as the stock on hand; check that it counts no open order.")
        sheet.column("on_order", even_empty=True)
        self.held = sheet.summed("on_hand")
        owed = sheet.column("backorder")
        self.owes = bool(owed and (owed.kind != Kind.TEXT or "backorder" in sheet.source.columns))
        if owed and not self.owes:
            log.warn(f"{owed} holds no amounts, so nothing was taken off the stock on hand.")
        roles = [*self.held, *sheet.summed("on_order"), *["backorder"] * self.owes]
        super().__init__(sheet, items, roles, ReadingLog(warnings=log.warnings))
        self.places = list(
            zip(self.keys, *map(sheet.texts_of, sheet.candidates("place")), strict=True)
        )
        self.repeats_within = self._repeated_on_order()
        for column in sheet.candidates("reserved") * (not sheet.column("backorder")):
            if column.where(is_marked).any():
                log.warn(
                    f"{column} was not taken off the stock on hand; if it is owed to orders that "
                    f"the history counts already, give {sheet.advice('backorder', str(column))}."
                )

    def check_on_order(self) -> None:
        """Take nothing to be on order if no column gives it, unless an unknown one might."""
        sheet = self.sheet
        if sheet.column("on_order", even_empty=True):
            return
        said = f"{sheet.table.where} has no column of stock on order, so none was taken to be."
        if "on_order" in sheet.source.columns:
            sheet.notes.append("Nothing is taken to be on order.")
            return
        numeric = [c for c in sheet.table.of_kind(Kind.NUMBER) if c not in sheet.used]
        if any(not Words.of(column.header).any_known for column in numeric):
            error = sheet.lacks("on_order", "the stock on order")
            raise error.advising(f"{error.remedy}. If there is none, give on_order=none")
        said += " Anything on its way would be ordered again; see --open-orders"
        unread = [column for column in numeric if not (sheet.role(column) or column.header == "")]
        unread = [c for c in unread if not Words.of(c.header).has("money|limit|not_actual|id")]
        self.log.warn(
            said + f", or {sheet.advice('on_order')} for {listed(unread)}" * bool(unread) + "."
        )

    def unit(self, item: Item) -> str:
        """Return the unit that an item is counted in, if the table gives one."""
        return self.sheet.first_unit("on_hand", self.of(item), self.log)

    def count(self, item: Item, in_open_orders: float | None) -> Stock:
        """Add an item's rows up. Open orders in a file of their own come before the column's."""
        sheet, rows, name = self.sheet, self.of(item), quoted(item.name)
        if not rows:
            near = self._others.nearest(item.name)
            remedy = f"if it is {quoted(near)}, spell the two alike; or else " if near else ""
            remedy += "add one, with 0 if there is no stock"
            raise InputError(f"has no row for {name}", place=sheet.table.where, remedy=remedy)
        if not any(sheet.texts(role)[i] for i in rows for role in self.held):
            raise sheet.table.error(
                sheet.rows[rows[0]], f"{name} has no stock on hand given", "enter it, even as 0"
            )
        if empty := [
            sheet.rows[i] for i in rows if not any(sheet.texts(role)[i] for role in self.held)
        ]:
            self.log.note(
                f"No stock is taken to be on hand in {rows_named(empty)}, which give none."
            )
        self._check_one_day(rows, name)
        if old := [sheet.rows[i] for i in rows if self._expired[i] and not self._state(i)]:
            self.log.warn(
                f"The stock in {rows_named(old)} is past its expiry date, but was counted."
            )
        self.added += [name] * (len(rows) > 1)
        if sheet.column("on_order") and not any(sheet.texts("on_order")[index] for index in rows):
            self.log.note(f"Where {sheet.column('on_order')} is empty, nothing is on order.")
        states = {index: self._state(index) for index in rows}
        usable = [index for index in rows if not states[index]]
        unit = sheet.first_unit("on_hand", rows, self.log)
        total = partial(sheet.total, log=self.log, into=unit)
        held = total("on_hand", usable)
        owed = self.owes and total("backorder", self._once("backorder", rows), signed=False)
        coming = total("on_order", self._once("on_order", rows), signed=False)
        moving = [index for index in rows if states[index] == "awaited"]
        coming = coming or total("on_hand", moving)
        if in_open_orders is not None:
            if coming and not math.isclose(coming, in_open_orders):
                self.log.warn(
                    f"The two files differ on what is on order of {name}; the open orders hold."
                )
            coming = in_open_orders
        if owed and held >= 0:  # A count below nothing has had it taken off already.
            held -= owed
            self.log.note(f"{sheet.column('backorder')} was taken off the stock on hand.")
        return Stock(held, coming, tuple(sheet.rows[index] for index in rows))

    @cached_property
    def _others(self) -> Names:
        return Names(key for key in dict.fromkeys(self.keys) if key and not self.known.find(key))

    @cached_property
    def _expired(self) -> Mask:
        sheet = self.sheet
        columns = [c for c in sheet.table.of_kind(Kind.DATE) if Words.of(c.header).has("expiry")]
        with suppress(InputError):  # A date that cannot be read changes no count.
            if columns:
                return sheet.days_of(columns[:1])[0] < today(local=True).toordinal()
        return np.zeros(len(sheet.rows), bool)

    @cached_property
    def _telling(self) -> dict[Column, list[str]]:
        """For each column that may say that stock cannot be used or has not come, what it says.

        A place may be written only on its first row, or as a heading among the items.
        """
        sheet = self.sheet
        flags = [c for c in sheet.table.columns if _is_a_flag(c, "blocked|nettable")]
        columns = flags * ("status" not in sheet.source.columns) + sheet.candidates("status")
        found = {column: sheet.texts_of(column) for column in columns}
        for column in sheet.candidates("place"):
            texts = sheet.texts_of(column)
            once = column.position < self.key.position and is_written_once(texts)
            found[column] = filled_down(texts) if once else texts
        heads = [key * (not self._has_figure(index)) for index, key in enumerate(self.keys)]
        if any(heads):
            found[self.key] = [
                text * Words.of(text).only("blocked awaited place stock filler")
                for text in filled_down(heads)
            ]
        return found

    def _state(self, index: int) -> str | None:
        """Say whether a row's stock is "blocked", or still "awaited"."""
        sheet = self.sheet
        for column, texts in self._telling.items():
            text, role = texts[index], sheet.role(column) or "status"
            words = Words.of(column.header if is_yes(text) else text)
            barred = is_no(text) and _is_a_flag(column, "nettable")
            label = f"{column} is {quoted(text)}"
            sheet.used.setdefault(column, role)
            if barred or (words.has("blocked") and not words.has("not")):
                self.log.warn(f"Stock was left out where {label}.")
                return "blocked"
            if words.has("awaited|order") and words.only("awaited order stock place filler"):
                self.log.warn(f"Stock counts as on order where {label}.")
                return "awaited"
            if (
                Words.of(column.header).has("status")
                and len(column.cells) > 1
                and not words.only("usable")
            ):
                self.log.warn(
                    f"Stock counts as on hand where {label}; delete any that cannot be used."
                )
        return None

    def _check_one_day(self, rows: list[int], name: str) -> None:
        """Refuse to add up counts of one shelf on several days."""
        sheet = self.sheet
        if len(rows) > 1 and not sheet.candidates("lot"):
            days: dict[tuple[str, ...], str] = {}
            for index, day in ((index, sheet.texts("date")[index]) for index in rows):
                if days.setdefault(self.places[index], day) != day:
                    raise sheet.refusal(
                        "date",
                        index,
                        f"is a second date for {name}",
                        f"keep one day, or give {sheet.advice('date', 'none')} to add them",
                    )

    def _repeated_on_order(self) -> dict[str, int]:
        """Find the figures that are an item's or a warehouse's, and are repeated for each lot.

        Return, for each such role, how many of the first parts of `places` it goes with.
        """
        roles = [role for role in ("on_order", "backorder") if self.sheet.column(role)]
        items, found = defaultdict(list), {}
        for index, key in enumerate(self.keys):
            if key and self._has_figure(index):
                items[key, *(texts[index] for texts in (self.owners, self.buyers) if texts)].append(
                    index
                )
        lots = [self._less_totals(rows) for rows in items.values() if rows[1:]]
        for role, depth in product(roles, (len(self.places[0]), 1)):
            groups, texts = defaultdict(list), self.sheet.texts(role)
            for number, index in ((n, index) for n, rows in enumerate(lots) for index in rows):
                groups[number, self.places[index][:depth]].append(texts[index])
            several = [group for group in groups.values() if any(map(is_marked, set(group)))]
            # Two warehouses may well await the same amount, but hardly three, or twice over.
            by_lot = depth == len(self.places[0]) and self.sheet.candidates("lot")
            repeats = sum(len(group) - 1 for group in several)
            if repeats >= (1 if by_lot else 2) and all(len(set(group)) == 1 for group in several):
                found[role] = depth
        return found

    def _once(self, role: str, rows: list[int]) -> list[int]:
        """Return the rows in which to count a figure that may be repeated."""
        column, texts = self.sheet.column(role), self.sheet.texts(role)
        if role in self.repeats_within:
            firsts = [*{self.places[i][: self.repeats_within[role]]: i for i in rows}.values()]
            if len(firsts) < len(rows):
                self.log.warn(
                    f"{column} is the same in each of an item's rows, so it was counted once."
                )
            return firsts
        if len(rows) > 1 and len({texts[i] for i in rows}) == 1 and is_marked(texts[rows[0]]):
            same = rows_named(self.sheet.rows[index] for index in rows)
            self.log.warn(
                f"{column} is the same in {same}, and was added up; check that it should be."
            )
        return rows


def _is_a_flag(column: Column, concepts: str) -> bool:
    """Whether a column is a flag such as "Blocked" or "Closed"."""
    words = Words.of(column.header)
    return words.has(concepts) and words.only(f"{concepts} of_flags") and column.kind == Kind.TEXT


class _OpenOrders(ItemRows):
    """The table of orders that have been placed or started."""

    def __init__(self, sheet: Sheet, items: list[Item], log: ReadingLog) -> None:
        named = "quantity" in sheet.source.columns and "open" not in sheet.source.columns
        self.role = "open" if not named and sheet.column("open") else "quantity"
        if not sheet.column(self.role):
            raise sheet.lacks("quantity", "the quantities on order")
        super().__init__(sheet, items, [self.role], ReadingLog(warnings=log.warnings))
        spare = [column for column in sheet.table.columns if column not in sheet.used]
        spare = [column for column in spare if sheet.role(column) not in {"name", "item", "place"}]
        self.open = (
            order_signs(spare, np.ones(len(sheet.rows)), self.log, all_void=True, buying=True) > 0
        )
        closed = np.zeros_like(self.open)
        for column in sheet.candidates("status"):
            closed |= sheet.use(column, "status").where(_is_closed)
        for column in (column for column in spare if _is_a_flag(column, "closed")):
            closed |= sheet.use(column, "status").where(is_yes)
        if self.role == "quantity" and not sheet.column("received"):
            closed |= np.array([*map(is_marked, sheet.texts("received_on"))])
        self.log.leave_out(sheet.table.rows[closed & self.open], "closed")
        self.open &= ~closed

    def count(self, item: Item, unit: str) -> float | None:
        """Return what is still to come of an item, in its stock's unit, if the table lists it."""
        if not (rows := self.of(item)):
            return None
        sheet, rows = self.sheet, [index for index in rows if self.open[index]]
        self.added += [quoted(item.name)] * (len(rows) > 1)
        into = unit or sheet.first_unit(self.role, rows, self.log)
        total, left = partial(sheet.total, log=self.log, into=into), 0.0
        for index in rows:
            arrived = total("received", [index]) if self.role == "quantity" else 0
            left += max(total(self.role, [index], signed=False) - arrived, 0)
        return left


def _is_closed(label: str) -> bool:
    words = Words.of(label)
    return words.has("closed|arrived") and words.only("closed arrived of_closed")
