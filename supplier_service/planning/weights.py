"""The kernel that draws many paths from a mixture of twists, and weighs each."""

import math
from typing import NamedTuple

import numpy as np

from supplier_service.planning.arrays import Counts, Floats, Ints, inner_kernel, kernel
from supplier_service.planning.chains import Chains
from supplier_service.planning.paths import (
    NEVER,
    Layout,
    Path,
    begin,
    finish,
    twist_delay,
    twist_stays,
)
from supplier_service.planning.twists import Twists

_NEGLIGIBLE = 1e-4


class Draws(NamedTuple):
    """The twist of each path, and what the kernel fills in. The last twist is none at all."""

    sources: Ints
    maxima: Floats
    """[stage, path]"""
    weights: Floats
    visits: Counts
    """[demand state, stage, path]; with no states if they are not wanted."""


@kernel
def draw_paths(
    chains: Chains,
    layout: Layout,
    twists: Twists,
    mixture: Floats,
    draws: Draws,
    first: int,
    seed: int,
    longest: int,
    budget: float,
) -> float:
    """Draw every second block of paths. Return the work done, or infinity if it overran."""
    stages, size = len(layout.delays), longest + layout.delays.max()
    path = Path(
        np.empty(size, np.uint8),
        np.empty(size),
        np.empty((longest, len(chains.sizes)), np.uint8),
        np.empty(len(chains.sizes)),
        np.empty(len(chains.sizes), np.int64),
        np.empty(stages),
        np.empty(stages, np.int64),
        np.empty(stages, np.int64),
    )
    masses, seen = np.empty(len(twists.chains)), np.empty(chains.sizes[0], np.int32)
    work, current, tilts, way = 0.0, -1, np.empty((0, 0)), np.empty(0, np.int64)
    for number, source in enumerate(draws.sources):
        if number // 16 % 2 != first:
            continue
        key, aimed, twisted = (seed << 32) + number, -1, 0
        begin(chains, path, key)
        if source < len(twists.stages):
            aimed = twists.stages[source]
            if source != current:
                tilts = _delay_tilts(chains, twists, source, layout.delays[aimed])
                current, way = source, _way(layout, aimed)
                work += tilts.size * chains.sizes[0] / 2
            twist_delay(chains, path, key, layout.delays[aimed], tilts)
            twisted = twist_stays(chains, layout, twists, path, key, source, way)
        length = finish(chains, layout, path, key, twisted, aimed)
        work += length * (2.0 * len(chains.sizes) + stages) + twisted * (2 * len(way) + 6)
        work += path.drawn[0] * (2 + chains.sizes[0] / 2) + 20 * stages
        if length == NEVER or work > budget:
            return np.inf
        density, steps = _density(chains, layout, twists, mixture, path, source, length, masses)
        draws.weights[number], work = 1 / density, work + 2 * steps
        for stage in range(stages):
            draws.maxima[stage, number] = path.maxima[stage]
        if len(draws.visits):
            _count_visits(path, np.argsort(path.peaks), seen, draws.visits, number)
    return work


@kernel
def _way(layout: Layout, stage: int) -> Ints:
    way, length = np.empty(len(layout.chains_below), np.int64), 0
    chain = layout.chain_numbers[stage]
    while chain:
        length += 1
        way[-length], chain = chain, layout.chains_below[chain]
    return way[len(way) - length :]


@kernel
def _delay_tilts(chains: Chains, twists: Twists, twist: int, delay: int) -> Floats:
    """Return the tilt for each number of slots still to come, until the tilts stop changing."""
    size = chains.sizes[0]
    tilts = np.empty((max(delay, 1), size))
    for state in range(size):
        factor = twists.demand_factors[twist, state] if delay else 1.0
        tilts[0, state] = twists.setting_out[twist, state] * factor
    for row in range(1, delay):
        scale, steady = tilts[row - 1].max(), True
        for state in range(size):
            total = 0.0
            for other in range(size):
                total += chains.rows[0, state, other] * tilts[row - 1, other]
            tilt = tilts[row, state] = total / scale * twists.demand_factors[twist, state]
            steady &= abs(tilt - tilts[row - 1, state]) <= 1e-12 * tilt
        if steady:
            return tilts[: row + 1]
    return tilts


@inner_kernel
def _density(
    chains: Chains,
    layout: Layout,
    twists: Twists,
    mixture: Floats,
    path: Path,
    source: int,
    length: int,
    masses: Floats,
) -> tuple[float, int]:
    """Return how many times likelier the mixture makes the path, and the steps that took.

    Leaving out a negligible twist can only raise the path's weight, which is the safe side.
    """
    peak, count = 0.0, len(twists.stages)
    for state in range(chains.sizes[0]):
        peak = max(peak, chains.levels[0, state])
    density, steps = mixture[count], 0
    for turn in range(count):
        twist = (source + turn) % count
        stage, theta = twists.stages[twist], twists.thetas[twist]
        delay = layout.delays[stage]
        base = -theta * delay * peak - twists.log_totals[twist]
        at_best = mixture[twist] * math.exp(base + theta * path.maxima[stage])
        if twist == source or at_best > _NEGLIGIBLE * density:
            slots = min(path.arrivals[stage], length)
            start = mixture[twist] * math.exp(base + theta * path.totals[delay])
            density += _sum_over_routes(twists, path, twist, delay, slots, start, masses)
            steps += slots * (twists.first_stays[twist + 1] - twists.first_stays[twist])
    return density, steps


@inner_kernel
def _sum_over_routes(
    twists: Twists, path: Path, twist: int, delay: int, slots: int, start: float, masses: Floats
) -> float:
    """Sum the likelihood ratio over the hidden route, by a forward recursion."""
    first, end = twists.first_stays[twist], twists.first_stays[twist + 1]
    demand = path.demands[delay]
    if slots == 0 or first == end:
        return float(start * twists.setting_out[twist, demand])
    for stay in range(first, end):
        masses[stay] = start * twists.discounts[stay]
    total = start
    for slot in range(1, slots + 1):
        demand, left = path.demands[delay + slot], 0.0
        factor = twists.demand_factors[twist, demand]
        for stay in range(first, end):
            state = path.machines[slot, twists.chains[stay]]
            mass = masses[stay] * (factor * twists.capacity_factors[stay, state])
            entry = twists.entering[stay, demand] / twists.staying[stay, demand, state]
            masses[stay] = mass + left * entry
            left += mass
        total += left
    for stay in range(first, end):
        state = path.machines[slots, twists.chains[stay]]
        total += masses[stay] * twists.staying[stay, demand, state]
    return total


@inner_kernel
def _count_visits(path: Path, order: Ints, seen: Counts, visits: Counts, number: int) -> None:
    """Count the slots of each demand state in each maximum."""
    for state in range(len(seen)):
        seen[state] = 0
    counted = 0
    for stage in order:
        for slot in range(counted + 1, path.peaks[stage] + 1):
            seen[path.demands[slot]] += 1
        counted = path.peaks[stage]
        for state in range(len(seen)):
            visits[state, stage, number] = seen[state]
