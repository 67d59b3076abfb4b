"""A sheet of cells, held so that each distinct cell is stored and looked at only once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shared.errors import InputError
from shared.limits import MAX_HISTORY_CELLS
from shared.tables.cells import Cell, kind_of, text_of

_ROWS_AT_ONCE = 5_000
_PADDING = " \t\r\n\0\x1a\xa0\u3000\ufeff\u200b"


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
                raise InputError(f"{where}: is past the limit of {MAX_HISTORY_CELLS:,} cells.")
            flat.append(np.fromiter(map(places.__getitem__, chain.from_iterable(batch)), np.int32))
        widths, codes = np.concatenate(lengths), np.zeros((height, width), np.int32)
        codes[np.arange(width) < widths[:, None]] = np.concatenate(flat)
        cells = [raw.strip(_PADDING) if isinstance(raw, str) else raw for raw in places]
        return cls(
            where, cells, np.fromiter(map(kind_of, cells), np.int8), codes, widths, separator
        )

    def texts(self, row: int) -> list[str]:
        """Return a row's cells as text, each on one line."""
        return [" ".join(text_of(self.cells[code]).split()) for code in self.codes[row]]

    def check_widths(self, header: int, rows: NDArray[np.int64]) -> None:
        """Refuse a row that has spilt past its header. Rows count from 0."""
        spilt = self.kinds[self.codes[rows, self.widths[header] :]].any(axis=1) & (rows > header)
        if spilt.any():
            raise InputError(
                f"{self.where}, row {rows[spilt.argmax()] + 1}: has more fields than the header in "
                f"row {header + 1}; put quotes around any value that holds the separator."
            )
