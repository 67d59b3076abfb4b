"""Snapshots of the shortfalls Z̃^{k→i} from one long run, which give g of (15) for every w.

The plant's recursion is max-plus linear, so X^i = min_k (w^k − Z̃^{k→i}) over i's subtree, and
no Z depends on the hedging points. `recursions` has the kernel that runs them.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shared.arrays import Counts, Floats, Ints, States
from supplier_service.planning.numerics.budget import SAMPLE_VALUES
from supplier_service.planning.numerics.chains import visits
from supplier_service.planning.numerics.network import Network
from supplier_service.planning.numerics.recursions import Recursions, Restarts, draw_demand
from supplier_service.planning.numerics.smoothing import maxima

_MAX_SLOTS = 4_000_000
_FEWEST_RESTARTS = 32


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
    schedule = Restarts(hold, burn_in, len(states))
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
