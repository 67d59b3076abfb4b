"""Obey the columns that say whether a row is an order: a status, a kind of document, or a flag.

    Status       Type            Cancelled
    Confirmed    Invoice         no          counts
    Draft        Transfer        yes         does not
                 Credit memo                 is a return

A label decides only in a column that is plainly about that, for "Draft" may be a kind of beer.
"""

import re

import numpy as np

from shared.arrays import Floats
from shared.tables.cells import Kind, text_of
from shared.tables.reading_log import Mask, ReadingLog, listed, quoted, rows_named
from shared.tables.table import Column
from shared.tables.words import Words, folded

_MOST_LABELS = 20
_NO = re.compile(r"0([.,]0*)?|n|no|f|false|falsch|faux|falso|nein|non|nao|nee|onwaar")
_YES = re.compile(r"-?1([.,]0*)?|[yxjt✓✔]|yes|true|wahr|vrai|verdadero|vero|ja|oui|si|sim|waar")
_VOID = "unplaced|moved|cancelled"


def is_yes(text: str) -> bool:
    """Whether a cell is a set flag, such as "yes", "x" or 1."""
    return bool(_YES.fullmatch(folded(text)))


def is_no(text: str) -> bool:
    """Whether a cell is a flag that is expressly not set."""
    return bool(_NO.fullmatch(folded(text)))


def is_marked(text: str) -> bool:
    """Whether a flag's cell holds anything but a no."""
    return bool(text.strip("-–— ")) and not is_no(text)


def order_signs(columns: list[Column], quantities: Floats, log: ReadingLog) -> Floats:
    """Return 1 for each row that counts as it stands, 0 for one that is no order, -1 for a return.

    A row whose quantity runs against the others' already undoes an order, and counts as it stands.
    """
    usual = quantities * (1 if (quantities > 0).sum() >= (quantities < 0).sum() else -1)
    signs = np.ones(len(quantities))
    for column in columns:
        if (flagged := _flagged(column, usual, log)) is not None:
            signs *= flagged
        elif column.kind == Kind.TEXT and len(column.cells) <= _MOST_LABELS:
            signs *= _labelled(column, usual, log)
    return signs


def is_about_rows(column: Column) -> bool:
    """Whether all of a column's labels are statuses or kinds of document that are obeyed."""
    if len(column.cells) > _MOST_LABELS:
        return False
    kinds = {_kind(text) for text in map(text_of, column.cells) if text}
    return "placed" in kinds and None not in kinds


def _flagged(column: Column, usual: Floats, log: ReadingLog) -> Mask | None:
    """Mark the rows that count, if the column is a flag such as "Cancelled" or "Confirmed"."""
    words = Words.of(column.header)
    if not words.only(f"{_VOID} approved of_flags") or not words.has(f"{_VOID}|approved"):
        return None
    if words.has("approved"):
        out = column.where(is_no)
    elif words.has("cancelled") and column.kind == Kind.DATE:
        out = column.kinds == Kind.DATE
    else:
        out = column.where(lambda text: is_yes(text) or Words.of(text).has(_VOID))
    is_flag = column.kind == Kind.DATE or column.where(is_marked).sum() <= max(
        out.sum(), column.where(is_yes).sum()
    )
    if not is_flag:
        if words.has("cancelled"):
            log.warn(f"{column} was not obeyed, since it is no flag; delete any cancelled rows.")
        return None
    if words.has("cancelled") and not (usual[out] > 0).any():
        return None
    return ~_left_out(
        column, out, f"{column} is {quoted(*column.only(out).texts[:1] or [''])}", log
    )


def _labelled(column: Column, usual: Floats, log: ReadingLog) -> Floats:
    """Judge each row by a label such as "Draft", "Stock transfer" or "Credit memo"."""
    header, signs = Words.of(column.header), np.ones(len(usual))
    if column.meaning in {"product", "heading"} or header.has("payment"):
        return signs
    kinds = {text: _kind(text) for text in map(text_of, column.cells) if text}
    is_status = header.has("status") and sorted(header) != ["state"]  # That may be Iowa.
    sure = is_status or "placed" in kinds.values()
    unknown = []
    for text, kind in kinds.items():
        rows, label = column.where(text.__eq__), f"{column} is {quoted(text)}"
        if kind == "placed" or (kind != "void" and not (usual[rows] > 0).any()):
            continue
        if kind in {"void", "cancelled"} and sure:
            signs[_left_out(column, rows, label, log)] = 0
        elif kind == "return" and sure and not rows.all():
            signs[rows & (usual > 0)] = -1
            log.warn(f"{label} in {rows_named(column.rows[rows])}, so those count as returns.")
        elif kind or Words.of(text).has("cancelled|credit|sent_back"):
            log.warn(
                f"{label} in {rows_named(column.rows[rows])}, but a positive quantity counts as "
                "an order; if it is a return or no order, make it negative or delete the row."
            )
        else:
            unknown.append(quoted(text))
    if unknown and len(kinds) > 1 and (is_status or (sure and header.has("type"))):
        log.warn(
            f"Rows count as orders where {column} is {listed(unknown)}; delete any that are none."
        )
    return signs


def _kind(label: str) -> str | None:
    words = Words.of(label)
    kinds = {"unplaced|moved": "void", "cancelled": "cancelled", "credit": "return"}
    kinds |= {"sent_back": "doubtful", "placed": "placed"}
    if not words.only(f"{' '.join(kinds)} of_documents"):
        return None
    return next((kind for concepts, kind in kinds.items() if words.has(concepts)), None)


def _left_out(column: Column, rows: Mask, why: str, log: ReadingLog) -> Mask:
    """Say that some rows are no orders, and return them. A file of nothing else was meant."""
    if rows.all():
        log.warn(f"{why} in every row, but they were all counted as orders.")
        return ~rows
    if rows.any():
        log.warn(
            f"Left out {rows_named(column.rows[rows])} as no order, since {why}; "
            "to count such rows, delete that column."
        )
    return rows
