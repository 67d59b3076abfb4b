"""Choose the rows that count: leave out totals and notes, and refuse what cannot be placed."""

import numpy as np

from shared.arrays import Floats
from shared.errors import InputError
from shared.history.headers import is_label
from shared.history.periods import Timeline, grain
from shared.history.totals import sums_of_neighbours, sums_of_series
from shared.tables.cells import Kind
from shared.tables.column import Column
from shared.tables.numbers import rough_numbers
from shared.tables.reading_log import Account, Mask, rows_named
from shared.tables.table import Table
from shared.tables.words import is_total


def data_rows(
    table: Table, demands: list[Column], timeline: Timeline | None, asked: Mask, account: Account
) -> Mask:
    """Mark the rows to count. Those `asked` for by name count even if they are all totals."""
    numbered = np.any([column.kinds == Kind.NUMBER for column in demands], axis=0)
    amounts = np.nan_to_num(rough_numbers(demands[0]))
    if timeline and (keep := timeline.times > -np.inf).any():
        totals = _undated_totals(table, demands[0], timeline, numbered, amounts, account)
        if table.is_wide and (filled := timeline.times[keep & (demands[0].kinds > 0)]).size:
            keep &= (timeline.times >= filled.min()) & (timeline.times <= filled.max())
        labels = [c for c in table.columns if is_label(c) and c not in demands + timeline.columns]
        periods = np.unique(timeline.times[keep], return_inverse=True)[1]
        lines, labels = table.rows[keep] if table.is_wide else None, [c.only(keep) for c in labels]
        totals[keep] = sums_of_series(labels, periods, amounts[keep], lines, account)
    else:
        totals = _labelled(table, numbered, alone=False)
        totals &= totals.mean() < 0.5
        keep = np.any([column.kinds > 0 for column in demands], axis=0) | _has_values(table)
        keep &= not timeline
        account.leave_out(table.rows[~keep], "no quantity")
    totals |= _hidden_totals(table, amounts, keep & ~totals, dated=bool(timeline))
    if not (asked & keep & ~totals).any():
        totals &= ~(asked & keep)
    account.leave_out(table.rows[totals], "a total")
    if not (keep & ~totals).any():
        raise InputError(f"{table.where}: has no row with both a date and a quantity.")
    return keep & ~totals


def _undated_totals(
    table: Table, demand: Column, when: Timeline, numbered: Mask, amounts: Floats, account: Account
) -> Mask:
    """Among the data, a quantity without a date must be called a total, or add up like one."""
    dated, column = ~np.isnan(when.times), when.columns[-1]
    inside = np.maximum.accumulate(dated) & np.maximum.accumulate(dated[::-1])[::-1] & ~dated
    if (worded := inside & (column.kinds == Kind.TEXT) & (demand.kinds == Kind.TEXT)).any():
        fault = "seems to head a second table; keep one table in the file"
        raise demand.error(f"{demand.example(worded)} {fault}")
    totals = _labelled(table, ~dated, alone=False)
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
        raise column.error(f"{fault}; date it, or delete the row")
    if undated.any():
        account.warn(f"A quantity with no date was left out: {rows_named(table.rows[undated])}.")
        if (written := undated & (column.kinds == Kind.NUMBER)).any():
            account.warnings[-1] += f" {column.example(written)} is no date."
    if not table.is_wide:
        account.leave_out(table.rows[~dated & ~totals], "no date")
    return totals


def _has_values(table: Table) -> Mask:
    """Mark the rows with a number anywhere, or with every label that the other rows have."""
    numbers = np.any([column.kinds == Kind.NUMBER for column in table.columns], axis=0)
    labels = [c.kinds > 0 for c in table.of_kind(Kind.TEXT) if c.meaning != "heading"]
    found: Mask = numbers | (np.all(labels, axis=0) if labels else False)
    return found


def _labelled(table: Table, among: Mask, *, alone: bool) -> Mask:
    """Mark the rows in which some text speaks of a total; with `alone`, of nothing else."""
    found = np.zeros(len(among), bool)
    for column in table.columns:
        rows = among & (column.kinds == Kind.TEXT)
        found[rows] |= column.only(rows).where(
            lambda text: not (alone and text[-1].isdigit()) and is_total(text, alone=alone)
        )
    return found


def _hidden_totals(table: Table, amounts: Floats, keep: Mask, *, dated: bool) -> Mask:
    """Mark totals that look like data. They must add up, for a customer may be called Total."""
    amounts, named = amounts * keep, _labelled(table, keep & dated, alone=True)
    last = np.arange(len(keep)) == np.flatnonzero(keep).max(initial=-1)
    for suspects, times in ((named, [1, 2]), (last & (np.count_nonzero(amounts) > 6), [1])):
        if np.isclose(amounts[suspects].sum(), amounts[~suspects].sum() * np.array(times)).any():
            return suspects
    summing: Mask = sums_of_neighbours(amounts, named, table.rows) & (amounts != 0)
    return summing & bool(summing.sum() > max(1, 0.7 * named.sum()))
