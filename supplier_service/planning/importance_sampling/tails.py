"""Weighted samples of rare shortfalls, and the estimates that they give.

The share of units that are late is E[min(backlog, D)] / E[D], with D the slot's own demand. A unit
a fraction u into that demand is late if Z̃ − u·D > w. So that share is the same kind of tail as the
stockout probability, with each shortfall less u·D for a uniform u and each path weighted by
D / E[D], and one set of routines serves both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from shared.arrays import Counts, Floats, Ints, States
from supplier_service.planning.numerics.chains import visits
from supplier_service.planning.numerics.smoothing import maxima

_GOLDEN = (math.sqrt(5) - 1) / 2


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
