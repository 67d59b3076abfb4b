"""Net returns off, so that no period's demand is negative and the total is kept."""

import numpy as np

from shared.arrays import Floats
from shared.history.slots import tidy
from shared.tables.cells import Kind
from shared.tables.column import Column
from shared.tables.reading_log import Account, counted, rows_named
from shared.tables.table import Table
from shared.tables.words import words_of

_NOT_ORDERS = words_of(
    """return returned refund refunded cancelled canceled void retoure gutschrift storno
    storniert retour avoir annulé devolución cancelado возврат"""
)
_MOST_LABELS = 20
_MANY_RETURNS = 0.3


def as_orders(table: Table, demand: Column, quantities: Floats, account: Account) -> Floats:
    """Turn a stock ledger's issues into orders, and say what was done about any returns."""
    negative, positive = quantities < 0, quantities > 0
    if negative.sum() > positive.sum():
        account.warn(
            f"Most quantities of {demand} are negative, as a stock ledger's issues are. Those were "
            f"read as demand, and {counted(int(positive.sum()), 'positive row')} as no demand."
        )
        return -quantities * negative
    if returns := int(negative.sum()):
        account.note(f"Netted off {counted(returns, 'return')}, with a negative quantity.")
    if -quantities[negative].sum() > _MANY_RETURNS * quantities[positive].sum():
        account.warn(f"{demand} is often negative; if this is a ledger, keep only its issues.")
    for column in table.columns:
        if column.meaning == "returns" and column.position != demand.position:
            account.warn(f"{column} was not subtracted; only negative quantities are returns.")
        elif column.kind == Kind.TEXT and len(column.cells) <= _MOST_LABELS:
            marked = column.where(lambda text: words_of(text) & _NOT_ORDERS)
            if len(rows := table.rows[marked & positive]):
                account.warn(
                    f"{column} marks a return or a cancellation in {rows_named(rows)}, but a "
                    "positive quantity counts as an order; make it negative, or delete the row."
                )
    return quantities


def net_returns(series: dict[str, Floats], account: Account) -> dict[str, Floats]:
    """Take what a period's orders cannot absorb off the next periods', then off the last ones'."""
    if short := sum(int((amounts < 0).sum()) for amounts in series.values()):
        account.note(
            f"In {counted(short, 'period')} returns were more than orders; "
            "the rest was taken off the orders that followed."
        )
    return {name: _netted(one) if one.min() < 0 else one for name, one in series.items()}


def _netted(amounts: Floats) -> Floats:
    so_far = np.cumsum(amounts)
    never_falling = np.minimum(np.maximum.accumulate(so_far), so_far[-1])
    return tidy(np.diff(np.maximum(never_falling, 0), prepend=0))
