"""Tell the rows that are orders from those that are not, and from totals.

A status, a kind of document or a flag is obeyed:

    Status       Type            Cancelled
    Confirmed    Invoice         no          counts
    Draft        Transfer        yes         does not
                 Credit memo                 is a return
                 Purchase                    does not count beside sales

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
_FLAGS = "approved cancelled unplaced moved trial credit"
_KINDS = {
    "unplaced|moved": "void", "cancelled": "cancelled", "credit": "return", "sent_back": "doubtful",
    "placed": "placed",
}  # fmt: skip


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
    columns: list[Column],
    quantities: Floats,
    log: ReadingLog,
    *,
    all_void: bool = False,
    buying: bool = False,
) -> Floats:
    """Return 1 for each row that counts as it stands, 0 for one that is no order, -1 for a return.

    A row whose quantity runs against the others' already undoes an order, and counts as it stands.
    A file in which no row is an order is taken to have been meant, unless it may be `all_void`.
    Where purchases and sales are mixed, the sales are the orders, unless one is `buying`.
    """
    usual = quantities * (1 if (quantities > 0).sum() >= (quantities < 0).sum() else -1)
    signs, said = np.ones(len(quantities)), len(log.warnings)
    for column in columns:
        if (flagged := _flagged(column, usual, log)) is not None:
            signs *= flagged
        elif column.kind == Kind.TEXT and len(column.cells) <= _MOST_LABELS:
            signs *= _labelled(column, usual, log, buying=buying)
    if not (all_void or signs.any()):
        del log.warnings[said:]
        log.left_out.pop(_NO_ORDER, None)
        log.warn("Every row is marked as a draft, a transfer or the like, but all were counted.")
        return np.ones(len(quantities))
    return signs


def is_about_rows(column: Column) -> bool:
    """Whether a column is a flag that is obeyed, or a status of which `order_signs` tells."""
    if len(column.cells) > _MOST_LABELS:
        return False
    kinds = set(_kinds(column).values())
    return bool(_flag_of(column)) or ("placed" in kinds and None not in kinds)


def _flag_of(column: Column) -> str | None:
    """Return what a header such as "Is draft" or "Reason for rejection" marks its rows as."""
    words = Words.of(column.header)
    kind = next((kind for kind in _FLAGS.split() if words.has(kind)), None)
    return kind if words.only(f"{_FLAGS} of_flags reason") else None


def _flagged(column: Column, usual: Floats, log: ReadingLog) -> Floats | None:
    """Judge each row, if the column is a flag such as "Cancelled" or "Confirmed"."""
    if not (kind := _flag_of(column)):
        return None
    if kind == "approved":
        out = column.where(is_no)
    elif kind == "cancelled" and column.kind == Kind.DATE:
        out = column.kinds == Kind.DATE
    elif kind == "cancelled" and Words.of(column.header).has("reason"):
        out = column.where(is_marked) & (column.kinds != Kind.UNKNOWN)
    else:
        out = column.where(lambda text: is_yes(text) or Words.of(text).has(_VOID))
    is_flag = column.kind == Kind.DATE or column.where(is_marked).sum() <= max(
        out.sum(), column.where(is_yes).sum()
    )
    if not is_flag or (kind == "credit" and column.kind != Kind.TEXT):  # Returns may be counted.
        if kind == "cancelled":
            log.warn(f"{column} was not obeyed, since it is no flag; delete any cancelled rows.")
        return None
    if kind in {"cancelled", "credit"} and not (usual[out] > 0).any():
        return None
    label = f"{column} is {quoted(*column.only(out).texts[:1] or [''])}"
    if kind == "credit":
        return _returned(column, out & (usual > 0), label, log)
    return np.where(_left_out(column, out, label, log), 0.0, 1.0)


def _labelled(column: Column, usual: Floats, log: ReadingLog, *, buying: bool) -> Floats:
    """Judge each row by a label such as "Draft", "Stock transfer" or "Credit memo"."""
    header, signs = Words.of(column.header), np.ones(len(usual))
    if column.meaning in {"product", "heading"} or header.has("payment"):
        return signs
    kinds, is_status = _kinds(column, buying=buying), _is_status(header)
    sure = is_status or "placed" in kinds.values()
    unknown, counted = list[str](), list[str]()
    for text, kind in kinds.items():
        rows, label = column.where(text.__eq__), f"{column} is {quoted(text)}"
        if kind != "void" and not (usual[rows] > 0).any():
            continue
        if kind in {"void", "cancelled", "other way"} and sure:
            signs[_left_out(column, rows, label, log)] = 0
        elif kind == "return" and sure and not rows.all():
            signs *= _returned(column, rows & (usual > 0), label, log)
        elif kind != "placed" and (kind or Words.of(text).has("cancelled|credit|sent_back")):
            log.warn(
                f"{label} in {rows_named(column.rows[rows])}, but a positive quantity counts as "
                "an order; if it is a return or no order, make it negative or delete the row."
            )
        else:
            (counted if kind else unknown).append(text)
    is_type = sure and header.has("type") and not is_status
    if is_type and len({Words.of(text).has("order") for text in counted}) > 1:
        unknown += counted  # An order and its invoice are one sale.
    if unknown and len(kinds) > 1 and (is_status or is_type):
        log.warn(
            f"Rows count as orders where {column} is {listed([*map(quoted, unknown)])}; "
            "delete any that are none, or that repeat another."
        )
    return signs


def _is_status(header: Words) -> bool:
    return header.has("status") and sorted(header) != ["state"]  # That may be Iowa.


def _kinds(column: Column, *, buying: bool = False) -> dict[str, str | None]:
    """Return what each label says of its rows. Of goods in and goods out, only one way counts."""
    header, labels = Words.of(column.header), {t: Words.of(t) for t in map(text_of, column.cells)}
    labels.pop("", None)
    kinds = {text: _kind(words, header) for text, words in labels.items()}
    plain = {t: w for t, w in labels.items() if w.only("inward outward order of_documents")}
    ins = [text for text, words in plain.items() if words.has("inward") > words.has("outward")]
    outs = [text for text, words in plain.items() if words.has("outward")]
    if ins and outs and (header.has("type") or header.has("inward outward")):
        # Beside "Invoice" alone, a "Receipt" may be a sale over the counter.
        sure = any(plain[text].has("issued|buy") for text in ins + outs)
        kinds |= dict.fromkeys(ins if buying else outs, "placed")
        kinds |= dict.fromkeys(outs if buying else ins, "other way" if sure else "doubtful")
    return kinds


def _kind(words: Words, header: Words) -> str | None:
    """Under "Status" or "Type" one word may tell, as in "Void by phone"; elsewhere all must."""
    kind = next((kind for concepts, kind in _KINDS.items() if words.has(concepts)), None)
    if kind == "void" and (words.has("payment") or "paid" in words):  # As by bank transfer.
        return None
    if kind == "cancelled" and words & {"partially", "partly", "partial"}:
        return "doubtful"
    if words.only(f"{' '.join(_KINDS)} of_documents"):
        return kind
    if words.has("not"):
        return None
    if _is_status(header):  # "Return requested" may tell of a true order.
        return "doubtful" if kind == "return" or (kind == "void" and words.has("placed")) else kind
    return kind if header.has("type") and not header.has("item|buyer") else None


def _returned(column: Column, rows: Mask, why: str, log: ReadingLog) -> Floats:
    """Say that some rows are returns, and return each row's sign."""
    log.warn(f"{why} in {rows_named(column.rows[rows])}, so those count as returns.")
    return 1.0 - 2 * rows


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
    if (doubtful := labelled_totals(table, named & ~found, alone=True)).any():
        if found.any():  # As with an average below the totals.
            found |= doubtful
        else:
            log.warn(
                f"Counted {rows_named(table.rows[doubtful])}, which may be called a total but is "
                "not the sum of other rows; delete it if it is no order."
            )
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
