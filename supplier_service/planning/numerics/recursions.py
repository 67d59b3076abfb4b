"""The kernel that runs the shortfalls Z^{k→i} forward in time: Lindley's recursion on a tree.

With p the stage that feeds i on the path from k,

    Z^{k→i} ← max(Z^{k→i} + D − B^i, Z^{k→p}),

where Z^{k→p} is 0 if k is i, or minus the surplus that ordering in batches leaves at k.
Each capacity's clock is set back by its stage's delay. That changes no probability, and it moves
every lead time into the demand: D is that of k's delay ago, and the recursions need no pipelines.
"""

import math
from typing import NamedTuple

import numpy as np

from shared.arrays import Counts, Floats, Indices, Ints, States
from shared.compiling import hot_kernel, hot_part
from supplier_service.planning.numerics.chains import PackedChains
from supplier_service.planning.numerics.draws import (
    DEMAND,
    SNAPSHOT_STREAM,
    next_state,
    noise,
    uniform,
)
from supplier_service.planning.numerics.lead_times import (
    PackedLeadTimes,
    add_up_delays,
    draw_excesses,
)
from supplier_service.planning.numerics.network import Network


class Restarts(NamedTuple):
    """When the recursions start afresh, with new draws of the lead times and the capacities."""

    hold: int
    """They do so after this many slots."""
    settling: int
    """They then go back this many, so as to forget that they began at zero."""
    length: int
    """The demand is a series of runs of this length, and they never go back into an earlier one."""


class _Table(NamedTuple):
    """Recursion 0 is always zero. Those of the batches come next, and then those of capacities."""

    sizes: Ints
    """[stage i]: its number of pairs (k, i), or 0 if their values are not wanted."""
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
        stage: int | None = None,
        slopes: bool = False,
    ) -> tuple[Floats, Counts, Counts]:
        """Return the `values` of `Shortfalls` at rising times, and any `starts` and `stops`.

        With a `stage`, only its pairs are returned.
        """
        network, table = self.network, self._table
        if stage is not None:
            sizes = np.where(np.arange(len(network)) == stage, table.sizes, 0)
            own = table.of_pairs[table.sizes[:stage].sum() :][: sizes[stage]]
            table = table._replace(sizes=sizes, of_pairs=own)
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
            now, first = then - schedule.settling - 1, then - then % schedule.length + longest
            now = now if now > first else first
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
