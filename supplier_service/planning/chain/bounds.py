"""Proven bounds on a risk, for where no sample can see it: Chernoff's, and the worst case."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shared.arrays import Floats
from supplier_service.planning.chain.proposals import (
    greatest_twist,
    through_delay,
    through_stage,
    tilted,
)
from supplier_service.planning.chains import PackedChains
from supplier_service.planning.draws import excess_law
from supplier_service.planning.network import Network


class Bounds:
    """P[Z̃^{k→1} ≥ w] is at most e^{−θw} Σ_routes E[e^{θV}], and 0 past the worst case.

    Delays and stays are functions of one demand matrix, so they commute. A stage's sums
    therefore follow from those of the stage that it feeds.
    """

    def __init__(
        self, network: Network, thetas: Floats | None = None, levels: Floats | None = None
    ) -> None:
        """Take the best of the given θ, in falling order, or of a wide range.

        `levels` replace the demand's. None may be higher, so that the network's poles still hold.
        """
        thetas = _range_of_twists(network) if thetas is None else thetas
        demand = network.demand if levels is None else replace(network.demand, levels=levels)
        self._moments = np.array(list(_useful_moments(network, demand.levels, thetas)))
        self._thetas = thetas[: len(self._moments), None]
        self._worst = _worst_cases(network, demand.gains(1)) + network.margin / 2
        # At worst, every stockout falls on the largest order and leaves all of it late.
        self._by_units = float(demand.levels.max() / demand.mean)

    def risk(self, hedging_points: Floats, by_units: bool) -> float:
        """Return a bound on P[X¹ ≤ 0], or on the share of units that are late."""
        exponents = (self._moments - self._thetas * hedging_points).min(axis=0, initial=0)
        beyond = hedging_points >= self._worst
        return min(self._by_units**by_units * float(np.exp(exponents[~beyond]).sum()), 1.0)

    def safe_points(self, probability: float, by_units: bool) -> Floats:
        """Return hedging points at and above which the bound is at most `probability`."""
        points: Floats = self._points(probability, by_units).min(axis=0)
        return np.minimum(points, self._worst)

    def best_twists(self, probability: float, by_units: bool, most: int) -> Floats:
        """Return at most so many of the θ behind `safe_points`, with the least among them."""
        rows = np.sort(self._points(probability, by_units).argmin(axis=0))[::-1]
        thetas: Floats = self._thetas[np.unique(rows[:: math.ceil(len(rows) / most)]), 0]
        return thetas

    def _points(self, probability: float, by_units: bool) -> Floats:
        rarity = math.log(1.000001 * len(self._worst) * self._by_units**by_units / probability)
        points: Floats = (self._moments + rarity) / self._thetas
        return points


def _range_of_twists(network: Network) -> Floats:
    paths = network.paths_to_root
    poles = [network.decay_rates[to_root].min(initial=math.inf) for to_root in paths]
    tops = np.minimum(
        poles,
        [greatest_twist(network.demand, [network.limited[s] for s in path]) for path in paths],
    )
    lowest = min(tops.min() / 16, 1 / network.demand.levels.max() / (1 + network.longest_delay))
    near_top = tops.min() * (1 - 0.6 ** np.arange(1, 8))
    return np.unique(np.append(np.geomspace(lowest, tops.max(), 32), near_top))[::-1]


def _useful_moments(network: Network, levels: Floats, thetas: Floats) -> Iterator[Floats]:
    """Go down the θ, until no smaller one can improve a bound below 1/e.

    A log moment is convex in θ, so once the stock for such a bound rises, it goes on rising.
    """
    before, chains = np.full(len(network), math.inf), network.backward
    chains = chains._replace(levels=chains.levels.copy(), peak=float(levels.max()))
    chains.levels[0, : len(levels)] = levels
    for theta in thetas:
        moments = _log_moments(network, chains, theta)
        points = (moments + 1) / theta
        if (points > before * (1 + 1e-9)).all():
            return
        yield moments
        before = points


def _log_moments(network: Network, chains: PackedChains, theta: float) -> Floats:
    """Return log Σ_routes E[e^{θV}] for each stage, or ∞ past its pole."""
    demand = tilted(chains, 0, theta)
    known = {-1: (np.ones(len(demand.factors)), 0.0)}
    moments = np.full(len(network), math.inf)
    for stage, successor in enumerate(network.successors):
        if successor not in known or theta >= network.decay_rates[stage]:
            continue
        sums, scale = known[successor]
        if network.capacities[stage]:
            capacity = tilted(chains, network.chain_numbers[stage], theta)
            sums = sums + through_stage(demand, capacity, sums) @ capacity.stationary
        if np.isfinite(sums).all():
            time = network.lead_times[stage]
            sums, more, _ = through_delay(
                demand, time.values[0] + (stage > 0), excess_law(time), sums
            )
            known[stage] = sums, scale + more
            moments[stage] = scale + more + math.log(sums @ demand.stationary)
    moments[~np.isfinite(moments)] = math.inf
    return moments


def _worst_cases(network: Network, demand: Floats) -> Floats:
    """Return the greatest possible Z̃^{k→1}: the same sums, with maxima for expectations.

    `demand[state, next state]` is the level after each possible transition.
    """
    known = {-1: np.zeros(len(demand))}
    for stage, successor in enumerate(network.successors):
        if successor not in known or math.isfinite(network.decay_rates[stage]):
            continue
        best = known[successor]
        power, slots = demand, network.lead_times[stage].longest + (stage > 0)
        while slots:
            best = (power + best).max(axis=1) if slots % 2 else best
            power, slots = (power[:, :, None] + power).max(axis=1), slots // 2
        if chain := network.capacities[stage]:
            capacity, ordered, made = chain.gains(-1), best, np.zeros(len(chain.levels))
            for _ in range(len(demand) * len(capacity)):  # A longer stay holds a useless cycle.
                ordered, made = (demand + ordered).max(axis=1), (capacity + made).max(axis=1)
                best = np.maximum(best, ordered + made.max())
        known[stage] = best
    return np.array([known[k].max() if k in known else math.inf for k in range(len(network))])
