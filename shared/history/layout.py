"""Find the header and the data among a sheet's titles, notes and totals."""

import re
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Ints
from shared.history.headers import meaning
from shared.history.outline import unfold
from shared.history.wide import find_wide_table
from shared.tables.cells import Kind, text_of, usual_kind
from shared.tables.column import Column
from shared.tables.grid import Grid
from shared.tables.reading_log import Account, Mask, quoted
from shared.tables.table import Table
from shared.tables.words import is_remark

_TOP_ROWS = 50


def find_table(grid: Grid, asked: str | None, account: Account) -> Table | None:
    """Return the table in a grid, in long form, or `None` if it has no column of numbers."""
    if wide := find_wide_table(grid, asked, account):
        return wide
    kinds = grid.kinds[grid.codes]
    rows = np.flatnonzero(kinds.any(axis=1))
    kinds = kinds[rows]
    usual = _usual_kinds(kinds)
    data = _like_data(kinds, usual)
    if not data.any():
        return None
    usual = _usual_kinds(kinds[data])
    first, last = _first_row(kinds, usual, data), np.flatnonzero(data)[-1]
    main = 5 * np.count_nonzero(kinds[data], axis=0) >= data.sum()
    first += first < last and _is_a_year_set_apart(grid, rows[first : last + 1])
    first += first < last and _is_a_lone_dash(grid, rows[first : last + 1], usual)
    above = [int(row) for row in rows[:first][-_TOP_ROWS:] if _could_head(grid, row, main)]
    header = max(reversed(above), key=lambda row: _merit(grid, row, usual > 0), default=None)
    names, meanings = _names(grid, header, usual)
    place, skipped = np.arange(len(rows)), np.zeros(len(rows), bool)
    inside, numbers = (place >= first) & (place <= last), kinds[:, main & (usual == Kind.NUMBER)]
    if Kind.DATE in usual:  # Orders that have no date yet are often sorted to the end.
        for at in last + 1 + np.flatnonzero((numbers[last + 1 :] == Kind.NUMBER).all(axis=1)):
            inside[at] = not is_remark(" ".join(grid.texts(rows[at])))
    if header is not None:
        skipped[~data] = (grid.codes[rows[~data]] == grid.codes[header]).all(axis=1)
        grid.check_widths(header, rows[data])
        # The first group's heading is under the header, or above it if each group repeats that.
        heading = (rows > header) & ~(numbers == Kind.TEXT).any(axis=1)
        heading |= (rows == header - 1) & skipped[inside].any() & (np.sum(kinds > 0, axis=1) == 1)
        inside |= heading & (place < first) & (np.count_nonzero(usual) > 1)
    account.leave_out(rows[~inside & (place < first) & (rows != header)] + 1, "above the data")
    account.leave_out(rows[~inside & (place > last)] + 1, "below the data")
    account.leave_out(rows[inside & skipped] + 1, "the header again")
    body = rows[inside & ~skipped]
    if np.count_nonzero(usual) == 1:  # In a lone column, an empty row might have meant zero.
        account.leave_out(np.setdiff1d(np.arange(rows[first], rows[last]), rows) + 1, "empty")
    columns = []
    for at, name in enumerate(names):
        if kinds[inside & ~skipped, at].any():
            label = not usual[at] or (at < main.argmax() and usual[at] == Kind.TEXT)
            if name or header is None or main[at] or label:  # The rest are jottings.
                kind, codes = Kind(usual[at] or Kind.TEXT), grid.codes[body, at]
                columns.append(Column(grid, at + 1, name, kind, codes, body + 1, meanings[at]))
        elif meanings[at] == "quantity":
            account.warn(f"{quoted(name)} is empty, or has formulas with no saved value.")
    numeric = any(column.kind == Kind.NUMBER for column in columns)
    return Table(grid.where, unfold(columns, None, account)) if numeric else None


def _names(grid: Grid, header: int | None, usual: Ints) -> tuple[list[str], list[str | None]]:
    """Return the headers and their meanings. Under a row of groups, one is as in "Bolt: Qty"."""
    names = [""] * len(usual) if header is None else grid.texts(header)
    numeric, words = np.flatnonzero(usual == Kind.NUMBER), names.copy()
    for row in () if header is None else {header, header + 1} - {0, len(grid.codes)}:
        upper, lower = np.array(grid.texts(row - 1), object), np.array(grid.texts(row), object)
        worded = (grid.kinds[grid.codes[row, numeric]] == Kind.TEXT).all()
        if worded and 1 < len({*lower[numeric]}) < len(numeric) and len({*upper[numeric]}) > 2:
            words = [name or group for name, group in zip(lower, upper, strict=True)]
            groups: list[str] = [*accumulate(upper, lambda group, own: own or group)]
            names = [f"{groups[at]}: " * (at in numeric) + word for at, word in enumerate(words)]
    return names, [meaning(word) for word in words]


def _usual_kinds(kinds: NDArray[np.int8]) -> Ints:
    return np.array([usual_kind(column) for column in kinds.T], np.int64)


def _like_data(kinds: NDArray[np.int8], usual: Ints) -> Mask:
    """Mark the rows that have a date, or a number where there are no dates, and are no remark."""
    values = (usual == Kind.NUMBER) | (usual == Kind.DATE)
    fitting, filled = kinds == usual, kinds > 0
    dense = (usual > 0) & (2 * fitting.sum(axis=0) >= len(kinds))
    dates = dense & (usual == Kind.DATE)
    if dates.any():
        anchored = fitting[:, dates].any(axis=1) & filled[:, usual == Kind.NUMBER].any(axis=1)
    else:
        anchored = (fitting | (kinds == Kind.UNKNOWN))[:, values].any(axis=1)
    # As in "Total, 120" or "Printed, 2024-01-31": words come first, where a value should be.
    leading = filled.argmax(axis=1)
    remark = (kinds[np.arange(len(kinds)), leading] == Kind.TEXT) & values[leading]
    remark &= fitting[:, values].sum(axis=1) < 2
    like: Mask = anchored & ~remark
    return like


def _first_row(kinds: NDArray[np.int8], usual: Ints, data: Mask) -> int:
    """Return where the data starts, passing over a title that holds a date or a number."""
    dense = (usual > 0) & ((kinds[data] > 0).mean(axis=0) > 0.8)
    values = dense & (usual != Kind.TEXT)
    top = kinds[: 4 * _TOP_ROWS]
    typical = data[: len(top)] & (top == usual)[:, values].all(axis=1) & top[:, dense].all(axis=1)
    wordy = (top[:, values] == Kind.TEXT).all(axis=1) & values.any()
    start = np.flatnonzero(wordy[: typical.argmax()]).max(initial=-1) + 1
    return int(start + data[start:].argmax())


def _is_a_year_set_apart(grid: Grid, rows: Ints) -> bool:
    """Whether the first row is only a year, above the one empty row: a title, not a quantity."""
    gaps = np.flatnonzero(np.diff(rows) > 1)
    return gaps.tolist() == [0] and bool(re.fullmatch(r"20[0-4]\d", "".join(grid.texts(rows[0]))))


def _is_a_lone_dash(grid: Grid, rows: Ints, usual: Ints) -> bool:
    """Whether the first row's dashes say "no unit", since no other row writes zero that way."""
    values = (usual == Kind.NUMBER) | (usual == Kind.DATE)
    codes = grid.codes[rows[0], values]
    dashes = all(grid.cells[code] in ("-", "") for code in codes)
    return dashes and not (grid.codes[rows[1:]] == codes.max()).any()


def _could_head(grid: Grid, row: int, main: Mask) -> bool:
    """Whether a row names most of the columns, where a title would fill only the first."""
    kinds = grid.kinds[grid.codes[row, main]]
    wide = 2 * np.count_nonzero(kinds[1:]) >= len(kinds) - 1
    return bool(wide and np.count_nonzero(kinds) > 2 * (kinds == Kind.DATE).sum())


def _merit(grid: Grid, row: int, used: Mask) -> tuple[int, int, bool]:
    """Rank a header above a row of units below it, and above a row of groups over it."""
    names = {text_of(grid.cells[code]).strip("-=_ ") for code in grid.codes[row, used]} - {""}
    worded = Kind.NUMBER not in grid.kinds[grid.codes[row]]
    return len(names), sum(meaning(name) is not None for name in names), worded
