"""Draw many weighted paths from a mixture of proposals, in fixed shares, on two threads.

The weight is the balance heuristic of Veach and Guibas (1995), 1 / Σ_j share_j·(q_j/p). A large
plant has hundreds of proposals, and few of them could have drawn a given path. So the sum takes
only those that matter, by a rule that looks at the path alone, and a path whose own proposal is
not among them weighs nothing. That is still a partition of unity, so the estimate has no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from shared.arrays import Counts, Floats, Indices, Ints, States
from shared.compiling import hot_kernel, hot_part
from supplier_service.planning.budget import OverBudgetError, fork_join
from supplier_service.planning.chain.paths import (
    NEVER,
    Layout,
    Path,
    Twists,
    begin,
    empty_path,
    finish,
    tilts_over_delay,
    twist_delay,
    twist_lead_times,
    twist_stays,
)
from supplier_service.planning.chains import PackedChains
from supplier_service.planning.draws import (
    START,
    PackedLeadTimes,
    add_up_delays,
    draw_excesses,
)
from supplier_service.planning.network import Network
from supplier_service.planning.tails import Tails, Trace

_NEGLIGIBLE = 0.3
"""The sum ends when no other proposal could add more than this share to it."""
_MAX_PATH_BYTES = 100_000_000
_VALUES_AT_A_TIME = 500_000


class Mixture(NamedTuple):
    """The proposals' shares in one sample, and room to work in."""

    untwisted: float
    """The share of paths that are not twisted."""
    log_shares: Floats
    """[twist]: the log of its share, less its `log_totals`."""
    log_routes: Floats
    """[twist]: the log of its greatest `setting_out`, which allows for the number of routes."""
    bounds: Floats
    """[twist]: room for the log of the most that it could add to a path's density."""
    left: Floats
    """[slot]: room for the sum over routes that end a stay in it."""


@hot_part
def weigh(
    chains: PackedChains, layout: Layout, twists: Twists, mixture: Mixture, path: Path, source: int
) -> tuple[float, int]:
    """Return the weight of a path from the given proposal, and the work that it took."""
    count, bounds = len(twists.stages), mixture.bounds
    for twist in range(count):
        stage = twists.stages[twist]
        gain = twists.thetas[twist] * path.maxima[stage]  # No route gains more.
        possible = path.delays[stage] <= twists.longest_delays[twist]
        bound = mixture.log_shares[twist] + gain + mixture.log_routes[twist]
        bounds[twist] = bound if possible else -np.inf
    density = mixture.untwisted * layout.first_tilts[0, path.demands[1]]
    counted, work = source == count, 0
    while count:
        twist, bound = START, -np.inf
        for other in range(count):
            twist, bound = (other, bounds[other]) if bounds[other] > bound else (twist, bound)
        if bound <= math.log(_NEGLIGIBLE * density):
            break
        stage, bounds[twist] = twists.stages[twist], -np.inf
        delay, arrival, cut_off = path.delays[stage], path.arrivals[stage], path.cut_offs[stage]
        slots, total = arrival if arrival < cut_off else cut_off, path.totals[delay]
        if twists.defensive[twist]:
            total, work = 0.0, work + delay
            for slot in range(1, delay + 1):
                total += twists.demand_levels[twist, path.demands[slot]]
        start = math.exp(mixture.log_shares[twist] + twists.thetas[twist] * total)
        density += _sum_over_routes(chains, layout, twists, path, twist, slots, start, mixture.left)
        work += count + 2 * slots * (twists.first_stays[twist + 1] - twists.first_stays[twist])
        counted |= twist == source
    return (1 / density if counted else 0.0), work


@hot_part
def _sum_over_routes(
    chains: PackedChains,
    layout: Layout,
    twists: Twists,
    path: Path,
    twist: int,
    slots: int,
    start: float,
    left: Floats,
) -> float:
    """Sum the likelihood ratio over the hidden route, by the forward algorithm.

    `start` is the ratio over the delay. One stay is taken at a time: `mass` is the sum over
    routes that are in it, and `left[slot]` over those that end an earlier stay in that slot.
    """
    first, end = twists.first_stays[twist], twists.first_stays[twist + 1]
    demands, quitting = path.demands[path.delays[twists.stages[twist]] :], layout.quitting[twist]
    if slots == 0 or first == end:
        return float(start * twists.setting_out[twist, demands[0]])
    for slot in range(slots + 1):
        left[slot] = 0.0
    total = start
    for stay in range(first, end):
        chain, ratios, staying = twists.chains[stay], twists.ratios[stay], twists.staying[stay]
        states = path.machines[chains.machines[chain], path.offsets[chain] :]
        mass = start * twists.discounts[stay]
        for slot in range(1, slots + 1):
            demand, state = demands[slot], states[slot]
            stayed = mass * ratios[demand, state, 0]
            mass = stayed + left[slot] * ratios[demand, state, 1]
            left[slot], total = left[slot] + stayed, total + stayed
            if quitting:
                total += quitting * mass * staying[demand, state]
                mass *= 1 - quitting
        total += mass * staying[demands[slots], states[slots]]
    return total


class Request(NamedTuple):
    """Which paths to draw, and which of them to keep."""

    ends: Ints
    """[proposal]: the number of paths from it and those before it. The last is no twist at all."""
    seed: int
    floors: Floats
    """[stage]: a path is kept if some shortfall reaches its floor."""
    traced: bool
    """Whether to keep what is needed to replay the paths with other demand levels."""


class _Kept(NamedTuple):
    """The fields of `Tails` and `Trace`, with a row for each path."""

    maxima: Floats
    weights: Floats
    sources: Ints
    latest: States
    peaks: Counts
    ends: Ints
    demands: States


def draw_tails(
    network: Network, layout: Layout, twists: Twists, request: Request, budget: float
) -> Tails:
    """Return the paths that were asked for, or raise `OverBudgetError`."""
    chains, stages, paths = network.backward, len(network), int(request.ends[-1])
    usual = 1000 + 2000 * (network.recovery_time + network.demand.memory)
    room = int(min(usual, _MAX_PATH_BYTES / (17 + len(chains.sizes))))
    shares = np.diff(request.ends, prepend=0) / paths
    with np.errstate(divide="ignore"):
        logs = np.log(shares[:-1]) - twists.log_totals, np.log(twists.setting_out.max(axis=1))
    tables, rows = (chains, network.packed_lead_times, layout, twists), _VALUES_AT_A_TIME // stages

    def branch(number: int) -> list[Tails]:
        path, to_root = empty_path(network, room), np.empty(len(chains.sizes), np.uint32)
        mixture = Mixture(float(shares[-1]), *logs, np.empty(len(shares)), np.empty(room))
        tilts = np.empty((network.longest_delay + 1, chains.sizes[0]))
        parts, left = [], budget / 2
        while number < paths:
            kept = _room_for(min(rows, paths // 2 + 1), stages, len(path.demands), request.traced)
            first, scratch = number, (path, tilts, to_root)
            number, count, work = draw_paths(*tables, mixture, request, *scratch, kept, first, left)
            if (left := left - work) < 0:
                raise OverBudgetError
            parts.append(_as_tails(kept, count, (number - first) // 2, work))
        return parts

    return Tails.joined([part for parts in fork_join(branch) for part in parts])


def _room_for(rows: int, stages: int, slots: int, traced: bool) -> _Kept:
    return _Kept(
        maxima=np.empty((rows, stages)),
        weights=np.empty(rows),
        sources=np.empty(rows, np.int64),
        latest=np.empty(rows, np.uint8),
        peaks=np.empty((rows * traced, stages), np.int32),
        ends=np.zeros(rows * traced + 1, np.int64),
        demands=np.empty(traced * (slots + 8 * _VALUES_AT_A_TIME), np.uint8),
    )


def _as_tails(kept: _Kept, count: int, drawn: int, work: float) -> Tails:
    trace = None
    if len(kept.peaks):
        trace = Trace(kept.demands[: kept.ends[count]], kept.ends[:count], kept.peaks[:count].T)
    rows = kept.maxima[:count].T, kept.weights[:count], kept.sources[:count], kept.latest[:count]
    return Tails(*rows, drawn, work, trace)


@hot_kernel
def draw_paths(
    chains: PackedChains,
    lead_times: PackedLeadTimes,
    layout: Layout,
    twists: Twists,
    mixture: Mixture,
    request: Request,
    path: Path,
    tilts: Floats,
    to_root: Indices,
    kept: _Kept,
    number: int,
    budget: float,
) -> tuple[int, int, float]:
    """Draw every second path from `number` on, until there is no room to keep another.

    Return the next number, the count of those kept, and the work, which is infinite if it overran.
    """
    stages, room, traced = len(path.delays), len(mixture.left), request.traced
    work, count, source, tabulated, rows, nearest = 0.0, 0, START, -1, 0, 0
    while number < request.ends[-1] and count < len(kept.weights):
        if traced and kept.ends[count] + len(path.demands) > len(kept.demands):
            break
        while number >= request.ends[source]:
            source += 1
        key, twisted, number = (request.seed << 32) + number, START, number + 2
        target = twists.stages[source] if source < len(twists.stages) else -1
        if len(lead_times.varying):
            draw_excesses(lead_times, key, path.excesses)
            if target >= 0:
                twist_lead_times(lead_times, twists, path, key, source)
            add_up_delays(lead_times, path.excesses, path.delays)
        begin(chains, path, key)
        delay, tilt = START + 1, layout.first_tilts
        if target >= 0:
            if source != tabulated:
                rows, tabulated = tilts_over_delay(chains, twists, source, tilts), source
                nearest, chain = len(to_root), layout.chain_numbers[target]
                while chain:
                    nearest -= 1
                    to_root[nearest], chain = chain, layout.chains_below[chain]
                work += rows * tilts.shape[1] ** 2 / 2
            delay = path.delays[target]
            tilt = tilts[:rows] if delay else twists.setting_out[source : source + 1]
        twist_delay(chains, path, key, delay, tilt)
        if target >= 0:
            twisted = twist_stays(
                chains, layout, twists, path, key, source, to_root[nearest:], room
            )
        followed = finish(chains, layout, path, key, twisted, target, room)
        work += 3.0 * followed + twisted * (2 * (len(to_root) - nearest) + 3) + 2 * path.drawn[0]
        work += delay * tilts.shape[1] + 3 * (stages + len(lead_times.varying) + len(to_root))
        if followed == NEVER or work > budget:
            return number, count, np.inf
        reached, longest = False, 0
        for stage in range(stages):
            reached |= path.maxima[stage] >= request.floors[stage]
        if not reached:
            continue
        weight, weighing = weigh(chains, layout, twists, mixture, path, source)
        work += weighing + 10 * stages
        if weight == 0:
            continue
        kept.weights[count], kept.sources[count] = weight, source
        kept.latest[count] = path.demands[1]
        for stage in range(stages):
            kept.maxima[count, stage] = path.maxima[stage]
        if traced:
            for stage in range(stages):
                kept.peaks[count, stage] = peak = path.peaks[stage]
                longest = peak if peak > longest else longest
            for slot in range(longest + 1):
                kept.demands[kept.ends[count] + slot] = path.demands[slot]
            kept.ends[count + 1] = kept.ends[count] + longest + 1
        count += 1
    return number, count, work
