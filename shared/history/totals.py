"""Find the rows that sum others up, by their arithmetic and whatever they are called."""

import numpy as np

from shared.arrays import Floats, Ints
from shared.tables.cells import text_of
from shared.tables.column import Column
from shared.tables.reading_log import Account, Mask, listed, quoted
from shared.tables.words import is_total, words_of

_ALL = words_of("all alle tous toutes todos todas tutti tutte wszystkie все overall 全体 全部")
_LEAST_PERIODS = 6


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


def sums_of_series(
    labels: list[Column], periods: Ints, amounts: Floats, lines: Ints | None, account: Account
) -> Mask:
    """Mark the series that, period after period, equal the sum of others.

    A series is a label's rows, each period's first or last row, or one of a wide table's `lines`.
    """
    totals = np.zeros(len(amounts), bool)
    labels = [label for label in labels if 3 * len(label.cells) <= len(amounts)]
    for label in labels:
        largest = np.argmax(np.abs(np.bincount(label.codes, amounts * ~totals)))
        rows, text = label.codes == largest, text_of(label.grid.cells[largest])
        if (_is_named(text) or len(label.cells) > 2) and _is_the_sum(
            rows, periods, amounts * ~totals, _is_named(text)
        ):
            totals |= _pointed_out(label, rows, account)
    if labels:
        keys = np.dot(_weights(len(labels)), [c.codes for c in labels]) if lines is None else lines
        nested = _sums_of_adjacent(keys, periods, amounts * ~totals)
        totals |= _pointed_out(labels[-1], nested, account)
    for way in (1, -1):
        edge, left = np.zeros_like(totals), amounts * ~totals
        edge[::way][np.unique(periods[::way], return_index=True)[1]] = True
        if np.count_nonzero(left) > 2.5 * edge.sum() and _is_the_sum(edge, periods, left, False):
            totals |= edge
    return totals


def _is_the_sum(rows: Mask, periods: Ints, amounts: Floats, named: bool) -> bool:
    """Whether some rows hold the sum of the rest, or twice that, in nearly every period."""
    own, rest = np.bincount(periods, amounts * rows), np.bincount(periods, amounts * ~rows)
    busy = (own != 0) | (rest != 0)
    several = np.bincount(periods, (amounts != 0) & ~rows).max() > 1
    convincing = named or (several and busy.sum() >= _LEAST_PERIODS and len(np.unique(own)) > 2)
    fits = (np.isclose(own, times * rest, 0.002)[busy].sum() > 0.9 * busy.sum() for times in (1, 2))
    return bool(convincing) and any(fits)


def _sums_of_adjacent(keys: Ints, periods: Ints, amounts: Floats) -> Mask:
    """Mark the series that equal the sum of those just above them, or of those just below.

    A random sum of a series' amounts, modulo 2⁶⁴, stands for it, and adds up as the series do.
    """
    _, firsts, series = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) * _LEAST_PERIODS > len(keys):
        return np.zeros(len(keys), bool)
    sums, thousandths = np.zeros(len(firsts), np.int64), np.round(amounts.clip(-1e15, 1e15) * 1000)
    np.add.at(sums, series, thousandths.astype(np.int64) * _weights(periods.max() + 1)[periods])
    # A series that is mostly zero, or never varies, may equal a sum by chance.
    convincing = np.bincount(series, amounts != 0) >= max(_LEAST_PERIODS, (periods.max() + 1) / 2)
    convincing &= np.bincount(series, amounts != amounts[firsts][series]) > 2
    best: list[int] = []
    for order in (np.argsort(firsts), np.argsort(-firsts)):
        so_far, count, closed, seen, sizes = 0, 0, 0, {0: 0}, dict[int, int]()
        for one in order[sums[order] != 0].tolist():
            start = seen.get((so_far - int(sums[one])) % 2**64, -1)
            if start >= 0 and convincing[one] and (count - start > 1 or start == closed):
                sizes[one], closed = count - start, count
            else:
                so_far, count = (so_far + int(sums[one])) % 2**64, count + 1
                seen[so_far] = count
        if max(sizes.values(), default=0) > 1:  # Otherwise these are just twins.
            best = max(best, list(sizes), key=len)
    return np.isin(series, best)


def _weights(count: int) -> Ints:
    return np.random.default_rng(0).integers(2**62, size=count)


def _is_named(text: str) -> bool:
    return not text or is_total(text) or bool(words_of(text) & _ALL)


def _pointed_out(label: Column, rows: Mask, account: Account) -> Mask:
    if names := [quoted(n) for n in map(text_of, label.only(rows).cells) if not _is_named(n)]:
        account.warn(f"In {label}, {listed(names)} equals the sum of others, so it is a total.")
    return rows
