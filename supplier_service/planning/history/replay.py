"""Problem (16) on a history of orders in place of a chain: a sample average approximation.

The shortfall recursions are run through the orders as they came, so no model thins their tails.
Every slot is one equally weighted sample, for the cost and for the promises alike. Where capacities
fail or lead times vary at random, the history is replayed many times.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.contracts.order_rule import burn_in
from shared.demand.markov import MarkovProcess
from shared.protocol import Lateness
from supplier_service.planning.arrangement import Arrangement
from supplier_service.planning.budget import SAMPLE_VALUES
from supplier_service.planning.chain.search import (
    FINE,
    ROUGH,
    TOLERANCE,
    first_guesses,
    mean_excesses,
)
from supplier_service.planning.costs import CostEstimate, outcomes
from supplier_service.planning.network import Network
from supplier_service.planning.problem import (
    SampledProblem,
    ServiceConstraint,
    ServiceLevel,
    fitted,
)
from supplier_service.planning.shortfalls import Recursions, Restarts, Shortfalls
from supplier_service.planning.sqp import minimum
from supplier_service.planning.tails import Tails

_SLOTS = 200_000
_FEWEST_REPLAYS, _MOST_REPLAYS = 4, 400
_DRAWS_IN_A_SETTLING = 8
_SLOTS_TO_OPTIMISE = 10_000
_QUOTED_TAILS = (
    1, 0.7, 0.5, 0.4, 0.3, 0.25, 0.2, 0.16, 0.13, 0.1, 0.08, 0.06, 0.045, 0.03, 0.02, 0.015, 0.01,
    0.007, 0.005, 0.003, 0.002, 0.001, 0,
)  # fmt: skip


class HistoryRuns:
    """Replays of the same orders, which differ in their capacities and lead times alone.

    Each starts with full stocks, after a lead-in of mean orders that fills the pipelines.
    """

    def __init__(self, network: Network, orders: Floats) -> None:
        self.network, self._orders, self.replays = network, orders, 1
        hold = settling = least = 2 * network.longest_delay + 1 + len(orders)
        if network.varies or any(len(chain.levels) > 1 for chain in network.limited.values()):
            slots = min(_SLOTS, SAMPLE_VALUES // len(network))
            self.replays = max(
                min(slots // len(orders), _MOST_REPLAYS, 20 * _SLOTS // least), _FEWEST_REPLAYS
            )
        if network.varies:
            settling = _settling_time(network, orders)
            hold = settling // _DRAWS_IN_A_SETTLING + 1
        self._schedule = Restarts(hold, settling, hold * math.ceil(least / hold))
        lead_in = np.full(self._schedule.length - len(orders), orders.mean())
        self._demands = np.tile(np.append(lead_in, orders), self.replays)

    def shortfalls(self, first: int, most: int) -> Shortfalls:
        """Return snapshots from the slot `first` on: at most so many, and as many in each replay.

        If that is not all of them, they are a stratified random sample.
        """
        count, each = len(self._orders) - first, max(most // self.replays, 1)
        slots = np.tile(np.arange(count), (self.replays, 1))
        if each < count:
            places = np.arange(each) + np.random.default_rng(0).random((self.replays, each))
            slots = (places * count / each).astype(np.int64)
        values = self._values(self.network, first + slots, None)
        return Shortfalls(self.network, values, self._orders[first + slots.ravel()])

    def tail(self, stage: int) -> Floats:
        """Return Z̃^{k→i} of one stage i, as [k, slot of every replay], as if without batches."""
        network = self.network
        bare = replace(network, batches=0 * network.batches) if network.batches.any() else network
        return self._values(bare, np.arange(len(self._orders)), stage)

    def _values(self, network: Network, slots: Ints, stage: int | None) -> Floats:
        ends = self._schedule.length * np.arange(1, self.replays + 1)
        times = (ends[:, None] - len(self._orders) + slots).ravel()
        return Recursions(network).run(self._demands, times, 0, self._schedule, stage=stage)[0]


def _settling_time(network: Network, orders: Floats) -> int:
    """Return how far back a backlog may reach: the longest busy period at the least capacity.

    Capacities that fail, and batches, add the time that they take to be made up for.
    """
    if not network.limited:
        return 0
    least = min(chain.mean for chain in network.limited.values())
    walk = np.append(0, (orders - least).cumsum())
    idle = np.append(np.flatnonzero(walk <= np.minimum.accumulate(walk)), len(walk))
    memory = max(chain.memory * (len(chain.levels) > 1) for chain in network.limited.values())
    setbacks = (12 * memory * least + network.batches.max()) / (least - orders.mean())
    return int(min(np.diff(idle).max() * (1 + (memory > 0)) + setbacks, len(orders)))


class Replayed(NamedTuple):
    """Hedging points that keep every promise on a history, and how they fared there."""

    arrangement: Arrangement
    hedging_points: Floats
    estimate: CostEstimate
    lateness: Lateness


def outline_of(orders: Floats) -> MarkovProcess:
    """Return a chain with the orders' mean and peak, which is all that a replay asks of one."""
    busy = min(float(orders.mean() / orders.max()), 1.0)
    return MarkovProcess(levels=(0.0, float(orders.max())), transitions=((1 - busy, busy),) * 2)


def solve_on_history(
    arrangement: Arrangement, orders: Floats, levels: list[ServiceLevel], floors: Floats | None
) -> Replayed:
    """Return the cheapest plan found that meets each level on the orders, at or above `floors`."""
    network, first = arrangement.network, burn_in(len(orders))
    runs, room = HistoryRuns(network, orders), SAMPLE_VALUES // int(network.sizes.sum())
    samples = {stage: Tails.of(runs.tail(stage)) for stage in {level.stage for level in levels}}
    promises = [_Promised(level, samples[level.stage], orders, first) for level in levels]
    thinned = tuple(promise.thinned() for promise in promises)
    shortfalls = runs.shortfalls(first, min(_SLOTS_TO_OPTIMISE, room))
    scales = mean_excesses(network, thinned[-1].tails, levels[-1].scaled(3))
    shapes = _local_minima(SampledProblem(shortfalls, thinned, scales, ROUGH))
    least = np.zeros(len(network)) if floors is None else floors
    shape = min(
        shapes if floors is None else [*shapes, floors],
        key=lambda shape: shortfalls.cost(fitted(network, thinned, shape, least, errors=0)),
    )
    if runs.replays > 1:
        points = fitted(network, thinned, shape, least, errors=0)
        promises = [promise.allowing_for_chance(points) for promise in promises]
    points = least
    for promise in promises:
        points = promise.fitted(network, shape, points)
    rows = outcomes(runs.shortfalls(first, room), points, runs.replays)
    estimate = CostEstimate.of(rows.mean(axis=0), _errors(rows))
    backlogs = np.maximum(samples[0].lacking(points), 0).reshape(runs.replays, -1)[:, first:]
    return Replayed(arrangement, points, estimate, _quote(backlogs))


class _Promised(NamedTuple):
    """A service level, and every slot of every replay."""

    level: ServiceLevel
    tails: Tails
    orders: Floats
    """[slot of one replay]"""
    first: int
    """The slots of the warm-up. Their misses count, but they earn no allowance."""

    @property
    def _allowed(self) -> ServiceLevel:
        counted = self.orders if self.level.by_units else np.ones(len(self.orders))
        return self.level.scaled(max(counted[self.first :].sum() / counted.sum(), 1e-9))

    def thinned(self) -> ServiceConstraint:
        """Return the constraint on as many of the slots as the optimiser needs."""
        count = self.tails.drawn
        if not self.level.by_units:
            most = min(count, _SLOTS_TO_OPTIMISE)  # One at random from each of so many stretches.
            places = np.arange(most) + np.random.default_rng(0).random(most)
            kept = (places * count / most).astype(np.int64)
            return ServiceConstraint(self._allowed, Tails.of(self.tails.maxima[:, kept]))
        # Slots in proportion to their orders, so that each of the sample is one unit.
        sums = np.resize(self.orders, count).cumsum()
        kept = sums.searchsorted(np.linspace(0, sums[-1], 2 * _SLOTS_TO_OPTIMISE + 1)[1::2])
        units = Tails.of(self.tails.maxima[:, kept]).by_units(
            self.orders[kept % len(self.orders)], 1
        )
        return ServiceConstraint(self._allowed, Tails.of(units.maxima))

    def fitted(self, network: Network, shape: Floats, floors: Floats) -> Floats:
        """Shift `shape` to where the level is just met, but not below the floors."""
        if not self.level.by_units:
            return fitted(
                network, [ServiceConstraint(self._allowed, self.tails)], shape, floors, errors=0
            )
        # Σ min(max(lacking − shift, 0), order) is piecewise linear in the shift.
        lacking = self.tails.lacking(shape)
        orders = np.resize(self.orders, len(lacking))
        kinks = np.append(lacking, lacking - orders)
        order = np.argsort(-kinks)
        slopes = np.where(order < len(lacking), 1, -1).cumsum()[:-1]
        late = np.append(0, (slopes * -np.diff(kinks[order])).cumsum())
        shift = np.interp(self._allowed.probability * orders.sum(), late, kinks[order])
        return network.raised(np.maximum(np.maximum(shape + shift, 0) + network.margin, floors))

    def allowing_for_chance(self, points: Floats) -> "_Promised":
        """Take two standard errors, from the spread between replays, off what is allowed."""
        own = points[self.level.stage :][: len(self.tails.maxima)]
        lacking = self.tails.lacking(own).reshape(-1, len(self.orders))
        late = (
            lacking.clip(0, self.orders) / self.orders.mean()
            if self.level.by_units
            else lacking >= 0
        )
        error = float(_errors(late.mean(axis=1))) / self._allowed.probability
        return self._replace(level=self.level.scaled(max(1 - 2 * error, 0)))


def _local_minima(problem: SampledProblem) -> list[Floats]:
    """Solve the smooth problem from each first guess, roughly and then finely."""
    rough = [minimum(problem, at, tolerance=10 * TOLERANCE).points for at in first_guesses(problem)]
    fine = replace(problem, softness=FINE)
    rough = [problem.network.lowered(at) for at in rough]
    return rough + [
        problem.network.lowered(minimum(fine, at, tolerance=TOLERANCE).points) for at in rough
    ]


def _errors(means: Floats) -> Floats:
    """Return the standard error of the mean over the first axis; 0 if nothing is random."""
    errors: Floats = means.std(axis=0) / math.sqrt(max(len(means) - 1, 1))
    return errors


def _quote(backlogs: Floats) -> Lateness:
    """Return the backlog's quantiles, to three digits. When each backlog fell stays secret."""
    shares = tuple(round(1.0 - tail, 6) for tail in _QUOTED_TAILS)
    # The worst of many replays is far worse than the worst of one history is likely to be.
    highest = np.minimum(shares, 1 - 0.5 / backlogs.shape[1] if len(backlogs) > 1 else 1)
    amounts = np.quantile(backlogs, highest)
    return Lateness(shares=shares, backlogs=tuple(float(f"{x:.3g}") for x in amounts))
