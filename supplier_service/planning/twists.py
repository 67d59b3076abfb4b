"""The changes of measure under which stockouts are common.

A twist aims at one stage k. It draws a route to k with probability in proportion to e^{θV}
(see `moments`), so one rule covers tied, infinite and lead-time decay rates: θ is the value
that gives the tightest Chernoff bound.
"""

import math
from typing import NamedTuple

import numpy as np

from supplier_service.planning.arrays import Floats, Ints, kernel
from supplier_service.planning.chains import Chains
from supplier_service.planning.moments import greatest_twist, through_delay, through_stage, tilted
from supplier_service.planning.network import Network

MAX_STAYS = 12


class Twists(NamedTuple):
    """Twists, and the stays that each may make, as tables for the kernel.

    The stays of twist c are those from `first_stays[c]` up to `first_stays[c + 1]`. Below, d is a
    demand state and b a capacity state.
    """

    stages: Ints
    thetas: Floats
    log_totals: Floats
    """The log of the sum over all routes, with demand measured from its peak."""
    demand_factors: Floats
    """[twist, d]"""
    setting_out: Floats
    """[twist, d]: the sum over all that may follow the delay."""
    first_stays: Ints
    chains: Ints
    """[stay]"""
    discounts: Floats
    """[stay]: the factor on routes that make this stay at all."""
    capacity_factors: Floats
    """[stay, b]"""
    staying: Floats
    """[stay, d, b]: the sum over routes that stay for another slot or more."""
    entering: Floats
    """[stay, d]: the same for a stationary b, discounted."""
    leaving: Floats
    """[stay, d]: the sum over routes that leave now."""
    demand_tilts: Floats
    """[stay, b, next d]"""
    capacity_tilts: Floats
    """[stay, next d, next b]"""


class Aim(NamedTuple):
    """One twist, before its tables are made."""

    stage: int
    theta: float
    level: float
    """The shortfall that its paths tend to reach."""
    chains: Ints
    discounts: Floats


def aims_for(
    network: Network, chains: Chains, stage: int, *, rarity: float = 0.0, level: float = 0.0
) -> list[Aim]:
    """Aim at shortfalls of probability e^{−rarity}, or, with no rarity, at the given level.

    A machine that fails seldom but for long holds θ down, and yet may not be the main risk.
    Then the routes that avoid it get a twist of their own.
    """
    by_rate = sorted(network.ways[stage], key=lambda other: network.decay_rates[other])
    aims = [_aim(network, chains, stage, by_rate[:MAX_STAYS], rarity, level)]
    for skipped in range(1, min(len(by_rate) + bool(network.delays[stage]), 4)):
        aim = _aim(network, chains, stage, by_rate[skipped:MAX_STAYS], rarity, level)
        if aim.level < aims[0].level - 4 / aims[0].theta:
            break
        if aim.theta > 1.5 * aims[-1].theta:
            aims.append(aim)
    return aims


def _aim(
    network: Network, chains: Chains, stage: int, by_rate: list[int], rarity: float, level: float
) -> Aim:
    way = sorted(by_rate)
    numbers = network.chain_numbers[way]
    spare = np.array([network.limited[other].mean - network.demand.mean for other in way])
    pole = float(network.decay_rates[by_rate[0]]) if way else math.inf
    # A path is untwisted once it reaches its level, so a stay at the bottleneck can hardly be
    # too long, unless other stays should follow. Damping the pole brings θ closer to it.
    damping = 0.9 if by_rate[:1] == way[-1:] else 0.5
    top = min(pole, greatest_twist(network, way))
    delay = int(network.delays[stage])
    theta, level = _search(chains, numbers, spare, delay, top, pole, damping, rarity, level)
    return Aim(stage, theta, level, numbers, _discounts(theta, spare))


@kernel
def _discounts(theta: float, spare: Floats) -> Floats:
    """Count the routes that begin one stay within 1/(θ·spare capacity) slots as one route."""
    return np.minimum(theta * spare, 1.0)


@kernel
def _search(
    chains: Chains,
    numbers: Ints,
    spare: Floats,
    delay: int,
    top: float,
    pole: float,
    damping: float,
    rarity: float,
    level: float,
) -> tuple[float, float]:
    """Find the best θ and its level by golden sections, on a scale that is fine near 0 and top."""
    low, high = -16.0, 8.0
    best, best_score, best_theta, best_level = low, np.inf, top / (1 + math.exp(-low)), 0.0
    for _ in range(13):
        upward = high - best > best - low
        trial = best + 0.382 * ((high if upward else low) - best)
        theta = top / (1 + math.exp(-trial))
        moment = _log_total(chains, numbers, _discounts(theta, spare), delay, theta)
        moment += damping * math.log1p(-theta / pole)
        reached = delay * chains.levels[0].max() + (moment + rarity) / theta
        score = reached if rarity else theta * (reached - level)
        if score < best_score:
            low, high = (best, high) if upward else (low, best)
            best, best_score, best_theta, best_level = trial, score, theta, reached
        else:
            low, high = (low, trial) if upward else (trial, high)
    return best_theta, best_level if rarity else level


@kernel
def _log_total(chains: Chains, numbers: Ints, discounts: Floats, delay: int, theta: float) -> float:
    demand = tilted(chains, 0, theta)
    sums = np.ones(len(demand.factors))
    for stay in range(len(numbers)):
        capacity = tilted(chains, numbers[stay], theta)
        staying = through_stage(demand, capacity, sums)
        for state in range(len(sums)):
            sums[state] += discounts[stay] * (staying[state] * capacity.stationary).sum()
    sums, scale = through_delay(demand, delay, sums)
    return scale + math.log((sums * demand.stationary).sum())


def tabulate(network: Network, chains: Chains, aims: list[Aim]) -> Twists:
    """Make the tables, working back from the end of each route."""
    first_stays = np.cumsum([0, *(len(aim.chains) for aim in aims)])
    stays, d, b = first_stays[-1], chains.sizes[0], chains.sizes[1:].max(initial=1)
    twists = Twists(
        stages=np.array([aim.stage for aim in aims]),
        thetas=np.array([aim.theta for aim in aims]),
        log_totals=np.zeros(len(aims)),
        demand_factors=np.zeros((len(aims), d)),
        setting_out=np.zeros((len(aims), d)),
        first_stays=first_stays,
        chains=np.concatenate([aim.chains for aim in aims]),
        discounts=np.concatenate([aim.discounts for aim in aims]),
        capacity_factors=np.zeros((stays, b)),
        staying=np.zeros((stays, d, b)),
        entering=np.zeros((stays, d)),
        leaving=np.zeros((stays, d)),
        demand_tilts=np.zeros((stays, b, d)),
        capacity_tilts=np.zeros((stays, d, b)),
    )
    for number, aim in enumerate(aims):
        demand, leaving = tilted(chains, 0, aim.theta), np.ones(d)
        for stay in reversed(range(first_stays[number], first_stays[number + 1])):
            capacity = tilted(chains, twists.chains[stay], aim.theta)
            size = len(capacity.factors)
            staying = through_stage(demand, capacity, leaving)
            onward = staying + leaving[:, None]
            twists.capacity_factors[stay, :size] = capacity.factors
            twists.staying[stay, :, :size] = staying
            twists.entering[stay] = twists.discounts[stay] * staying @ capacity.stationary
            twists.leaving[stay] = leaving
            twists.demand_tilts[stay, :size] = capacity.matrix @ onward.T * demand.factors
            twists.capacity_tilts[stay, :, :size] = onward * capacity.factors
            leaving = leaving + twists.entering[stay]
        sums, scale = through_delay(demand, int(network.delays[aim.stage]), leaving)
        twists.log_totals[number] = scale + math.log(sums @ demand.stationary)
        twists.demand_factors[number], twists.setting_out[number] = demand.factors, leaving
    return twists
