"""The kernel that draws one history, backwards from now, under a twist or under none.

Each capacity's clock is set back by its stage's delay, which changes no probability. The best
route to stage k that is t slots long then gains the demand of t + delay_k slots, less the
least capacity C^k(t) = min(C^k(t − 1) + B^k_t, C^{S(k)}(t)). Slot 0 holds starting states only.
"""

from typing import NamedTuple

import numpy as np

from supplier_service.planning.arrays import Floats, Ints, States, inner_kernel
from supplier_service.planning.chains import Chains, step, tilted_step, uniform
from supplier_service.planning.twists import Twists

NEVER = 1 << 62
_ROUTE = 1000  # The stream of random numbers for the route; each chain has one too.


class Layout(NamedTuple):
    """What the kernel needs to know of the network."""

    delays: Ints
    """[stage]"""
    chain_numbers: Ints
    """[stage]: the last capacity on its way, or 0."""
    chains_below: Ints
    """[chain]: the capacity before it on its way, or 0."""
    levels: Floats
    """[stage]: the gain at which twisting stops."""
    falls: Floats
    """[stage]: a drop in the gain that it is very unlikely to make up again."""


class Path(NamedTuple):
    """One history. The arrays are reused from path to path."""

    demands: States
    totals: Floats
    machines: States
    """[slot, chain]"""
    least: Floats
    """[chain]: C(t). Entry 0 stands for unlimited capacity."""
    drawn: Ints
    """[chain]: the last slot drawn so far."""
    maxima: Floats
    """[stage]: Z̃^{k→1}."""
    peaks: Ints
    """[stage]: the slots of demand in that maximum."""
    arrivals: Ints
    """[stage]: the slot in which the gain first reached its level."""


@inner_kernel
def _add_demand(chains: Chains, path: Path, slot: int, state: int) -> None:
    path.demands[slot] = state
    path.totals[slot] = path.totals[slot - 1] + chains.levels[0, state]


@inner_kernel
def _add_capacity(chains: Chains, layout: Layout, path: Path, chain: int, state: int) -> None:
    own = path.least[chain] + chains.levels[chain, state]
    path.least[chain] = min(own, path.least[layout.chains_below[chain]])


@inner_kernel
def _rewind(path: Path) -> None:
    path.least[0] = np.inf
    for chain in range(1, len(path.least)):
        path.least[chain] = 0.0


@inner_kernel
def begin(chains: Chains, path: Path, key: int) -> None:
    """Put every chain in a stationary state."""
    path.demands[0] = step(chains, 0, chains.sizes[0], uniform(key, 0, 0))
    path.totals[0], path.drawn[0] = 0.0, 0
    for chain in range(1, len(chains.sizes)):
        path.machines[0, chain] = step(chains, chain, chains.sizes[chain], uniform(key, chain, 0))
        path.drawn[chain] = 0


@inner_kernel
def twist_delay(chains: Chains, path: Path, key: int, delay: int, tilts: Floats) -> None:
    """Draw the demand over the delay. Row r of `tilts` serves when r slots are still to come."""
    state = chains.sizes[0]
    for slot in range(min(delay, 1), delay + 1):
        tilt = tilts[min(delay - slot, len(tilts) - 1)]
        state = tilted_step(chains, 0, state, tilt, uniform(key, 0, slot))
        if slot:
            _add_demand(chains, path, slot, state)
        else:
            path.demands[0] = state
    path.drawn[0] = delay


@inner_kernel
def _next_stay(twists: Twists, first: int, end: int, demand: int, mark: float) -> int:
    """Pick a stay from `first` on, or return `end`, which ends the route."""
    for stay in range(first, end):
        mark -= twists.entering[stay, demand]
        if mark < 0:
            return stay
    return end


@inner_kernel
def twist_stays(
    chains: Chains, layout: Layout, twists: Twists, path: Path, key: int, twist: int, way: Ints
) -> int:
    """Draw the stays until the route ends or its stage reaches its level. Return their slots."""
    stage, end = twists.stages[twist], twists.first_stays[twist + 1]
    delay, level = layout.delays[stage], layout.levels[stage]
    demand = int(path.demands[delay])
    mark = uniform(key, _ROUTE, 0) * twists.setting_out[twist, demand]
    stay = _next_stay(twists, twists.first_stays[twist], end, demand, mark)
    if stay == end or path.totals[delay] >= level:
        return 0
    chain = twists.chains[stay]
    path.machines[0, chain] = tilted_step(
        chains, chain, chains.sizes[chain], twists.staying[stay, demand], uniform(key, chain, 0)
    )
    _rewind(path)
    slot = 0
    while stay < end and slot < len(path.machines) - 1:
        slot += 1
        active = twists.chains[stay]
        tilt = twists.demand_tilts[stay, path.machines[slot - 1, active]]
        demand = tilted_step(chains, 0, demand, tilt, uniform(key, 0, delay + slot))
        _add_demand(chains, path, delay + slot, demand)
        for chain in way:
            state, chance = int(path.machines[slot - 1, chain]), uniform(key, chain, slot)
            if chain == active:
                state = tilted_step(chains, chain, state, twists.capacity_tilts[stay, demand], chance)
            else:
                state = step(chains, chain, state, chance)
            path.machines[slot, chain] = state
            _add_capacity(chains, layout, path, chain, state)
        if path.totals[delay + slot] - path.least[way[-1]] >= level:
            break
        staying = twists.staying[stay, demand, path.machines[slot, active]]
        mark = uniform(key, _ROUTE, slot) * (staying + twists.leaving[stay, demand]) - staying
        if mark >= 0:
            stay = _next_stay(twists, stay + 1, end, demand, mark)
    path.drawn[0] = delay + slot
    for chain in way:
        path.drawn[chain] = slot
    return slot


@inner_kernel
def _extend_demand(chains: Chains, path: Path, key: int, last: int) -> None:
    state = int(path.demands[path.drawn[0]])
    for slot in range(path.drawn[0] + 1, last + 1):
        state = step(chains, 0, state, uniform(key, 0, slot))
        _add_demand(chains, path, slot, state)
    path.drawn[0] = max(path.drawn[0], last)


@inner_kernel
def finish(chains: Chains, layout: Layout, path: Path, key: int, twisted: int, aimed: int) -> int:
    """Go on untwisted until every gain has fallen well away, and find the maxima.

    `aimed` is the stage that the twist aimed at, or −1. Return the path's length, or NEVER
    if it outgrew its arrays.
    """
    longest = 0
    for delay in layout.delays:
        longest = max(longest, delay)
    _extend_demand(chains, path, key, longest)
    for stage, delay in enumerate(layout.delays):
        path.maxima[stage], path.peaks[stage] = path.totals[delay], delay
        path.arrivals[stage] = 0 if path.totals[delay] >= layout.levels[stage] else NEVER
    _rewind(path)
    for slot in range(1, len(path.machines)):
        _extend_demand(chains, path, key, longest + slot)
        for chain in range(1, len(chains.sizes)):
            if slot > path.drawn[chain]:
                before = int(path.machines[slot - 1, chain])
                path.machines[slot, chain] = step(chains, chain, before, uniform(key, chain, slot))
            _add_capacity(chains, layout, path, chain, int(path.machines[slot, chain]))
        # A path that has arrived weighs little, so only a return to some level could matter.
        arrived = aimed >= 0 and path.arrivals[aimed] < NEVER
        fallen = slot >= twisted
        for stage, delay in enumerate(layout.delays):
            gain = path.totals[delay + slot] - path.least[layout.chain_numbers[stage]]
            best, level = path.maxima[stage], layout.levels[stage]
            path.peaks[stage] += (gain > best) * (delay + slot - path.peaks[stage])
            path.maxima[stage] = max(gain, best)
            if gain >= level and best < level:
                path.arrivals[stage] = slot
            fallen &= gain < (max(best, level) if arrived else best) - layout.falls[stage]
        if fallen:
            return slot
    return NEVER
