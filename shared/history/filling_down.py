"""Give every row the labels that a report writes only once.

A label may stand in a heading, on a row of its own:

    in its own column       among the dates        a year over its months
    Bolt                    Bolt                   2024      12
          2024-01-05  5     2024-01-05  5          Jan        5
          2024-01-06  7     2024-01-06  7          Feb        7

Or it stands on its group's first row:

    merged cells, or a pivot table          an order's fields, on its first line
    Bolt  Jan  5                            2024-01-05  SO1  Bolt  5
          Feb  7                                             Nut   2
    Nut   Jan  2                            2024-01-05  SO2  Bolt  1
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from shared.history.timeline import UNITS, grain
from shared.tables.cells import Kind
from shared.tables.headers import KEYS
from shared.tables.reading_log import Mask, ReadingLog, rows_named
from shared.tables.table import Column
from shared.tables.words import is_total

_HABIT = 0.3  # Groups of two rows leave half the cells empty; slips of the pen leave far fewer.
_NEARLY_ALL = 0.9  # The rest may be subtotals.


def fill_down(columns: list[Column], numbered: Mask | None, log: ReadingLog) -> list[Column]:
    """Return the headings as columns of their own, and then the others with labels filled in.

    `numbered` marks the rows that have a quantity, if the quantities are not among `columns`.
    """
    numeric = [column for column in columns if column.kind == Kind.NUMBER]
    codes = list(filter(_has_codes, numeric[: -1 if numbered is None else None]))
    columns = [replace(c, kind=Kind.TEXT) if c in codes else c for c in columns]
    if numbered is None:
        numbered = np.any([c.kinds == Kind.NUMBER for c in numeric if c not in codes], axis=0)
    headings = [replace(column, position=0) for column in _headings(columns, numbered)]
    return headings + [_filled(column, columns, numbered, log) for column in columns]


def usual_grain(column: Column) -> str:
    """Return the unit of time that most of a column's cells name, if any."""
    ((usual, _),) = Counter(map(grain, column.sample.texts)).most_common(1) or [("", 0)]
    return usual * (usual != "count" or column.meaning in {*UNITS, "period"})


def carried(column: Column, given: Mask, way: int = 1) -> Column:
    """Give each row the cell of the nearest `given` row at or above it, or below for `way` -1."""
    nearest = np.maximum.accumulate(np.where(given[::way], np.arange(len(given)), -1))
    return replace(column, codes=np.where(nearest >= 0, column.codes[::way][nearest], 0)[::way])


def _has_codes(column: Column) -> bool:
    """Whether a column of numbers with gaps is one of labels, such as 48100217."""
    if column.kinds.all():
        return False
    long = column.sample.where(lambda text: len(text) > 4 and text.isdecimal())
    coded = column.position == 1 and not column.meaning and 2 * long.sum() >= len(long)
    return (coded or column.meaning in KEYS) and not usual_grain(column)


def _headings(columns: list[Column], numbered: Mask) -> list[Column]:
    """Return a column for each kind of heading, in which every row has the one it stands under."""
    when = next(filter(usual_grain, columns), None)
    data, found = numbered, []
    if when and when.kind == Kind.DATE:
        data = when.kinds == Kind.DATE
    elif when:
        unit = usual_grain(when)
        data = when.where(lambda text: grain(text) == unit)
        if unit != "year" and (years := when.where(lambda text: grain(text) == "year")).any():
            year = replace(when, header="Year", kind=Kind.NUMBER, meaning="year")
            found.append(carried(year, years, 1 if years.argmax() < data.argmax() else -1))
    for column in columns:
        if (rows := _heading_rows(column, data, numbered, is_dates=column is when)).any():
            group = replace(column, header="Group", kind=Kind.TEXT, meaning="heading")
            found.insert(0, carried(group, rows))
    return found


def _heading_rows(column: Column, data: Mask, numbered: Mask, *, is_dates: bool) -> Mask:
    """Mark the rows that name a group in this column."""
    rows = ~data & (column.kinds > 0)
    rows[rows] = column.only(rows).where(lambda t: grain(t) in {"", "count"} and not is_total(t))
    opens_the_data = bool(rows[: data.argmax()].any())
    if not column.kinds[data].any() or (is_dates and opens_the_data):
        return rows  # Such headings are plain to see, so they may carry their groups' totals.
    among_labels = column.kind == Kind.TEXT and opens_the_data
    return rows & ~numbered & (is_dates or among_labels)


def _filled(column: Column, columns: list[Column], numbered: Mask, log: ReadingLog) -> Column:
    """Fill in a label that is written only where it changes, but not one that is just missing."""
    given = column.kinds > 0
    empty = numbered & ~given
    if not empty.any() or not given[numbered.argmax()]:
        return column
    dated = bool(usual_grain(column)) or column.meaning == "date"
    if column.kind == Kind.NUMBER and not dated:
        return column
    by_habit = bool(empty.sum() >= _HABIT * numbered.sum())
    others = [other for other in columns if other is not column and other.kind != Kind.NUMBER]
    # Fields of the group, such as an order's number, are filled in just the rows that this is.
    fields = [c for c in others if np.array_equal(c.kinds[numbered] > 0, given[numbered])]
    # Details, such as a line's product, are filled in the group's other rows too.
    details = [c for c in others if c not in fields and c.kinds[numbered & given].all()]
    if by_habit:
        details = [c for c in details if (c.kinds[empty] > 0).mean() > _NEARLY_ALL] or details[-1:]
    empty = _less_totals(empty, numbered & given, others, details or fields, by_habit=by_habit)

    orders = dated and fields and details  # Two orders in a row may have the same date.
    written_again = (given[1:] & (np.diff(column.codes) == 0)).any()
    each_once = len(column.cells) > given.sum() and (details or not dated)
    merged = not written_again and (by_habit or each_once)
    if empty.sum() < 2 or not (orders or merged):
        return column
    # Rows that are all called totals are judged later, by their sums, and then named as such.
    totals = np.any([other.only(empty).where(is_total) for other in others], axis=0).all()
    if (dated or column.meaning == "product") and not totals:
        sentence = f"{column} is empty in {rows_named(column.rows[empty])}, so the one above holds."
        (log.note if by_habit else log.warn)(sentence)
    return replace(column, codes=np.where(empty, carried(column, given).codes, column.codes))


def _less_totals(
    rows: Mask, firsts: Mask, others: list[Column], needed: list[Column], *, by_habit: bool
) -> Mask:
    """A total says so, lacks a `needed` label, or has one that no group's first row has."""
    rows = rows.copy()
    for other in others:
        if other in needed:
            rows &= other.kinds > 0
        if not (by_habit and other.kinds[firsts].any()):  # Long groups bring new labels anyway.
            rows &= np.isin(other.codes, [0, *np.unique(other.codes[firsts])])
        rows[rows] = ~other.only(rows).where(lambda text: is_total(text, alone=by_habit))
    return rows
