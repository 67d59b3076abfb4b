"""The stocks and pipelines of a plant, and the rule that moves them on by one slot."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from shared.errors import InputError
from shared.limits import MAX_SLOTS, MAX_STATES
from shared.markov import Floats, MarkovProcess
from supplier_service.plant import Plant
from supplier_service.simulation.ticks import UNLIMITED, exact, tick_size

_STAGE = np.dtype(
    [
        ("first_part", "u8"),  # The stages that feed this one are first_part to end_part − 1.
        ("end_part", "u8"),
        ("lead_time", "u8"),
        ("pipe", "u8"),  # Where this stage's pipeline begins, and which cell is next to arrive.
        ("due", "u8"),
        ("on_hand", "i8"),  # At the final stage, net of the backlog.
        ("echelon", "i8"),  # X: on hand here, and in every pipeline and stock downstream.
        ("wanted", "i8"),  # Y: what would bring the echelon position back to the hedging point.
        ("echelon_total", "f8"),
        ("stockouts", "i8"),
    ]
)
_CHAIN = np.dtype(
    [
        ("state", "u8"),
        ("last_state", "u8"),
        ("levels", "i8", MAX_STATES),
        ("cumulative", "u8", (MAX_STATES, MAX_STATES)),  # Rows of P summed, out of 2⁶³.
    ]
)
_STEPS_BETWEEN_INTERRUPTS = 50_000_000  # Compiled code does not hear Ctrl-C.


class ShopFloor:
    """A running plant. It starts with full shelves, and may run for `slots` slots in all."""

    def __init__(
        self,
        plant: Plant,
        demand: MarkovProcess,
        hedging_points: Sequence[float],
        *,
        slots: int,
        seed: int,
    ) -> None:
        processes = [*(stage.capacity for stage in plant.stages), demand]
        units = [exact(units) for units in (*plant.units, 1)]
        levels = [
            [exact(level) / per_product for level in process.levels] if process else []
            for process, per_product in zip(processes, units, strict=True)
        ]
        points = [exact(w) / u for w, u in zip(hedging_points, units[:-1], strict=True)]
        peak, highest = max(levels[-1]), max(map(abs, points))
        if highest > MAX_SLOTS * peak:
            raise InputError(f"a hedging point is over the limit of {MAX_SLOTS:g} slots' demand.")
        every_level = [level for row in levels for level in row]
        tick = tick_size(every_level, unit=peak, largest=2 * highest + slots * peak)

        random = np.random.default_rng(seed)
        chains = np.zeros(len(processes), _CHAIN)
        for chain, process, row in zip(chains, processes, levels, strict=True):
            chain["levels"] = UNLIMITED
            chain["levels"][: len(row)] = [min(round(level / tick), UNLIMITED) for level in row]
            if process:
                _start_chain(chain, process, random)

        # Shortfalls are whole ticks, so rounding a hedging point up changes no stockout.
        order, self._stages = _full_shelves(plant, [math.ceil(point / tick) for point in points])
        self._chains = chains[[*order, -1]]
        self._pipelines = np.zeros(sum(stage.lead_time for stage in plant.stages), np.int64)
        self._random = random.integers(2**64, size=1, dtype=np.uint64)
        self._file_order, self._tick = np.argsort(order), float(tick)

    def run(self, slots: int) -> tuple[Floats, Floats, float]:
        """Return the next slots' totals of each X, each stockout and the backlog, in products."""
        stages, backlog = self._stages, 0.0
        stages["echelon_total"] = stages["stockouts"] = 0
        step = _STEPS_BETWEEN_INTERRUPTS // len(stages)
        for done in range(0, slots, step):
            backlog += _advance(
                stages, self._chains, self._pipelines, self._random, min(step, slots - done)
            )
        totals = stages[self._file_order]
        return totals["echelon_total"] * self._tick, totals["stockouts"], backlog * self._tick


def _start_chain(chain: np.void, process: MarkovProcess, random: np.random.Generator) -> None:
    states, sums = len(process.levels), process.matrix.cumsum(axis=1)
    chain["state"], chain["last_state"] = random.choice(states, p=process.stationary), states - 1
    chain["cumulative"][:states, :states] = sums / sums[:, -1:] * 2.0**63


def _full_shelves(plant: Plant, points: list[int]) -> tuple[list[int], NDArray[np.void]]:
    """Lay the stages out from the final one upstream, each with all the stock it may hold."""
    successors = plant.successors
    order, pipe = [successors.index(None)], 0
    stages = np.zeros(len(successors), _STAGE)
    for stage, index in zip(stages, order, strict=True):  # `order` grows as it is read.
        stage["first_part"] = len(order)
        order += [part for part, successor in enumerate(successors) if successor == index]
        stage["end_part"] = len(order)
        stage["lead_time"], stage["pipe"] = plant.stages[index].lead_time, pipe
        pipe += plant.stages[index].lead_time
    for stage, index in zip(stages[::-1], order[::-1], strict=True):
        parts = stages[stage["first_part"] : stage["end_part"]]
        stage["on_hand"] = stage["echelon"] = parts["echelon"].min(initial=points[index])
        stage["wanted"] = points[index] - stage["echelon"]
        parts["on_hand"] -= stage["echelon"]
    return order, stages


@njit(inline="always")
def _draw(chain: Any, counter: np.uint64) -> tuple[int, np.uint64]:
    """Move a chain on, and return its level. SplitMix64 is inlined, as NumPy's cannot be."""
    if chain.last_state:
        bits = counter = counter + np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        chance = (bits ^ (bits >> np.uint64(31))) >> np.uint64(1)
        state = column = np.uint64(0)
        while column < chain.last_state:
            state += np.uint64(chance >= chain.cumulative[chain.state, column])
            column += np.uint64(1)
        chain.state = state
    return chain.levels[chain.state], counter


@njit(cache=True, nogil=True)
def _advance(stages: Any, chains: Any, pipelines: Any, random: Any, slots: int) -> float:
    counter, backlog = random[0], 0.0
    for _ in range(slots):
        demand, counter = _draw(chains[len(stages)], counter)
        # Downstream first, so that a stage sees only the parts in stock when the slot began.
        for index in range(len(stages)):
            stage = stages[index]
            capacity, counter = _draw(chains[index], counter)
            started = min(capacity, stage.wanted + demand)
            for part in range(stage.first_part, stage.end_part):
                started = min(started, stages[part].on_hand)
            for part in range(stage.first_part, stage.end_part):
                stages[part].on_hand -= started
            stage.wanted += demand - started

            arrived = started
            if stage.lead_time:
                cell, due = stage.pipe + stage.due, stage.due + np.uint64(1)
                arrived, pipelines[cell] = pipelines[cell], started
                stage.due = due if due < stage.lead_time else np.uint64(0)
            stage.on_hand += arrived
            stage.echelon += arrived - demand
            stage.echelon_total += stage.echelon
            stage.stockouts += stage.echelon <= 0
        stages[0].on_hand -= demand
        backlog += max(0, -stages[0].on_hand)
    random[0] = counter
    return backlog
