"""Draw one path backwards from now, and find each stage's shortfall in it (Loynes 1962).

Each capacity's clock is set back by its stage's delay, which changes no probability. The best
route to stage k that is t slots long then gains the demand of t + delay_k slots, less the
least capacity C^k(t) = min(C^k(t − 1) + B^k_t, C^{S(k)}(t)). Z̃^{k→1} is the maximum of that gain
over t. Slot 0 holds starting states only. `twisting` draws the start of a twisted path.
"""

from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Indices, Ints, States
from shared.compiling import hot_part
from supplier_service.planning.numerics.chains import PackedChains
from supplier_service.planning.numerics.draws import DEMAND, START, Aliases, next_state, noise
from supplier_service.planning.numerics.network import Network

NEVER = 1 << 62
BLOCK = 16
"""An untwisted path grows by this many slots at a time."""


class Layout(NamedTuple):
    """What the kernels need to know of the network, and of where its stockouts begin."""

    chain_numbers: Indices
    """[stage]: the nearest capacity on its path to the root, or 0."""
    chains_below: Indices
    """[chain]: the next capacity toward the root, or 0."""
    forward_tables: Aliases
    """[chain, state, next state], with time running forwards."""
    first_tilts: Floats
    """[1, demand state]: how much likelier an untwisted path is made to begin in it."""
    levels: Floats
    """[stage]: the gain at which twisting stops."""
    drawdowns: Floats
    """[stage]: a drop in the gain that it is very unlikely to make up again."""
    quitting: Floats
    """[twist]: the chance, after each slot of a stay, that twisting stops for no other reason."""


class Path(NamedTuple):
    """One sampled past. The arrays are reused from path to path."""

    excesses: Indices
    """[stage]: of its lead time."""
    delays: Indices
    """[stage]"""
    demands: States
    """[slot]"""
    totals: Floats
    """[slot]: the demand up to it."""
    machines: States
    """[machine, slot]. Slot t of a chain is slot t + its offset of its machine."""
    offsets: Indices
    """[chain]: how much longer its delay is than that of the machine's nearest use."""
    drawn: Ints
    """[machine]: the last slot drawn so far. Machine 0 is the demand."""
    least: Floats
    """[chain, slot of the block]: C(t). Row 0 stands for unlimited capacity."""
    needed: Ints
    """[chain]: the end of the latest block in which a stage needs it."""
    maxima: Floats
    """[stage]: Z̃^{k→1}."""
    peaks: Ints
    """[stage]: the slots of demand in that maximum."""
    arrivals: Ints
    """[stage]: the slot in which the gain first reached its level."""
    cut_offs: Ints
    """[stage]: the slot after which it was no longer followed."""


def empty_path(network: Network, slots: int) -> Path:
    """Make room for a path. Memory that no path reaches is never touched."""
    stages, chains, longest = len(network), network.backward, network.longest_delay + 1
    count = len(chains.sizes)
    shared = len(set(chains.machines)) < count
    return Path(
        excesses=np.zeros(stages, np.uint32),
        delays=network.shortest_delays.astype(np.uint32),
        demands=np.empty(longest + slots, np.uint8),
        totals=np.empty(longest + slots),
        machines=np.empty((count, shared * longest + slots), np.uint8),
        offsets=np.zeros(count, np.uint32),
        drawn=np.empty(count, np.int64),
        least=np.full((count, BLOCK), np.inf),
        needed=np.empty(count, np.int64),
        maxima=np.empty(stages),
        peaks=np.empty(stages, np.int64),
        arrivals=np.empty(stages, np.int64),
        cut_offs=np.empty(stages, np.int64),
    )


@hot_part
def begin(chains: PackedChains, path: Path, key: int) -> None:
    """Put every chain in a stationary state, and set the clocks of machines with several uses."""
    nearest = path.needed  # It is not in use yet.
    for chain in range(len(chains.sizes)):
        machine, delay = chains.machines[chain], path.delays[chains.stages[chain]]
        if machine == chain or delay < nearest[machine]:
            nearest[machine] = delay
        bits = noise(key, chain, START)
        path.machines[chain, 0] = next_state(chains.aliases[chain], chains.sizes[chain], bits)
        path.drawn[chain], path.least[chain, 0] = 0, 0.0 if chain else np.inf
    for chain in range(len(chains.sizes)):
        path.offsets[chain] = path.delays[chains.stages[chain]] - nearest[chains.machines[chain]]
    path.demands[0], path.totals[0] = path.machines[0, 0], 0.0


@hot_part
def _extend_demand(chains: PackedChains, path: Path, key: int, last: int) -> None:
    first, tables = np.uint32(path.drawn[0]), chains.aliases[0]
    state, total = path.demands[first], path.totals[first]
    for slot in range(first + 1, last + 1):
        state = next_state(tables, state, noise(key, DEMAND, slot))
        total += chains.levels[0, state]
        path.demands[slot], path.totals[slot], path.drawn[0] = state, total, slot


@hot_part
def _extend_capacity(
    chains: PackedChains, path: Path, key: int, chain: int, below: int, start: int
) -> None:
    """Draw what is missing of the block after `start`, and find C(t) over it."""
    machine, first = np.int64(chains.machines[chain]), start + path.offsets[chain] + 1
    states, tables, drawn = path.machines[machine], chains.aliases[chain], path.drawn[machine]
    state = states[drawn]
    for slot in range(np.uint32(drawn) + 1, first + BLOCK):
        states[slot] = state = next_state(tables, state, noise(key, machine, slot))
        drawn = slot
    path.drawn[machine], least = drawn, path.least[chain, BLOCK - 1] if start else 0.0
    for offset in range(BLOCK):
        least += chains.levels[chain, states[np.uint32(first + offset)]]
        other = path.least[below, offset]
        path.least[chain, offset] = least = least if least < other else other


@hot_part
def finish(
    chains: PackedChains, layout: Layout, path: Path, key: int, twisted: int, target: int, room: int
) -> int:
    """Go on untwisted, following each stage until its gain has had its drawdown.

    The first `twisted` slots were twisted for the stage `target`, which is −1 if there were none.
    Return the number of slots followed, summed over stages, or NEVER if one outgrew its `room`.
    """
    longest, following, work = START + 1, 0, 0
    for stage in range(len(path.delays)):
        longest = path.delays[stage] if path.delays[stage] > longest else longest
    _extend_demand(chains, path, key, longest)
    for stage in range(len(path.delays)):
        delay, limited = path.delays[stage], layout.chain_numbers[stage] > 0
        path.maxima[stage], path.peaks[stage] = path.totals[delay], delay
        path.arrivals[stage] = 0 if path.totals[delay] >= layout.levels[stage] else NEVER
        path.cut_offs[stage], following = NEVER if limited else 0, following + limited
    for chain in range(len(chains.sizes)):
        path.needed[chain] = BLOCK
    for start in range(0, room - BLOCK, BLOCK):
        if not following:
            return work
        end, work = start + BLOCK, work + BLOCK * following
        _extend_demand(chains, path, key, longest + end)
        for chain in range(1, len(chains.sizes)):
            if path.needed[chain] >= end:
                _extend_capacity(chains, path, key, chain, layout.chains_below[chain], start)
        # A path that has arrived weighs little, so only a return to some level could matter.
        arrived = target >= 0 and path.arrivals[target] < NEVER
        for stage in range(len(path.delays)):
            if path.cut_offs[stage] < NEVER:
                continue
            chain, best, level = (
                layout.chain_numbers[stage],
                path.maxima[stage],
                layout.levels[stage],
            )
            totals, least = path.totals[path.delays[stage] + start + 1 :], path.least[chain]
            peak, gain = -1, 0.0
            for offset in range(BLOCK):
                gain = totals[offset] - least[offset]
                peak, best = offset if gain > best else peak, gain if gain > best else best
            if peak >= 0:
                path.maxima[stage], path.peaks[stage] = best, path.delays[stage] + start + peak + 1
                if best >= level and path.arrivals[stage] == NEVER:
                    offset = 0
                    while totals[offset] - least[offset] < level:
                        offset += 1
                    path.arrivals[stage] = start + offset + 1
            goal = level if arrived and level > best else best
            if end >= twisted and gain < goal - layout.drawdowns[stage]:
                path.cut_offs[stage], following = end, following - 1
                continue
            while chain and path.needed[chain] <= end:
                path.needed[chain], chain = end + BLOCK, layout.chains_below[chain]
    return NEVER
