"""Draw the twisted start of a path from the tables of `twists`: lead times, delay, then stays."""

import math

import numpy as np

from shared.arrays import Floats, Indices
from shared.compiling import hot_part
from supplier_service.planning.importance_sampling.paths import Layout, Path
from supplier_service.planning.importance_sampling.twists import Twists
from supplier_service.planning.numerics.chains import PackedChains
from supplier_service.planning.numerics.draws import (
    DEMAND,
    PRELUDE_STREAM,
    ROUTE_STREAM,
    START,
    next_state,
    next_tilted_state,
    noise,
    pick,
    uniform,
)
from supplier_service.planning.numerics.lead_times import PackedLeadTimes


@hot_part
def twist_lead_times(
    times: PackedLeadTimes, twists: Twists, path: Path, key: int, twist: int
) -> None:
    """Draw the excess of the twist's delay, and split it among the lead times that make it up.

    Given the total e at stage k, its own part is l with probability ∝ P[L_k = l]·P[e − l below].
    """
    stage = twists.stages[twist]
    mark = uniform(noise(key, ROUTE_STREAM + 3, START))
    left = pick(twists.excess_laws[twist], START, (1 - 1e-12) * mark)
    while stage:
        below = times.successors[stage]
        mark = uniform(noise(key, ROUTE_STREAM + 3, stage)) * twists.delay_laws[stage, left]
        own = 0
        for excess in range(left + 1 if left < times.laws.shape[1] else times.laws.shape[1]):
            mass = times.laws[stage, excess] * twists.delay_laws[below, left - excess]
            own, mark = excess if mass > 0 and mark >= 0 else own, mark - mass
        path.excesses[times.first_uses[stage]], left, stage = own, left - own, below
    path.excesses[0] = left


@hot_part
def tilts_over_delay(chains: PackedChains, twists: Twists, twist: int, tilts: Floats) -> int:
    """Set row r of `tilts` to h times the demand's factor, for when r slots of delay are to come.

    Return how many rows it took for them to stop changing.
    """
    size, rows = tilts.shape[1], int(twists.longest_delays[twist])
    for state in range(size):
        tilts[0, state] = twists.setting_out[twist, state] * twists.demand_factors[twist, state]
    for row in range(1, rows):
        scale, steady = 0.0, True
        for state in range(size):
            scale += tilts[row - 1, state]
        for state in range(size):
            total = 0.0
            for other in range(size):
                total += chains.rows[0, state, other] * tilts[row - 1, other]
            tilt = tilts[row, state] = total / scale * twists.demand_factors[twist, state]
            steady &= -1e-12 * tilt <= tilt - tilts[row - 1, state] <= 1e-12 * tilt
        if steady:
            return row + 1
    return rows


@hot_part
def twist_delay(chains: PackedChains, path: Path, key: int, delay: int, tilts: Floats) -> None:
    """Draw the demand over the delay, or with none the starting state, under these `tilts`."""
    state, total = chains.sizes[0], 0.0
    for slot in range(1 if delay else 0, delay + 1):
        tilt = tilts[delay - slot if delay - slot < len(tilts) else len(tilts) - 1]
        state = next_tilted_state(chains.rows[0, state], tilt, noise(key, DEMAND, slot))
        total += chains.levels[0, state] if delay else 0.0
        path.demands[slot], path.totals[slot] = state, total
    path.drawn[0] = delay


@hot_part
def twist_stays(
    chains: PackedChains,
    layout: Layout,
    twists: Twists,
    path: Path,
    key: int,
    twist: int,
    to_root: Indices,
    room: int,
) -> int:
    """Draw the stays until the route ends or its stage reaches its level. Return their slots.

    `to_root` lists the capacities from stage 0 up to the twist's stage. Their machines all differ.
    """
    stage, end = twists.stages[twist], twists.first_stays[twist + 1]
    delay, level = path.delays[stage], layout.levels[stage]
    demand, total, slot = path.demands[delay], path.totals[delay], 0
    mark = uniform(noise(key, ROUTE_STREAM, START)) * twists.setting_out[twist, demand]
    stay = pick(twists.entering[demand, :end], twists.first_stays[twist], mark)
    arrived, last = total >= level, room - 1
    if layout.quitting[twist]:
        luck = math.log1p(-uniform(noise(key, ROUTE_STREAM + 2, START)))
        slots = 1 + luck / math.log1p(-layout.quitting[twist])
        last = int(slots) if slots < last else last
    for number in range(len(to_root)):
        chain = to_root[number]
        machine = np.int64(chains.machines[chain])
        state = path.machines[machine, 0]
        if stay < end and not arrived and chain == twists.chains[stay]:
            law, tilt = chains.rows[chain, chains.sizes[chain]], twists.staying[stay, demand]
            state = next_tilted_state(law, tilt, noise(key, machine, START))
        # Nearer uses of the machine see the slots that came after this one's first.
        for earlier in range(path.offsets[chain], -1, -1):
            path.machines[machine, earlier] = state
            bits = noise(key, PRELUDE_STREAM + machine, earlier)
            state = next_state(layout.forward_tables[chain], state, bits)
    while stay < end and slot < last and not arrived:
        active, chance = twists.chains[stay], 1.0
        demand_tables, capacity_tables = twists.demand_tables[stay], twists.capacity_tables[stay]
        own = path.machines[chains.machines[active], slot + path.offsets[active]]
        threshold = uniform(noise(key, ROUTE_STREAM + 1, stay))
        while chance > threshold and slot < last and not arrived:
            slot += 1
            demand = next_state(demand_tables[own], demand, noise(key, DEMAND, delay + slot))
            total += chains.levels[0, demand]
            path.demands[delay + slot], path.totals[delay + slot] = demand, total
            least = np.inf
            for number in range(len(to_root)):
                chain = to_root[number]
                machine, at = (
                    np.int64(chains.machines[chain]),
                    np.uint32(slot + path.offsets[chain]),
                )
                tables = capacity_tables[demand] if chain == active else chains.aliases[chain]
                bits = noise(key, machine, np.int64(at))
                state = next_state(tables, path.machines[machine, at - 1], bits)
                made = path.least[chain, 0] + chains.levels[chain, state]
                least, own = made if made < least else least, state if chain == active else own
                path.machines[machine, at], path.least[chain, 0] = state, least
            arrived = total - least >= level
            staying = twists.staying[stay, demand, own]
            chance *= staying / (staying + twists.leaving[stay, demand])
        mark = uniform(noise(key, ROUTE_STREAM, slot)) * twists.leaving[stay, demand]
        stay = pick(twists.entering[demand, :end], stay + 1, mark)
    path.drawn[0] = delay + slot
    for number in range(len(to_root)):
        path.drawn[chains.machines[to_root[number]]] = slot + path.offsets[to_root[number]]
    return slot
