"""Bring a table with its periods across the top into long form: a row for each of its cells."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from shared.arrays import Ints
from shared.errors import InputError
from shared.history.headers import TIME_MEANINGS, is_plain_demand, meaning
from shared.history.outline import carried, unfold, usual_grain
from shared.history.periods import UNITS, grain
from shared.tables.cells import Kind, date_shape
from shared.tables.column import Column
from shared.tables.date_shapes import part_of
from shared.tables.dates import SERIALS
from shared.tables.grid import Grid
from shared.tables.reading_log import Account, listed
from shared.tables.table import Table
from shared.tables.words import folded, is_total

_TOP_ROWS = 50
_NO_YEAR = re.compile(r"\d\d?(/\d\d?|\.\d\d?\.)")


def find_wide_table(grid: Grid, asked: str | None, account: Account) -> Table | None:
    """Return the keys, a column for each row of the header, and last the "cells"; or `None`.

    `asked` is the column that the user has named, so a header such as "P1" is then no period.
    """
    lines: dict[int, tuple[str, Ints]] = {}
    for row in range(min(len(grid.codes), _TOP_ROWS)):
        texts, numbers = _labels(grid, row), (grid.kinds[grid.codes[row]] == Kind.NUMBER).sum()
        named = texts[0] and not meaning(texts[0]) and any(u != "year" for u, _ in lines.values())
        if not (named and numbers) and (line := _periods_in(texts)):
            lines[row] = line
        elif numbers > (0 if lines else 2):
            break
    if not 0 < len(lines) <= 3:
        return None
    main = max(lines, key=lambda row: len(lines[row][1]))
    unit, places = lines[main]
    rows = np.flatnonzero(grid.kinds[grid.codes].any(axis=1))
    block = grid.kinds[grid.codes[:, places[0] : places[-1] + 1]]
    values = block == Kind.NUMBER
    for row in np.flatnonzero((block == Kind.UNKNOWN).all(axis=1))[:_TOP_ROWS].tolist():
        values[row] = not is_total(" ".join(grid.texts(row)))  # A product of formulas, or of n/a.
    numbers = values.sum(axis=1) * (np.arange(len(block)) > max(lines))
    if 2 * numbers.sum() <= np.count_nonzero(block[max(lines) + 1 :]):
        return None
    first, last = np.flatnonzero(numbers)[[0, -1]]
    head = [row for row in range(max(min(lines) - 2, 0), first) if block[row].any()]
    dated = unit == "serial" or bool(date_shape(_labels(grid, main)[places[0]]))
    body = rows[(rows > head[-1]) & (rows <= last)]
    body = _without_headers(grid, main, body, places[0], dated)
    width = int(np.median(np.diff(places))) if head[-1] > max(lines) else 1  # Of merged cells.
    span = np.arange(places[0], min(places[-1] + width, grid.codes.shape[1]))
    names = [next(filter(None, it), "") for it in zip(*map(grid.texts, head[::-1]), strict=True)]
    sides = [Column.of(grid, at, name, body, meaning(name)) for at, name in enumerate(names)]
    beyond = [column for column in sides[span[-1] + 1 :] if column.kind == Kind.NUMBER]
    beyond = [column for column in beyond if not _is_a_key(column)]
    keys = [c for c in sides[: span[0]] + sides[span[-1] + 1 :] if c.kind and c not in beyond]
    a_column = asked and folded(asked) in map(folded, grid.texts(main)[span[0] :])
    if not _is_wide(unit, len(places), keys, dated) or (a_column and not dated):
        return None
    if main == head[-1]:
        grid.check_widths(main, body)
    if unknown := [column for column in beyond if not (column.meaning or is_total(column.header))]:
        account.warn(f"{listed(unknown)} was not taken for a period, and is left out.")
    account.leave_out(np.setdiff1d(rows[rows < body[0]], head) + 1, "above the data")
    account.leave_out(rows[rows > last] + 1, "below the data")
    account.note("The periods run across the sheet, so each of their cells was read as a row.")

    tops = _header_rows(grid, head, main, span, keys)
    periods = np.flatnonzero(tops[-1].kinds)
    cells = grid.codes[np.ix_(body, span[periods])]
    numbered = grid.kinds[cells].any(axis=1)
    keys = [key for key in keys if not (dated and key.kind == Kind.DATE)]
    keys = [
        k if usual_grain(k) or k.meaning not in TIME_MEANINGS else replace(k, meaning=None)
        for k in keys
    ]
    down, across = np.nonzero(np.broadcast_to(numbered[:, None], cells.shape))
    columns = [key.only(down) for key in unfold(keys, numbered, account)]
    columns += [top.only(periods[across]) for top in tops]
    quantity = Column(grid, 0, "Quantity", Kind.NUMBER, cells[down, across], body[down] + 1)
    return Table(grid.where, [*columns, replace(quantity, meaning="cells")])


def _is_a_key(column: Column) -> bool:
    """Whether numbers to the right of the periods are years or products, and not their sums."""
    years = column.meaning == "year" and column.where(lambda text: grain(text) == "year")
    return column.meaning == "product" or bool(np.mean(years) > 0.9)


def _labels(grid: Grid, row: int) -> list[str]:
    """Return a row's texts, with "Jan 2024" for "Qty Jan 2024"."""
    texts = grid.texts(row)
    bare = (re.sub(r"[^\W\d_]{3,}", lambda w: w[0] * (not is_plain_demand(w[0])), t) for t in texts)
    bare = (re.sub(r"(?i)^(sum of |x(?=\d{4}))", "", text).strip(" _:-") for text in bare)
    return [a if grain(a) not in {"", "count"} else b for a, b in zip(bare, texts, strict=True)]


def _periods_in(texts: list[str]) -> tuple[str, Ints] | None:
    """Return the unit of the periods that a row names one after another, and their places."""
    parts = [part_of(text) or ("", 0) for text in texts]
    units = [
        "serial" if re.fullmatch("[0-9]{5}", text) and int(text) in SERIALS else grain(text) or word
        for text, (word, _) in zip(texts, parts, strict=True)
    ]
    units = [u or "day" * bool(_NO_YEAR.fullmatch(t)) for u, t in zip(units, texts, strict=True)]
    ((unit, count),) = Counter(filter(None, units)).most_common(1) or [("", 0)]
    places = np.flatnonzero([its == unit for its in units])
    spans = (re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", texts[at]) for at in places)
    if count and all(span and int(span[2]) == int(span[1]) + 1 for span in spans):
        unit = "year"  # As in 2022-23.
    if count < (2 if unit == "year" else 3 if unit in TIME_MEANINGS else 6):
        return None
    if not all(parts[at][0] or re.fullmatch("[0-9]{5,7}", texts[at]) for at in places):
        return unit, places
    numbers = np.array([parts[at][1] if parts[at][0] else float(texts[at]) for at in places])
    steps = np.diff(numbers)[(np.diff(numbers) != 0) | (unit == "count")]
    usual = np.array([1, 7, 14, 28, 30, 31, 35, 100] if numbers.min() > 9999 else [1])
    regular = max(np.isin(steps, usual).sum(), np.isin(-steps, usual).sum())
    least = 0.6 * len(steps) if unit in TIME_MEANINGS else max(0.8 * len(steps), 5)
    varied = unit in TIME_MEANINGS or len(np.unique(numbers)) > 5
    return (unit, places) if varied and regular >= least else None


def _is_wide(unit: str, count: int, keys: list[Column], dated: bool) -> bool:
    """Whether the header's labels are periods, where "P1" or "May" could be a product too."""
    side = {
        key.meaning if key.meaning in TIME_MEANINGS and key.kind != Kind.TEXT else usual_grain(key)
        for key in keys
        if key.meaning != "product"
    } - {""}
    if dated and not (side and unit == "year"):
        return not side or (count >= 6 and unit not in {"serial", "number"})
    named = [key for key in keys if key.kind == Kind.TEXT or key.meaning == "product"]
    if side - {"year"} and any(key.kind == Kind.DATE and key.meaning != "year" for key in keys):
        return side == {"number"} and unit == "month"  # Its years are written as 2022-23.
    if unit == "year":
        return bool(side) or (count > 2 and bool(named))
    if side - {"year"}:
        return unit == "count" and "year" in side and 28 <= count <= 31
    products = any(key.meaning == "product" or count > 11 for key in named)
    return bool(side or products or (unit in UNITS and (keys or unit == "month")))


def _without_headers(grid: Grid, main: int, body: Ints, start: int, dated: bool) -> Ints:
    """Leave out the header where it is repeated, and refuse one that may head another year."""
    same = grid.codes[body] == grid.codes[main]
    keys = grid.codes[body[~same.all(axis=1)], :start]
    anew = ~same.all(axis=1) | (not dated and len(np.unique(keys, axis=0)) < len(keys))
    for row in body[same[:, :start].all(axis=1) & anew][:_TOP_ROWS].tolist():
        if _periods_in(grid.texts(row)):
            fault = "seems to head a second table; keep one table in the file"
            raise InputError(f"{grid.where}, row {row + 1}: {fault}.")
    return np.delete(body, same.all(axis=1))


def _header_rows(
    grid: Grid, head: list[int], main: int, span: Ints, keys: list[Column]
) -> list[Column]:
    """Return each row of the header as a column. The last is empty over totals."""
    tops, kept = [], np.ones(len(span), bool)
    taken = {key.meaning for key in keys if usual_grain(key)}
    for row in head:
        texts = _labels(grid, row)
        top = Column.of(Grid.of(zip(texts), grid.where), 0, "Measure", span)
        top = replace(top, position=0, rows=np.full(len(span), row + 1))
        way = -1 if grain(top.texts[-1]) and not top.kinds[0] else 1  # A year may end its months.
        unit, top = usual_grain(top), carried(top, top.kinds > 0, way) if row < head[-1] else top
        if row == main or unit:
            corner = {*UNITS}.intersection(map(meaning, texts[: span[0]])) - taken
            bare = "day" if {"year", "month"} <= taken else min(corner, default="period")
            name = unit if unit in TIME_MEANINGS and top.kind != Kind.DATE else bare
            top = replace(top, header=name.title(), meaning=name)
        if top.meaning or len(top.only(~top.where(is_total) & (top.kinds > 0)).cells) > 1:
            tops.append(top)
            kept &= ~top.where(is_total)
            for longer in {"year", "quarter"} - {unit} if row == main else ():
                kept &= np.array([grain(text) != longer for text in top.texts])
    return [*tops[:-1], replace(tops[-1], codes=tops[-1].codes * kept)]
