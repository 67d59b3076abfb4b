"""Lay a plant out in whole ticks for the compiled rule, and read its results back."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.markov import MarkovProcess
from shared.errors import InputError
from supplier_service.plant.model import Plant
from supplier_service.simulation.exposure import draw_lead_times, final_first
from supplier_service.simulation.slots import (
    CHAIN,
    GUIDE_BITS,
    UNLIMITED,
    USE,
    Floor,
    Schedule,
    advance,
    exact,
    tick_size,
)

_COARSEST_TICK = 1e-4  # As a share of mean demand.


class Sums(NamedTuple):
    """Totals, in products, with one entry for each batch."""

    cost: Floats
    backlog: Floats
    unfilled: Floats
    demand: Floats


class ShopFloor:
    """A plant with full shelves that faces a chain's demand, for `slots` slots at most.

    `hedging_points[use]` are in the parts' own units.
    """

    def __init__(
        self,
        plant: Plant,
        demand: MarkovProcess,
        hedging_points: Sequence[float],
        *,
        slots: int,
        seed: int,
    ) -> None:
        self._plant, self._random = plant, np.random.default_rng(seed)
        self._places = [place for own in final_first(plant).values() for place in own][::-1]
        self._stages = [plant.uses[place].stage for place in self._places]
        processes = [*(stage.capacity for stage in plant.stages), demand]
        units, use_units = [*map(exact, plant.units)], [exact(use.units) for use in plant.uses]
        levels = [
            [exact(level) / per_product for level in stage.capacity.levels]
            if stage.capacity
            else []
            for stage, per_product in zip(plant.stages, units, strict=True)
        ] + [[*map(exact, demand.levels)]]
        batches = [exact(s.batch or 0) / u for s, u in zip(plant.stages, units, strict=True)]
        points = [exact(hedging_points[at]) / use_units[at] for at in self._places]
        highest = max(map(abs, points)) + max(batches)
        tick = _tick([*levels, batches], max(levels[-1]), highest, demand.mean, slots)

        ticks = [[min(round(level / tick), UNLIMITED) for level in row] for row in levels]
        self._tick = float(tick)
        # Shortfalls are whole ticks, so rounding a hedging point up changes no stockout.
        self._points = np.array([math.ceil(point / tick) for point in points])
        rows = self._full_shelves([math.ceil(batch / tick) for batch in batches])
        chains = np.zeros(len(ticks), CHAIN)
        for record, process, row in zip(chains, processes, ticks, strict=True):
            _fill_chain(record, process, row)
        states = [self._random.choice(len(p.levels), p=p.stationary) if p else 0 for p in processes]
        rows["state"] = np.array(states)[[*self._stages, -1]]
        self._floor = Floor(
            rows,
            chains[[*self._stages, -1]],
            np.zeros(rows["pipe_size"].sum(), np.int64),
            self._random.integers(2**64, size=1, dtype=np.uint64),
        )

    def draw_lead_times(self, count: int) -> Ints:
        """Return `[draw, row]`."""
        return np.ascontiguousarray(
            draw_lead_times(self._plant, count, self._random)[:, self._stages]
        )

    def run(self, lengths: Ints, lead_times: Ints, sums: Floats) -> None:
        """Run stretches as in a `Schedule`, and add their totals, in ticks, to `sums`."""
        advance(self._floor, Schedule(lengths, lead_times, self._points), sums)

    def in_products(self, sums: Floats) -> Sums:
        """Name the columns that `run` has added to, and turn ticks into products."""
        return Sums(*(sums * [1, *[self._tick] * 3]).T)

    @property
    def stockouts(self) -> Ints:
        """For each of the plant's uses, the measured slots so far that ended with X ≤ 0."""
        return self._floor.uses["stockouts"][np.argsort(self._places)]

    def _full_shelves(self, batches: list[int]) -> np.ndarray:
        """Return the rows of a `Floor`, each with all the stock that it may hold."""
        row_of = {place: row for row, place in enumerate([*self._places, None])}
        rows = np.zeros(len(row_of), USE)
        rows["echelon"][:-1] = self._points
        for row, place in enumerate(self._places):
            use, record = self._plant.uses[place], rows[row]
            stage, fed = self._plant.stages[use.stage], rows[row_of[use.successor]]
            record["successor"], record["batch"] = row_of[use.successor], batches[use.stage]
            record["repeats"] = row > 0 and self._stages[row - 1] == use.stage
            record["holding_cost"] = stage.holding_cost * use.units * self._tick
            record["pipe_size"] = 2 ** stage.lead_time.longest.bit_length()
            fed["echelon"] = min(fed["echelon"], record["echelon"])
        rows["position"] = rows["echelon"]
        rows["pipe"] = rows["pipe_size"].cumsum() - rows["pipe_size"]
        return rows


def _tick(
    amounts: list[list[Fraction]], peak: Fraction, highest: Fraction, mean: float, slots: int
) -> Fraction:
    """Return a tick in which the highest position, and a backlog of every order, can be counted."""
    largest = 2 * highest + slots * peak
    if largest / UNLIMITED > _COARSEST_TICK * mean:
        raise InputError(
            "a hedging point, a batch or the highest demand level is too large beside mean demand "
            "to simulate accurately; lower it, or use fewer slots."
        )
    return tick_size([amount for row in amounts for amount in row], unit=peak, largest=largest)


def _fill_chain(chain: np.void, process: MarkovProcess | None, levels: list[int]) -> None:
    chain["levels"] = UNLIMITED
    if process:
        states, sums = len(levels), process.matrix.cumsum(axis=1)
        sums /= sums[:, -1:]
        edges = np.arange(2**GUIDE_BITS) / 2**GUIDE_BITS
        chain["levels"][:states], chain["varies"] = levels, states > 1
        chain["cumulative"][:states, :states] = sums * 2.0**63
        chain["guide"][:states] = [row.searchsorted(edges, side="right") for row in sums]
