"""Markov chains as arrays: their recurrent states, time reversal, mixing time and decay rates.

The decay rates of Theorem 1 and Corollary 2 are roots of scaled cumulant generating functions.
For a Markov chain, that function is the logarithm of the Perron root of a tilted matrix.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from shared.arrays import Counts, Floats, Indices, States
from shared.compiling import hot_kernel
from shared.demand.markov import MarkovProcess
from supplier_service.planning.draws import Aliases, alias_tables

_SLOTS_IN_A_TOTAL = 7
ROUNDING = 1e-12
"""Two amounts that differ by less than this share are taken as equal."""


@dataclass(frozen=True, eq=False)
class RecurrentChain:
    """The recurrent states of a process, with levels in units of finished product."""

    levels: Floats
    matrix: Floats
    stationary: Floats

    @classmethod
    def of(cls, process: MarkovProcess, units: float = 1.0) -> Self:
        """Drop the transient states, and divide the levels by the parts in one product."""
        law = process.stationary
        kept = law > 0
        return cls(np.array(process.levels)[kept] / units, process.matrix[kept][:, kept], law[kept])

    @cached_property
    def mean(self) -> float:
        """The long-run mean level."""
        return float(self.stationary @ self.levels)

    def gains(self, sign: int) -> Floats:
        """Return the signed level after each possible transition, and −∞ for the others."""
        return np.where(self.matrix > 0, sign * self.levels, -np.inf)

    @cached_property
    def backward(self) -> Floats:
        """The transition matrix with time running backwards."""
        flows = np.ascontiguousarray(self.matrix.T * self.stationary)
        flows /= flows.sum(axis=1, keepdims=True)
        return flows

    def without_rare(self, share: float, harmless: float) -> Self:
        """Return the chain with a harmless level in each state that is rarer than `share`."""
        levels = np.where(self.stationary < share, harmless, self.levels)
        return self if (levels == self.levels).all() else replace(self, levels=levels)

    @cached_property
    def period(self) -> int:
        """The length of the strict cycle that the chain runs in, or 1."""
        moves = self.matrix > 0
        walks, lengths = moves, []
        for length in range(1, len(moves) + 1):
            lengths.append(length * bool(walks.trace()))
            walks = walks @ moves
        return math.gcd(*lengths)

    @cached_property
    def memory(self) -> float:
        """About how many slots the chain takes to forget its state: 1 over its spectral gap."""
        distances = np.sort(np.abs(1 - np.linalg.eigvals(self.matrix)))
        return 1 / max(float(distances[1]), 1e-15) if len(distances) > 1 else 1.0


class PackedChains(NamedTuple):
    """Chains padded to one size, for the kernels. The first is the demand."""

    sizes: States
    levels: Floats
    """[chain, state]"""
    rows: Floats
    """[chain, state, next state]. The row after a chain's last state is its stationary law."""
    aliases: Aliases
    """The same rows, for drawing from."""
    stages: Indices
    """[chain]: the stage whose capacity it is."""
    machines: Indices
    """[chain]: the first chain with the same machine. Only uses of one part share one."""
    peak: float
    """The highest demand."""


def pack(
    demand: RecurrentChain, capacities: dict[int, RecurrentChain], *, backward: bool
) -> PackedChains:
    """Gather the demand and each stage's capacity, with time running in the given direction."""
    chains = [demand, *capacities.values()]
    sizes = np.array([len(chain.levels) for chain in chains])
    levels = np.zeros((len(chains), sizes.max()))
    rows = np.zeros((len(chains), sizes.max() + 1, sizes.max()))
    for number, (chain, size) in enumerate(zip(chains, sizes, strict=True)):
        levels[number, :size] = chain.levels
        rows[number, :size, :size] = chain.backward if backward else chain.matrix
        rows[number, size, :size] = chain.stationary
    first: dict[RecurrentChain, int] = {}
    return PackedChains(
        sizes=sizes.astype(np.uint8),
        levels=levels,
        rows=rows,
        aliases=alias_tables(rows),
        stages=np.array([0, *capacities], np.uint32),
        machines=np.array([first.setdefault(c, n) for n, c in enumerate(chains)], np.uint32),
        peak=float(levels[0].max()),
    )


def visits(states: States, state: int) -> Counts:
    """Return, for each slot of a run, how many slots up to it were in the given state."""
    counts = np.empty(len(states), np.int32)
    _count_visits(states, state, counts)
    return counts


@hot_kernel
def _count_visits(states: States, state: int, counts: Counts) -> None:
    count = 0
    for slot in range(len(states)):
        count += states[slot] == state
        counts[slot] = count


class ScaledCumulant:
    """Λ(θ) = log ρ(P·diag(e^{θr})), the growth rate of E[e^{θ·sum of levels}], for any θ > 0.

    `sign` = −1 gives Λ(−θ). The matrix is balanced so that no exponent is positive and those
    around the best cycle are zero; then nothing overflows, even if the top state cannot repeat.
    """

    def __init__(self, chain: RecurrentChain, sign: int) -> None:
        gains = chain.gains(sign)
        self.best_mean = _best_cycle_mean(gains)
        """The highest mean level that the chain can keep up for ever."""
        gains -= self.best_mean
        head_start = np.zeros(len(gains))
        for _ in gains:
            head_start = np.maximum((gains + head_start).max(axis=1), 0)
        self.head_start = float(head_start.max())
        """The most that any run of slots can gain on that mean."""
        self._exponents = gains + head_start - head_start[:, None]
        self._exponents[self._exponents > -ROUNDING * abs(self.best_mean)] = 0
        self._matrix = chain.matrix

    def __call__(self, theta: float) -> float:
        radius = np.linalg.eigvals(self._matrix * np.exp(theta * self._exponents)).real.max()
        return theta * self.best_mean + math.log(max(radius, 1e-300))


def _best_cycle_mean(gains: Floats) -> float:
    """Return the highest mean of `gains[state, next state]` around a cycle (Karp 1978)."""
    size = len(gains)
    best = np.zeros((size + 1, size))
    for length in range(size):
        best[length + 1] = (gains + best[length]).max(axis=1)
    means = (best[size] - best[:size]) / np.arange(size, 0, -1)[:, None]
    return float(means.min(axis=0).max())


scaled_cumulant = lru_cache(maxsize=1024)(ScaledCumulant)


@lru_cache(maxsize=1024)  # Every subtree asks again.
def decay_rate(demand: RecurrentChain, capacity: RecurrentChain) -> float:
    """Return θ, the rate at which a lone stage's shortfall tail falls.

    It is the positive root of Λ_D(θ) + Λ_B(−θ), or infinity when demand can never outrun
    capacity for long. Mean capacity must exceed mean demand.

    With orders of 2 in 40% of slots and a capacity of 1, 0.6·e^{−θ} + 0.4·e^θ = 1, so e^θ = 1.5:

    >>> orders = RecurrentChain.of(MarkovProcess(levels=[0, 2], transitions=[[0.6, 0.4]] * 2))
    >>> round(math.exp(decay_rate(orders, RecurrentChain.of(MarkovProcess.constant(1)))), 6)
    1.5
    """
    orders, supply = scaled_cumulant(demand, 1), scaled_cumulant(capacity, -1)
    excess = orders.best_mean + supply.best_mean
    if excess <= ROUNDING * orders.best_mean:
        return math.inf

    from scipy.optimize import brentq  # It is slow to import, and many plants never get here.

    def slope(theta: float) -> float:
        return (orders(theta) + supply(theta)) / theta

    high = 1 / excess
    while slope(high) <= 0:
        high *= 4
    for _ in range(30):
        if slope(high / 4) < 0:
            return float(brentq(slope, high / 4, high, xtol=1e-10 * high))
        high /= 4
    return high  # The chains mix so slowly that rounding hides the root.


def observed_decay_rate(amounts: Floats, capacity: RecurrentChain) -> float:
    """Return θ for a series of orders, with Λ_D estimated from its totals over a few slots.

    With a capacity of 1, and orders of 2 in 40% of slots, θ is ln(3/2):

    >>> walk = 2.0 * (np.random.default_rng(0).random(200_000) < 0.4)
    >>> theta = observed_decay_rate(walk, RecurrentChain.of(MarkovProcess.constant(1)))
    >>> round(math.exp(theta), 1)
    1.5
    """
    width = min(_SLOTS_IN_A_TOTAL, len(amounts) // 4)
    means = np.convolve(amounts, np.ones(width) / width, "valid")
    peak, supply = float(means.max()), scaled_cumulant(capacity, -1)
    if (excess := peak + supply.best_mean) <= ROUNDING * peak:
        return math.inf
    low, high = 1e-6 / excess, 1e3 / excess
    for _ in range(16):
        theta = math.sqrt(low * high)
        orders = theta * peak + math.log(np.exp(theta * width * (means - peak)).mean()) / width
        low, high = (theta, high) if orders + supply(theta) < 0 else (low, theta)
    return high
