"""Tell the columns that can be demand from prices, order numbers, parts of dates and the like."""

import re

import numpy as np

from shared.arrays import Floats
from shared.errors import InputError
from shared.history.headers import KEYS, TIME_MEANINGS, is_fiscal, is_plain_demand, is_price
from shared.history.periods import Timeline
from shared.tables.calendar import Calendar, weekdays
from shared.tables.cells import UNSAVED, Kind
from shared.tables.column import Column
from shared.tables.numbers import rough_numbers, unit_of
from shared.tables.reading_log import Account, listed
from shared.tables.table import Table
from shared.tables.words import is_total

_CURRENCY = re.compile("[$€£¥₹₽%]|usd|eur|gbp|chf|kr|zł")
_LEAST_ROWS_TO_JUDGE = 8


def demand_column(
    table: Table, numeric: list[Column], timeline: Timeline | None, account: Account, hint: str
) -> Column:
    """Return the one column that can be demand, or ask which it is."""
    measures = [column for column in numeric if not is_price(column.header)] or numeric
    found = [c for c in numeric if _can_be_demand(c, timeline, len(measures) > 1)]
    found = [column for column in found if np.nan_to_num(rough_numbers(column)).any()] or found
    quantities = [column for column in found if column.meaning == "quantity"]
    plain = [column for column in quantities if is_plain_demand(column.header)]
    if quantities:  # "Qty" makes "Sales" money, but "Scrap qty" does not.
        found = [
            c for c in found if c.meaning != "amount" or is_plain_demand(c.header) > len(plain)
        ]
    for column in table.columns:  # Formulas might have been the demand, or the dates.
        if column.meaning in {"quantity", "date", *(() if plain else (None, "amount"))}:
            check_formulas(column, 0.5)
    if len(plain) == 1 and (rivals := [column for column in found if column not in plain]):
        # In a bare table the other columns may be products, but not in an export of order lines.
        export = len(numeric) > len(found) or table.of_kind(Kind.TEXT) or quantities == found
        if export or all(_is_whole(column) == (column in plain) for column in found):
            account.warn(f"{plain[0]} was read and not {listed(rivals)}; --column picks another.")
            found = plain
    if not found:
        found = [c for c in measures if c.meaning not in KEYS or len(numeric) == 1]
        found = [column for column in found if not is_code(column, timeline)]
        if len(found := found * (len(found) == 1)):
            account.warn(f"{found[0]} may not be a quantity, but no other column is.")
    money = [column for column in measures if column.meaning == "money" and column not in found]
    if len(found) == 1 and money and not found[0].meaning and _may_be_code(found[0], money[0]):
        found += money
    if len(found) > 1:
        advice = f"choose with --column{hint}"
        raise InputError(f"{table.where}: {listed(found)} could each be demand; {advice}.")
    if not found:
        advice = f"; if one of {listed(numeric)} does, give it as --column" if numeric else ""
        raise InputError(f"{table.where}: no column seems to hold quantities{advice}.")
    if others := [column for column in numeric if column not in found]:
        account.note(f"Not taken for demand: {listed(others)}.")
    named = found[0].meaning == "quantity" or is_plain_demand(found[0].header)
    if not named and any(column.meaning == "money" for column in others):
        account.warn(f"Check that {found[0]} is a quantity and not a code, or give --column.")
    return found[0]


def product_columns(
    table: Table, numeric: list[Column], timeline: Timeline | None, account: Account
) -> list[Column]:
    """Return the columns of a sheet that has one for each product."""
    found = [column for column in numeric if _can_be_demand(column, timeline)]
    found = [c for c in found if not is_total(c.header.split(": ")[0], alone=True)]
    found = [c for c in found if ": " in c.header and c.meaning == "quantity"] or found
    amounts = np.nan_to_num([rough_numbers(column) for column in found])
    if sum(map(np.any, amounts)) > 2:  # A total need not be called one.
        sums = np.isclose(2 * amounts, amounts.sum(axis=0)).all(axis=1)
        for at in np.flatnonzero(sums)[:1]:
            account.warn(f"{found.pop(at)} equals the sum of the others, so it is a total.")
    if not found or (found[0].meaning == "quantity" and len(found) == 1):
        raise InputError(
            f"{table.where}: has neither a column for each product nor one that is known to name "
            "them; give --product-column."
        )
    if others := [str(column) for column in numeric if column not in found]:
        account.note(f"Not taken for products: {', '.join(others)}.")
    return found


def check_formulas(column: Column, share: float) -> None:
    """Refuse a column in which more than a share of the cells are formulas with no saved value."""
    if (unsaved := column.sample.where(UNSAVED.__eq__)).sum() > share * len(unsaved):
        column.sample.check_saved(unsaved)


def is_code(column: Column, timeline: Timeline | None) -> bool:
    """Whether numbers name things: they count up, keep leading zeros, or recur in each period."""
    if column.kind != Kind.NUMBER or column.meaning not in {None, *KEYS} or not _is_whole(column):
        return False
    values = rough_numbers(column)
    large = column.meaning and not (values < np.fmax.reduce(values / 2, initial=1000)).any()
    if large or _counts_up(values) or column.sample.where(re.compile(r"0\d{3,}$").match).any():
        return True
    if not timeline or 3 * len(column.cells) > len(values):
        return False
    times = np.nan_to_num(timeline.times)
    periods, counts = len(np.unique(times)), np.unique_counts(times * 2**32 + column.codes).counts
    even = (counts == np.median(counts)).mean() > 0.97
    return bool(even and periods > 3 and len(counts) >= max(1.5, 0.6 * len(column.cells)) * periods)


def _is_whole(column: Column) -> bool:
    return not (rough_numbers(column.sample) % 1 > 0).any()


def _may_be_code(column: Column, money: Column) -> bool:
    """Whether a few whole numbers recur, and money does not rise with them as with a quantity."""
    values, amounts = (np.nan_to_num(rough_numbers(one)) for one in (column, money))
    related = np.mean((values - values.mean()) * amounts) > 0.4 * values.std() * amounts.std() > 0
    return _is_whole(column) and 4 * len(column.cells) <= len(values) and not related


def _can_be_demand(column: Column, timeline: Timeline | None, rivalled: bool = True) -> bool:
    if _CURRENCY.search(unit_of(column)):
        return False
    if column.meaning not in {None, "amount"} | TIME_MEANINGS - {"clock"}:
        return column.meaning == "quantity"
    values = rough_numbers(column)
    if timeline and timeline.kind == "days" and _follows_calendar(values, timeline.times):
        return False
    if column.meaning in TIME_MEANINGS:  # "Month" holds months, but "Day cream" is a product.
        known = values[~np.isnan(values)]
        rising = len(known) < 2 or (np.diff(known) >= 0).mean() > 0.8 or known.min() > 18_000
        return len(column.header.split()) > 1 and not rising and not is_fiscal(column.header)
    return not is_code(column, timeline if rivalled else None)


def _counts_up(values: Floats) -> bool:
    """Whether the values number the rows or the orders."""
    values = values[~np.isnan(values)]
    distinct = np.unique(values)
    if len(distinct) < _LEAST_ROWS_TO_JUDGE or (distinct % 1).any():
        return False
    unbroken = np.ptp(distinct) == len(distinct) - 1
    steps = np.diff(values)
    ordered = (steps >= 0).all() or (steps <= 0).all()
    large = distinct[0] >= 1000 and 10 * len(distinct) >= len(values)
    return bool((unbroken and (len(distinct) == len(values) or large)) or (ordered and large))


def _follows_calendar(values: Floats, days: Floats) -> bool:
    """Whether the values are the year, the month, the day or the weekday of the dates."""
    known = ~np.isnan(values + days)
    if known.sum() < _LEAST_ROWS_TO_JUDGE:
        return False
    values, dated = values[known], days[known].astype(np.int64)
    monthly = Calendar("month")
    months, weekday = monthly.number(dated), weekdays(dated)
    parts = [months // 12 + 1970, months % 12 + 1, months % 12 // 3 + 1]
    parts += [dated - monthly.first_day(months) + 1, weekday, weekday + 1, (weekday + 1) % 7]
    parts += [(weekday + 1) % 7 + 1]
    return any((values == part).all() for part in parts)
