"""The shape of one line's levels: how far each stage's stands above that of the final stage.

Any shape keeps the promise, once all the levels are shifted together. So (16) becomes a search with
no constraint, for the least cost after that shift. That cost is piecewise linear, which stalls a
line search, so the steps are Adam's (Kingma and Ba 2015), and shrink to nothing.
"""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.compiling import hot_kernel
from supplier_service.planning import budget
from supplier_service.planning.history.replay import gradient, replay
from supplier_service.planning.history.shop import Orders, Shop
from supplier_service.planning.problem import ServiceLevel
from supplier_service.plant.lead_time import LeadTime

_FINAL = np.zeros(1, np.uint32)
_FIRST_GUESSES = (0.0, -1.0, 1.0, 2.5)
"""Safety stocks between stages, in standard deviations of what they cover."""
_FIRST_STRIDE = 0.4
"""In the same standard deviations."""
_MOMENTUM, _MEMORY = 0.6, 0.9
_FEWEST_PEAKS = 0.05
"""The shift is an average over at least this share of the slots, so no one peak sets the shape.

Where lead times vary, the worst slots are those of the rarest draws, and the share is far less.
"""


class _Point(NamedTuple):
    cost: float
    """After the shift."""
    multiples: Floats
    shift: float
    pulls: Floats
    """[run, slot]: the cost's derivative in the final stock."""


def best_shape(shop: Shop, line: int, orders: Orders, levels: list[ServiceLevel]) -> Floats:
    """Return multiples of the index that about keep the final stage's promises, cheaply."""
    tree = shop.routings[line].tree
    problem = _Problem(shop, line, orders, [level for level in levels if not level.stage])
    means, scales = _lead_time_demands(shop, line, orders)
    tried, height = [], means[0]
    guesses = [np.maximum(means + safety * scales, 0) for safety in _FIRST_GUESSES]
    if tree.varies:  # A rare lead time may lie many deviations out.
        rarest = min(level.probability for level in levels)
        for share in (rarest / 2, rarest / 2 / len(tree)):
            guesses.append(
                means * [(_passed(time, share) + 1) / (time.mean + 1) for time in tree.lead_times]
            )
    for gaps in guesses if len(tree) > 1 else guesses[:1]:
        tried.append(problem.at(tree.paths @ np.append(height, gaps[1:])))
        height += tried[-1].shift
    best = here = min(tried, key=lambda point: point.cost)
    affordable = budget.SHAPING / max(problem.steps * len(shop.routings), budget.SHAPING_REPLAY)
    steps = int(min(2 * len(tree) + 4, affordable)) * (len(tree) > 1)
    mean, square = np.zeros((2, len(tree)))
    for step in range(1, steps + 1):
        slopes = problem.slopes(here)
        mean += (1 - _MOMENTUM) * (slopes - mean)
        square += (1 - _MEMORY) * (slopes**2 - square)
        usual = np.sqrt(square / (1 - _MEMORY**step)) + 1e-12 * problem.costs.sum()
        strides = _FIRST_STRIDE * scales * (steps + 1 - step) / steps
        moves = strides * mean / (1 - _MOMENTUM**step) / usual
        here = problem.at(tree.lowered(here.multiples + here.shift - moves))
        best = min(best, here, key=lambda point: point.cost)
    return best.multiples + best.shift


class _Band(NamedTuple):
    """The shares of misses around one promise, over which its quantile is averaged."""

    sizes: Floats
    """[slot of any run]: its share of all the slots, or of all the units."""
    middles: Floats | float
    """[run, slot]: how much of what lacks may stay lacking, for the slot's middle unit."""
    low: float
    high: float

    def shift(self, lacking: Floats, slopes: Floats) -> tuple[float, Floats]:
        """Return that average, and each slot's part in it."""
        values, masses = ((lacking - self.middles) / slopes).ravel(), np.zeros(lacking.shape)
        order = (-values).argsort()
        return _average(values, order, self.sizes, self.low, self.high, masses.ravel()), masses


class _Problem:
    """The cost of one line, after the shift that keeps its promises."""

    def __init__(self, shop: Shop, line: int, orders: Orders, levels: list[ServiceLevel]) -> None:
        self._floor, runs, on_history, weights = shop.alone(line, orders)
        tree, self._runs = shop.routings[line].tree, runs
        weights = np.append(np.ones(on_history), weights)[:, None] / len(runs.series)
        fewest = _FEWEST_PEAKS / (max(len(runs.series) / 4, 1) if tree.varies else 1)
        amounts = np.diff(runs.totals[runs.series, runs.lead_in - 1 :, 0])
        self._bands = [_band(level, amounts, weights, fewest) for level in levels]
        # Where no stock costs anything, the least is still best.
        self.costs = tree.holding_costs if tree.holding_costs.any() else np.ones(len(tree))
        self._rates = weights * self.costs
        self._slot_rates = self._rates / (amounts.shape[1] - runs.burn_in)
        self._final_rates = self._slot_rates.sum(axis=1)
        self.steps = runs.lead_times.size * runs.totals.shape[1]

    def at(self, multiples: Floats) -> _Point:
        found = replay(self._floor, self._runs, multiples, _FINAL)
        lacking, slopes, first = found.lacking[0], found.slopes[0], self._runs.burn_in
        shift, pulls = max((band.shift(lacking, slopes) for band in self._bands), key=itemgetter(0))
        added = _shifted_cost(lacking, slopes, shift, self._final_rates, first, pulls)
        return _Point(float(np.vdot(self._rates, found.stocks)) + added, multiples, shift, pulls)

    def slopes(self, point: _Point) -> Floats:
        return gradient(self._floor, self._runs, point.multiples, self._slot_rates, point.pulls)


def _band(level: ServiceLevel, orders: Floats, weights: Floats, fewest: float) -> _Band:
    sizes = (weights * (orders if level.by_units else np.ones(orders.shape))).ravel()
    promised = math.log(level.probability)
    width = min(0.8, -promised / 6)
    high = max(promised + width, math.log(fewest))
    low, middles = max(promised - width, high - 4), orders / 2 if level.by_units else 0.0
    return _Band(sizes / (sizes.sum() or 1), middles, math.exp(low), math.exp(high))


@hot_kernel
def _average(
    values: Floats, order: Ints, sizes: Floats, low: float, high: float, masses: Floats
) -> float:
    """Average the quantiles from `low` to `high`, evenly in the logarithm. Fill in `masses`."""
    share, reached, average = 0.0, low, 0.0
    for slot in order:
        share = min(share + sizes[slot], high)
        if share > reached:
            masses[slot] = math.log(share / reached) / math.log(high / low)
            average, reached = average + masses[slot] * values[slot], share
    return average


@hot_kernel
def _shifted_cost(
    lacking: Floats, slopes: Floats, shift: float, rates: Floats, first: int, pulls: Floats
) -> float:
    """Return what the shift and the backlog add to the cost, and turn masses into `pulls`."""
    cost = per_shift = 0.0
    for run in range(len(lacking)):
        for slot in range(first, lacking.shape[1]):
            lifted = shift * slopes[run, slot]
            cost += rates[run] * max(lifted, lacking[run, slot])
            per_shift += rates[run] * slopes[run, slot] * (lacking[run, slot] <= lifted)
    for run in range(len(lacking)):
        for slot in range(lacking.shape[1]):
            late = (slot >= first) & (lacking[run, slot] > shift * slopes[run, slot])
            pulls[run, slot] = -pulls[run, slot] / slopes[run, slot] * per_shift - rates[run] * late
    return cost


def _passed(time: LeadTime, share: float) -> int:
    """Return the lead time that no more than this share are longer than."""
    return time.values[int(np.cumsum(time.probabilities[:-1]).searchsorted(1 - share))]


def _lead_time_demands(shop: Shop, line: int, orders: Orders) -> tuple[Floats, Floats]:
    """Return the mean and about the spread of what each stage's gap must cover, in multiples."""
    routing, amounts = shop.routings[line], orders.amounts[0, shop.lead_in :]
    mean, times = amounts.mean(), routing.tree.lead_times
    slots = np.array([time.mean + 1 for time in times])
    week = min(7, len(amounts) // 4)
    weekly = amounts[: len(amounts) // week * week].reshape(-1, week).sum(axis=1).var() / week
    variances = np.maximum(slots * weekly, amounts.var())
    variances += mean**2 * (np.array([time.variance for time in times]) + 1e-4)
    for stage, number in enumerate(routing.machines.tolist()):
        if number >= 0:  # Kingman's estimate of the line's part in the queue.
            machine, load = shop.machines[number], shop.loads[number]
            chain, share = machine.capacity, mean / load
            swings = (chain.stationary @ chain.levels**2 - chain.mean**2) * (2 * chain.memory - 1)
            spare = max(machine.mean - load, 0.05 * machine.mean) * share
            variances[stage] += ((weekly + abs(swings) * share**2) / (2 * spare)) ** 2
    index = orders.indexes[0].mean()
    return mean * slots / index, np.sqrt(variances) / index
