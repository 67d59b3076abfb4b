"""Cut a set of values into bands, at round numbers that a planner can read."""

import math

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats

_MOST_PLACES_TO_CUT = 64
_STEPS_IN_A_DEVIATION = 6


def tight_cuts(values: Floats, most: int) -> list[tuple[float, ...]]:
    """Return, for 1, …, `most` bands, the cuts that leave the least variance within bands.

    This is Fisher's dynamic programme. With too few distinct values, there are fewer cuts.
    """
    ordered = np.sort(values)
    places, below = _places(ordered)
    edges = np.concatenate([[0], below, [len(ordered)]])
    sums = np.concatenate([[0], np.cumsum(ordered - ordered.mean())])[edges]
    counts = edges - edges[:, None]
    explained = np.where(counts > 0, (sums - sums[:, None]) ** 2 / np.maximum(counts, 1), -np.inf)
    best, starts = explained[0], []
    found: list[tuple[float, ...]] = [()]
    for _ in range(min(most - 1, len(places))):
        totals = best[:, None] + explained
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
        edge, cuts = -1, []
        for start in reversed(starts):
            edge = start[edge]
            cuts.append(float(places[edge - 1]))
        found.append(tuple(reversed(cuts)))
    return found + found[-1:] * (most - len(found))


def even_cuts(values: Floats, most: int) -> list[tuple[float, ...]]:
    """Return, for 1, …, `most` bands, the cuts that share the values out most evenly."""
    places, below = _places(np.sort(values))
    if len(places) == 0:
        return [()] * most
    shares = (np.arange(1, bands) / bands for bands in range(1, most + 1))
    nearest = (np.abs(below - len(values) * share[:, None]).argmin(axis=1) for share in shares)
    return [tuple(places[np.unique(chosen)].tolist()) for chosen in nearest]


def _places(ordered: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Return round numbers that each have a value since the last, and how many values are below."""
    step = max(ordered.std() / _STEPS_IN_A_DEVIATION, ordered[-1] * 1e-9, 1e-20)
    decimals = -math.floor(math.log10(step))
    scale = 10.0**decimals
    places = np.unique(np.round(np.ceil(ordered * scale - 1e-6) / scale, decimals)) + 0.0
    if len(places) > _MOST_PLACES_TO_CUT:
        places = places[np.linspace(0, len(places) - 2, _MOST_PLACES_TO_CUT).astype(int)]
    below, first = np.unique(np.searchsorted(ordered, places, side="right"), return_index=True)
    inside = (below > 0) & (below < len(ordered))
    return places[first[inside]], below[inside]
