"""The compiled rule that moves a plant's stocks on by one slot of a long run.

Amounts are whole numbers of ticks, so that stocks add up exactly however long the run.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Ints
from shared.compiling import hot_part, kernel
from shared.limits import MAX_STATES

UNLIMITED = 2**62
_BLOCK = 1024
GUIDE_BITS = 8
USE = np.dtype(
    [
        ("successor", "u8"),
        ("repeats", "u8"),  # Whether the row before is a use of the same part.
        ("holding_cost", "f8"),  # For one tick.
        ("batch", "i8"),  # 0 if any amount can be ordered.
        ("pipe", "i8"),  # Where this use's pipeline begins: a ring, whose size is a power of 2.
        ("pipe_size", "i8"),
        ("now", "u8"),  # The slot, whose cell in the ring holds all that was started up to it.
        ("lag", "u8"),  # What was started this many slots ago has arrived.
        ("state", "u8"),  # That of the part's capacity.
        ("echelon", "i8"),  # X: the stock here and downstream, less the backlog.
        ("position", "i8"),  # That, and what is in this use's pipeline.
        ("unstarted", "i8"),  # Ordered in batches, and waiting for capacity.
        ("stockouts", "i8"),
    ]
)
CHAIN = np.dtype(
    [
        ("varies", "u8"),
        ("levels", "i8", MAX_STATES),
        ("cumulative", "u8", (MAX_STATES, MAX_STATES)),  # Rows of P summed, out of 2⁶³.
        ("guide", "u1", (MAX_STATES, 2**GUIDE_BITS)),  # Where to begin searching such a row.
    ]
)


def exact(amount: float) -> Fraction:
    """Return the decimal that was meant: 3/10 for both 0.3 and 0.1 + 0.2."""
    return Fraction(f"{amount:.14g}")


def tick_size(levels: Sequence[Fraction], *, unit: Fraction, largest: Fraction) -> Fraction:
    """Return a tiny amount that divides `unit`, and as many of the levels as it can.

    `largest` comes to fewer than `UNLIMITED` ticks. A level with too many digits to fit is left
    to be rounded.
    """
    room = math.floor(UNLIMITED * unit / largest)
    parts = 1
    for denominator in sorted({(level / unit).denominator for level in levels}):
        if math.lcm(parts, denominator) <= room:
            parts = math.lcm(parts, denominator)
    return unit / (room - room % parts)


class Floor(NamedTuple):
    """A plant's state. Rows are uses, each before the one that it feeds, and then the buyer."""

    uses: NDArray[np.void]
    chains: NDArray[np.void]
    """Each row's capacity, and the buyer's demand."""
    pipelines: Ints
    random: NDArray[np.uint64]
    """The generator's counter."""


class Schedule(NamedTuple):
    """Stretches of slots to run in turn."""

    lengths: Ints
    """`[stretch]`: how many slots to run without measuring, and then how many to measure."""
    lead_times: Ints
    """`[stretch, row]`"""
    hedging_points: Ints
    """`[row]`"""


@hot_part
def _next_state(chain: Any, state: np.uint64, counter: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Move a chain on. The generator is SplitMix64, which can be inlined as NumPy's cannot."""
    bits = counter = counter + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    chance = (bits ^ (bits >> np.uint64(31))) >> np.uint64(1)
    following = np.uint64(chain.guide[state, chance >> np.uint64(63 - GUIDE_BITS)])
    while chance >= chain.cumulative[state, following]:
        following += np.uint64(1)
    return following, counter


@kernel
def advance(floor: Floor, schedule: Schedule, sums: Floats) -> None:
    """Run a schedule, counting each use's stockouts and adding up what each measured slot gives.

    `sums` are cost, backlog, units not filled and demand.

    Under echelon control no use waits on one downstream. So each can run a block of slots with
    its stocks in registers, and leave its successor a note of what it had in each slot.
    """
    uses, counter, final = floor.uses, floor.random[0], len(floor.uses) - 2
    demands, nets, costs = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64), np.empty(_BLOCK)
    supplies = np.full((len(uses), _BLOCK), UNLIMITED)
    backlog_cost, points = 0.0, schedule.hedging_points
    for row in range(final + 1):
        backlog_cost += uses[row].holding_cost

    for stretch in range(len(schedule.lengths)):
        times = schedule.lead_times[stretch]
        for measured in range(2):
            slots = schedule.lengths[stretch, measured]
            for done in range(0, slots, _BLOCK):
                block = demands[: min(_BLOCK, slots - done)]
                counter = _draw_demands(floor, block, counter)
                costs[: len(block)], first_draw = 0.0, counter
                for row in range(final + 1):
                    # Uses of one part repeat the same draws, so their machine fails for all.
                    first_draw = first_draw if uses[row].repeats else counter
                    counter, stockouts = _run_use(
                        floor,
                        row,
                        times[row],
                        points[row],
                        block,
                        supplies,
                        nets,
                        costs,
                        first_draw,
                    )
                    uses[row].stockouts += measured * stockouts
                if measured:
                    _add_up(block, nets, costs, backlog_cost, sums)
    floor.random[0] = counter


@hot_part
def _draw_demands(floor: Floor, demands: Ints, counter: np.uint64) -> np.uint64:
    buyer, chain = floor.uses[-1], floor.chains[-1]
    state = buyer.state
    for slot in range(len(demands)):
        state, counter = _next_state(chain, state, counter)
        demands[slot] = chain.levels[state]
    buyer.state = state
    return counter


@hot_part
def _run_use(
    floor: Floor,
    row: int,
    lead_time: int,
    hedging_point: int,
    demands: Ints,
    supplies: Ints,
    nets: Ints,
    costs: Floats,
    counter: np.uint64,
) -> tuple[np.uint64, int]:
    """Run one use through a block. Leave its X in `nets`, and add its holding cost to `costs`.

    `supplies[row, slot]` is the least X among the parts of a use when the slot begins.
    """
    use, chain = floor.uses[row], floor.chains[row]
    supply, onward = supplies[row], supplies[use.successor]
    ring, last = floor.pipelines[use.pipe :], np.uint64(use.pipe_size - 1)
    state, now, lag, unstarted = use.state, use.now, use.lag, use.unstarted
    echelon, position, all_started, stockouts = use.echelon, use.position, ring[now & last], 0
    varies, batch, holding_cost = chain.varies, use.batch, use.holding_cost
    for slot in range(len(demands)):
        onward[slot] = min(onward[slot], echelon)
        parts_on_hand, supply[slot] = supply[slot] - position, UNLIMITED
        if varies:
            state, counter = _next_state(chain, state, counter)
        position -= demands[slot]
        wanted = max(hedging_point - position, 0)
        if batch:
            wanted = unstarted + max(wanted - unstarted + batch - 1, 0) // batch * batch
        started = min(chain.levels[state], parts_on_hand, wanted)
        position, unstarted = position + started, wanted - started
        # Arrivals pause while a lead time grows, and bunch when it shrinks. Nothing overtakes.
        now, lag = now + np.uint64(1), min(lag + np.uint64(1), np.uint64(lead_time))
        ring[now & last] = all_started = all_started + started
        echelon = position - (all_started - ring[(now - lag) & last])
        nets[slot] = echelon
        costs[slot] += holding_cost * echelon
        stockouts += echelon <= 0
    use.state, use.now, use.lag, use.unstarted = state, now, lag, unstarted
    use.echelon, use.position = echelon, position
    return counter, stockouts


@hot_part
def _add_up(demands: Ints, nets: Ints, costs: Floats, backlog_cost: float, sums: Floats) -> None:
    """Echelon stocks are net of the backlog, so the cost adds that back, as in (14)."""
    cost, backlog, unfilled, demand = 0.0, 0.0, 0.0, 0.0
    for slot in range(len(demands)):
        short, ordered = max(-float(nets[slot]), 0.0), float(demands[slot])
        cost, backlog = cost + costs[slot], backlog + short
        unfilled, demand = unfilled + min(short, ordered), demand + ordered
    totals = cost + backlog_cost * backlog, backlog, unfilled, demand
    for column in range(len(totals)):
        sums[column] += totals[column]
