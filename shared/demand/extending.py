"""Demand for slots that nobody has figures for: a history is repeated, and a chain is drawn."""

from bisect import bisect
from functools import lru_cache

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.markov import MarkovProcess, Rows
from shared.limits import MAX_LINES
from shared.periods import IN_A_YEAR, Period

_IN_A_WEEK: dict[Period | None, int] = {"day": 7, "workday": 5}


def whole_year(period: Period | None) -> int:
    """Return the slots in a year, as whole weeks where a slot is a week or less."""
    return 52 * _IN_A_WEEK[period] if period in _IN_A_WEEK else int(IN_A_YEAR.get(period, 0))


def filled(start: int, length: int, slots: int, period: Period | None) -> Ints:
    """Return, for each of the site's slots, the slot of one history that stands for it.

    Beyond each end come its whole years, the nearest first, or else as many whole weeks as it has.

    >>> filled(2, 9, 15, "quarter").tolist()
    [2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 8, 5, 6, 7, 8]
    """
    year, week = whole_year(period), _IN_A_WEEK.get(period, 1)
    block = year if 0 < year <= length else length // week * week or length

    def beyond(count: int) -> Ints:
        """Return how far in from the end each slot beyond that end is taken."""
        blocks, within = np.divmod(np.arange(count), block)
        depths: Ints = (blocks % (length // block) + 1) * block - 1 - within
        return depths

    before, after = beyond(start)[::-1], length - 1 - beyond(slots - start - length)
    return np.concatenate([before, np.arange(length), after])


@lru_cache(maxsize=2 * MAX_LINES)
def _drawn_states(
    transitions: Rows, first: tuple[float, ...], slots: int, stream: tuple[int, ...]
) -> bytes:
    edges = [np.cumsum(row)[:-1].tolist() for row in (*transitions, first)]
    state, states = -1, bytearray()
    for chance in np.random.default_rng(stream).random(slots).tolist():
        states.append(state := bisect(edges[state], chance))
    return bytes(states)


def drawn(chain: MarkovProcess, slots: int, stream: tuple[int, ...]) -> Floats:
    """Draw a chain's amounts, scaled to its mean, so that chance does not change the load."""
    states = _drawn_states(chain.transitions, tuple(chain.stationary.tolist()), slots, stream)
    amounts: Floats = np.array(chain.levels)[np.frombuffer(states, np.uint8)]
    return amounts * chain.mean / amounts.mean() if amounts.any() else amounts + chain.mean
