"""Pick rows by their labels, and point out the labels that rows were added up across."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from shared.arrays import Ints
from shared.history.choices import NONE, Choices
from shared.history.headers import is_label, is_plain_demand, is_plain_product, meaning
from shared.history.outline import usual_grain
from shared.tables.cells import Kind, text_of
from shared.tables.column import Column
from shared.tables.reading_log import Account, Mask, listed, quoted, rows_named
from shared.tables.table import Table
from shared.tables.words import folded, is_total, words_of

_FEW_MEASURES = 12
_MANY = 10_000
_UNIT_HEADERS = words_of("unit uom of measure base einheit unité unidad me meins vrkme")


def narrowed(table: Table, choices: Choices, account: Account) -> tuple[Table, Choices]:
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
            account.note(f"Only the rows with {quoted(column)} in {labels} were read.")
            table = table.only(rows_with(labels, column))
        column = None
    for labels in table.of_kind(Kind.TEXT):
        if (own := _demand_among(labels)) and not (product and rows_with(labels, product).any()):
            account.warn(f"Of the measures in {labels}, only {quoted(own)} was read; see --column.")
            table = table.only(rows_with(labels, own))
            break
    return table, choices.model_copy(update={"column": column, "product": product})


def rows_with(column: Column, wanted: str) -> Mask:
    """Mark the rows with a label: exactly, in any letter case, or as in "Item: [B7] Bolt (28)"."""
    rows, name = column.where(wanted.__eq__), folded(wanted)
    if not rows.any():
        rows = column.where(lambda text: folded(text) == name)
    if not rows.any():
        rows = column.where(lambda text: name in map(folded, _parts_of(text)))
    return rows & (column.kinds > 0)


def _parts_of(label: str) -> list[str]:
    parts = re.split(r"\[|\]|: | - | \(\d+\)$|^0+(?=\d+$)", label)
    return parts + re.split(r"^(\d{4,}) ", parts[-1])  # As in "4711 Bolt".


def product_column(table: Table, choices: Choices, every: bool) -> Column | None:
    """Return the column by which products must be told apart, if there is one."""
    if (name := choices.product_column) is not None:
        adding = name.lower() == NONE and not table.matching(name)
        return None if adding else table.named(name, "--product-column")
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
    column: Column, wanted: str | None, every: bool, hint: str, account: Account
) -> dict[str, Ints]:
    """Return the places of the rows of every product, of the wanted one, or of the only one."""
    if len(nameless := column.rows[column.kinds == Kind.EMPTY]):
        if not every and wanted is None:
            raise column.error(f"row {nameless[0]} names no product; fill it in, or delete the row")
        account.warn(f"{column} names no product in {rows_named(nameless)}, which do not count.")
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
            raise column.error(f"has no one product {quoted(wanted)} for --product; it has {known}")
    if len(found) > 1 and not every:
        advice = f"choose with --product, or add them up with --product-column {NONE}{hint}"
        raise column.error(f"names the products {known}; {advice}")
    return found


def point_out_mixing(column: Column, sums: Ints | None, account: Account) -> None:
    """Say so if a column's labels were mixed. `sums` numbers the sum that each row went into."""
    if 2 * (count := len(column.cells)) > len(column.rows) and column.meaning != "product":
        return
    if len(names := [quoted(text_of(cell)) for cell in column.cells if cell != ""]) < 2:
        return
    if column.header and words_of(column.header.lower()) <= _UNIT_HEADERS:
        account.warn(f"{column} has {listed(names)}, but all were counted as one unit.")
        return
    measures = count <= _FEW_MEASURES and any(
        meaning(name) in {"money", "other", "returns"} or is_total(name) for name in names
    )
    if sums is not None and not measures and column.meaning not in {"product", "heading"}:
        pairs = len(np.unique(sums * len(column.grid.cells) + column.codes))
        if pairs == np.count_nonzero(np.bincount(sums)) or pairs < 1.5 * count:
            return  # It follows the period, as a weekday does, or names single orders.
    harmless = column.meaning == "channel" and sums is not None and not measures
    (account.note if harmless else account.warn)(
        f"Rows were {'taken in turn' if sums is None else 'added up'} regardless of {column}, "
        f"which has {listed(names)}; --product picks out one."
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
