"""The data of a sheet, as columns that an option can name."""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.tables import DateOrder, DecimalMark
from shared.tables.cells import Kind
from shared.tables.column import Column
from shared.tables.dates import read_dates
from shared.tables.numbers import read_numbers
from shared.tables.reading_log import Account, Mask, listed, quoted
from shared.tables.words import folded


@dataclass(frozen=True)
class Table:
    """The columns that hold something, from the first row of data to the last."""

    where: str
    columns: list[Column]
    sheet: str = ""
    notes: list[str] = field(default_factory=list)
    """Sentences on how the file was read, which the user should see."""

    @property
    def rows(self) -> Ints:
        """The rows, as a spreadsheet numbers them."""
        return self.columns[-1].rows

    @property
    def is_wide(self) -> bool:
        """Whether each row was a cell of a table with labels across the top."""
        return self.columns[-1].meaning == "cells"

    def of_kind(self, kind: Kind) -> list[Column]:
        """Return the columns that hold numbers, dates or text."""
        return [column for column in self.columns if column.kind == kind]

    def only(self, keep: Mask) -> Self:
        """Return the table with only some of its rows."""
        return self if keep.all() else replace(self, columns=[c.only(keep) for c in self.columns])

    def numbers(self, column: Column, decimal: DecimalMark | None = None) -> Floats:
        """Return each row's number, or NaN if its cell is empty; refuse any other cell."""
        return read_numbers(column, self.columns, decimal, Account())

    def days(self, column: Column, order: DateOrder | None = None) -> Floats:
        """Return each row's day as `date.toordinal` counts; refuse a cell that is no date.

        An empty cell gives NaN, and a year such as 9999, which means never, gives infinity.
        """
        never = column.where(re.compile(r"\b(2[2-9]|[3-9]\d)99(\b|1231)").search)
        days = np.where(never, np.inf, np.nan)
        if (dated := (column.kinds > 0) & np.isnan(days)).any():
            days[dated] = read_dates(column.only(dated), order)[0]
        if (wrong := dated & np.isnan(days)).any():
            raise column.error(f"{column.example(wrong)} is not a date; write it as 2024-01-31")
        return days

    def error(self, row: int, complaint: str) -> InputError:
        """Return an error that names the file and one of `rows`."""
        return InputError(f"{self.where}, row {row}: {complaint}.")

    def matching(self, name: str) -> list[Column]:
        """Return the columns with a name: exactly, or in any letter case, or as a position."""
        return (
            [column for column in self.columns if column.header == name.strip()]
            or [c for c in self.columns if c.header and folded(c.header) == folded(name)]
            or [column for column in self.columns if str(column.position) == name.strip()]
        )

    def named(self, name: str, option: str) -> Column:
        """Return the one column that an option names."""
        found = self.matching(name)
        if len(found) > 1:
            raise InputError(
                f"{self.where}: columns {listed([str(c.position) for c in found])} are each "
                f"named {quoted(name)}; give {option} the number of one."
            )
        if not found:
            raise InputError(
                f"{self.where}: has no column {quoted(name)} with data for {option}; "
                f"it has {listed(self.columns)}."
            )
        return found[0]
