"""Weighted samples of rare shortfalls, and the maxima, quantiles and risks that they give.

Maxima and quantiles have their corners rounded, so that the optimiser can follow them.
The maximum is built up two values at a time, with the kink replaced by a parabola (as in Huber's
function). Its derivatives come from one reverse pass, as in automatic differentiation.

The share of units that are late is E[min(backlog, D)] / E[D], with D the slot's own demand. A unit
a fraction u into that demand is late if Z̃ − u·D > w. So that share is the same kind of tail as the
stockout probability, with each shortfall less u·D for a uniform u and each path weighted by
D / E[D], and one set of routines serves both.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from shared.arrays import Counts, Floats, Ints, States
from shared.compiling import vector_kernel
from supplier_service.planning.budget import fork_join
from supplier_service.planning.chains import visits

_Result = TypeVar("_Result")

_BLOCK = 512
_WORTH_FORKING = 300_000
_SHARP = 1e-200
_NONE = np.empty(0)
_GOLDEN = (math.sqrt(5) - 1) / 2


def maxima(values: Floats, sizes: Ints, points: Floats, widths: Floats | None = None) -> Floats:
    """Return max_k (values[k] − points[k]) over each block of rows, as [block, column].

    Block i has `sizes[i]` rows, for the stages from i on. The result is exact wherever row k
    differs from the maximum before it by `widths[k]` or more, and everywhere without `widths`.
    """
    found = np.empty((len(sizes), values.shape[1]))
    widths = np.full(len(points), _SHARP) if widths is None else widths

    def sweep(first: int, last: int) -> None:
        room = np.empty((1, _BLOCK))
        _sweep(values, sizes, points, widths, found, _NONE, _NONE, _NONE, room, first, last)

    _over_columns(values, sweep)
    return found


def weighted_maxima(
    values: Floats, sizes: Ints, points: Floats, widths: Floats, weights: Floats, masses: Floats
) -> tuple[Floats, Floats]:
    """Return the same maxima, and minus the gradient in `points` of their weighted sum.

    Every maximum of block i has the weight `weights[i]`, and in block 0 `masses[column]` more.
    """
    found = np.empty((len(sizes), values.shape[1]))

    def sweep(first: int, last: int) -> Floats:
        slopes, shares = np.zeros(len(points)), np.empty((len(points), _BLOCK))
        _sweep(values, sizes, points, widths, found, weights, masses, slopes, shares, first, last)
        return slopes

    return found, reduce(np.add, _over_columns(values, sweep))


def _over_columns(values: Floats, sweep: Callable[[int, int], _Result]) -> list[_Result]:
    """Sweep all the columns at once, or, if that takes long enough, each half on its own thread."""
    count = values.shape[1]
    if values.size < _WORTH_FORKING:
        return [sweep(0, count)]
    edges = 0, count // 2, count
    return fork_join(lambda branch: sweep(edges[branch], edges[branch + 1]))


def derivatives(values: Floats, points: Floats, widths: Floats, masses: Floats) -> Floats:
    """Return the derivative of Σ masses·maxima in each value of a single block."""
    found, slopes, shares = (
        np.empty((1, len(masses))),
        np.zeros(len(points)),
        np.empty(values.shape),
    )
    sizes = np.array([len(values)])
    _sweep(
        values, sizes, points, widths, found, np.zeros(1), masses, slopes, shares, 0, len(masses)
    )
    return shares


@vector_kernel
def _sweep(
    values: Floats,
    sizes: Ints,
    points: Floats,
    widths: Floats,
    found: Floats,
    weights: Floats,
    masses: Floats,
    slopes: Floats,
    shares: Floats,
    begin: int,
    end: int,
) -> None:
    """Work from column `begin` to `end`, on as many at a time as `shares` has.

    With no `slopes`, go forward only.
    Going forward, `shares[k]` records how much of the maximum so far came from row k. Going
    back, row 0 holds the weight not yet handed out, and the others become derivatives.
    """
    reverse, first = len(slopes) > 0, 0
    for block in range(len(sizes)):
        for start in range(begin, end, shares.shape[1]):
            best = found[block, start:end][: shares.shape[1]]
            for row in range(sizes[block]):
                own, share = values[first + row, start:], shares[row if reverse else 0]
                point, width = points[block + row], widths[block + row]
                slope = 0.5 / width
                if row == 0:
                    for column in range(len(best)):
                        best[column] = own[column] - point
                    continue
                for column in range(len(best)):
                    gap = own[column] - point - best[column]
                    near = width if gap > width else (-width if gap < -width else gap)
                    share[column] = part = 0.5 + slope * near
                    beyond = gap - width if gap > width else 0.0
                    best[column] += beyond + width * part * part
            if not reverse:
                continue
            left, more = shares[0], masses[start:]
            for column in range(len(best)):
                left[column] = weights[block] + (more[column] if block == 0 else 0.0)
            for row in range(sizes[block] - 1, -1, -1):
                share, total = shares[row], 0.0
                if row:
                    for column in range(len(best)):
                        share[column] = taken = share[column] * left[column]
                        left[column] -= taken
                for column in range(len(best)):
                    total += share[column]
                slopes[block + row] += total
        first += sizes[block]


def quantile_masses(values: Floats, weights: Floats, level: float, window: float) -> Floats:
    """Return masses, summing to 1, that average the values around an upper quantile.

    The quantile is where the weights, summed from the top, reach `level`. The average is under
    Epanechnikov's kernel, over `window` on either side of the logarithm of that sum.
    """
    order = np.argsort(values)[::-1]
    reached = weights[order].cumsum()
    ends = reached[:-1].searchsorted((level * math.exp(-window), level * math.exp(window)))
    places = np.log(reached[ends[0] : ends[1]] / level) / window
    passed = 0.5 + places * (0.75 - 0.25 * places * places)
    masses = np.zeros(len(values))
    masses[order[ends[0] : ends[1]]] = passed
    masses[order[ends[1]]] = 1.0
    masses[order[ends[0] + 1 : ends[1] + 1]] -= passed
    return masses


class Trace(NamedTuple):
    """The demand states of the paths, to replay them with other levels."""

    demands: States
    """All the paths, end to end."""
    origins: Ints
    """[path]: the place of its slot 0."""
    peaks: Counts
    """[stage, path]: the slots of demand in that stage's maximum."""


@dataclass(frozen=True)
class Tails:
    """Paths whose weights, summed where some Z̃^{k→1} ≥ w^k, are `drawn` times P[X¹ ≤ 0]."""

    maxima: Floats
    """[stage, path]: Z̃^{k→1}."""
    weights: Floats
    """[path]"""
    sources: Ints
    """[path]: its proposal."""
    latest: States
    """[path]: the demand's state in the slot that it looks back from."""
    drawn: int
    """The number of paths, with those that were too far from a stockout to be kept."""
    work: float = 0.0
    trace: Trace | None = None
    fractions: Floats | None = None
    """[path]: u, if the sample is by units."""
    slot_weights: Floats | None = None
    """[path]: the weight that it had by slots, if the sample is by units."""

    @classmethod
    def of(cls, shortfalls: Floats) -> Self:
        """Return equally likely shortfalls, given as [stage, path], as a sample."""
        count = shortfalls.shape[1]
        unknown = np.zeros(count, np.int64), np.zeros(count, np.uint8)
        return cls(np.ascontiguousarray(shortfalls), np.ones(count), *unknown, count)

    @classmethod
    def joined(cls, parts: Sequence["Tails"]) -> Self:
        """Return one sample of them all. It ends with a path of no weight, so it is never empty."""
        trace, traces = None, [part.trace for part in parts if part.trace]
        if len(traces) == len(parts):
            shifts = np.cumsum([0, *(len(one.demands) for one in traces)])
            origins = [one.origins + shift for one, shift in zip(traces, shifts, strict=False)]
            trace = Trace(
                _join([t.demands for t in traces]), _join(origins), _join([t.peaks for t in traces])
            )
        names = "maxima", "weights", "sources", "latest", "fractions", "slot_weights"
        return cls(
            **{name: _join([getattr(part, name) for part in parts]) for name in names},
            drawn=sum(part.drawn for part in parts),
            work=sum(part.work for part in parts),
            trace=trace,
        )

    def by_units(self, orders: Floats, mean: float) -> Self:
        """Return the sample of the units that are late. `orders[path]` is its slot's demand."""
        fractions = np.arange(1, len(orders) + 1, dtype=float) * _GOLDEN % 1  # Evener than random.
        return replace(
            self,
            maxima=self.maxima - fractions * orders,
            weights=self.weights * orders / mean,
            fractions=fractions,
            slot_weights=self.weights,
        )

    def lacking(self, hedging_points: Floats) -> Floats:
        """Return each path's −X¹: how far all the hedging points are from covering it."""
        lacking: Floats = maxima(self.maxima, np.array([len(self.maxima)]), hedging_points)[0]
        return lacking

    def hits(self, hedging_points: Floats) -> Floats:
        """Return the weight of each path that ends in a stockout, and 0 for the others."""
        hits: Floats = self.weights * (self.maxima >= hedging_points[:, None]).any(axis=0)
        return hits

    def shift_for(self, hedging_points: Floats, probability: float) -> float:
        """Return how far all the hedging points must rise for the estimate to be `probability`."""
        lacking = self.lacking(hedging_points)
        order = np.argsort(-lacking)
        rank = self.weights[order].cumsum().searchsorted(self.drawn * probability)
        return float(lacking[order[min(int(rank), len(order) - 1)]])

    def slopes(self, state: int) -> Floats:
        """Return how each maximum moves with one demand level, as [stage, path]."""
        assert self.trace
        seen = visits(self.trace.demands, state)
        counts = seen[self.trace.origins + self.trace.peaks] - seen[self.trace.origins]
        slopes: Floats = counts - (self.latest == state) * (
            0.0 if self.fractions is None else self.fractions
        )
        return slopes


def _join(arrays: list[Any]) -> Any:
    """Join arrays along their last axis, in C order and with one zero more."""
    if arrays[0] is None:
        return None
    count = sum(array.shape[-1] for array in arrays)
    whole = np.zeros((*arrays[0].shape[:-1], count + 1), arrays[0].dtype)
    np.concatenate(arrays, axis=-1, out=whole[..., :-1])
    return whole


def effective_size(weights: Floats) -> float:
    """Return the number of equal weights that would be as good as these: (Σw)² / Σw²."""
    if not weights.any():
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled * scaled).sum())
