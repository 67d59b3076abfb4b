"""Draw many weighted paths from a mixture of proposals, in fixed shares, on two threads."""

from typing import NamedTuple

import numpy as np

from shared.arrays import Counts, Floats, Indices, Ints, States
from shared.compiling import hot_kernel
from supplier_service.planning.importance_sampling.paths import (
    NEVER,
    Layout,
    Path,
    begin,
    empty_path,
    finish,
)
from supplier_service.planning.importance_sampling.tails import Tails, Trace
from supplier_service.planning.importance_sampling.twisting import (
    tilts_over_delay,
    twist_delay,
    twist_lead_times,
    twist_stays,
)
from supplier_service.planning.importance_sampling.twists import Twists
from supplier_service.planning.importance_sampling.weights import Mixture, weigh
from supplier_service.planning.numerics.budget import OverBudgetError
from supplier_service.planning.numerics.chains import PackedChains
from supplier_service.planning.numerics.draws import START
from supplier_service.planning.numerics.fork_join import fork_join
from supplier_service.planning.numerics.lead_times import (
    PackedLeadTimes,
    add_up_delays,
    draw_excesses,
)
from supplier_service.planning.numerics.network import Network

_MAX_PATH_BYTES = 100_000_000
_VALUES_AT_A_TIME = 500_000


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
