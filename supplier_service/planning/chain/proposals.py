"""Choose the importance-sampling proposals: the changes of measure that make stockouts common.

Looking back from now, a route to stage k first passes k's delay, in which demand alone
counts. It then stays for any number of slots at each stage toward k, gaining D − B in each.
Z̃^{k→1} is the gain V of the best route. These functions sum E[e^{θV}] over all routes, as a
function of the chains' states. Twists are built from the sums, and so are proven bounds.

A proposal is for one stage k. It draws the delay and a route to k with probability in proportion
to e^{θV}, so one rule covers tied, infinite and lead-time decay rates: θ is the value that gives
the tightest Chernoff bound.
"""

import math
from typing import NamedTuple

import numpy as np

from shared.arrays import Floats, Ints
from shared.compiling import hot_part, kernel, part
from supplier_service.planning.chains import ROUNDING, PackedChains, RecurrentChain, scaled_cumulant
from supplier_service.planning.draws import DEMAND
from supplier_service.planning.network import Network

_LEAST_EXPONENT = -250.0
_LEAST_FACTOR = math.exp(_LEAST_EXPONENT)
_GREATEST_EXPONENT = 100.0
MAX_STAYS = 12
"""A proposal passes over all but this many of the slowest stages on its path to the root."""


class Tilted(NamedTuple):
    """One chain under a twist θ."""

    factors: Floats
    """e^{θ(D − peak)} or e^{−θ(B − peak)} in each state, where peak is the highest demand."""
    matrix: Floats
    """The transitions, each times the factor of the state it leads to."""
    stationary: Floats
    log_peak: float
    """θ·peak, which the factors leave out."""


def greatest_twist(orders: RecurrentChain, capacities: list[RecurrentChain]) -> float:
    """Return the largest θ worth trying on these chains: far past it, floating point gives out."""
    levels, demand = orders.levels, scaled_cumulant(orders, 1)
    supplies = [scaled_cumulant(capacity, -1) for capacity in capacities]
    gains = [supply.head_start + max(demand.best_mean + supply.best_mean, 0) for supply in supplies]
    peak, reach = levels.max(), demand.head_start + max(gains, default=0)
    if reach <= ROUNDING * peak:
        reach = peak - levels[levels < peak * (1 - 1e-9)].max(initial=0)
    return float(_GREATEST_EXPONENT / reach)


@kernel
def tilted(chains: PackedChains, chain: int, theta: float) -> Tilted:
    """Twist the demand, which is chain 0, by θ, or a capacity by −θ."""
    size = int(chains.sizes[chain])
    twisted = Tilted(np.empty(size), np.empty((size, size)), np.empty(size), theta * chains.peak)
    for state in range(size):
        exponent = (-theta if chain else theta) * (chains.levels[chain, state] - chains.peak)
        twisted.factors[state] = math.exp(exponent) if exponent > _LEAST_EXPONENT else _LEAST_FACTOR
        twisted.stationary[state] = chains.rows[chain, size, state]
        for before in range(size):
            twisted.matrix[before, state] = (
                chains.rows[chain, before, state] * twisted.factors[state]
            )
    return twisted


@kernel
def through_stage(demand: Tilted, capacity: Tilted, leaving: Floats) -> Floats:
    """Sum the moments of all stays of one slot or more, by [demand state, capacity state].

    `leaving` is the sum for what follows the stay. Each round doubles the longest stay
    (Smith's method for Stein's equation). The sums are infinite if θ is too large.
    """
    left, rows, columns = demand.matrix, len(demand.matrix), len(capacity.matrix)
    right, sums = np.empty((columns, columns)), np.empty((rows, columns))
    for column in range(columns):
        for other in range(columns):
            right[column, other] = capacity.matrix[other, column]
        for row in range(rows):
            sums[row, column] = leaving[row]
    sums = _product(_product(left, sums, 1.0), right, 1.0)
    for doubling in range(49):
        longer = _product(_product(left, sums, 1.0), right, 1.0)
        converged = True
        for row in range(rows):
            for column in range(columns):
                converged &= longer[row, column] <= 1e-10 * sums[row, column] < 1e290
                sums[row, column] += longer[row, column] + (1e-300 if doubling < 48 else np.inf)
        if converged:
            break
        scale = _largest(left)
        left, right = (
            _product(left, left, 1 / (scale * scale)),
            _product(right, right, scale * scale),
        )
    return sums


@kernel
def through_delay(
    demand: Tilted, slots: int, law: Floats, leaving: Floats
) -> tuple[Floats, float, Floats]:
    """Put a delay of demand alone before `leaving`: Σ_e law[e]·A^{slots + e}·leaving.

    A is the tilted matrix. Return the sums by demand state, the log of their scale, and the
    share of each excess e in their stationary mean. The fixed slots go by repeated squaring.
    """
    size, power, power_scale = len(leaving), demand.matrix, demand.log_peak
    term, sums, shares = np.empty((size, 1)), np.empty(size), np.empty(len(law))
    for state in range(size):
        term[state, 0], sums[state] = leaving[state], 0.0
    scale, greatest = 0.0, -np.inf
    while slots:
        top = _largest(power)
        if slots % 2:
            scale += power_scale + math.log(_largest(term))
            term = _product(power, term, 1 / _largest(term))
        slots, power_scale = slots // 2, 2 * (power_scale + math.log(top))
        power = _product(power, power, 1 / (top * top)) if slots else power
    for excess in range(len(law)):
        if excess:
            scale += demand.log_peak
            term = _product(demand.matrix, term, 1.0)
        mean = 0.0
        for state in range(size):
            mean += demand.stationary[state] * term[state, 0]
        scale += math.log(mean)
        share = shares[excess] = scale + math.log(law[excess])
        before, greatest = greatest, share if share > greatest else greatest
        old, new = math.exp(before - greatest), math.exp(share - greatest)
        for state in range(size):
            term[state, 0] /= mean
            sums[state] = old * sums[state] + new * term[state, 0] if law[excess] else sums[state]
    total = mean_of(sums, demand)
    for excess in range(len(law)):
        shares[excess] = math.exp(shares[excess] - greatest) / total
    return sums, greatest, shares


@part
def _product(left: Floats, right: Floats, scale: float) -> Floats:
    """Multiply matrices that are too small to repay a call to BLAS."""
    product = np.empty((left.shape[0], right.shape[1]))
    for row in range(left.shape[0]):
        for column in range(right.shape[1]):
            product[row, column] = 0.0
        for middle in range(left.shape[1]):
            factor = left[row, middle] * scale
            for column in range(right.shape[1]):
                product[row, column] += factor * right[middle, column]
    return product


@hot_part
def _largest(matrix: Floats) -> float:
    best = 0.0
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            best = matrix[row, column] if matrix[row, column] > best else best
    return best


@hot_part
def mean_of(values: Floats, chain: Tilted) -> float:
    """Return the mean of a function of the state, under the untwisted stationary law."""
    total = 0.0
    for state in range(len(values)):
        total += values[state] * chain.stationary[state]
    return total


class Proposal(NamedTuple):
    """One twist, before its tables are made."""

    network: Network
    """The network whose levels and delays the twist goes by."""
    stage: int
    theta: float
    level: float
    """The shortfall that its paths tend to reach."""
    log_risk: float
    """Chernoff's estimate of the log of the probability of that."""
    chains: Ints
    """[stay]: the capacity that is twisted in it."""
    discounts: Floats
    """[stay]: the factor on routes that make this stay at all."""


def proposals_for(
    network: Network, stage: int, *, rarity: float = 0.0, level: float = 0.0
) -> list[Proposal]:
    """Propose for shortfalls of probability e^{−rarity}, or, with no rarity, at the given level.

    A long breakdown or a huge order holds θ down however seldom it comes, and yet may not be
    the main risk. So the routes that avoid a slow stage, and the histories without rare states,
    get steeper twists of their own: a defensive mixture.
    """
    proposals = _avoiding_slow_stages(network, stage, rarity, level, [])
    if variants := network.defensive_variants:
        # If leaving out all the rare states makes no difference, nor does leaving out some.
        steepest = _avoiding_slow_stages(variants[-1], stage, rarity, level, proposals)
        for variant in variants[:-1] if steepest else []:
            proposals += _avoiding_slow_stages(variant, stage, rarity, level, proposals)
        proposals += [new for new in steepest if not any(_alike(new, old) for old in proposals)]
    return proposals


def _avoiding_slow_stages(
    network: Network, stage: int, rarity: float, level: float, known: list[Proposal]
) -> list[Proposal]:
    """Return the proposal for all routes and those that skip the slowest stages, unless known."""
    by_rate = sorted(network.paths_to_root[stage], key=network.decay_rates.__getitem__)
    main = _proposal(network, stage, by_rate[:MAX_STAYS], rarity, level)
    found: list[Proposal] = []
    for skipped in range(max(min(len(by_rate) + bool(network.mean_delays[stage]), 4), 1)):
        new = (
            _proposal(network, stage, by_rate[skipped:MAX_STAYS], rarity, level)
            if skipped
            else main
        )
        if new.level < main.level - 5 / main.theta or new.log_risk < main.log_risk - 8:
            break
        if not any(_alike(new, old) for old in known + found):
            found.append(new)
    return found


def _alike(new: Proposal, old: Proposal) -> bool:
    """Say whether the old twist already covers the new one's paths."""
    return 1 / 1.4 < new.theta / old.theta < 1.4 and set(new.chains) <= set(old.chains)


def _proposal(
    network: Network, stage: int, by_rate: list[int], rarity: float, level: float
) -> Proposal:
    to_root, chains = sorted(by_rate), network.backward
    numbers = network.chain_numbers[to_root]
    capacities = [network.limited[other] for other in to_root]
    spare = np.array([capacity.mean - network.demand.mean for capacity in capacities])
    pole = float(network.decay_rates[by_rate[0]]) if to_root else math.inf
    # A path is untwisted once it reaches its level, so a stay at the bottleneck can hardly be
    # too long, unless other stays should follow. Damping the pole brings θ closer to it.
    damping = 0.95 if by_rate[:1] == to_root[-1:] else 0.6
    top = min(pole, greatest_twist(network.demand, capacities))
    route = chains, numbers, spare, int(network.shortest_delays[stage]), network.delay_laws[stage]
    theta, score = _best_twist(*route, top, pole, damping, rarity, level)
    level, log_risk = (score, -rarity) if rarity else (level, score)
    return Proposal(network, stage, theta, level, log_risk, numbers, np.minimum(theta * spare, 1))


@kernel
def _best_twist(
    chains: PackedChains,
    numbers: Ints,
    spare: Floats,
    delay: int,
    law: Floats,
    top: float,
    pole: float,
    damping: float,
    rarity: float,
    level: float,
) -> tuple[float, float]:
    """Return the θ with the least level for the rarity, or risk for the level, and that least.

    With M(θ) = log Σ_routes E[e^{θV}], they are (M + rarity)/θ and M − θ·level. The search is
    by golden sections, on a logistic scale that is fine near both 0 and `top`.
    """
    low, high = -16.0, 18.0
    best, best_score = low, np.inf
    for _ in range(14):
        upward = high - best > best - low
        trial = best + 0.382 * ((high if upward else low) - best)
        theta = top / (1 + math.exp(-trial))
        demand = tilted(chains, DEMAND, theta)
        sums = np.empty(len(demand.factors))
        for state in range(len(sums)):
            sums[state] = 1.0
        for stay in range(len(numbers)):
            capacity, discount = tilted(chains, numbers[stay], theta), theta * spare[stay]
            staying = through_stage(demand, capacity, sums)
            for state in range(len(sums)):
                sums[state] += (discount if discount < 1 else 1) * mean_of(staying[state], capacity)
        sums, moment, _ = through_delay(demand, delay, law, sums)
        moment += math.log(mean_of(sums, demand)) + damping * math.log1p(-theta / pole)
        score = (moment + rarity) / theta if rarity else moment - theta * level
        if score < best_score:
            low, high = (best, high) if upward else (low, best)
            best, best_score = trial, score
        else:
            low, high = (low, trial) if upward else (trial, high)
    return top / (1 + math.exp(-best)), best_score
