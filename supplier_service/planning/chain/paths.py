"""Draw one path backwards from now, and find each stage's shortfall in it (Loynes 1962).

Each capacity's clock is set back by its stage's delay, which changes no probability. The best
route to stage k that is t slots long then gains the demand of t + delay_k slots, less the
least capacity C^k(t) = min(C^k(t − 1) + B^k_t, C^{S(k)}(t)). Z̃^{k→1} is the maximum of that gain
over t. Slot 0 holds starting states only.

A twisted path starts with its lead times, its delay and its stays, drawn from Doob h-transforms of
the chains. Such a chain moves in proportion to its own transition probability, times e^{θ·gain}
in the next slot, times h: the sum of E[e^{θV}] over all that the route may still do.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Indices, Ints, States
from shared.compiling import hot_part
from supplier_service.planning.chain.proposals import (
    Proposal,
    through_delay,
    through_stage,
    tilted,
)
from supplier_service.planning.chains import PackedChains, scaled_cumulant
from supplier_service.planning.draws import (
    DEMAND,
    PRELUDE_STREAM,
    ROUTE_STREAM,
    START,
    Aliases,
    PackedLeadTimes,
    alias_tables,
    next_state,
    next_tilted_state,
    noise,
    pick,
    uniform,
)
from supplier_service.planning.network import Network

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


class Twists(NamedTuple):
    """Twists, and the stays that each may make.

    The stays of twist c are those from `first_stays[c]` up to `first_stays[c + 1]`. Below, d is a
    demand state and b a capacity state.
    """

    stages: Ints
    thetas: Floats
    log_totals: Floats
    """[twist]: the log of the sum over all delays and routes."""
    excess_laws: Floats
    """[twist, excess]: how it draws the excess of its stage's delay."""
    longest_delays: Ints
    """[twist]: the longest that it ever draws."""
    delay_laws: Floats
    """[stage, excess]: the untwisted law."""
    demand_levels: Floats
    """[twist, d]: the levels that the twist goes by."""
    defensive: NDArray[np.bool_]
    """[twist]: whether those differ from the true levels."""
    paces: Floats
    """[twist]: the gain in a twisted slot, or 0 if the twist need never give up."""
    demand_factors: Floats
    """[twist, d]"""
    setting_out: Floats
    """[twist, d]: the sum over all that may follow the delay."""
    first_stays: Ints
    chains: Indices
    """[stay]"""
    discounts: Floats
    """[stay]: the factor on routes that make this stay at all."""
    staying: Floats
    """[stay, d, b]: the sum over routes that stay for another slot or more."""
    entering: Floats
    """[d, stay]: the same for a stationary b, discounted."""
    leaving: Floats
    """[stay, d]: the sum over routes that leave now."""
    ratios: Floats
    """[stay, d, b, 2]: the likelihood ratios of one more slot in the stay, and of entering it."""
    demand_tables: Aliases
    """[stay, b, d, next d]"""
    capacity_tables: Aliases
    """[stay, next d, b, next b]"""


def tabulate(network: Network, proposals: list[Proposal]) -> Twists:
    """Make the tables, working back from the end of each route."""
    chains, count = network.backward, len(proposals)
    first_stays = np.cumsum([0, *(len(p.chains) for p in proposals)])
    numbers = np.array([number for p in proposals for number in p.chains], np.uint32)
    discounts = np.array([discount for p in proposals for discount in p.discounts], float)
    d, b = int(chains.sizes[0]), int(chains.sizes[1:].max(initial=1))
    factors, setting_out = np.zeros((2, count, d))
    entering, leaving = np.zeros((2, len(numbers), d))
    capacity_factors, staying = np.zeros((len(numbers), b)), np.zeros((len(numbers), d, b))
    log_totals, excess_laws = np.zeros(count), []
    for twist, (variant, stage, theta, *_) in enumerate(proposals):
        demand, sums = tilted(variant.backward, 0, theta), np.ones(d)
        for stay in reversed(range(first_stays[twist], first_stays[twist + 1])):
            capacity = tilted(variant.backward, int(numbers[stay]), theta)
            own = slice(len(capacity.factors))
            capacity_factors[stay, own], leaving[stay] = capacity.factors, sums
            staying[stay, :, own] = through_stage(demand, capacity, sums)
            entering[stay] = discounts[stay] * staying[stay, :, own] @ capacity.stationary
            sums = sums + entering[stay]
        factors[twist], setting_out[twist] = demand.factors, sums
        delay = int(network.shortest_delays[stage]), variant.delay_laws[stage]
        sums, scale, shares = through_delay(demand, *delay, sums)
        log_totals[twist] = scale + math.log(sums @ demand.stationary)
        excess_laws.append(shares)
    stay_factors = factors.repeat(np.diff(first_stays), 0)[..., None]
    onward = (staying + leaving[:, :, None]) * capacity_factors[:, None, :]
    capacity_weights = chains.rows[numbers, None, :b, :b] * onward[:, :, None, :]
    demand_tilts = capacity_weights.sum(axis=3) * stay_factors
    entries = entering[:, :, None] / np.where(staying > 0, staying, np.inf)
    stages = np.array([p.stage for p in proposals], np.int64)
    return Twists(
        stages=stages,
        thetas=np.array([p.theta for p in proposals], float),
        log_totals=log_totals,
        excess_laws=_padded(excess_laws),
        longest_delays=network.shortest_delays[stages]
        + np.fromiter(map(len, excess_laws), int)
        - 1,
        delay_laws=_padded(network.delay_laws if proposals else []),
        demand_levels=np.array([p.network.demand.levels for p in proposals], float).reshape(-1, d),
        defensive=np.array([p.network.demand is not network.demand for p in proposals], bool),
        paces=np.array([_pace(p) for p in proposals], float),
        demand_factors=factors,
        setting_out=setting_out,
        first_stays=first_stays,
        chains=numbers,
        discounts=discounts,
        staying=staying,
        entering=entering.T.copy(),
        leaving=leaving,
        ratios=np.stack([stay_factors * capacity_factors[:, None, :], entries], axis=3),
        demand_tables=alias_tables(chains.rows[0, :d, :d] * demand_tilts.mT[:, :, None, :]),
        capacity_tables=alias_tables(capacity_weights),
    )


def _padded(rows: list[Floats]) -> Floats:
    table = np.zeros((len(rows), max(map(len, rows), default=1)))
    for number, row in enumerate(rows):
        table[number, : len(row)] = row
    return table


def _pace(proposal: Proposal) -> float:
    """Return Λ′(θ) at the slowest stage, if the twist may hold on to a rare state.

    Such a twist all but never lets a breakdown end, so it misses the stockouts that begin with
    one and are finished by everyday noise. It must therefore give up now and then.
    """
    network, theta = proposal.network, proposal.theta
    if not len(proposal.chains) or not network.defensive_variants:
        return 0.0
    stages = network.backward.stages[proposal.chains]
    slowest = network.limited[stages[network.decay_rates[stages].argmin()]]
    demand, supply = scaled_cumulant(network.demand, 1), scaled_cumulant(slowest, -1)
    low, high = (demand(at) + supply(at) for at in (theta, 1.01 * theta))
    return max(high - low, 0) / (0.01 * theta)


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
