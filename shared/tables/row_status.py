"""Tell the rows that are orders from those that are not, and from totals.

A status, a kind of document or a flag is obeyed:

    Status       Type            Cancelled
    Confirmed    Invoice         no          counts
    Draft        Transfer        yes         does not
                 Credit memo                 is a return

A label decides only in a column that is plainly about that, for "Draft" may be a kind of beer.
"""

import re

import numpy as np

from shared.arrays import Floats, Ints
from shared.tables.cells import Kind, text_of
from shared.tables.headers import is_label
from shared.tables.reading_log import Mask, ReadingLog, listed, quoted, rows_named
from shared.tables.table import Column, Table
from shared.tables.words import Words, folded, is_total

MOST = 0.7  # Of the rows that are called totals, the rest may be customers or products.
_MOST_LABELS = 20
_NO_ORDER = "no order"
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


def order_signs(
    columns: list[Column], quantities: Floats, log: ReadingLog, *, all_void: bool = False
) -> Floats:
    """Return 1 for each row that counts as it stands, 0 for one that is no order, -1 for a return.

    A row whose quantity runs against the others' already undoes an order, and counts as it stands.
    A file in which no row is an order is taken to have been meant, unless it may be `all_void`.
    """
    usual = quantities * (1 if (quantities > 0).sum() >= (quantities < 0).sum() else -1)
    signs, said = np.ones(len(quantities)), len(log.warnings)
    for column in columns:
        if (flagged := _flagged(column, usual, log)) is not None:
            signs *= flagged
        elif column.kind == Kind.TEXT and len(column.cells) <= _MOST_LABELS:
            signs *= _labelled(column, usual, log)
    if not (all_void or signs.any()):
        del log.warnings[said:]
        log.left_out.pop(_NO_ORDER, None)
        log.warn("Every row is marked as a draft, a transfer or the like, but all were counted.")
        return np.ones(len(quantities))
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
    """Say that some rows are no orders, and return them."""
    log.leave_out(column.rows[rows], _NO_ORDER)
    if rows.any():
        log.warn(
            f"Left out {rows_named(column.rows[rows])} as no order, since {why}; "
            "to count such rows, delete that column."
        )
    return rows


def labelled_totals(table: Table, among: Mask, *, alone: bool) -> Mask:
    """Mark the rows in which some text speaks of a total; with `alone`, of nothing else."""

    def says_so(text: str) -> bool:
        is_code = text[-1].isdigit() and (alone or " " not in text)  # There may be a million.
        return not is_code and is_total(text, alone=alone)

    found = np.zeros(len(among), bool)
    for column in table.columns:
        rows = among & (column.kinds == Kind.TEXT)
        found[rows] |= column.only(rows).where(says_so)
    return found


def group_totals(table: Table, amounts: Floats, keep: Mask, log: ReadingLog) -> Mask:
    """Mark the rows that close or open their groups with the sum, whatever was filled into them."""
    totals, table, amounts = np.zeros_like(keep), table.only(keep), amounts[keep]
    if table.is_wide or len(amounts) < 3:
        return totals
    named = labelled_totals(table, np.ones(len(amounts), bool), alone=False)
    labels = [c for c in table.columns if c.kind != Kind.NUMBER or is_label(c)]
    gaps = [
        c.grid.kinds[c.grid.codes[c.rows - 1, c.position - 1]] == 0 for c in labels if c.position
    ]
    edges = [np.diff(column.codes) != 0 for column in labels]
    # A total is called one, lacks a cell that the lines have, or is at an edge of its group.
    suspects = [named, *(named & gap for gap in gaps), *gaps, *(~gap for gap in gaps)]
    suspects += [side for edge in edges for side in (np.append(edge, True), np.append(True, edge))]
    found = np.zeros_like(named)
    for rows in suspects:
        least = min(rows.sum(), 2) if named[rows].all() else 3
        if rows.any() and _sum_their_runs(amounts, rows, least):
            found |= rows & sums_of_neighbours(amounts, rows, table.rows)
    # A row that is called a total and lacks what all lines have needs less proof.
    for rows in (named & gap for gap in gaps if not gap[~named].any()):
        summing = rows.any() and sums_of_neighbours(amounts, rows, table.rows)
        found |= summing & (np.sum(summing) > max(1, MOST * rows.sum()))
    if (unnamed := found & ~named).any():
        log.warn(f"Left out {rows_named(table.rows[unnamed])}: each is the sum of its group.")
    totals[keep] = found
    return totals


def _sum_their_runs(amounts: Floats, suspects: Mask, least: int) -> bool:
    """Whether nearly every run of other rows has its sum just below it, or just above it.

    At `least` so many runs must have several rows, since two rows are often equal by chance.
    """
    bounds = np.flatnonzero(np.diff(np.concatenate([[True], suspects, [True]])))
    starts, ends = bounds[::2], bounds[1::2]
    so_far, busy = np.append(0, amounts.cumsum()), np.append(0, (amounts != 0).cumsum())
    sums, several = so_far[ends] - so_far[starts], busy[ends] - busy[starts] > 1
    padded = np.append(amounts, np.nan)
    for beside in (padded[ends], padded[starts - 1]):
        fits = np.isclose(beside, sums, rtol=1e-9, atol=0.011 * (sums % 1 != 0))
        busy_runs = fits[(sums != 0) | (beside != 0)]
        if fits[several].sum() >= least and min(fits[several].mean(), busy_runs.mean()) >= 0.9:
            return True
    return False


def sums_of_neighbours(amounts: Floats, suspects: Mask, rows: Ints) -> Mask:
    """Mark the suspects that equal the other rows from there to another suspect, or to an end.

    The cells of one row in a wide table are judged together.
    """
    starts = np.flatnonzero((np.diff(rows, prepend=-1) != 0) | np.diff(suspects, prepend=False))
    sums, suspect = np.add.reduceat(amounts, starts), suspects[starts]
    so_far = np.cumsum(sums * ~suspect)
    bounds = np.sort(np.append(so_far[suspect], [0, so_far[-1]]))
    ends = so_far[suspect] + [[-1], [1]] * sums[suspect]
    slack = 0.011 * (sums[suspect] % 1 != 0) + 1e-12 * np.abs(ends) + 1e-9  # Totals are rounded.
    found = np.searchsorted(bounds, ends - slack) < np.searchsorted(bounds, ends + slack)
    suspect[suspect] = found.any(axis=0)
    return np.repeat(suspect, np.diff(starts, append=len(rows)))
