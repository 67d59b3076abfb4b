"""Choose the rows that count. Totals are found by their arithmetic, whatever they are called."""

import numpy as np

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.history.timeline import Timeline, grain
from shared.tables.cells import Kind, text_of
from shared.tables.headers import is_label
from shared.tables.numbers import rough_numbers
from shared.tables.reading_log import Mask, ReadingLog, listed, quoted, rows_named
from shared.tables.row_status import MOST, group_totals, labelled_totals, sums_of_neighbours
from shared.tables.table import Column, Table
from shared.tables.words import Words, is_total

_LEAST_PERIODS = 6


def data_rows(
    table: Table, demands: list[Column], timeline: Timeline | None, asked: Mask, log: ReadingLog
) -> Mask:
    """Mark the rows to count. Those `asked` for by name count even if they are all totals."""
    numbered = np.any([column.kinds == Kind.NUMBER for column in demands], axis=0)
    amounts = np.nan_to_num(rough_numbers(demands[0]))
    if timeline and (keep := timeline.times > -np.inf).any():
        totals = _undated_totals(table, demands[0], timeline, numbered, amounts, log)
        if table.is_wide and (filled := timeline.times[keep & (demands[0].kinds > 0)]).size:
            keep &= (timeline.times >= filled.min()) & (timeline.times <= filled.max())
        labels = [c for c in table.columns if is_label(c) and c not in demands + timeline.columns]
        periods = np.unique(timeline.times[keep], return_inverse=True)[1]
        lines, labels = table.rows[keep] if table.is_wide else None, [c.only(keep) for c in labels]
        totals[keep] = sums_of_series(labels, periods, amounts[keep], lines, log)
    else:
        totals = labelled_totals(table, numbered, alone=False)
        totals &= totals.mean() < 0.5
        keep = np.any([column.kinds > 0 for column in demands], axis=0) | _has_values(table)
        keep &= not timeline
        log.leave_out(table.rows[~keep], "no quantity")
    totals |= _hidden_totals(table, amounts, keep & ~totals, dated=bool(timeline))
    totals |= group_totals(table, amounts, keep & ~totals, log)
    if not (asked & keep & ~totals).any():
        totals &= ~(asked & keep)
    log.leave_out(table.rows[totals], "a total")
    if not (keep & ~totals).any():
        raise InputError("has no row with both a date and a quantity", place=table.where)
    return keep & ~totals


def _undated_totals(
    table: Table, demand: Column, when: Timeline, numbered: Mask, amounts: Floats, log: ReadingLog
) -> Mask:
    """Among the data, a quantity without a date must be called a total, or add up like one."""
    dated, column = ~np.isnan(when.times), when.columns[-1]
    inside = np.maximum.accumulate(dated) & np.maximum.accumulate(dated[::-1])[::-1] & ~dated
    if (worded := inside & (column.kinds == Kind.TEXT) & (demand.kinds == Kind.TEXT)).any():
        raise demand.error(
            f"{demand.example(worded)} seems to head a second table", "keep one table in the file"
        )
    totals = labelled_totals(table, ~dated, alone=False)
    summing = sums_of_neighbours(amounts, ~dated & numbered, table.rows)
    if (lone := summing & inside).sum() == 1 == summing.sum():  # One may add up by chance.
        at, times = int(dated[: lone.argmax()].sum()), when.times[dated]
        step = (times[at] - times[at - 1]) / max(np.median(np.abs(np.diff(times))), 1)
        named = inside[lone.argmax() + 1] or column.only(lone).where(grain)[0]
        summing &= step < -1.2 or (named and step <= 1.2)
    totals |= summing
    undated = ~dated & numbered & ~totals
    if (wrong := undated & (inside | (undated.sum() > dated.sum()))).any():
        first = wrong & (wrong.cumsum() == 1)
        cells = " and ".join(part.example(first) for part in when.columns)
        fault = f"{cells} is no date, but the row has a quantity"
        if not any(part.kinds[first].any() for part in when.columns):
            fault = f"row {table.rows[first][0]} has a quantity but no date"
        raise column.error(fault, "date it, or delete the row")
    if undated.any():
        log.warn(f"A quantity with no date was left out: {rows_named(table.rows[undated])}.")
        if (written := undated & (column.kinds == Kind.NUMBER)).any():
            log.warnings[-1] += f" {column.example(written)} is no date."
    if not table.is_wide:
        log.leave_out(table.rows[~dated & ~totals], "no date")
    return totals


def _has_values(table: Table) -> Mask:
    """Mark the rows with a number anywhere, or with every label that the other rows have."""
    numbers = np.any([column.kinds == Kind.NUMBER for column in table.columns], axis=0)
    labels = [c.kinds > 0 for c in table.of_kind(Kind.TEXT) if c.meaning != "heading"]
    found: Mask = numbers | (np.all(labels, axis=0) if labels else False)
    return found


def _hidden_totals(table: Table, amounts: Floats, keep: Mask, *, dated: bool) -> Mask:
    """Mark totals that look like data. They must add up, for a customer may be called Total."""
    amounts, named = amounts * keep, labelled_totals(table, keep & dated, alone=True)
    last = np.arange(len(keep)) == np.flatnonzero(keep).max(initial=-1)
    for suspects, times in ((named, [1, 2]), (last & (np.count_nonzero(amounts) > 6), [1])):
        if np.isclose(amounts[suspects].sum(), amounts[~suspects].sum() * np.array(times)).any():
            return suspects
    summing: Mask = sums_of_neighbours(amounts, named, table.rows) & (amounts != 0)
    return summing & bool(summing.sum() > max(1, MOST * named.sum()))


def sums_of_series(
    labels: list[Column], periods: Ints, amounts: Floats, lines: Ints | None, log: ReadingLog
) -> Mask:
    """Mark the series that, period after period, equal the sum of others.

    A series is a label's rows, each period's first or last row, or one of a wide table's `lines`.
    """
    totals = np.zeros(len(amounts), bool)
    labels = [label for label in labels if 3 * len(label.cells) <= len(amounts)]
    for label in labels:
        largest = np.argmax(np.abs(np.bincount(label.codes, amounts * ~totals)))
        rows, text = label.codes == largest, text_of(label.grid.cells[largest])
        if (_is_named(text) or len(label.cells) > 2) and _is_the_sum(
            rows, periods, amounts * ~totals, _is_named(text)
        ):
            totals |= _pointed_out(label, rows, log)
    if labels:
        keys = np.dot(_weights(len(labels)), [c.codes for c in labels]) if lines is None else lines
        nested = _sums_of_adjacent(keys, periods, amounts * ~totals)
        totals |= _pointed_out(labels[-1], nested, log)
    for way in (1, -1):
        edge, left = np.zeros_like(totals), amounts * ~totals
        edge[::way][np.unique(periods[::way], return_index=True)[1]] = True
        if np.count_nonzero(left) > 2.5 * edge.sum() and _is_the_sum(edge, periods, left, False):
            totals |= edge
    return totals


def _is_the_sum(rows: Mask, periods: Ints, amounts: Floats, named: bool) -> bool:
    """Whether some rows hold the sum of the rest, or twice that, in nearly every period."""
    own, rest = np.bincount(periods, amounts * rows), np.bincount(periods, amounts * ~rows)
    busy = (own != 0) | (rest != 0)
    several = np.bincount(periods, (amounts != 0) & ~rows).max() > 1
    convincing = named or (several and busy.sum() >= _LEAST_PERIODS and len(np.unique(own)) > 2)
    fits = (np.isclose(own, times * rest, 0.002)[busy].sum() > 0.9 * busy.sum() for times in (1, 2))
    return bool(convincing) and any(fits)


def _sums_of_adjacent(keys: Ints, periods: Ints, amounts: Floats) -> Mask:
    """Mark the series that equal the sum of those just above them, or of those just below.

    A random sum of a series' amounts, modulo 2⁶⁴, stands for it, and adds up as the series do.
    """
    _, firsts, series = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) * _LEAST_PERIODS > len(keys):
        return np.zeros(len(keys), bool)
    sums, thousandths = np.zeros(len(firsts), np.int64), np.round(amounts.clip(-1e15, 1e15) * 1000)
    np.add.at(sums, series, thousandths.astype(np.int64) * _weights(periods.max() + 1)[periods])
    # A series that is mostly zero, or never varies, may equal a sum by chance.
    convincing = np.bincount(series, amounts != 0) >= max(_LEAST_PERIODS, (periods.max() + 1) / 2)
    convincing &= np.bincount(series, amounts != amounts[firsts][series]) > 2
    best: list[int] = []
    for order in (np.argsort(firsts), np.argsort(-firsts)):
        so_far, count, closed, seen, sizes = 0, 0, 0, {0: 0}, dict[int, int]()
        for one in order[sums[order] != 0].tolist():
            start = seen.get((so_far - int(sums[one])) % 2**64, -1)
            if start >= 0 and convincing[one] and (count - start > 1 or start == closed):
                sizes[one], closed = count - start, count
            else:
                so_far, count = (so_far + int(sums[one])) % 2**64, count + 1
                seen[so_far] = count
        if max(sizes.values(), default=0) > 1:  # Otherwise these are just twins.
            best = max(best, list(sizes), key=len)
    return np.isin(series, best)


def _weights(count: int) -> Ints:
    return np.random.default_rng(0).integers(2**62, size=count)


def _is_named(text: str) -> bool:
    return not text or is_total(text) or Words.of(text).has("all")


def _pointed_out(label: Column, rows: Mask, log: ReadingLog) -> Mask:
    if names := [quoted(n) for n in map(text_of, label.only(rows).cells) if not _is_named(n)]:
        log.warn(f"In {label}, {listed(names)} equals the sum of others, so it is a total.")
    return rows
