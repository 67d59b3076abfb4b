"""Seeded random draws of a chain's next state, and of lead times that vary.

The generator is counter-based: each draw is a hash of its path, its stream and its slot. States
are drawn by Walker's alias method, and a part's lead time by inverting its distribution with a
guide table (Chen and Asau 1974).

A lead time is its shortest value plus an *excess*. A stage's *delay* is the least number of slots
from starting a part there to shipping the product: the lead times on its path to the root, and
one slot on each shelf between them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Indices, Ints
from shared.compiling import hot_kernel, hot_part
from supplier_service.plant.lead_time import LeadTime

Integer = int | np.int64
Aliases = NDArray[np.uint64]
"""Walker's alias tables. Each entry is a threshold, with the alias in its lowest byte."""

# Each chain has the stream of its own number. These are NumPy's integers, for Numba would compile
# a function once more for each of Python's that it is called with.
START: Any = np.int64(0)
"""The first slot, or the first place in a table."""
DEMAND: Any = np.int64(0)
SNAPSHOT_STREAM: Any = np.int64(1000)
ROUTE_STREAM: Any = np.int64(1000)
"""The first of four."""
LEAD_TIME_STREAM: Any = np.int64(1010)
PRELUDE_STREAM: Any = np.int64(2000)
"""The first of one for each machine."""
_GUIDE_BITS = 7


def alias_tables(weights: Floats) -> Aliases:
    """Return a table for each row of weights, which need not sum to 1."""
    size = weights.shape[-1]
    width = 1 << (size - 1).bit_length()
    rows = np.zeros((weights.size // size, width))
    rows[:, :size] = weights.reshape(-1, size)
    rows /= np.maximum(rows.mean(axis=1, keepdims=True), 1e-308)
    tables = np.empty(rows.shape, np.uint64)
    _pair_off(rows, tables)
    return tables.reshape(*weights.shape[:-1], width)


@hot_kernel
def _pair_off(rows: Floats, tables: Aliases) -> None:
    """Top up the poorest entry from the richest, until each holds exactly the mean."""
    for row in range(len(rows)):
        shares = rows[row]
        for _ in range(len(shares)):
            poor, rich, least, most = 0, 0, np.inf, -1.0
            for state in range(len(shares)):
                share = shares[state]
                if share < least:
                    poor, least = state, share
                if most < share < np.inf:
                    rich, most = state, share
            kept = 0.0 if least < 0 else (least if least < 1 else 1 - 2.0**-53)
            threshold = np.uint64(kept * 2.0**56)
            tables[row, poor] = threshold << np.uint64(8) | np.uint64(rich)
            shares[rich] -= 1 - least
            shares[poor] = np.inf


@hot_part
def noise(path: int, stream: Integer, slot: Integer) -> np.uint64:
    """Return the random bits that belong to one slot of one stream of one path.

    They are the SplitMix64 hash (Steele, Lea and Flood) of those three numbers. With no state
    to carry, they do not depend on the order or the thread in which paths are drawn.
    """
    bits = np.uint64(path) * np.uint64(0xD1342543DE82EF95)
    bits += np.uint64((stream << 32) + slot + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@hot_part
def uniform(bits: np.uint64) -> float:
    """Turn random bits into a number in [0, 1)."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@hot_part
def next_state(tables: Aliases, state: np.uint8, bits: np.uint64) -> np.uint8:
    """Return the next state, from the table for this one."""
    column = np.uint8(bits & np.uint64(tables.shape[1] - 1))
    entry = tables[state, column]
    alias = np.uint8(entry)
    return np.uint8(alias + (bits < entry) * (column - alias))  # A branch would often be missed.


@hot_part
def pick(masses: Floats, first: int, mark: float) -> int:
    """Return where the masses, summed from `first`, pass the mark; or their length if never."""
    for place in range(first, len(masses)):
        mark -= masses[place]
        if mark < 0:
            return place
    return len(masses)


@hot_part
def next_tilted_state(row: Floats, tilt: Floats, bits: np.uint64) -> np.uint8:
    """Return a state with probability in proportion to `row` times `tilt`."""
    total = 0.0
    for state in range(len(tilt)):
        total += row[state] * tilt[state]
    mark, passed, drawn = uniform(bits) * total, 0.0, 0
    for state in range(len(tilt) - 1):
        passed += row[state] * tilt[state]
        drawn += mark >= passed
    return np.uint8(drawn)


class PackedLeadTimes(NamedTuple):
    """The lead times of a network, for the kernels."""

    successors: Ints
    shortest: Ints
    """[stage]: the least that the stage adds to the delay of the one that it feeds."""
    first_uses: Indices
    """[stage]: the first use of the same part, whose draw it shares."""
    varying: Indices
    """The first uses whose lead times vary."""
    laws: Floats
    """[stage, excess]: its probability."""
    cumulative: Floats
    """[stage, excess]"""
    guides: Indices
    """[stage, leading random bits]: the least excess that such bits can give."""


def excess_law(time: LeadTime) -> Floats:
    """Return the probability of each excess, from 0 up to the longest."""
    law = np.zeros(time.longest - time.values[0] + 1)
    law[np.array(time.values) - time.values[0]] = time.probabilities
    return law


def pack_lead_times(
    times: Sequence[LeadTime], successors: Ints, first_uses: Ints
) -> PackedLeadTimes:
    """Gather the lead times of stages that come after the ones they feed."""
    varying = [stage for stage, time in enumerate(times) if time.varies]
    laws = np.zeros((len(times), max(time.longest - time.values[0] for time in times) + 1))
    laws[:, 0] = 1
    cumulative = np.full(laws.shape, 2.0)
    guides = np.zeros((len(times), 2**_GUIDE_BITS), np.uint32)
    edges = np.arange(2**_GUIDE_BITS) / 2**_GUIDE_BITS
    for stage in varying:
        law = excess_law(times[stage])
        laws[stage, : len(law)], cumulative[stage, : len(law) - 1] = law, law.cumsum()[:-1]
        guides[stage] = cumulative[stage].searchsorted(edges, side="right")
    return PackedLeadTimes(
        successors=successors,
        shortest=np.array([time.values[0] for time in times]) + (successors >= 0),
        first_uses=first_uses.astype(np.uint32),
        varying=np.array([stage for stage in varying if first_uses[stage] == stage], np.uint32),
        laws=laws,
        cumulative=cumulative,
        guides=guides,
    )


@hot_part
def draw_excesses(times: PackedLeadTimes, key: int, excesses: Indices) -> None:
    """Set `excesses[stage]` for each stage in `times.varying`."""
    for number in range(len(times.varying)):
        stage = times.varying[number]
        bits = noise(key, LEAD_TIME_STREAM, number)
        excess, mark = times.guides[stage, bits >> np.uint64(64 - _GUIDE_BITS)], uniform(bits)
        while mark >= times.cumulative[stage, excess]:
            excess = np.uint32(excess + 1)
        excesses[stage] = excess


@hot_part
def add_up_delays(times: PackedLeadTimes, excesses: Indices, delays: Indices) -> int:
    """Set each stage's delay for these excesses, and return the longest."""
    longest = 0
    for stage in range(len(delays)):
        delay = times.shortest[stage] + excesses[times.first_uses[stage]]
        if stage:
            delay += delays[np.uint32(times.successors[stage])]
        delays[stage], longest = delay, delay if delay > longest else longest
    return longest
