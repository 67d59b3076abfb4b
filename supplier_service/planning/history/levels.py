"""The height of the lines' levels: the shifts at which each promise is kept, with its margin.

All the lines are replayed together. A shift of fixed levels changes nothing that is started, so one
replay finds it exactly. Levels that follow demand take a second step of Newton's method.
"""

from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.margin import aim, extended_shift, least_shift, mean_excesses_to, tail_share
from supplier_service.planning.history.replay import Floor, Runs, replay
from supplier_service.planning.history.shop import Orders, Shop
from supplier_service.planning.problem import ServiceLevel

_RUNS_FOR_THE_MARGIN = 16
_RAREST_IN_COPIES = 0.002
_MOST_CORRECTIONS = 4
_CLEARANCE = 1e-4
"""The share of a mean order by which a level clears a shortfall, as X = 0 is a stockout."""


class Promises:
    """Every line's service levels, side by side."""

    def __init__(self, shop: Shop, orders: list[Orders], levels: list[list[ServiceLevel]]) -> None:
        self.replays, self._shop = shop.whole(orders), shop
        self.firsts: Ints = np.cumsum([0, *(len(one.tree) for one in shop.routings)])
        """[line]: its first stage on the floor."""
        self._lines = np.repeat(np.arange(len(levels)), [len(own) for own in levels])
        flat = [level for own in levels for level in own]
        self._stages = self.firsts[self._lines] + [level.stage for level in flat]
        sizes = [
            shop.routings[line].tree.sizes[level.stage]
            for line, level in zip(self._lines.tolist(), flat, strict=True)
        ]
        # Each promise beside each stage that it lifts: its own, and all that feed that.
        self._promises = np.repeat(np.arange(len(flat)), sizes)
        offsets = self._stages - np.cumsum(sizes) + sizes
        self._above = offsets[self._promises] + np.arange(len(self._promises))
        self._allowances = np.array([level.probability for level in flat])
        self._by_units = np.flatnonzero([level.by_units for level in flat])
        self.orders = orders
        runs = self.replays.runs
        means = runs.totals[0, -1] / runs.indexes[0].sum(axis=0)
        self._clearances = _CLEARANCE * means[self._lines]

    def kept(self, multiples: Floats, floors: Floats, *, margin: bool) -> Floats:
        """Shift each line's multiples until its promises are just kept, but not below `floors`."""
        floor, runs, split, _ = self.replays
        history = runs.only(slice(split))
        if margin and len(runs.series) > split:
            shifts = self._on_copies(multiples, runs.only(slice(split, None)))
            floors = self._shifted(multiples, shifts, floors)
        moving = np.ptp(history.indexes[0], axis=0) > 0
        if margin and moving.any() and (self._shop.growth > 1).any():
            capacities = floor.capacities / np.append(1, self._shop.growth)[:, None]
            shifts = self._on_history(
                multiples, floor._replace(capacities=capacities), history, False
            )
            floors = self._shifted(
                multiples, np.where(moving[self._lines], shifts, -np.inf), floors
            )
        for _ in range(1 + moving.any()):
            shifts = self._on_history(multiples, floor, history, margin)
            multiples = self._shifted(multiples, shifts, floors)
        for _ in range(_MOST_CORRECTIONS):
            shifts = self._on_history(multiples, floor, history, margin=False)
            if (shifts < 0).all():
                break
            multiples = self._shifted(multiples, 1.2 * shifts, multiples)
        return multiples

    def _shifted(self, multiples: Floats, shifts: Floats, floors: Floats) -> Floats:
        """Give each stage the greatest shift that a promise at or below it asks for."""
        shifted = np.maximum(multiples[self._above] + shifts[self._promises], 0)
        found = floors.copy()
        np.maximum.at(found, self._above, shifted + self._clearances[self._promises])
        return found

    def _lacking(self, multiples: Floats, floor: Floor, runs: Runs) -> tuple[Floats, Floats]:
        """Return, as [promise, run, slot], the shift that would avoid a miss, and the slopes.

        What a batch leaves over does not count toward a promise, since it is soon gone. But a
        batch can hold up another line, so the worse of the two replays counts.
        """
        watched = self._stages.astype(np.uint32)
        found = replay(floor, runs, multiples, watched)
        lacking = found.lacking / found.slopes
        if floor.stages["batch"].any():
            found = replay(floor.without_batches(), runs, multiples, watched)
            lacking = np.maximum(lacking, found.lacking / found.slopes)
        return lacking, found.slopes

    def _on_history(self, multiples: Floats, floor: Floor, runs: Runs, margin: bool) -> Floats:
        """Misses in the burn-in count, but it earns no allowance."""
        lacking, slopes = self._lacking(multiples, floor, runs)
        allowed = self._allowances * (1 - runs.burn_in / lacking.shape[-1])
        shifts = least_shift(lacking.reshape(len(lacking), -1), allowed)
        some = slice(None, None, -(-lacking.shape[1] // _RUNS_FOR_THE_MARGIN))
        own = self._shop.own[self._lines]
        if margin:
            each = lacking[:, some]
            extended = extended_shift(each, allowed[:, None], own[:, None])
            shifts += np.maximum((extended - least_shift(each, allowed[:, None])).mean(axis=1), 0)
        for row in self._by_units:
            orders = self.orders[self._lines[row]].amounts[0, runs.lead_in :]
            share = self._allowances[row] * max(orders[runs.burn_in :].sum() / orders.sum(), 1e-9)
            shifts[row] = _Units.of(lacking[row], slopes[row], orders).least_shift(share)
            if margin:
                each_run = zip(lacking[row, some], slopes[row, some], strict=True)
                units = [_Units.of(*run, orders) for run in each_run]
                extra = [u.extended_shift(share, own[row]) - u.least_shift(share) for u in units]
                shifts[row] += max(np.mean(extra), 0)
        return shifts

    def _on_copies(self, multiples: Floats, runs: Runs) -> Floats:
        """Copies have peaks enough to show an exponential tail's rate, past their rarest.

        These runs also seek out rare lead times, whose tail is no exponential.
        """
        lacking, slopes = self._lacking(multiples, self.replays.floor, runs)
        aimed, shifts = aim(self._allowances), np.empty(len(lacking))
        seen = np.maximum(aimed, _RAREST_IN_COPIES)
        for row, line in enumerate(self._lines.tolist()):
            sample: _Slots | _Units = _Slots.of(lacking[row], self.replays.weights[line])
            if row in self._by_units:
                orders = self.orders[line].amounts[runs.series, runs.lead_in :]
                sample = _Units.of(lacking[row], slopes[row], orders, self.replays.weights[line])
            shift = sample.least_shift(seen[row])
            shift += sample.mean_excess(shift) * np.log(seen[row] / aimed[row])
            shifts[row] = max(shift, sample.least_shift(aimed[row]))
        return shifts


class _Slots(NamedTuple):
    """The slots of runs that count unequally."""

    lacking: Floats
    """Falling."""
    shares: Floats
    """[slot]: its weight, with that of all before it."""

    @classmethod
    def of(cls, lacking: Floats, weights: Floats) -> "_Slots":
        order = np.argsort(-lacking, axis=None)
        return cls(
            lacking.ravel()[order], weights[order // lacking.shape[1]].cumsum() / lacking.size
        )

    def least_shift(self, share: float) -> float:
        return float(self.lacking[self.shares[:-1].searchsorted(share * (1 + 1e-9))])

    def mean_excess(self, shift: float) -> float:
        above = max(int(np.count_nonzero(self.lacking >= shift)), 1)
        weights = np.diff(self.shares[:above], prepend=0)
        return float(weights @ (self.lacking[:above] - shift) / self.shares[above - 1])


class _Units(NamedTuple):
    """The units ordered. Those of one slot would be on time at shifts from `bottoms` to `tops`."""

    tops: Floats
    bottoms: Floats
    slopes: Floats
    kinks: Floats
    """Falling shifts, between which the share of late units is linear."""
    late: Floats
    """[kink]: that share."""

    @classmethod
    def of(
        cls, lacking: Floats, slopes: Floats, orders: Floats, weights: Floats | None = None
    ) -> "_Units":
        tops, bottoms = lacking.ravel(), (lacking - orders / slopes).ravel()
        slopes = (slopes if weights is None else slopes * weights[:, None]).ravel()
        kinks = np.append(tops, bottoms)
        order = np.argsort(-kinks)
        rates = np.append(slopes, -slopes)[order].cumsum()[:-1].clip(0)
        late = np.append(0, (rates * -np.diff(kinks[order])).cumsum())
        return cls(tops, bottoms, slopes, kinks[order], late / max(late[-1], 1e-300))

    def least_shift(self, share: float) -> float:
        return float(np.interp(share, self.late, self.kinks))

    def mean_excess(self, shift: float) -> float:
        tops, bottoms = np.maximum(self.tops - shift, 0), np.maximum(self.bottoms - shift, 0)
        late = self.slopes @ (tops - bottoms)
        return float(self.slopes @ (tops**2 - bottoms**2) / 2 / late) if late else 0.0

    def extended_shift(self, share: float, own: float) -> float:
        """Do for units what `margin.extended_shift` does for slots."""
        tail = float(tail_share(share))
        threshold = self.least_shift(tail)
        runs = (np.diff(self.tops > threshold, prepend=False).sum() + 1) // 2
        steps = mean_excesses_to(tail / aim(share), runs * own)
        return threshold + self.mean_excess(threshold) * float(steps)
