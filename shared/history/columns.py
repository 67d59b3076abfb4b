"""Tell the columns of demand from prices, codes and parts of dates, and find the products."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace

import numpy as np

from shared.arrays import Floats, Ints
from shared.errors import InputError
from shared.history.choices import NONE, Choices
from shared.history.filling_down import usual_grain
from shared.history.timeline import Timeline
from shared.tables.cells import UNSAVED, Kind, text_of
from shared.tables.dates import Calendar, weekdays
from shared.tables.headers import (
    KEYS,
    TIME_MEANINGS,
    is_label,
    is_plain_demand,
    is_plain_product,
    meaning,
)
from shared.tables.names import parts_of
from shared.tables.numbers import conversion, holds_units, in_thousands, rough_numbers, unit_of
from shared.tables.reading_log import Mask, ReadingLog, listed, quoted, rows_named
from shared.tables.row_status import is_marked, is_no
from shared.tables.table import Column, Table
from shared.tables.words import Words, folded, is_total

_CURRENCY = re.compile("[$€£¥₹₽%]|usd|eur|gbp|chf|kr|zł")
_LEAST_ROWS_TO_JUDGE = 8
_FEW_MEASURES = 12
_MANY = 10_000


def demand_column(
    table: Table, numeric: list[Column], timeline: Timeline | None, log: ReadingLog, hint: str
) -> Column:
    """Return the one column that can be demand, or ask which it is."""
    measures = [
        column for column in numeric if not Words.of(column.header).has("price|cost|list_price")
    ] or numeric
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
            log.warn(
                f"{plain[0]} was read and not {listed(rivals)}; "
                f"{table.option('column')} picks another."
            )
            found = plain
    if not found:
        found = [c for c in measures if c.meaning not in KEYS or len(numeric) == 1]
        found = [column for column in found if not is_code(column, timeline)]
        if len(found := found * (len(found) == 1)):
            log.warn(f"{found[0]} may not be a quantity, but no other column is.")
    money = [column for column in measures if column.meaning == "money" and column not in found]
    if len(found) == 1 and money and not found[0].meaning and _may_be_code(found[0], money[0]):
        found += money
    if len(found) > 1:
        advice = f"choose with {table.option('column')}{hint}"
        raise InputError(f"{listed(found)} could each be demand", place=table.where, remedy=advice)
    if not found:
        advice = (
            f"if one of {listed(numeric)} does, give it as {table.option('column')}"
            if numeric
            else ""
        )
        raise InputError("no column seems to hold quantities", place=table.where, remedy=advice)
    if others := [column for column in numeric if column not in found]:
        log.note(f"Not taken for demand: {listed(others)}.")
    named = found[0].meaning == "quantity" or is_plain_demand(found[0].header)
    if not named and any(column.meaning == "money" for column in others):
        log.warn(
            f"Check that {found[0]} is a quantity and not a code, or give {table.option('column')}."
        )
    return found[0]


def product_columns(
    table: Table, numeric: list[Column], timeline: Timeline | None, log: ReadingLog
) -> list[Column]:
    """Return the columns of a sheet that has one for each product."""
    found = [column for column in numeric if _can_be_demand(column, timeline)]
    found = [c for c in found if not is_total(c.header.split(": ")[0], alone=True)]
    found = [c for c in found if ": " in c.header and c.meaning == "quantity"] or found
    amounts = np.nan_to_num([rough_numbers(column) for column in found])
    # A total need not be called one, but in a row or two it may add up by chance.
    if amounts.ndim == 2 and min(amounts.any(axis=1).sum(), amounts.any(axis=0).sum()) > 2:
        sums = np.isclose(2 * amounts, amounts.sum(axis=0)).all(axis=1)
        for at in np.flatnonzero(sums)[:1]:
            log.warn(f"{found.pop(at)} equals the sum of the others, so it is a total.")
    if not found or (found[0].meaning == "quantity" and len(found) == 1):
        raise InputError(
            "has neither a column for each product nor one that is known to name them",
            place=table.where,
            remedy=f"give {table.option('product-column')}",
        )
    if others := [str(column) for column in numeric if column not in found]:
        log.note(f"Not taken for products: {', '.join(others)}.")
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
        return (
            len(column.header.split()) > 1
            and not rising
            and not Words.of(column.header).has("fiscal")
        )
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
    if known.sum() < _LEAST_ROWS_TO_JUDGE or not values[known].any():  # Mondays are 0 too.
        return False
    values, dated = values[known], days[known].astype(np.int64)
    monthly = Calendar("month")
    months, weekday = monthly.number(dated), weekdays(dated)
    parts = [months // 12 + 1970, months % 12 + 1, months % 12 // 3 + 1]
    parts += [dated - monthly.first_day(months) + 1, weekday, weekday + 1, (weekday + 1) % 7]
    parts += [(weekday + 1) % 7 + 1]
    return any((values == part).all() for part in parts)


def narrowed(table: Table, choices: Choices, log: ReadingLog) -> tuple[Table, Choices]:
    """Let --column and --product each name a header, a group of headers, or a label in the rows."""
    column, product = choices.column, choices.product
    name = product or column or ""
    group = [c for c in table.columns if folded(c.header).startswith(f"{folded(name)}: ")]
    if group and not table.matching(name):
        columns = [c for c in table.columns if ": " not in c.header or c in group]
        table, column, product = replace(table, columns=columns), None, None
    elif product and not column and not _column_with(table, product):
        if any(folded(one.header) == folded(product) for one in table.of_kind(Kind.NUMBER)):
            column, product = product, None
    elif column and not table.matching(column) and (labels := _column_with(table, column)):
        if product is None and labels is product_column(table, choices, False):
            product = column
        else:
            log.note(f"Only the rows with {quoted(column)} in {labels} were read.")
            table = table.only(rows_with(labels, column))
        column = None
    for labels in table.of_kind(Kind.TEXT):
        if (own := _demand_among(labels)) and not (product and rows_with(labels, product).any()):
            log.warn(
                f"Of the measures in {labels}, only {quoted(own)} was read; "
                f"see {table.option('column')}."
            )
            table = table.only(rows_with(labels, own))
            break
    return table, choices.model_copy(update={"column": column, "product": product})


def rows_with(column: Column, wanted: str) -> Mask:
    """Mark the rows with a label: exactly, in any letter case, or as in "Item: [B7] Bolt (28)"."""
    rows, name = column.where(wanted.__eq__), folded(wanted)
    if not rows.any():
        rows = column.where(lambda text: folded(text) == name)
    if not rows.any():
        rows = column.where(lambda text: name in map(folded, parts_of(text)))
    return rows & (column.kinds > 0)


def product_column(table: Table, choices: Choices, every: bool) -> Column | None:
    """Return the column by which products must be told apart, if there is one."""
    if (name := choices.product_column) is not None:
        adding = name.lower() == NONE and not table.matching(name)
        return None if adding else table.named(name, "product-column")
    if choices.product is not None and (holding := _column_with(table, choices.product)):
        return holding
    numeric = table.of_kind(Kind.NUMBER)
    demand = table.matching(choices.column) if choices.column else numeric * (len(numeric) == 1)
    labels = [c for c in table.columns if c not in demand and c.kind != Kind.DATE]
    named = [column for column in labels if column.meaning == "product"]
    found = [c for c in named if is_plain_product(c.header, numeric=c.kind == Kind.NUMBER)]
    keys = [c for c in labels if table.is_wide and c.position and not usual_grain(c)]
    keys.sort(key=lambda key: (key.kind != Kind.TEXT, -len(key.cells)))
    if table.is_wide:  # Its rows are products, unless they are known to be stores or the like.
        found = named + [key for key in keys if key.meaning not in {"channel", "money", "other"}]
    if every or choices.product is not None:
        found += named + [column for column in labels if column.meaning == "heading"] + keys
    return next(iter(found), None)


def rows_by_product(
    column: Column, wanted: str | None, every: bool, hint: str, log: ReadingLog
) -> dict[str, Ints]:
    """Return the places of the rows of every product, of the wanted one, or of the only one."""
    if len(nameless := column.rows[column.kinds == Kind.EMPTY]):
        if not every and wanted is None:
            raise column.error(
                f"row {nameless[0]} names no product", "fill it in, or delete the row"
            )
        log.warn(f"{column} names no product in {rows_named(nameless)}, which do not count.")
    labels = [unicodedata.normalize("NFC", text_of(cell)) for cell in column.cells]
    places = {name: place for place, name in enumerate(sorted(set(labels)))}
    products = column.spread([places[label] for label in labels]).astype(np.int64)
    groups = np.split(np.argsort(products, kind="stable"), np.bincount(products).cumsum()[:-1])
    found = {name: rows for name, rows in zip(places, groups, strict=True) if name}
    known = listed([quoted(name) for name in found])
    if wanted is not None:
        chosen = rows_with(column, wanted)
        found = {name: rows for name, rows in found.items() if chosen[rows].any()}
        if len(found) != 1:
            raise column.error(
                f"has no one product {quoted(wanted)} for {column.option('product')}",
                f"it has {known}",
            )
    if len(found) > 1 and not every:
        advice = f"choose with {column.option('product')}, or add them up with "
        advice += f"{column.option('product-column')} {NONE}{hint}"
        raise column.error(f"names the products {known}", advice)
    return found


def buyer_column(table: Table) -> Column | None:
    """Return the column that names each row's buyer, by name if there is one of numbers too."""
    found = [c for c in table.columns if c.meaning == "channel" and Words.of(c.header).has("buyer")]
    return min(found, key=lambda column: column.kind != Kind.TEXT, default=None)


def rows_by_buyer(groups: dict[str, Ints], buyers: Column) -> dict[str, Ints]:
    """Split each product's rows by buyer, under names such as "acme: bolt"."""
    texts, split = buyers.texts, defaultdict[str, list[int]](list)
    for product, rows in groups.items():
        for row in rows.tolist():
            split[": ".join(filter(None, [texts[row], product]))].append(row)
    return {name: np.array(rows) for name, rows in split.items()}


def stockouts(columns: list[Column]) -> dict[Column, Mask]:
    """Mark the rows in which a flag, a stock level or a remark shows that stock was out."""
    found = {}
    for column in columns:
        words = Words.of(column.header)
        if words.has("stockout"):
            found[column] = column.where(is_marked)
        elif words.has("stock|available") and words.only("stock stock_level demand filler end"):
            none = (rough_numbers(column) <= 0) | column.where(is_no)
            found[column] = none & (not none.all() and "safety" not in words)
        elif column.kind == Kind.TEXT and len(column.cells) <= 2 * _FEW_MEASURES:
            found[column] = column.where(lambda text: "stockout" in Words.of(text))
    return found


def is_unit_column(column: Column) -> bool:
    """Whether a column gives the unit of each row's quantity."""
    words = Words.of(column.header)
    if column.kind != Kind.TEXT or words.has("money|dimension|size|time|lead"):
        return False
    if words.has("unit") and words.only("unit base sales order filler"):
        return True
    few = len(column.cells) <= _FEW_MEASURES and column.meaning not in KEYS
    return few and holds_units(column)


def in_one_unit(
    demand: Column,
    columns: list[Column],
    quantities: Floats,
    groups: dict[str, Ints],
    log: ReadingLog,
) -> Floats:
    """Convert each group's quantities to its commonest unit, and say where that cannot be done."""
    quantities = quantities.copy()
    if in_thousands(demand.header):
        log.warn(f"{demand} was read as it stands, so give stocks and costs for a thousand too.")
    # Of several columns of units, a quantity's own is the nearest, and usually follows it.
    found = sorted(
        filter(is_unit_column, columns), key=lambda c: abs(c.position - demand.position - 0.4)
    )
    for column in found[:1]:
        for rows in groups.values():
            own = column.only(rows[column.kinds[rows] > 0])
            if len(own.cells) < 2:
                continue
            usual = text_of(column.grid.cells[np.bincount(own.codes).argmax()])
            units = column.only(rows)
            factors = [conversion(text_of(cell) or usual, usual) for cell in units.cells]
            if None in factors:
                names = listed([quoted(text_of(cell)) for cell in own.cells])
                log.warn(f"{column} has {names}, but all were counted as one unit.")
            elif set(factors) != {1}:
                quantities[rows] *= units.spread([factor or 1 for factor in factors])
                log.warn(f"{column} has several units, which were converted to {quoted(usual)}.")
    return quantities


def point_out_mixing(column: Column, sums: Ints | None, log: ReadingLog) -> None:
    """Say so if a column's labels were mixed. `sums` numbers the sum that each row went into."""
    if 2 * (count := len(column.cells)) > len(column.rows) and column.meaning != "product":
        return
    if len(names := [quoted(text_of(cell)) for cell in column.cells if cell != ""]) < 2:
        return
    measures = count <= _FEW_MEASURES and any(
        meaning(name) in {"money", "other", "returns"} or is_total(name) for name in names
    )
    if sums is not None and not measures and column.meaning not in {"product", "heading"}:
        pairs = len(np.unique(sums * len(column.grid.cells) + column.codes))
        if pairs == np.count_nonzero(np.bincount(sums)) or pairs < 1.5 * count:
            return  # It follows the period, as a weekday does, or names single orders.
    harmless = column.meaning == "channel" and sums is not None and not measures
    (log.note if harmless else log.warn)(
        f"Rows were {'taken in turn' if sums is None else 'added up'} regardless of {column}, "
        f"which has {listed(names)}; {column.option('product')} picks out one."
    )


def _column_with(table: Table, wanted: str) -> Column | None:
    """Return the column in which a label stands."""
    unknown = [column for column in table.of_kind(Kind.NUMBER)[:-1] if not column.meaning]
    columns = [*filter(is_label, table.columns), *unknown]
    columns.sort(key=lambda c: (c.meaning not in {"heading", "product"}, len(c.cells) > _MANY))
    return next((column for column in columns if rows_with(column, wanted).any()), None)


def _demand_among(labels: Column) -> str | None:
    """Return the one label that says demand, where others say forecast or money."""
    if len(labels.cells) > _FEW_MEASURES or labels.meaning == "channel":
        return None
    kinds = {name: meaning(name) for name in map(text_of, labels.cells) if not is_total(name)}
    own = [name for name in kinds if is_plain_demand(name)]
    own = [name for name in own if kinds[name] == "quantity"] or own
    others = {kinds[name] for name in kinds if name not in own}
    rivals = others & {"money", "other"} or {"quantity", "amount"} <= {*kinds.values()}
    return own[0] if len(own) == 1 and rivals else None
