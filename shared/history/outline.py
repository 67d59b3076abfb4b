"""Give every row the labels that a report writes once: in a heading, or on a group's first row."""

from collections import Counter
from dataclasses import replace

import numpy as np

from shared.history.headers import KEYS
from shared.history.periods import UNITS, grain
from shared.tables.cells import Kind
from shared.tables.column import Column
from shared.tables.reading_log import Account, Mask, rows_named
from shared.tables.words import is_total


def unfold(columns: list[Column], numbered: Mask | None, account: Account) -> list[Column]:
    """Return the headings as columns of their own, and then the others with labels filled in.

    `numbered` marks the rows that have a quantity, if the quantities are not among `columns`.
    """
    numeric = [column for column in columns if column.kind == Kind.NUMBER]
    codes = list(filter(_has_codes, numeric[: -1 if numbered is None else None]))
    columns = [replace(c, kind=Kind.TEXT) if c in codes else c for c in columns]
    if numbered is None:
        numbered = np.any([c.kinds == Kind.NUMBER for c in numeric if c not in codes], axis=0)
    headings = [replace(column, position=0) for column in _headings(columns, numbered)]
    return headings + [_filled_down(column, columns, numbered, account) for column in columns]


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
    long = column.sample.where(lambda text: len(text) > 4 and text.isdecimal())
    coded = column.position == 1 and not column.meaning and 2 * long.sum() >= len(long)
    return (coded or column.meaning in KEYS) and not column.kinds.all() and not usual_grain(column)


def _headings(columns: list[Column], numbered: Mask) -> list[Column]:
    """Find the rows that name a product, or the year of the months below them."""
    when = next(filter(usual_grain, columns), None)
    plain, found = numbered, []
    if when and when.kind == Kind.DATE:
        plain = when.kinds == Kind.DATE
    elif when:
        unit = usual_grain(when)
        plain = when.where(lambda text: grain(text) == unit)
        if unit != "year" and (years := when.where(lambda text: grain(text) == "year")).any():
            year = replace(when, header="Year", kind=Kind.NUMBER, meaning="year")
            found.append(carried(year, years, 1 if years.argmax() < plain.argmax() else -1))
    for column in columns:
        own, rows = not column.kinds[plain].any(), ~plain & (column.kinds > 0)
        if not (own or column is when or column.kind == Kind.TEXT):
            continue
        rows[rows] = column.only(rows).where(
            lambda t: grain(t) in {"", "count"} and not is_total(t)
        )
        first = rows[: plain.argmax()].any()
        if not (own or (column is when and first)):
            rows &= ~numbered
        if rows.any() and (own or column is when or first):
            group = replace(column, header="Group", kind=Kind.TEXT, meaning="heading")
            found.insert(0, carried(group, rows))
    return found


def _filled_down(column: Column, columns: list[Column], numbered: Mask, account: Account) -> Column:
    """Fill in a label that is written only where it changes, but not one that is just missing."""
    given = column.kinds > 0
    blank = numbered & ~given
    if not blank.any() or not given[numbered.argmax()]:
        return column
    dated = bool(usual_grain(column)) or column.meaning == "date"
    if column.kind == Kind.NUMBER and not dated:
        return column
    others = [other for other in columns if other is not column and other.kind != Kind.NUMBER]
    often = bool(blank.sum() >= 0.3 * numbered.sum())
    twins = [c for c in others if np.array_equal(c.kinds[numbered] > 0, given[numbered])]
    labels = [c for c in others if c not in twins and c.kinds[numbered & given].all()]
    labels = [c for c in labels if not often or (c.kinds[blank] > 0).mean() > 0.9] or labels[-1:]
    for other in others:  # A total says so, lacks a label, or has one where no other row has.
        blank &= (other.kinds > 0) | (other not in (labels or twins))
        if not (often and other.kinds[numbered & given].any()):
            blank &= np.isin(other.codes, [0, *np.unique(other.codes[numbered & given])])
        blank[blank] = ~other.only(blank).where(lambda text: is_total(text, alone=often))
    repeats = (given[1:] & (np.diff(column.codes) == 0)).any()
    once = len(column.cells) > given.sum() and bool(labels or not dated)
    if blank.sum() < 2 or not ((dated and twins and labels) or (not repeats and (often or once))):
        return column
    if dated or column.meaning == "product":
        sentence = f"{column} is empty in {rows_named(column.rows[blank])}, so the one above holds."
        (account.note if often else account.warn)(sentence)
    return replace(column, codes=np.where(blank, carried(column, given).codes, column.codes))
