"""Markov chains as arrays: their recurrent states, time reversal, period and mixing time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from shared.arrays import Counts, Floats, Indices, States
from shared.compiling import hot_kernel
from shared.demand.markov import MarkovProcess
from supplier_service.planning.numerics.draws import Aliases, alias_tables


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
