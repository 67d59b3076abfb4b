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
from supplier_service.simulation.exposure import final_first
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
    """Totals, in products, with one entry for each batch or for each slot."""

    cost: Floats
    net_stock: Floats
    backlog: Floats
    unfilled: Floats
    demand: Floats
    stockouts: Floats


class ShopFloor:
    """A plant that faces a chain's demand or a series of orders, for `slots` slots at most.

    `hedging_points[stretch][use]` are in the parts' own units. One row serves for all stretches.
    """

    def __init__(
        self,
        plant: Plant,
        demand: MarkovProcess | Floats,
        hedging_points: Sequence[Sequence[float]],
        *,
        slots: int,
        seed: int,
    ) -> None:
        self._plant, self._random = plant, np.random.default_rng(seed)
        self._places = [place for own in final_first(plant).values() for place in own][::-1]
        self._stages = [plant.uses[place].stage for place in self._places]
        chain = demand if isinstance(demand, MarkovProcess) else None
        self._processes = [*(stage.capacity for stage in plant.stages), chain]

        if isinstance(demand, MarkovProcess):
            amounts, series, mean = np.array(demand.levels), np.zeros(0, np.int64), demand.mean
        else:
            (amounts, series), mean = np.unique(demand, return_inverse=True), float(demand.mean())
        units, use_units = [*map(exact, plant.units)], [exact(use.units) for use in plant.uses]
        levels = [
            [exact(level) / per_product for level in stage.capacity.levels]
            if stage.capacity
            else []
            for stage, per_product in zip(plant.stages, units, strict=True)
        ] + [[*map(exact, amounts)]]
        batches = [exact(s.batch or 0) / u for s, u in zip(plant.stages, units, strict=True)]
        points = [[exact(row[at]) / use_units[at] for at in self._places] for row in hedging_points]
        highest = max(abs(point) for row in points for point in row) + max(batches)
        tick = _tick([*levels, batches], max(levels[-1]), highest, mean, slots)

        ticks = [[min(round(level / tick), UNLIMITED) for level in row] for row in levels]
        self._tick, self._orders = float(tick), np.array(ticks[-1], np.int64)[series]
        # Shortfalls are whole ticks, so rounding a hedging point up changes no stockout.
        self._points = np.array([[math.ceil(point / tick) for point in row] for row in points])
        self._full = self._full_shelves([math.ceil(batch / tick) for batch in batches])
        chains = np.zeros(len(ticks), CHAIN)
        for record, process, row in zip(chains, self._processes, ticks, strict=True):
            _fill_chain(record, process, row)
        self._floor = Floor(
            self._full.copy(),
            chains[[*self._stages, -1]],
            np.zeros(self._full["pipe_size"].sum(), np.int64),
            np.zeros(1, np.uint64),
        )

    def draw_states(self, count: int) -> Ints:
        """Return `[draw, row]`: states of the capacities and the demand, from their long run."""
        states = [
            self._random.choice(len(p.levels), count, p=p.stationary) if p else np.zeros(count, int)
            for p in self._processes
        ]
        return np.array(states).T[:, [*self._stages, -1]]

    def draw_lead_times(self, count: int) -> Ints:
        """Return `[draw, row]`: a lead time for each stage, which all its uses share.

        The draws form a Latin hypercube (McKay, Beckman and Conover 1979): each is unbiased, and
        together they hold each value in nearly its due proportion.
        """
        times = np.empty((len(self._plant.stages), count), np.int64)
        for row, stage in zip(times, self._plant.stages, strict=True):
            law = stage.lead_time
            row[:] = law.longest
            if law.varies:
                shares = (self._random.permutation(count) + self._random.random()) / count
                row[:] = np.take(law.values, np.cumsum(law.probabilities)[:-1].searchsorted(shares))
        return np.ascontiguousarray(times[self._stages].T)

    def start(self, states: Ints) -> None:
        """Fill the shelves, empty the pipelines, and put the chains in these states."""
        self._floor.uses[:], self._floor.pipelines[:] = self._full, 0
        self._floor.uses["state"] = states
        self._floor.random[:] = self._random.integers(2**64, size=1, dtype=np.uint64)

    def run(self, lengths: Ints, lead_times: Ints, sums: Floats) -> None:
        """Run stretches as in a `Schedule`, and add their totals, in ticks, to `sums`."""
        advance(self._floor, Schedule(lengths, lead_times, self._points, self._orders), sums)

    def in_products(self, sums: Floats) -> Sums:
        """Name the columns that `run` has added to, and turn ticks into products."""
        return Sums(*(sums * [1, *[self._tick] * 4, 1]).T)

    @property
    def stockouts(self) -> Ints:
        """For each of the plant's uses, the measured slots so far that ended with X ≤ 0."""
        return self._floor.uses["stockouts"][np.argsort(self._places)]

    def _full_shelves(self, batches: list[int]) -> np.ndarray:
        """Return the rows of a `Floor`, each with all the stock that it may hold."""
        row_of = {place: row for row, place in enumerate([*self._places, None])}
        rows = np.zeros(len(row_of), USE)
        rows["echelon"][:-1] = self._points[0]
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
