"""What is known of each part, from a table of parts and from the bill's own rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from shared.tables.column import Column
from shared.tables.reading_log import quoted
from supplier_service.importing.headings import Role, concepts, role_of
from supplier_service.importing.lines import Bill
from supplier_service.importing.row_status import phantom_rows
from supplier_service.importing.sheet import Sheet, key_of

T = TypeVar("T")

TIME_ROLES: tuple[Role, ...] = "make_time", "lead_time", "buy_time"
_NAMING_ROLES: tuple[Role, ...] = "part", "item", "name"
_DAYS = {"week": 7.0, "month": 365 / 12, "hour": 1 / 24, "day": 1.0}


@dataclass(frozen=True)
class Duration:
    """A number of days."""

    days: float
    working: bool
    """Whether they are said to be working days."""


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
            cost, per = _amount(sheet, "cost", index), _amount(sheet, "price_unit", index)
            return cost and cost / (per or 1)

        return self._fact(part, "cost", read)

    def currency(self, part: str) -> str | None:
        """Return the currency of a part's cost, where a column or the cell gives one."""

        def read(sheet: Sheet, index: int) -> str | None:
            cost = sheet.measure("cost", index)
            named = cost and cost.value and (sheet.texts("currency")[index] or cost.unit)
            return named.upper() if named else None

        return self._fact(part, "currency", read)

    def lead_time(self, part: str, *, bought: bool) -> Duration | None:
        """Return the time to buy or to make a part. A 0 gives way to a time in another column."""
        roles = TIME_ROLES[::-1] if bought else TIME_ROLES
        times = [self._fact(part, "lead time", _duration(role)) for role in roles]
        known = [time for time in times if time]
        return next((time for time in known if time.days), known[0] if known else None)

    def deviation(self, part: str) -> Duration | None:
        """Return the standard deviation of a part's lead time."""
        return self._fact(part, "deviation", _duration("time_deviation"))

    def batch(self, part: str) -> float | None:
        """Return the multiple in which a part is ordered."""

        def read(sheet: Sheet, index: int) -> float | None:
            lot = sheet is self.table and not sheet.column("batch")
            return _amount(sheet, "lot" if lot else "batch", index) or None

        return self._fact(part, "batch", read)

    def unit(self, part: str) -> tuple[str, int] | None:
        """Return the unit that the table of parts counts a part in, and the row."""
        if self.table and part in self._rows:
            index = self._rows[part][0]
            return self.table.texts("unit")[index], self.table.rows[index]
        return None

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
                    f"{self.bill.name(part)} has another {what} here than in row {found[0][1]}; "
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
                places.setdefault((_number(key), False), []).append(index)
            tried = {
                part: [
                    form
                    for name in names
                    if name
                    for form in ((name, True), (_number(name), False))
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
        unknown = [c for c in table.table.columns if not role_of(c.header) and not named]
        for group in (columns, unknown + table.candidates("parent")):
            best = max(group, key=lambda column: len(rows_by(column)), default=None)
            if best and (rows := rows_by(best)):
                table.use(best, "part")
                return rows
        example = quoted(next(text for text in self.bill.structure.spellings.values() if text))
        raise table.lacks("part", f"the bill's parts, such as {example}")

    def add(self, part: str, name: str) -> None:
        """Look up a product that the bill does not list."""
        self.bill.structure.spellings[part] = name
        if self.table:
            keys = map(key_of, self.table.texts("part"))
            if rows := [index for index, key in enumerate(keys) if key == key_of(name)]:
                self._rows[part] = rows


def _number(key: str) -> str:
    """A spreadsheet drops the zeros before a key of digits, or adds decimals to it."""
    match = re.fullmatch(r"0*(\d+?)([.,]0+)?", key)
    return match[1] if match else key


def _amount(sheet: Sheet, role: Role, index: int) -> float | None:
    found = sheet.measure(role, index)
    if found and found.value < 0:
        raise sheet.refusal(role, index, "is negative; correct it")
    return found.value if found else None


def _duration(role: Role) -> Callable[[Sheet, int], Duration | None]:
    """Return a reader of times whose unit is in the cell, in a column or in the heading."""

    def read(sheet: Sheet, index: int) -> Duration | None:
        value, found, column = (
            _amount(sheet, role, index),
            sheet.measure(role, index),
            sheet.column(role),
        )
        if value is None or not found or not column:
            return None
        written = found.unit or sheet.texts("time_unit")[index]
        words = concepts(written or column.header)
        if written and not words & {*_DAYS, "work"}:
            complaint = f"is in {quoted(written)}; give it in days, weeks, months or hours"
            raise sheet.refusal(role, index, complaint)
        if role == "time_deviation" and not words & _DAYS.keys():
            words = concepts(" ".join(c.header for c in map(sheet.column, TIME_ROLES) if c))
        unit = next((unit for unit in _DAYS if unit in words), "day")
        return Duration(value * _DAYS[unit], working="work" in words and unit == "day")

    return read
