"""A plant and a demand, in the form that the planner computes with: a tree, in units of product.

A stage here is one use of a part. The uses of one part share a machine and a lead time.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from shared.arrays import Floats, Ints
from shared.demand.markov import MarkovProcess
from supplier_service.planning.chains import (
    ROUNDING,
    PackedChains,
    RecurrentChain,
    decay_rate,
    pack,
)
from supplier_service.planning.draws import (
    PackedLeadTimes,
    excess_law,
    pack_lead_times,
)
from supplier_service.plant.lead_time import LeadTime

_RARE_SHARES = (1e-8, 1e-5, 1e-3, 0.02)


@dataclass(frozen=True, eq=False)
class Tree:
    """Stages in depth-first order: stage 0 is the final one, and each subtree is one slice."""

    successors: Ints
    """S(i), and −1 for stage 0."""
    parts: Ints
    """[stage]: a number that the uses of one part have in common."""
    lead_times: tuple[LeadTime, ...]
    holding_costs: Floats
    machines: tuple[RecurrentChain | None, ...]
    """Each stage's capacity, or None if it is unlimited."""
    batches: Floats
    """[stage]: the amount in whose multiples it is ordered, or 0."""

    def __len__(self) -> int:
        return len(self.successors)

    @cached_property
    def sizes(self) -> Ints:
        """For each stage, the number of stages in its subtree."""
        sizes = np.ones(len(self), np.int64)
        for stage in range(len(self) - 1, 0, -1):
            sizes[self.successors[stage]] += sizes[stage]
        return sizes

    @cached_property
    def paths(self) -> Floats:
        """[stage, other]: 1 if the other is on the stage's path to the root, itself included."""
        others = np.arange(len(self))
        return ((others <= others[:, None]) & (others[:, None] < others + self.sizes)).astype(float)

    def span(self, stage: int) -> slice:
        """Return the stage's subtree, as a slice of any array over stages."""
        return slice(stage, stage + int(self.sizes[stage]))

    def subtree(self, stage: int) -> Self:
        """Return the part that has this stage as its final stage."""
        if stage == 0:
            return self
        span = self.span(stage)
        return replace(
            self,
            successors=np.maximum(self.successors[span] - stage, -1),
            parts=self.parts[span],
            lead_times=self.lead_times[span],
            holding_costs=self.holding_costs[span],
            machines=self.machines[span],
            batches=self.batches[span],
        )

    @cached_property
    def varies(self) -> bool:
        """Whether any lead time does."""
        return any(time.varies for time in self.lead_times)

    def _delays(self, times: list[float]) -> Floats:
        for stage, successor in enumerate(self.successors.tolist()[1:], start=1):
            times[stage] += times[successor] + 1
        return np.array(times, float)

    @cached_property
    def mean_delays(self) -> Floats:
        """For each stage, the mean delay."""
        return self._delays([time.mean for time in self.lead_times])

    @cached_property
    def longest_delay(self) -> int:
        """The greatest delay that any stage can have."""
        return int(self._delays([time.longest for time in self.lead_times]).max())

    def raised(self, hedging_points: Floats) -> Floats:
        """Raise each hedging point to that of the stage it feeds, as (16) requires."""
        points = hedging_points.tolist()
        for stage, successor in enumerate(self.successors.tolist()[1:], start=1):
            points[stage] = max(points[stage], points[successor])
        return np.array(points)

    def lowered(self, hedging_points: Floats) -> Floats:
        """Lower each hedging point to the least in its subtree, which changes no stock."""
        points = hedging_points.tolist()
        for stage, successor in list(enumerate(self.successors.tolist()))[:0:-1]:
            points[successor] = min(points[successor], points[stage])
        return np.array(points)

    @cached_property
    def phases(self) -> int:
        """In how many ways the machines that run in strict cycles can be offset for ever."""
        return _offsets({chain for chain in self.machines if chain})


def _offsets(chains: set[RecurrentChain]) -> int:
    periods = [chain.period for chain in chains]
    return math.prod(periods) // math.lcm(*periods)


@dataclass(frozen=True, eq=False)
class Network(Tree):
    """A tree, and the chain of its demand."""

    demand: RecurrentChain
    neglected: float = 0.0
    """In one of the `defensive_variants`, the probability below which a state is left out."""

    @classmethod
    def of(cls, tree: Tree, demand: MarkovProcess) -> Self:
        """Put a tree under this demand."""
        stages = {field.name: getattr(tree, field.name) for field in fields(Tree)}
        return cls(**stages, demand=RecurrentChain.of(demand))

    @cached_property
    def defensive_variants(self) -> list[Self]:
        """The network with its rarest states made harmless, then with more of them, and so on.

        Their proposals make the defensive mixture (Hesterberg 1995). A long delay is a state too.
        """
        networks, shortened = [self], 0
        for share in _RARE_SHARES:
            last = networks[-1]
            demand = last.demand.without_rare(share, last.demand.levels.min())
            harmless = {c: c.without_rare(share, c.levels.max()) for c in last.limited.values()}
            machines = tuple(c and harmless[c] for c in last.capacities)
            before, shortened = shortened, sum(t.probabilities[-1] < share for t in self.lead_times)
            changed = (demand, *machines, shortened) != (last.demand, *last.capacities, before)
            if demand.mean > 0 and changed:
                networks.append(replace(self, demand=demand, machines=machines, neglected=share))
        return networks[1:]

    @cached_property
    def phases(self) -> int:
        """In how many ways the chains that run in strict cycles can be offset for ever."""
        return _offsets({self.demand, *self.limited.values()})

    @cached_property
    def capacities(self) -> list[RecurrentChain | None]:
        """Each stage's capacity, or None if it can never hold anything up.

        One that always exceeds demand still limits how fast a backlog from upstream is cleared,
        or a batch is worked off.
        """
        peak = math.inf if self.neglected else self.demand.levels.max() * (1 - ROUNDING)
        short = [c is not None and c.levels.min() < peak for c in self.machines] | (
            self.batches > 0
        )
        return [c if c and short[self.span(s)].any() else None for s, c in enumerate(self.machines)]

    @cached_property
    def limited(self) -> dict[int, RecurrentChain]:
        """The stages of limited capacity, with their chains."""
        return {stage: chain for stage, chain in enumerate(self.capacities) if chain}

    @cached_property
    def decay_rates(self) -> Floats:
        """Each stage's own θ_k."""
        return np.array([decay_rate(self.demand, c) if c else math.inf for c in self.capacities])

    @cached_property
    def paths_to_root(self) -> list[list[int]]:
        """For each stage, the stages of limited capacity from stage 0 up to it."""
        paths: list[list[int]] = []
        for stage, successor in enumerate(self.successors):
            below = paths[successor] if stage else []
            paths.append([*below, stage] if self.capacities[stage] else below)
        return paths

    @cached_property
    def chain_numbers(self) -> Ints:
        """For each stage, the number of the nearest capacity on its path to the root, or 0."""
        numbers = {stage: number for number, stage in enumerate(self.limited, start=1)}
        return np.array([numbers[to_root[-1]] if to_root else 0 for to_root in self.paths_to_root])

    @cached_property
    def forward(self) -> PackedChains:
        """The demand and then each limited capacity, for the kernels."""
        return pack(self.demand, self.limited, backward=False)

    @cached_property
    def backward(self) -> PackedChains:
        """The same, with time running backwards."""
        return pack(self.demand, self.limited, backward=True)

    @cached_property
    def packed_lead_times(self) -> PackedLeadTimes:
        """The lead times, for the kernels."""
        first: dict[int, int] = {}
        uses = [first.setdefault(part, stage) for stage, part in enumerate(self.parts.tolist())]
        return pack_lead_times(self.lead_times, self.successors, np.array(uses))

    @cached_property
    def shortest_delays(self) -> Ints:
        """For each stage, the least delay: the slots from starting a part to shipping it."""
        return self._delays([time.values[0] for time in self.lead_times]).astype(np.int64)

    @cached_property
    def delay_laws(self) -> list[Floats]:
        """For each stage, the probability of each excess of its delay over the shortest."""
        laws: list[Floats] = []
        for successor, time in zip(self.successors, self.lead_times, strict=True):
            below = laws[successor] if laws else np.ones(1)
            laws.append(np.convolve(below, excess_law(time)) if time.varies else below)
        return [law[law[::-1].cumsum()[::-1] > self.neglected] for law in laws]

    @cached_property
    def recovery_time(self) -> float:
        """About how many slots the slowest stage takes to work off a usual shortfall."""
        times = [
            (2 / self.decay_rates[stage] + self.demand.mean) / (chain.mean - self.demand.mean)
            for stage, chain in self.limited.items()
        ]
        return float(max(times, default=0.0))

    @cached_property
    def margin(self) -> float:
        """A small amount by which a hedging point clears a shortfall, as X = 0 is a stockout."""
        mean = self.demand.mean
        return 1e-4 * min(max(float(np.ptp(self.demand.levels)) or mean, 1e-3 * mean), mean)
