"""Compare terms with the baseline that is registered for a buyer."""

import math
from collections.abc import Sequence

import numpy as np

from shared.terms import Terms

_ROUNDING = 1e-9
_SAME_MEAN = 1e-6


def same_orders(registered: Terms, terms: Terms) -> bool:
    """Say whether terms are about the registered orders: their history, or else their mean."""
    return (
        len({registered.period, terms.period} - {None}) <= 1
        and _close(registered.history or (), terms.history or ())
        and _close([registered.pack_size or 0], [terms.pack_size or 0])
        and (terms.history is not None or same_mean(registered, terms))
    )


def same_mean(registered: Terms, terms: Terms) -> bool:
    """Say whether the two chains have one mean."""
    return math.isclose(registered.demand.mean, terms.demand.mean, rel_tol=_SAME_MEAN)


def is_registered(registered: Terms | None, claimed: Terms) -> bool:
    """Say whether a claimed baseline is the registered one. Either may leave out its period."""
    return (
        registered is not None
        and same_orders(registered, claimed)
        and _close(_priced(registered), _priced(claimed))
    )


def _priced(terms: Terms) -> list[float]:
    """Return the numbers that the cost depends on, besides the history. With one, no chain."""
    unfilled = 1 - (terms.fill_rate or 1)
    chain = () if terms.history else (*terms.demand.levels, *terms.demand.matrix.flat)
    return [terms.stockout_probability or 0, unfilled, terms.smoothing or 1, *chain]


def _close(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    return ours == theirs or (
        len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=_ROUNDING, atol=0)
    )
