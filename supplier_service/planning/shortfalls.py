"""The shortfalls Z̃^{k→i}, run forward in time. Snapshots of them give g of (15) for every w.

The plant's recursion is max-plus linear, so X^i = min_k (w^k − Z̃^{k→i}) over i's subtree, and
no Z depends on the hedging points. Each follows Lindley's recursion on a tree.
With p the stage that feeds i on the path from k,

    Z^{k→i} ← max(Z^{k→i} + D − B^i, Z^{k→p}),

where Z^{k→p} is 0 if k is i, or minus the surplus that ordering in batches leaves at k.
Each capacity's clock is set back by its stage's delay. That changes no probability, and it moves
every lead time into the demand: D is that of k's delay ago, and the recursions need no pipelines.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from shared.arrays import Counts, Floats, Indices, Ints, States
from shared.compiling import hot_kernel, hot_part
from supplier_service.planning.budget import SAMPLE_VALUES
from supplier_service.planning.chains import PackedChains, visits
from supplier_service.planning.draws import (
    DEMAND,
    SNAPSHOT_STREAM,
    PackedLeadTimes,
    add_up_delays,
    draw_excesses,
    next_state,
    noise,
    uniform,
)
from supplier_service.planning.network import Network
from supplier_service.planning.tails import maxima

_MAX_SLOTS = 4_000_000
_FEWEST_RESTARTS = 32


class Restarts(NamedTuple):
    """When the recursions start afresh, with new draws of the lead times and the capacities."""

    hold: int
    """They do so after this many slots."""
    settling: int
    """They then go back this many, so as to forget that they began at zero."""


class _Table(NamedTuple):
    """Recursion 0 is always zero. Those of the batches come next, and then those of capacities."""

    sizes: Ints
    """[stage i]: its number of pairs (k, i)."""
    of_pairs: Indices
    """[pair]: its recursion."""
    batches: Floats
    """[recursion of a batch, from 1]"""
    stages: Indices
    """[recursion]: its k."""
    chains: Indices
    """[recursion]: its B^i."""
    sources: Indices
    """[recursion]: that of Z^{k→p}."""
    machines: Indices
    """[chain]: the first with the same machine, or 0 if it has the machine to itself."""


class _State(NamedTuple):
    behind: Floats
    """[recursion]: Z."""
    ages: Floats
    """[recursion]: the number of slots that Z sums."""
    excesses: Indices
    delays: Indices
    states: States
    """[chain]"""
    capacities: Floats
    """[chain]"""
    leads: Ints
    """[chain]: how far its machine's clock is ahead of the run's."""


class Recursions:
    """The recursions of one network."""

    def __init__(self, network: Network) -> None:
        self.network, batched = network, np.flatnonzero(network.batches)
        latest = np.zeros(len(network), np.int64)  # For each k, its latest recursion.
        latest[batched] = np.arange(1, len(batched) + 1)
        count, blocks = len(batched) + 1, []
        columns = [np.array([np.append(0, batched), np.zeros(count), np.zeros(count)])]
        for stage in reversed(range(len(network))):
            span, size = network.span(stage), network.sizes[stage]
            if network.capacities[stage]:
                chain = np.full(size, network.chain_numbers[stage])
                columns.append(np.array([stage + np.arange(size), chain, latest[span]]))
                latest[span], count = np.arange(count, count + size), count + size
            blocks.append(latest[span].copy())
        machines = network.forward.machines
        shared = np.where(np.bincount(machines)[machines] > 1, machines, 0).astype(np.uint32)
        stages, chains, sources = np.hstack(columns).astype(np.uint32)
        of_pairs, batches = np.hstack(blocks[::-1]).astype(np.uint32), network.batches[batched]
        self._table = _Table(network.sizes, of_pairs, batches, stages, chains, sources, shared)
        self.work_per_slot = 2 * len(machines) + count if network.limited else 1

    def run(
        self,
        demands: Floats,
        times: Ints,
        seed: int,
        schedule: Restarts,
        *,
        slopes: bool = False,
    ) -> tuple[Floats, Counts, Counts]:
        """Return the `values` of `Shortfalls` at rising times, and any `starts` and `stops`."""
        network, table = self.network, self._table
        values = np.empty((len(table.of_pairs), len(times)))
        starts, stops = (
            np.empty((n * slopes, len(times)), np.int32) for n in (len(values), len(network))
        )
        chains, count = network.forward, len(table.stages)
        state = _State(
            behind=np.zeros(count),
            ages=np.zeros(count),
            excesses=np.zeros(len(network), np.uint32),
            delays=np.zeros(len(network), np.uint32),
            states=np.zeros_like(chains.sizes),
            capacities=np.zeros(len(chains.sizes)),
            leads=np.zeros(len(chains.sizes), np.int64),
        )
        inputs = chains, network.packed_lead_times, table, demands, demands.cumsum(), times
        _run(*inputs, seed, schedule, state, values, starts, stops)
        return values, starts, stops


@hot_kernel
def draw_demand(
    chains: PackedChains, seed: int, first: int, stride: int, states: States, times: Ints
) -> None:
    """Draw a run of the demand's states, and the times of snapshots about `stride` apart."""
    state, tables = chains.sizes[0], chains.aliases[0]
    for slot in range(len(states)):
        states[slot] = state = next_state(tables, state, noise(seed, DEMAND, slot))
    for snapshot in range(len(times)):
        # Uneven times, or a weekly demand could be seen on Mondays alone.
        offset = int(stride * uniform(noise(seed, SNAPSHOT_STREAM, snapshot)))
        times[snapshot] = first + snapshot * stride + 1 + offset


@hot_kernel
def _run(
    chains: PackedChains,
    lead_times: PackedLeadTimes,
    table: _Table,
    demands: Floats,
    totals: Floats,
    times: Ints,
    seed: int,
    schedule: Restarts,
    state: _State,
    values: Floats,
    starts: Counts,
    stops: Counts,
) -> None:
    now, draw, key, delays = 0, -1, seed, state.delays
    for snapshot in range(len(times)):
        then = times[snapshot]
        if then // schedule.hold != draw:
            draw = then // schedule.hold
            key = seed + (draw << 32)
            draw_excesses(lead_times, key, state.excesses)
            longest = add_up_delays(lead_times, state.excesses, delays)
            now = then - schedule.settling - 1
            now = now if now > longest else longest
            _restart(chains, table, state, key, now, longest)
        for slot in range(now + 1 if len(chains.sizes) > 1 else then, then + 1):
            _advance(chains, table, state, key, demands, totals, slot)
        now, pair = then, 0
        for stage in range(len(delays)):
            stop = now - delays[lead_times.successors[stage]] - 1 if stage else now
            for upstream in range(stage, stage + table.sizes[stage]):
                start, recursion = np.uint32(now - delays[upstream]), table.of_pairs[pair]
                values[pair, snapshot] = state.behind[recursion] + (totals[stop] - totals[start])
                if len(starts):
                    starts[pair, snapshot] = start - state.ages[recursion]
                    stops[stage, snapshot] = stop
                pair += 1


@hot_part
def _restart(
    chains: PackedChains, table: _Table, state: _State, key: int, now: int, longest: int
) -> None:
    """Clear the recursions. The uses of a machine follow the same draws, each on its own clock."""
    for recursion in range(1, len(state.behind)):
        state.behind[recursion] = -math.inf
    for chain in range(1, len(chains.sizes)):
        lead = longest - state.delays[chains.stages[chain]] if table.machines[chain] else 0
        state.leads[chain], machine = lead, chains.sizes[chain]
        for slot in range(now + 1, now + 1 + lead):
            bits = noise(key, np.int64(chains.machines[chain]), slot)
            machine = next_state(chains.aliases[chain], machine, bits)
        state.states[chain] = machine


@hot_part
def _advance(
    chains: PackedChains,
    table: _Table,
    state: _State,
    key: int,
    demands: Floats,
    totals: Floats,
    slot: int,
) -> None:
    behind, ages = state.behind, state.ages
    for chain in range(1, len(chains.sizes)):
        bits = noise(key, np.int64(chains.machines[chain]), slot + state.leads[chain])
        state.states[chain] = machine = next_state(chains.aliases[chain], state.states[chain], bits)
        state.capacities[chain] = chains.levels[chain, machine]
    for number in range(1, len(table.batches) + 1):
        batch, total = table.batches[number - 1], totals[slot - state.delays[table.stages[number]]]
        behind[number] = total - batch * np.ceil(total / batch - 1e-6)
    for number in range(len(table.batches) + 1, len(behind)):
        source = table.sources[number]
        demand = demands[np.uint32(slot - state.delays[table.stages[number]])]
        own = behind[number] + (demand - state.capacities[table.chains[number]])
        starved, age = behind[source], ages[source]
        ages[number] = age + (own > starved) * (ages[number] + 1 - age)
        behind[number] = own if own > starved else starved


@dataclass(frozen=True)
class Shortfalls:
    """Snapshots of Z̃^{k→i}. The pairs (k, i) are in order of i, and then of k in its subtree."""

    network: Network
    values: Floats
    """[pair, snapshot]"""
    orders: Floats
    """[snapshot]: the demand of its slot."""

    def echelon_stocks(self, hedging_points: Floats) -> Floats:
        """Return X^i, as [stage, snapshot]."""
        return -maxima(self.values, self.network.sizes, hedging_points)

    def cost(self, hedging_points: Floats) -> float:
        """Return the mean of the cost (14)."""
        stocks = self.echelon_stocks(hedging_points)
        means = stocks.mean(axis=1) - np.minimum(stocks[0], 0).mean()
        return float(self.network.holding_costs @ means)

    def moved(self, change: Floats) -> Self:
        """Return the same run with `change` added to its values."""
        return replace(self, values=self.values + change)


@dataclass(frozen=True)
class SampledShortfalls(Shortfalls):
    """Snapshots under a chain. Each value is the demand over some slots less some capacity."""

    states: States
    """[slot]: the demand's state."""
    times: Ints
    """[snapshot]: its slot."""
    starts: Counts
    """[pair, snapshot]: the slot before the first whose demand is in the value."""
    stops: Counts
    """[stage i, snapshot]: the last such slot."""
    work: float
    independent: float
    """About how many independent snapshots these are worth."""
    settled: bool
    """Whether the run was long enough to forget that it began with full stocks."""

    def slopes(self, state: int) -> Floats:
        """Return how each value moves with one demand level: its slots in that state.

        Over lead times, the run's chance surplus of the state is taken out.
        """
        network, seen = self.network, visits(self.states, state)
        first, last = self.times[0], self.times[-1]
        surplus = (seen[last] - seen[first]) / (last - first) - network.demand.stationary[state]
        delays = network.mean_delays
        lags = np.append(0, delays[network.successors[1:]] + 1)
        windows = np.concatenate([delays[network.span(i)] - lag for i, lag in enumerate(lags)])
        counts = seen[self.stops].repeat(network.sizes, axis=0) - seen[self.starts]
        slopes: Floats = counts - surplus * windows[:, None]
        return slopes


def _settling_time(network: Network) -> float:
    """Return about how many slots the recursions take to forget that they began at zero."""
    return (6 + 2 * max(map(len, network.paths_to_root))) * network.recovery_time


def sample_shortfalls(
    recursions: Recursions, *, seed: int, snapshots: int, budget: float, slopes: bool = False
) -> SampledShortfalls:
    """Take snapshots far enough apart to be nearly independent, as far as the budget allows.

    Where lead times vary, the recursions must settle anew after each draw of them. Every snapshot
    has its own draw if half the budget pays for that.
    """
    network, chains = recursions.network, recursions.network.forward
    slots = int(min(budget / recursions.work_per_slot, _MAX_SLOTS))
    lead_in, settling = network.longest_delay, _settling_time(network)
    burn_in = int(min(settling, slots / 3))
    cycle = network.batches.max() / network.demand.mean
    memory = max(network.recovery_time, network.demand.memory, lead_in / 4, cycle / 16)
    snapshots = min(snapshots, SAMPLE_VALUES // int(network.sizes.sum()))
    stride = max(1, int(min(memory, (slots - burn_in) / snapshots)))
    times = np.empty(snapshots, np.int64)
    states = np.empty(lead_in + burn_in + stride * snapshots + 1, np.uint8)
    draw_demand(chains, seed, lead_in + burn_in, stride, states, times)
    demands = chains.levels[0].take(states)

    restarts, hold = 1.0, len(states)
    if network.varies:
        burn_in += 4 * int(chains.sizes.max()) * bool(network.limited)  # For chains in cycles.
        restarts = min(max(budget / 2 / recursions.work_per_slot / (burn_in + 1), 1), snapshots)
        hold = math.ceil(stride * snapshots / restarts) if restarts < snapshots else 1
    schedule = Restarts(hold, burn_in)
    values, starts, stops = recursions.run(demands, times, seed, schedule, slopes=slopes)
    run = restarts * burn_in + stride * snapshots * (hold > 1)
    independent = min(snapshots, stride * snapshots / memory / 4)
    return SampledShortfalls(
        network=network,
        values=values,
        orders=demands[times],
        states=states,
        times=times,
        starts=starts,
        stops=stops,
        work=run * recursions.work_per_slot + 4 * (values.size + len(states)),
        independent=min(independent, restarts) if network.varies else independent,
        settled=settling <= slots
        and 20 * max(memory, cycle / 4) <= stride * snapshots
        and (restarts >= _FEWEST_RESTARTS or not network.varies),
    )
