"""Lead times that vary: one independent draw for each part, by inverting its distribution.

A lead time is its shortest value plus an *excess*. A stage's *delay* is the least number of slots
from starting a part there to shipping the product: the lead times on its path to the root, and
one slot on each shelf between them. The inversion uses a guide table (Chen and Asau 1974).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Indices, Ints
from shared.compiling import hot_part
from supplier_service.planning.numerics.draws import LEAD_TIME_STREAM, noise, uniform
from supplier_service.plant.lead_time import LeadTime

_GUIDE_BITS = 7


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
