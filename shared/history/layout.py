"""Choose the sheet that holds the history, and find its table among titles, notes and totals.

A table with its periods across the top is brought into long form, with a row for each of its cells.
"""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Ints
from shared.errors import InputError
from shared.history.choices import Choices
from shared.history.columns import check_formulas
from shared.history.filling_down import carried, fill_down, usual_grain
from shared.history.timeline import UNITS, grain
from shared.tables.cells import UNSAVED, Kind, date_shape, part_of, usual_kind
from shared.tables.dates import SERIALS
from shared.tables.headers import TIME_MEANINGS, TOP_ROWS, header_row, is_plain_demand, meaning
from shared.tables.opening import read_grids
from shared.tables.reading_log import Mask, ReadingLog, listed, quoted, rows_named
from shared.tables.table import Column, Grid, Table, filled_down
from shared.tables.words import folded, is_remark, is_total

_FEW_ROWS = 6
_NO_YEAR = re.compile(r"\d\d?(/\d\d?|\.\d\d?\.)")


def choose_table(path: Path, choices: Choices) -> tuple[Table, ReadingLog]:
    """Return the one table that can be the history, passing over covers, notes and price lists."""
    asked = choices.column, choices.date_column, choices.product_column, choices.product
    grids, notes = read_grids(
        path, choices.sheet, choices.option, filter(None, asked), meaning, choices.decimal
    )
    logs = {name: ReadingLog(notes=list(notes)) for name in grids}
    tables = {
        name: one for name in grids if (one := _find_table(grids[name], choices.column, logs[name]))
    }
    for grid in (grid for grid in grids.values() if not tables and UNSAVED in grid.cells):
        for at in range(grid.codes.shape[1]):
            check_formulas(Column.of(grid, at, "", np.arange(len(grid.codes))), 0)
    if not tables:
        raise InputError(
            "holds no column of numbers", place=path, remedy="it needs one of quantities"
        )
    names = list(tables)
    for wanted in filter(None, (choices.column, choices.date_column, choices.product_column)):
        names = [name for name in names if tables[name].matching(wanted)] or names
    names = [name for name in names if len(tables[name].rows) > _FEW_ROWS] or names
    names = [name for name in names if _is_dated(tables[name])] or names
    if len(names) > 1:
        raise InputError(
            f"the sheets {listed([quoted(name) for name in names])} could each be the history",
            place=path,
            remedy=f"choose with {choices.option('sheet')}",
        )
    table, log = tables[names[0]], logs[names[0]]
    if others := [quoted(name) for name in grids if name != names[0]]:
        log.note(f"Sheets not read: {listed(others)}.")
    if hidden := table.rows[np.isin(table.rows, grids[names[0]].hidden)].tolist():
        log.warn(
            f"The sheet has hidden {rows_named(hidden)}, but hidden rows count too; "
            "to leave them out, copy the others to a new sheet."
        )
    return table, log


def _is_dated(table: Table) -> bool:
    return any(one.kind == Kind.DATE or one.meaning in TIME_MEANINGS for one in table.columns)


def _find_table(grid: Grid, asked: str | None, log: ReadingLog) -> Table | None:
    """Return the table in a grid, in long form, or `None` if it has no column of numbers."""
    if wide := _wide_table(grid, asked, log):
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
    above = [int(row) for row in rows[:first][-TOP_ROWS:] if _could_head(grid, row, main)]
    header = header_row(grid, above[::-1], among=usual > 0)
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
    log.leave_out(rows[~inside & (place < first) & (rows != header)] + 1, "above the data")
    log.leave_out(rows[~inside & (place > last)] + 1, "below the data")
    log.leave_out(rows[inside & skipped] + 1, "the header again")
    body = rows[inside & ~skipped]
    if np.count_nonzero(usual) == 1:  # In a lone column, an empty row might have meant zero.
        log.leave_out(np.setdiff1d(np.arange(rows[first], rows[last]), rows) + 1, "empty")
    columns = []
    for at, name in enumerate(names):
        if kinds[inside & ~skipped, at].any():
            label = not usual[at] or (at < main.argmax() and usual[at] == Kind.TEXT)
            if name or header is None or main[at] or label:  # The rest are jottings.
                kind, codes = Kind(usual[at] or Kind.TEXT), grid.codes[body, at]
                columns.append(Column(grid, at + 1, name, kind, codes, body + 1, meanings[at]))
        elif meanings[at] == "quantity":
            log.warn(f"{quoted(name)} is empty, or has formulas with no saved value.")
    numeric = any(column.kind == Kind.NUMBER for column in columns)
    return Table(grid.where, fill_down(columns, None, log)) if numeric else None


def _names(grid: Grid, header: int | None, usual: Ints) -> tuple[list[str], list[str | None]]:
    """Return the headers and their meanings. Under a row of groups, one is as in "Bolt: Qty"."""
    names = [""] * len(usual) if header is None else grid.texts(header)
    numeric, words = np.flatnonzero(usual == Kind.NUMBER), names.copy()
    for row in () if header is None else {header, header + 1} - {0, len(grid.codes)}:
        upper, lower = np.array(grid.texts(row - 1), object), np.array(grid.texts(row), object)
        worded = (grid.kinds[grid.codes[row, numeric]] == Kind.TEXT).all()
        if worded and 1 < len({*lower[numeric]}) < len(numeric) and len({*upper[numeric]}) > 2:
            words = [name or group for name, group in zip(lower, upper, strict=True)]
            groups = filled_down(upper)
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
    top = kinds[: 4 * TOP_ROWS]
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


def _wide_table(grid: Grid, asked: str | None, log: ReadingLog) -> Table | None:
    """Return the keys, a column for each row of the header, and last the "cells"; or `None`.

    `asked` is the column that the user has named, so a header such as "P1" is then no period.
    """
    lines: dict[int, tuple[str, Ints]] = {}
    for row in range(min(len(grid.codes), TOP_ROWS)):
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
    for row in np.flatnonzero((block == Kind.UNKNOWN).all(axis=1))[:TOP_ROWS].tolist():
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
        log.warn(f"{listed(unknown)} was not taken for a period, and is left out.")
    log.leave_out(np.setdiff1d(rows[rows < body[0]], head) + 1, "above the data")
    log.leave_out(rows[rows > last] + 1, "below the data")
    log.note("The periods run across the sheet, so each of their cells was read as a row.")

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
    columns = [key.only(down) for key in fill_down(keys, numbered, log)]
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
    for row in body[same[:, :start].all(axis=1) & anew][:TOP_ROWS].tolist():
        if _periods_in(grid.texts(row)):
            raise InputError(
                "seems to head a second table",
                place=f"{grid.where}, row {row + 1}",
                remedy="keep one table in the file",
            )
    return np.delete(body, same.all(axis=1))


def _header_rows(
    grid: Grid, head: list[int], main: int, span: Ints, keys: list[Column]
) -> list[Column]:
    """Return each row of the header as a column. The last is empty over totals."""
    tops, kept = [], np.ones(len(span), bool)
    taken = {key.meaning for key in keys if usual_grain(key)}
    for row in head:
        texts = _labels(grid, row)
        top = Column.of(
            replace(Grid.of(zip(texts), grid.where), option=grid.option), 0, "Measure", span
        )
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
