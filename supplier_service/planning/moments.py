"""Exact exponential moments of the shortfall along the routes to a stockout.

Looking back from now, a route to stage k first passes k's delay, in which demand alone
counts. It then stays for any number of slots at each stage on the way, gaining D − B in each.
Z̃^{k→1} is the gain V of the best route. These functions sum E[e^{θV}] over all routes, as a
function of the chains' states. Twists are built from the sums, and so are proven bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from supplier_service.planning.arrays import Floats, kernel
from supplier_service.planning.chains import Chains
from supplier_service.planning.decay import ROUNDING, growth
from supplier_service.planning.network import Network

_LEAST_EXPONENT = -300.0
_GREATEST_EXPONENT = 100.0


class Tilted(NamedTuple):
    """One chain under a twist θ."""

    factors: Floats
    """e^{θ(D − peak)} or e^{−θ(B − peak)} in each state, where peak is the highest demand."""
    matrix: Floats
    """The transitions, each times the factor of the state it leads to."""
    stationary: Floats


def greatest_twist(network: Network, way: list[int]) -> float:
    """Return the largest θ worth trying on this way: far past it, floating point gives out."""
    levels = network.demand.levels
    peak = levels.max()
    lows = [growth(network.demand).best_mean, *(network.limited[stage].levels.min() for stage in way)]
    reach = peak - min(lows)
    if reach <= ROUNDING * peak:
        reach = peak - levels[levels < peak * (1 - 1e-9)].max(initial=0)
    return float(_GREATEST_EXPONENT / reach)


@kernel
def tilted(chains: Chains, chain: int, theta: float) -> Tilted:
    """Twist the demand, which is chain 0, by θ, or a capacity by −θ."""
    size, peak = chains.sizes[chain], chains.levels[0].max()
    factors, matrix = np.empty(size), np.empty((size, size))
    for state in range(size):
        exponent = (-theta if chain else theta) * (chains.levels[chain, state] - peak)
        factors[state] = math.exp(max(exponent, _LEAST_EXPONENT))
        for before in range(size):
            matrix[before, state] = chains.rows[chain, before, state] * factors[state]
    return Tilted(factors, matrix, chains.rows[chain, size, :size].copy())


@kernel
def through_stage(demand: Tilted, capacity: Tilted, leaving: Floats) -> Floats:
    """Sum the moments of all stays of one slot or more, by [demand state, capacity state].

    `leaving` is the sum for what follows the stay. Each round doubles the longest stay
    (Smith's method for Stein's equation). The sums are infinite if θ is too large.
    """
    left, right = demand.matrix.copy(), capacity.matrix.T.copy()
    sums = np.empty((len(left), len(right)))
    for state in range(len(left)):
        sums[state] = leaving[state]
    sums = _product(_product(left, sums), right)
    for _ in range(48):
        longer = _product(_product(left, sums), right)
        converged = True
        for row in range(len(left)):
            for column in range(len(right)):
                converged &= longer[row, column] <= 1e-10 * sums[row, column] < 1e290
                sums[row, column] += longer[row, column] + 1e-300
        if converged:
            return sums
        scale = left.max()
        left /= scale
        right *= scale
        left, right = _product(left, left), _product(right, right)
    sums[:] = np.inf
    return sums


@kernel
def through_delay(demand: Tilted, slots: int, leaving: Floats) -> tuple[Floats, float]:
    """Put slots of demand alone before `leaving`. Return the sums, and the log of their scale."""
    power, power_scale = demand.matrix.copy(), 0.0
    sums, scale = leaving.copy().reshape(-1, 1), 0.0
    while True:
        scale += math.log(sums.max())
        sums /= sums.max()
        if slots == 0:
            return sums.ravel(), scale
        if slots % 2:
            sums, scale = _product(power, sums), scale + power_scale
        slots //= 2
        power_scale = 2 * (power_scale + math.log(power.max()))
        power /= power.max()
        power = _product(power, power)


@kernel
def _product(left: Floats, right: Floats) -> Floats:
    """Multiply matrices that are too small to repay a call to BLAS."""
    product = np.zeros((left.shape[0], right.shape[1]))
    for row in range(left.shape[0]):
        for middle in range(left.shape[1]):
            for column in range(right.shape[1]):
                product[row, column] += left[row, middle] * right[middle, column]
    return product
