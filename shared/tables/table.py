"""A grid of cells, each distinct one stored and looked at only once; its columns; and a table."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, chain, count, islice, pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.limits import MAX_HISTORY_CELLS
from shared.tables.cells import UNSAVED, Cell, Kind, is_plain, kind_of, text_of, usual_kind
from shared.tables.reading_log import Mask, listed, quoted
from shared.tables.words import folded

_ROWS_AT_ONCE = 5_000
_PADDING = " \t\r\n\0\x1a\xa0\u3000\ufeff\u200b"


Option = Callable[[str], str]
"""Spells an option such as "sheet" as the user gives it: --parts-sheet, or capacity.sheet."""
_GOLDEN = 0.6180339887  # Its multiples keep step with no pattern in the rows.


@dataclass(frozen=True)
class Grid:
    """`cells[codes[row, column]]` is a cell, and `kinds` says what each of `cells` looks like."""

    where: str
    """The file, and the sheet if it has several."""

    cells: list[Cell]
    kinds: NDArray[np.int8]
    codes: NDArray[np.int32]
    widths: NDArray[np.int64]
    """How many fields each row has, empty ones included."""

    separator: str | None
    hidden: Sequence[int] = ()
    """The rows that a spreadsheet does not show, counting from 1."""

    option: Option = "--{}".format

    @classmethod
    def of(cls, rows: Iterable[Sequence[Cell]], where: str, separator: str | None = None) -> Self:
        """Collect rows of any lengths."""
        numbers = count()
        places: defaultdict[Cell, int] = defaultdict(numbers.__next__)
        places[""] = next(numbers)  # Code 0 pads the short rows.
        flat, lengths = [np.empty(0, np.int32)], [np.empty(0, np.int64)]
        height, width, rows = 0, 1, iter(rows)
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            lengths.append(np.fromiter(map(len, batch), np.int64))
            height, width = height + len(batch), max(width, lengths[-1].max())
            if height * width > MAX_HISTORY_CELLS:
                raise InputError(f"is past the limit of {MAX_HISTORY_CELLS:,} cells", place=where)
            flat.append(np.fromiter(map(places.__getitem__, chain.from_iterable(batch)), np.int32))
        widths, codes = np.concatenate(lengths), np.zeros((height, width), np.int32)
        codes[np.arange(width) < widths[:, None]] = np.concatenate(flat)
        cells = [raw.strip(_PADDING) if isinstance(raw, str) else raw for raw in places]
        return cls(
            where, cells, np.fromiter(map(kind_of, cells), np.int8), codes, widths, separator
        )

    @cached_property
    def plain(self) -> tuple[Floats, Mask]:
        """Each of `cells` as a number if it is plain, and if that is sure, as 1.250 is not."""
        values, sure = np.full(len(self.cells), np.nan), np.zeros(len(self.cells), bool)
        for code in np.flatnonzero(self.kinds == Kind.NUMBER).tolist():
            if isinstance(cell := self.cells[code], float) or is_plain(cell):
                values[code], sure[code] = cell, isinstance(cell, float) or cell[-4:-3] != "."
        return values, sure

    def texts(self, row: int) -> list[str]:
        """Return a row's cells as text, each on one line."""
        return [" ".join(text_of(self.cells[code]).split()) for code in self.codes[row]]

    def check_widths(self, header: int, rows: NDArray[np.int64]) -> None:
        """Refuse a row that has spilt past its header. Rows count from 0."""
        spilt = self.kinds[self.codes[rows, self.widths[header] :]].any(axis=1) & (rows > header)
        if spilt.any():
            raise InputError(
                f"has more fields than the header in row {header + 1}",
                place=f"{self.where}, row {rows[spilt.argmax()] + 1}",
                remedy="put quotes around any value that holds the separator",
            )


@dataclass(frozen=True, eq=False)
class Column:
    """A header, and the codes in `grid` of the cells below it."""

    grid: Grid
    position: int
    """Counting from 1."""

    header: str
    kind: Kind
    """What most of its cells look like."""

    codes: NDArray[np.int32]
    rows: Ints
    """Each cell's row, as a spreadsheet numbers it."""

    meaning: str | None = None
    """What its reader takes the column to hold."""

    @classmethod
    def of(cls, grid: Grid, at: int, header: str, rows: Ints, meaning: str | None = None) -> Self:
        """Cut a column out of a grid, in which places count from 0."""
        codes = grid.codes[rows, at]
        return cls(grid, at + 1, header, usual_kind(grid.kinds[codes]), codes, rows + 1, meaning)

    def __str__(self) -> str:
        return quoted(self.header) if self.header else f"column {self.position}"

    @property
    def kinds(self) -> NDArray[np.int8]:
        """What each row's cell looks like."""
        return self.grid.kinds[self.codes]

    @cached_property
    def cells(self) -> list[Cell]:
        """The distinct cells."""
        return [self.grid.cells[code] for code in self._distinct[0].tolist()]

    @cached_property
    def texts(self) -> list[str]:
        """Each row's cell as it was typed, less the spaces around it."""
        return [text_of(self.grid.cells[code]) for code in self.codes.tolist()]

    @cached_property
    def sample(self) -> Self:
        """A few hundred of the filled cells, from all through the column."""
        filled = np.flatnonzero(self.kinds)
        return self.only(filled[np.arange(len(filled)) * _GOLDEN % 1 * len(filled) <= 400])

    def spread(self, values: Sequence[float]) -> Floats:
        """Turn a value for each of `cells` into a value for each row."""
        return np.array(values, float)[self._distinct[1]]

    def where(self, test: Callable[[str], object]) -> Mask:
        """Mark the rows whose text passes a test."""
        return self.spread([bool(test(text_of(cell))) for cell in self.cells]) > 0

    def merged(self, key: Callable[[Cell], object]) -> Self:
        """Let the first cell with each key stand for them all. One with no key stands alone."""
        firsts: dict[object, int] = {}
        pairs = zip(self.cells, self._distinct[0].tolist(), strict=True)
        codes = self.spread([firsts.setdefault(key(cell) or code, code) for cell, code in pairs])
        return replace(self, codes=codes.astype(np.int32))

    def only(self, keep: Mask | Ints) -> Self:
        """Return the column with only some of its rows."""
        return replace(self, codes=self.codes[keep], rows=self.rows[keep])

    def check_saved(self, among: Mask) -> None:
        """Refuse the first of some cells if it is a formula with no saved value."""
        if self.grid.cells[self.codes[first := among.argmax()]] == UNSAVED:
            remedy = "open the workbook in a spreadsheet and save it again"
            raise self.error(f"row {self.rows[first]} has a formula with no saved value", remedy)

    def example(self, among: Mask) -> str:
        """Quote the first of some faulty cells, with its row."""
        self.check_saved(among)
        first = among.argmax()
        return f"{quoted(text_of(self.grid.cells[self.codes[first]]))} in row {self.rows[first]}"

    @property
    def place(self) -> str:
        """The file and the column, as a message names them."""
        return f"{self.grid.where}, {'column ' * bool(self.header)}{self}"

    def error(self, cause: str, remedy: str = "") -> InputError:
        """Return an error that names the file and the column."""
        return InputError(cause, place=self.place, remedy=remedy)

    def option(self, name: str) -> str:
        """Spell an option as the user gives it for this file."""
        return self.grid.option(name)

    @cached_property
    def _distinct(self) -> tuple[Ints, Ints]:
        if 20 * len(self.codes) < len(self.grid.cells):
            return np.unique(self.codes.astype(np.int64), return_inverse=True)
        used = np.bincount(self.codes) > 0  # In a long column, counting is faster than sorting.
        return np.flatnonzero(used), (used.cumsum() - 1)[self.codes]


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

    def option(self, name: str) -> str:
        """Spell an option as the user gives it for this file."""
        return self.columns[-1].option(name)

    def error(self, row: int, cause: str, remedy: str = "") -> InputError:
        """Return an error that names the file and one of `rows`."""
        return InputError(cause, place=f"{self.where}, row {row}", remedy=remedy)

    def matching(self, name: str) -> list[Column]:
        """Return the columns with a name: exactly, or in any letter case, or as a position."""
        return (
            [column for column in self.columns if column.header == name.strip()]
            or [c for c in self.columns if c.header and folded(c.header) == folded(name)]
            or [column for column in self.columns if str(column.position) == name.strip()]
        )

    def named(self, name: str, option: str) -> Column:
        """Return the one column that an option names."""
        found, option = self.matching(name), self.option(option)
        if len(found) > 1:
            raise InputError(
                f"columns {listed([str(c.position) for c in found])} are each named {quoted(name)}",
                place=self.where,
                remedy=f"give {option} the number of one",
            )
        if not found:
            raise InputError(
                f"has no column {quoted(name)} with data for {option}",
                place=self.where,
                remedy=f"it has {listed(self.columns)}",
            )
        return found[0]


def is_written_once(texts: list[str]) -> bool:
    """Whether no label is repeated in the next row, as where each stands for those below it."""
    return not any(one and one == other for one, other in pairwise(texts))


def filled_down(texts: Iterable[str]) -> list[str]:
    """Give each empty cell the label above it."""
    return list(accumulate(texts, lambda above, own: own or above, initial=""))[1:]
