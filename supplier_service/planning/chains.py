"""Markov chains as arrays, and seeded draws from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from shared.markov import MarkovProcess
from supplier_service.planning.arrays import Floats, Ints, inner_kernel


@dataclass(frozen=True, eq=False)
class Chain:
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

    @cached_property
    def memory(self) -> float:
        """About how many slots the chain takes to forget its state."""
        distances = np.sort(np.abs(1 - np.linalg.eigvals(self.matrix)))
        return 1 / max(float(distances[1]), 1e-15) if len(distances) > 1 else 1.0


class Chains(NamedTuple):
    """Chains padded to one size, for the kernels. The first is the demand."""

    sizes: Ints
    levels: Floats
    rows: Floats
    """[chain, state, next state]. The row after a chain's last state is its stationary law."""
    sums: Floats
    """The running sums along each of those rows."""


def pack(chains: Sequence[Chain], *, backward: bool) -> Chains:
    """Gather chains for the kernels, with time running in the given direction."""
    sizes = np.array([len(chain.levels) for chain in chains])
    levels = np.zeros((len(chains), sizes.max()))
    rows = np.zeros((len(chains), sizes.max() + 1, sizes.max()))
    for number, (chain, size) in enumerate(zip(chains, sizes, strict=True)):
        levels[number, :size] = chain.levels
        rows[number, :size, :size] = chain.backward if backward else chain.matrix
        rows[number, size, :size] = chain.stationary
    sums = rows.cumsum(axis=2)
    sums[sums >= sums[:, :, -1:]] = 1.0  # Rounding must never lead to an impossible state.
    return Chains(sizes, levels, rows, sums)


@inner_kernel
def uniform(path: int, stream: int, slot: int) -> float:
    """Return the random number in [0, 1) that belongs to one slot of one stream of one path.

    It is the SplitMix64 hash (Steele, Lea and Flood) of those three numbers. With no state to
    carry, the answer does not depend on the order or the thread in which paths are drawn.
    """
    bits = np.uint64(path) * np.uint64(0xD1342543DE82EF95)
    bits += np.uint64((stream << 32) + slot + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inner_kernel
def step(chains: Chains, chain: int, state: int, chance: float) -> int:
    """Return the next state. From the state `sizes[chain]`, return a stationary one."""
    following = int(chance >= chains.sums[chain, state, 0])
    for other in range(1, chains.sizes[chain] - 1):
        following += chance >= chains.sums[chain, state, other]
    return following


@inner_kernel
def tilted_step(chains: Chains, chain: int, state: int, tilt: Floats, chance: float) -> int:
    """Return the next state, with each state's probability multiplied by its `tilt`."""
    total = 0.0
    for other in range(chains.sizes[chain]):
        total += chains.rows[chain, state, other] * tilt[other]
    mark, passed, following = chance * total, 0.0, 0
    for other in range(chains.sizes[chain] - 1):
        passed += chains.rows[chain, state, other] * tilt[other]
        following += mark >= passed
    return following
