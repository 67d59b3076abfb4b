"""A table whose columns have roles, found from their headings or named by the user."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from shared.arrays import Floats
from shared.errors import InputError
from shared.files.reading import composed
from shared.periods import Period
from shared.tables import DateOrder, DecimalMark
from shared.tables.cells import Kind
from shared.tables.dates import SERIALS, read_dates
from shared.tables.headers import Rules
from shared.tables.names import Names
from shared.tables.numbers import (
    conversion,
    in_thousands,
    is_piece,
    read_numbers,
    rough_numbers,
    unit_in,
)
from shared.tables.reading_log import ReadingLog, listed, quoted, rows_named
from shared.tables.table import Column, Grid, Table
from shared.tables.words import Words

_NONE = "none"
_SUFFIX = re.compile(r"(.*\d) ?(%|[^\W\d][^\d]*|[$€£]? ?/ ?[^\W\d]+)")
_PER_MANY = re.compile(
    r"(?i)(?:(?<![a-z])(?:per|pro|je|par|por)|/)[ _]?(?:(1[0,. ]*0)|1?(k|tsd|thousand|hundred))\b"
)
_NOTHING = re.compile(r"(?i)[-–— ]*|not stocked")
_FEWEST_METADATA_ROWS = 3
_MULTIPLES = {"hundred": 100, "k": 1e3, "tsd": 1e3, "thousand": 1e3, "mio": 1e6, "million": 1e6}
_CENTS = re.compile(r"(?i)(?<!/)(?<!per )(?<![a-z])(cents|pence|ct)(?![a-z])|¢")
_NO_DAY = re.compile(
    r"(?i)[-0./: ]*$|\D+$|.*\b(2[2-9]|[3-9]\d)99(\b|1231)|.*\b(1899|1900|1753|0001)\b"
)
_DAYS = {"weeks": 7.0, "months": 365 / 12, "hours": 1 / 24, "days": 1.0}
_WORKDAYS_IN_A_DAY = 5 / 7
_Y2K = 36_526  # As a spreadsheet counts days.
SUMMABLE = "on_hand", "on_order", "backorder"
_COUNTS = "quantity", "shipped_quantity", "received"
DAYS_IN_A_SLOT: dict[Period, float] = {
    "day": 1, "workday": 1, "week": 7, "month": 365 / 12, "quarter": 365 / 4, "year": 365,
}  # fmt: skip


@dataclass(frozen=True)
class Source:
    """A file, and what the user has said where it is ambiguous."""

    path: Path
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """For a role, the heading or number of its column, or "none"."""
    prefix: str = "--"
    """How the options for this file begin, as in --parts-column and --parts-sheet."""
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None

    def option(self, name: str) -> str:
        """Spell an option. A command's files share --decimal and --date-order."""
        return f"{self.prefix if name in ('sheet', 'column') else '--'}{name}"


@dataclass(frozen=True)
class Dimensioned:
    """A cell's number, and any unit written after it."""

    value: float
    unit: str


@dataclass(frozen=True)
class Duration:
    """A number of days."""

    days: float
    working: bool = False
    """Whether they are said to be working days."""
    has_unit: bool = field(default=True, compare=False)
    """Whether a cell or a heading says so, where a bare number is only taken for days."""

    def slots(self, period: Period) -> float:
        """Return its length in slots. Where those are workdays, so are plain days."""
        stretched = self.working and period != "workday"
        return self.days / (_WORKDAYS_IN_A_DAY if stretched else 1) / DAYS_IN_A_SLOT[period]


class Sheet:
    """A table that is read by role. It remembers which columns were used."""

    def __init__(self, table: Table, source: Source, rules: Rules) -> None:
        self.source, self.rules, self.notes = source, rules, list(table.notes)
        self._headings = {c.position: self._heading(c) for c in table.columns}
        self.table = self._without_metadata(table)
        self.rows: list[int] = self.table.rows.tolist()
        self.used: dict[Column, str] = {}
        self._texts: dict[Column | None, list[str]] = {}
        self._candidates: dict[str, list[Column]] = {}
        self._largest: dict[str, float] = {}
        self._measures: dict[str, list[Dimensioned | None]] = {}

    def role(self, column: Column) -> str | None:
        """Return the role that a column's heading speaks of."""
        return self.rules.role(self._headings[column.position])

    def _heading(self, column: Column) -> str:
        if not self.rules.by_kind:
            return column.header
        numbers = rough_numbers(column.sample) if column.kind == Kind.NUMBER else np.zeros(1)
        counted = (numbers >= _Y2K) & (numbers < SERIALS.stop) | (abs(numbers - 20_500_000) < 5e5)
        dated = Kind.DATE in column.kinds or column.kind == Kind.EMPTY or counted.mean() > 0.5
        is_count = column.kind != Kind.DATE and Words.of(column.header).has("qty|id|status")
        is_key = column.kind != Kind.DATE and self.rules.role(column.header) not in _COUNTS
        return f"{column.header} date" if dated and not (is_count or is_key) else column.header

    def _rank(self, column: Column) -> int:
        return self.rules.rank(self._headings[column.position])

    def candidates(self, role: str) -> list[Column]:
        """Return the columns that could have a role and hold something, surest first."""
        if role not in self._candidates:
            self._candidates[role] = self._find(role)
        return list(self._candidates[role])

    def _find(self, role: str) -> list[Column]:
        if (name := self.source.columns.get(role)) is not None:
            return [] if name == _NONE else [self.table.named(name, "column")]
        named = [c for name in self.source.columns.values() for c in self.table.matching(name)]
        free = [c for c in self.table.columns if c not in named and c.kinds.any()]
        return sorted((c for c in free if self.role(c) == role), key=self._rank)

    def column(self, role: str, *, even_empty: bool = False) -> Column | None:
        """Return the one column with a role, if there is any."""
        for column, known in self.used.items():
            if known == role:
                return column
        found = [column for column in self.candidates(role) if column not in self.used]
        if even_empty and not found and role not in self.source.columns:
            found = [c for c in self.table.columns if self.role(c) == role]
        if role in SUMMABLE:  # A column of zeros is no rival to one as sure.
            found.sort(key=lambda c: (self._rank(c), _is_nought(c)))
            found[1:] = [column for column in found[1:] if not _is_nought(column)]
        rivals = [
            c for c in found if self._rank(c) == self._rank(found[0]) and c.texts != found[0].texts
        ]
        if rivals:
            raise InputError(
                f"{listed([str(c) for c in (found[0], *rivals)])} could each be the "
                f"{role.replace('_', ' ')}",
                place=self.table.where,
                remedy=f"choose with {self.advice(role)}"
                + f", or add them up with {self.advice(role, 'A+B')}" * (role in SUMMABLE),
            )
        return self.use(found[0], role) if found else None

    def key_column(
        self, roles: tuple[str, ...], names: Names, others: Names | None = None
    ) -> Column:
        """Return the column in which most rows have one of some names, whatever its heading.

        An option decides, and so does a heading that speaks of stages. `others` break a tie.
        """
        named = [c for role in roles if role in self.source.columns for c in self.candidates(role)]
        headed = [column for role in roles for column in self.candidates(role)]
        rest = [c for c in self.table.columns if c not in headed and c not in self.used]
        rest = [c for c in rest if c.kind == Kind.TEXT or not self.role(c)]

        def merit(column: Column) -> tuple[int, ...]:
            rows, second = names.places(column.texts), others and others.places(column.texts)
            is_stage = bool(rows) and self.role(column) == "stage"
            return is_stage, sum(map(len, rows.values())), len(rows), len(second or ())

        rest = [column for column in rest if self.role(column) not in ("lot", "place")]
        merits = {column: merit(column) for column in named or headed + rest}
        best = max(merits, key=merits.__getitem__, default=None)
        if best is None or not (any(merits[best]) or best in headed):
            raise self.lacks(roles[-2], "the names of the items")
        return self.use(best, roles[0] if self.role(best) == roles[0] else roles[-2])

    def summed(self, role: str) -> list[str]:
        """Return a role, and one more for each further column that an option adds as "A+B"."""
        return [role, *(name for name in self.source.columns if name.startswith(f"{role} "))]

    def use(self, column: Column, role: str) -> Column:
        """Give a column its role."""
        self.used[column] = role
        return column

    def texts(self, role: str) -> list[str]:
        """Return each row's text; empty if there is no such column."""
        return self.texts_of(self.column(role))

    def texts_of(self, column: Column | None) -> list[str]:
        """Return a column's texts, with single spaces."""
        if column not in self._texts:
            texts = column.texts if column else [""] * len(self.rows)
            self._texts[column] = [" ".join(composed(text).split()) for text in texts]
        return self._texts[column]

    def measure(self, role: str, index: int) -> Dimensioned | None:
        """Return a row's number, or `None` if there is none. Only this row's cell must be sound."""
        if role not in self._measures:
            self.figures(role)
        found = self._measures[role][index]
        if found and math.isnan(found.value):
            raise self.refusal(role, index, "is not a number", "correct it")
        return found

    def figures(self, role: str) -> Floats:
        """Return each row's number, and NaN where it has none that is sound."""
        if role not in self._measures:
            column = self.column(role)
            self._measures[role] = self._read(column) if column else [None] * len(self.rows)
        return np.array([found.value if found else np.nan for found in self._measures[role]])

    def amount(self, role: str, index: int) -> float | None:
        """Return a row's number, which must be neither negative nor a share."""
        found = self.measure(role, index)
        if found and (found.value < 0 or found.unit == "%"):
            cause = "is negative" if found.value < 0 else "is a share, not an amount"
            raise self.refusal(role, index, cause, "correct it")
        return found.value if found else None

    def unit(self, role: str, index: int, log: ReadingLog) -> str:
        """Return the unit of a row's count. One after the number is not known to be the plan's."""
        found = self.measure(role, index)
        if found and found.unit == "%":
            raise self.refusal(role, index, "is a share, not an amount", "correct it")
        if found and found.unit and not is_piece(found.unit):
            log.warn(
                f"{self.column(role)} has figures in {quoted(found.unit)}, which was taken to be "
                "the unit that demand is counted in."
            )
        if not (found and (column := self.column(role))):
            return ""
        if Words.of(column.header).has("pack"):
            log.warn(f"{column} counts packs, which were taken to be what demand is counted in.")
        columns = self.candidates("unit")[:1]
        own = self.texts_of(self.use(columns[0], "unit"))[index] if columns else ""
        return found.unit or unit_in(column.header) or own

    def first_unit(self, role: str, rows: list[int], log: ReadingLog) -> str:
        """Return the first unit that some rows give a count in."""
        units = (self.unit(one, index, log) for index in rows for one in self.summed(role))
        return next(filter(None, units), "")

    def total(
        self,
        role: str,
        rows: list[int],
        log: ReadingLog,
        *,
        signed: bool = True,
        into: str = "",
    ) -> float:
        """Add up a count over some rows, in the unit `into`, or else in their first."""
        total = 0.0
        into = into or self.first_unit(role, rows, log)
        for one, index in ((one, index) for one in self.summed(role) for index in rows):
            if not (found := self.measure(one, index)):
                continue
            if found.value < 0 and not signed:
                raise self.refusal(one, index, "is negative", "correct it, or enter 0")
            unit = self.unit(one, index, log) or into
            if (factor := conversion(unit, into)) is None:
                cause = f"is in {quoted(unit)}, but the same item is also in {quoted(into)}"
                raise self.refusal(one, index, cause, "convert them to one unit")
            if factor != 1:
                log.warn(f"Figures in {quoted(unit)} were converted to {quoted(into)}.")
            total += found.value * factor
        return total

    def duration(self, role: str, index: int, otherwise: str = "") -> Duration | None:
        """Read a time whose unit is in the cell, in a column, in the heading or `otherwise`."""
        value, found = self.amount(role, index), self.measure(role, index)
        if value is None or not found:
            return None
        written, units = found.unit or self.texts("time_unit")[index], "|".join(_DAYS)
        words = Words.of(written or str(self.column(role)))
        if written and not words.has(f"{units}|work"):
            remedy = "give it in days, weeks, months or hours"
            raise self.refusal(role, index, f"is in {quoted(written)}", remedy)
        words = words if words.has(f"{units}|work") else Words.of(otherwise)
        unit = next((unit for unit in _DAYS if words.has(unit)), "days")
        working = words.has("work") and unit == "days"
        return Duration(value * _DAYS[unit], working, words.has(f"{units}|work"))

    def days_of(self, columns: list[Column]) -> list[Floats]:
        """Read columns of dates in one order of day and month. A word or placeholder is NaN."""
        codes, rows = (
            np.concatenate([getattr(c, name) for c in columns]) for name in ("codes", "rows")
        )
        both = replace(
            columns[0], header=" or ".join(c.header for c in columns), codes=codes, rows=rows
        )
        days, dated = np.full(len(codes), np.nan), ~both.where(_NO_DAY.match)
        if dated.any():
            days[dated] = self.days(both.only(dated))
        return np.split(days, len(columns))

    def days(self, column: Column) -> Floats:
        """Return each row's day as `date.toordinal` counts; refuse a cell that is no date.

        An empty cell gives NaN, and a year such as 9999, which means never, gives infinity.
        """
        never = column.where(re.compile(r"\b(2[2-9]|[3-9]\d)99(\b|1231)").search)
        days = np.where(never, np.inf, np.nan)
        if (dated := (column.kinds > 0) & np.isnan(days)).any():
            days[dated] = read_dates(column.only(dated), self.source.date_order)[0]
        if (wrong := dated & np.isnan(days)).any():
            raise column.error(f"{column.example(wrong)} is not a date", "write it as 2024-01-31")
        return days

    def largest(self, role: str) -> float:
        """Return the largest number without a unit, in a column that has been measured."""
        if role not in self._largest:
            bare = (m.value for m in self._measures[role] if m and not m.unit and m.value > 0)
            self._largest[role] = max(bare, default=0)
        return self._largest[role]

    def refusal(self, role: str, index: int, cause: str, remedy: str) -> InputError:
        """Return an error that quotes a cell."""
        cell = f"{quoted(self.texts(role)[index])} under {self.column(role)}"
        return self.table.error(self.rows[index], f"{cell} {cause}", remedy)

    def lacks(self, role: str, what: str) -> InputError:
        """Return an error that says which column was not found."""
        known = listed([str(column) for column in self.table.columns])
        return InputError(
            f"no column is known to give {what}",
            place=self.table.where,
            remedy=f"name it with {self.advice(role)}. The columns are {known}",
        )

    def advice(self, role: str, heading: str = "HEADING") -> str:
        """Write the option that names a role's column."""
        return f"{self.source.prefix}column {role}={heading}"

    def reading(self) -> list[str]:
        """Say how the table was read."""
        read = sorted(self.used.items(), key=lambda pair: pair[0].position)
        roles = ", ".join(f"{role.replace('_', ' ')} from {column}" for column, role in read)
        unread = [str(c) for c in self.table.columns if c not in self.used and c.kinds.any()]
        rest = f" Not read: {', '.join(unread)}." if unread else ""
        return [f"{self.table.where}: read {roles}.{rest}", *self.notes]

    def _read(self, column: Column) -> list[Dimensioned | None]:
        """Take each cell's unit off, since parts mix metres and pieces, and divide "per 100"."""
        texts = column.texts
        matches = [_SUFFIX.fullmatch(text) for text in texts]
        bare = column
        if any(matches):
            cells = [[m[1] if m else text] for m, text in zip(matches, texts, strict=True)]
            grid = Grid.of(cells, self.table.where, column.grid.separator)
            bare = replace(
                column, grid=replace(grid, option=self.source.option), codes=grid.codes[:, 0]
            )
        values, numeric = np.full(len(texts), np.nan), bare.kinds == Kind.NUMBER
        if numeric.any():
            values[numeric] = read_numbers(
                bare.only(numeric), self.table.columns, self.source.decimal, ReadingLog()
            )
        if (scale := _scale(column.header)) != 1:
            self.notes.append(f"The figures under {column} were multiplied by {scale:g}.")
            values *= scale
        found: list[Dimensioned | None] = []
        for row, text, value, match in zip(self.rows, texts, values.tolist(), matches, strict=True):
            unit = match[2].strip() if match else ""
            word, _, rest = unit.partition(" ")
            if times := _MULTIPLES.get(word.lower().rstrip(".")):
                if not any(note.endswith(f"under {column}.") for note in self.notes):
                    self.notes.append(
                        f"{quoted(text)} in row {row} is read as {value * times:,.10g}, "
                        f"and likewise any other such figure under {column}."
                    )
                value, unit = value * times, rest
            found.append(Dimensioned(value, unit) if not _NOTHING.fullmatch(text) else None)
        return found

    def _without_metadata(self, table: Table) -> Table:
        """Drop the rows under the header that a first column of one-letter marks sets apart."""
        marks = table.columns[0].texts
        count = marks.index(marks[-1])
        if (
            count < _FEWEST_METADATA_ROWS
            or self.role(table.columns[0])
            or set(marks[count:]) != {marks[-1]}
            or any(len(mark) != 1 or mark.isdigit() for mark in marks)
        ):
            return table
        self.notes.append(f"Left out {rows_named(table.rows[:count])}, which describe the columns.")
        return table.only(np.arange(len(marks)) >= count)


def _is_nought(column: Column) -> bool:
    return column.kind == Kind.NUMBER and not np.nan_to_num(rough_numbers(column)).any()


def _scale(header: str) -> float:
    """Return what turns a heading's figures into those of one unit.

    >>> [_scale(header) for header in ("Price/1k", "Qty (000s)", "Cost in cents per 100")]
    [0.001, 1000.0, 0.0001]
    """
    scale = 0.01 if _CENTS.search(header) and Words.of(header).has("money") else 1.0
    if per := _PER_MANY.search(header):
        return scale / (int(re.sub(r"\D", "", per[1])) if per[1] else _MULTIPLES[per[2].lower()])
    return scale * 1000 if in_thousands(header) else scale


def named_columns(entries: list[str], option: str, roles: tuple[str, ...]) -> dict[str, str]:
    """Read the values of an option such as `--column quantity=Menge`."""
    columns: dict[str, str] = {}
    for entry in entries:
        role, _, heading = entry.partition("=")
        role = re.sub("[- ]", "_", role.strip().lower())
        if role not in roles or not heading.strip() or role in columns:
            raise InputError(
                f"{quoted(entry)} is not ROLE=HEADING with a role of its own",
                place=option,
                remedy=f"the roles are {', '.join(roles)}",
            )
        columns[role] = heading.strip()
    return columns
