"""One column of a table's data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.tables.cells import UNSAVED, Cell, Kind, text_of, usual_kind
from shared.tables.grid import Grid
from shared.tables.reading_log import Mask, quoted

_GOLDEN = 0.6180339887  # Its multiples keep step with no pattern in the rows.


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

    @property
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
            raise self.error(f"row {self.rows[first]} has a formula with no saved value; {remedy}")

    def example(self, among: Mask) -> str:
        """Quote the first of some faulty cells, with its row."""
        self.check_saved(among)
        first = among.argmax()
        return f"{quoted(text_of(self.grid.cells[self.codes[first]]))} in row {self.rows[first]}"

    def error(self, complaint: str) -> InputError:
        """Return an error that names the file and the column."""
        return InputError(f"{self.grid.where}, {'column ' * bool(self.header)}{self}: {complaint}.")

    @cached_property
    def _distinct(self) -> tuple[Ints, Ints]:
        if 20 * len(self.codes) < len(self.grid.cells):
            return np.unique(self.codes.astype(np.int64), return_inverse=True)
        used = np.bincount(self.codes) > 0  # In a long column, counting is faster than sorting.
        return np.flatnonzero(used), (used.cumsum() - 1)[self.codes]
