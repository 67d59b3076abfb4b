"""The kernels that run lines through series of orders, and that differentiate such a run.

With S the units that a stage has started so far, C the orders so far and w its level, a stage wants

    min(C[t] + w[t], the S[t − 1 − lead time] of each stage that feeds it) − S[t − 1],

or nothing if that is negative. The stages on a machine that lacks the time each start the same
fraction of what they want. A level is a multiple of its line's index, which is 1 for fixed levels.

A stage's echelon stock is S[t − lead time] − C[t]. The gradient follows each start back to what
limited it (infinitesimal perturbation analysis, Glasserman and Tayur 1995), in reverse mode, so it
costs one more run however many stages there are.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Indices, States
from shared.compiling import hot_kernel, hot_part
from supplier_service.planning.budget import fork_join
from supplier_service.planning.draws import Integer

_STEPS_WORTH_A_THREAD = 100_000
_TINY = 1e-200
STAGE = np.dtype(
    [
        ("line", "u4"),
        ("successor", "u4"),
        ("machine", "u4"),  # 0 if it has no limit.
        ("scarcest", "u4"),  # The stage whose S is `supply`.
        ("time", "f8"),  # The machine's, for one unit.
        ("batch", "f8"),  # 0 if any amount can be ordered.
        ("multiple", "f8"),
        ("lag", "i8"),  # Its lead time in this run.
        ("supply", "f8"),  # The least S of the stages that feed it, so far in this slot.
        ("slope", "f8"),  # That of whatever limits what it wants.
        ("ordered", "f8"),  # In batches, so far.
        ("stock", "f8"),
        ("stockouts", "f8"),
    ],
    align=True,
)
MACHINE = np.dtype(
    [
        ("breakdowns", "u4"),  # Its column of `Runs.states`.
        ("calendar", "u4"),  # Its column of `Floor.working`.
        ("needed", "f8"),  # The time for all that is wanted; going back, what all that is worth.
        ("per_need", "f8"),
        ("share", "f8"),  # The fraction of it that is started.
    ],
    align=True,
)
_CELL = np.dtype(
    [
        ("started", "f8"),  # S, when the slot begins.
        ("slope", "f8"),  # About what S gains if all multiples rise by 1.
        ("wanted", "f8"),
        ("share", "f8"),
        ("crowding", "f8"),  # The part of the machine's need that one more unit would be.
        ("limit", "u8"),  # The stage whose parts limited what was wanted, or else itself.
    ],
    align=True,
)


class Floor(NamedTuple):
    """The stages of one or more lines, each after the one that it feeds, in units of product."""

    stages: NDArray[np.void]
    """Of `STAGE`, with a spare one at the end for the final stages to feed."""
    machines: NDArray[np.void]
    """Of `MACHINE`. The first has all the time that is wanted."""
    capacities: Floats
    """[machine, state]"""
    working: Floats
    """[slot, calendar]: the share of a capacity that is there."""

    def without_batches(self) -> "Floor":
        """Return the floor with any amount to be had."""
        stages = self.stages.copy()
        stages["batch"] = 0
        return self._replace(stages=stages)


class Runs(NamedTuple):
    """Replays, each of one series of orders, with its own lead times and breakdowns."""

    series: Indices
    """[run]"""
    lead_times: Indices
    """[run, stage]"""
    states: States
    """[run, slot, chain of capacities]"""
    totals: Floats
    """[series, slot, line]: C."""
    indexes: Floats
    """[series, slot, line]"""
    queues: Floats
    """[series, slot, machine]: the time wanted by lines that are not on this floor, if any are."""
    lead_in: int
    """The first slots, which only fill the pipelines."""
    burn_in: int
    """The slots after those that count toward no mean."""

    def only(self, runs: slice) -> "Runs":
        """Return some of the runs."""
        return self._replace(
            series=self.series[runs], lead_times=self.lead_times[runs], states=self.states[runs]
        )


class Replayed(NamedTuple):
    """What each run gave after its lead-in."""

    lacking: Floats
    """[watched stage, run, slot]: minus the echelon stock."""
    slopes: Floats
    """[watched stage, run, slot]: about what that stock gains if all multiples rise by 1."""
    stocks: Floats
    """[run, stage]: the mean echelon stock over the counted slots."""
    stockouts: Floats
    """[run, stage]: the share of them in which it was 0 or less."""


class _Tape(NamedTuple):
    """What a run works on. Records keep the kernels' few pointers in registers."""

    stages: NDArray[np.void]
    machines: NDArray[np.void]
    cells: NDArray[np.void]
    """[slot, stage]: the latest slots, in a ring whose length is a power of 2."""


def replay(floor: Floor, runs: Runs, multiples: Floats, watched: Indices) -> Replayed:
    """Carry out the runs. No stage's multiple may be below that of the stage that it feeds."""
    found = _room(runs, len(watched))

    def job(first: int, last: int) -> None:
        tape = _tape(floor, multiples, int(runs.lead_times.max()))
        _forward(floor, runs, watched, first, last, tape, found)

    _in_halves(runs, job)
    return found


def gradient(floor: Floor, runs: Runs, multiples: Floats, costs: Floats, pulls: Floats) -> Floats:
    """Differentiate a weighted sum of echelon stocks, in the multiples of one line with no batches.

    `costs[run, stage]` weighs each counted slot, and `pulls[run, slot]` stage 0 besides.
    """
    slopes, unused = np.zeros(runs.lead_times.shape), _room(runs, 0)

    def job(first: int, last: int) -> None:
        tape = _tape(floor, multiples, runs.totals.shape[1] + int(runs.lead_times.max()))
        for run in range(first, last):
            _forward(floor, runs, runs.series[:0], run, run + 1, tape, unused)
            _backward(runs, run, costs[run], pulls[run], tape, slopes[run])

    _in_halves(runs, job)
    found: Floats = slopes.sum(axis=0)
    return found


def _in_halves(runs: Runs, job: Callable[[int, int], None]) -> None:
    count = len(runs.series)
    if count == 1 or runs.lead_times.size * runs.totals.shape[1] < _STEPS_WORTH_A_THREAD:
        job(0, count)
    else:
        fork_join(lambda half: job(half * count // 2, (half + 1) * count // 2))


def _room(runs: Runs, watched: int) -> Replayed:
    by_slot = watched, len(runs.series), runs.totals.shape[1] - runs.lead_in
    by_stage = runs.lead_times.shape
    return Replayed(np.empty(by_slot), np.empty(by_slot), np.empty(by_stage), np.empty(by_stage))


def _tape(floor: Floor, multiples: Floats, slots: int) -> _Tape:
    stages = _copy(floor.stages)
    stages["multiple"][:-1] = multiples
    cells = np.empty((1 << (slots + 1).bit_length(), len(multiples)), _CELL)
    return _Tape(stages, _copy(floor.machines), cells)


def _copy(records: NDArray[np.void]) -> NDArray[np.void]:
    """NumPy's own copy goes field by field, which takes as long as a short replay."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


@hot_part
def _cell(tape: _Tape, slot: Integer, stage: Any) -> Any:
    """Return a slot's place in the ring. Unsigned places spare the kernels a test of the sign."""
    return tape.cells[np.uint64(slot & (len(tape.cells) - 1)), np.uint64(stage)]


@hot_kernel
def _forward(
    floor: Floor, runs: Runs, watched: Indices, first: int, last: int, tape: _Tape, found: Replayed
) -> None:
    count, slots = len(tape.stages) - 1, runs.totals.shape[1]
    counted = slots - runs.lead_in - runs.burn_in
    for run in range(first, last):
        series = runs.series[run]
        for number in range(count):  # The shelves start full.
            stage = tape.stages[number]
            index = runs.indexes[series, 0, stage.line]
            stage.lag, stage.ordered = runs.lead_times[run, number], stage.multiple * index
            stage.supply, stage.stock, stage.stockouts = math.inf, 0.0, 0.0
            for slot in range(-stage.lag, 1):
                cell = _cell(tape, slot, number)
                cell.started, cell.slope = stage.ordered, index
        for slot in range(slots):
            totals, place = runs.totals[series, slot], slot - runs.lead_in
            _want(tape, slot, totals, runs.indexes[series, slot])
            _divide(floor, runs, run, slot, tape)
            _start(tape, slot, totals, 1.0 * (place >= runs.burn_in))
            for number in range(len(watched) if place >= 0 else 0):
                stage = tape.stages[watched[number]]
                cell = _cell(tape, slot + 1 - stage.lag, watched[number])
                found.lacking[number, run, place] = totals[stage.line] - cell.started
                found.slopes[number, run, place] = cell.slope
        for number in range(count):
            found.stocks[run, number] = tape.stages[number].stock / counted
            found.stockouts[run, number] = tape.stages[number].stockouts / counted


@hot_part
def _want(tape: _Tape, slot: int, totals: Floats, indexes: Floats) -> None:
    """Work out what each stage would start within its parts, from the top of each line down."""
    for number in range(len(tape.stages) - 2, -1, -1):
        stage, cell = tape.stages[np.uint64(number)], _cell(tape, slot, number)
        index, supply, scarcest = indexes[stage.line], stage.supply, stage.scarcest
        target = totals[stage.line] + stage.multiple * index
        if stage.batch:
            batches = np.ceil(max(target - stage.ordered, 0.0) / stage.batch - 1e-9)
            target = stage.ordered = stage.ordered + stage.batch * batches
        starved, passed_on = supply < target, stage.slope
        cell.limit, stage.slope = scarcest if starved else number, passed_on if starved else index
        cell.wanted = wanted = max(min(target, supply) - cell.started, 0.0)
        stage.supply = math.inf
        if stage.machine:
            tape.machines[stage.machine].needed += wanted * stage.time
        shelf, fed = _cell(tape, slot - stage.lag, number), tape.stages[stage.successor]
        offer, slope, least, whose, its = (
            shelf.started,
            shelf.slope,
            fed.supply,
            fed.scarcest,
            fed.slope,
        )
        fed.scarcest, fed.slope = (
            number if offer < least else whose,
            slope if offer < least else its,
        )
        fed.supply = min(offer, least)


@hot_part
def _divide(floor: Floor, runs: Runs, run: int, slot: int, tape: _Tape) -> None:
    """Work out the fraction of what is wanted that each machine has the time for."""
    states, working = runs.states[run, slot], floor.working[slot]
    for number in range(np.uint64(1), np.uint64(len(tape.machines))):
        machine = tape.machines[number]
        needed = machine.needed + _TINY
        if len(runs.queues):
            needed += runs.queues[runs.series[run], slot, number]
        time = floor.capacities[number, states[machine.breakdowns]] * working[machine.calendar]
        machine.needed, machine.per_need = 0.0, 1 / needed
        machine.share = min(time * machine.per_need, 1.0)


@hot_part
def _start(tape: _Tape, slot: int, totals: Floats, weight: float) -> None:
    """Add what is started to S, and count the stocks at the slot's end."""
    for number in range(np.uint64(len(tape.stages) - 1)):
        stage, cell = tape.stages[number], _cell(tape, slot, number)
        machine, then = tape.machines[stage.machine], _cell(tape, slot + 1, number)
        share, wanted, old, new = machine.share, cell.wanted, cell.slope, stage.slope
        cell.share, cell.crowding = share, stage.time * machine.per_need
        then.started = cell.started + wanted * share
        then.slope = new if (share == 1) & (wanted > 0) else old
        stock = _cell(tape, slot + 1 - stage.lag, number).started - totals[stage.line]
        stage.stock += weight * stock
        stage.stockouts += weight * (stock <= 0)


@hot_kernel
def _backward(
    runs: Runs, run: int, costs: Floats, pulls: Floats, tape: _Tape, found: Floats
) -> None:
    """Go back through the run on the tape. Each `slope` becomes the sum's derivative in that S."""
    indexes, count = runs.indexes[runs.series[run], :, 0], len(costs)
    longest = 0
    for number in range(count):
        longest = max(longest, tape.stages[number].lag)
    for slot in range(-longest, len(indexes) + 1):
        for number in range(count):
            place = slot - 1 + tape.stages[number].lag - runs.lead_in
            counts = (runs.burn_in <= place) & (place < len(pulls))
            _cell(tape, slot, number).slope = costs[number] * counts
    for place in range(len(pulls)):
        _cell(tape, runs.lead_in + place + 1 - tape.stages[0].lag, 0).slope += pulls[place]
    for slot in range(len(indexes) - 1, -1, -1):
        _step_back(tape, slot, indexes[slot], found)
    for number in range(count):
        for slot in range(-tape.stages[number].lag, 1):
            found[number] += _cell(tape, slot, number).slope * indexes[0]


@hot_part
def _step_back(tape: _Tape, slot: int, index: float, found: Floats) -> None:
    """Pass the worth of each S at the slot's end on to what limited it."""
    for number in range(np.uint64(len(found))):
        stage, then = tape.stages[number], _cell(tape, slot + 1, number)
        if stage.machine:
            tape.machines[stage.machine].needed += then.slope * _cell(tape, slot, number).wanted
    for number in range(np.uint64(len(found))):
        cell, worth = _cell(tape, slot, number), _cell(tape, slot + 1, number).slope
        # On a busy machine, wanting more takes time from every stage there, this one too.
        crowding = tape.machines[tape.stages[number].machine].needed * cell.crowding
        of_want = (cell.wanted > 0) * cell.share * (worth - (cell.share < 1) * crowding)
        by_level = (cell.limit == number) * of_want
        cell.slope += worth - of_want
        found[number] += by_level * index
        shelf = _cell(tape, slot - tape.stages[cell.limit].lag, cell.limit)
        shelf.slope += of_want - by_level
    for machine in range(np.uint64(len(tape.machines))):
        tape.machines[machine].needed = 0.0
