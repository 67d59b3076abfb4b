"""Importance sampling of rare shortfalls by exponential twisting, which gives f of (9).

Plain simulation would hardly ever see a stockout. The sampler draws paths under laws that make one
likely, and weighs each by its likelihood ratio (Siegmund 1976). `proposals` chooses those laws,
`paths` draws one path, and `drawing` weighs it and repeats. The mixture of laws adapts to what
earlier paths showed. With no twists at all it is plain Monte Carlo, which is the cheaper where
stockouts are common.

Here a stage's *level* is the shortfall at which twisting stops, and *rarity* is −ln(probability).
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from shared.arrays import Floats
from supplier_service.planning.budget import OverBudgetError
from supplier_service.planning.chain.drawing import Request, draw_tails
from supplier_service.planning.chain.paths import Layout, Twists, tabulate
from supplier_service.planning.chain.proposals import (
    MAX_STAYS,
    Proposal,
    greatest_twist,
    proposals_for,
    through_stage,
    tilted,
)
from supplier_service.planning.chains import RecurrentChain, decay_rate, pack
from supplier_service.planning.network import Network
from supplier_service.planning.tails import Tails

_CUT_OFF_RARITY = 4.5
"""A stage is followed until its chance of a new maximum is below e to the minus this."""
_EVEN_SHARE = 0.2
"""The share of paths that are spread evenly over the twists, whatever earlier samples said."""
_LEAD = 0.8
"""How far below the hedging points twisting stops, in scales."""


@dataclass(frozen=True)
class Sampler:
    """A mixture of twists, with the levels at which they stop."""

    network: Network
    layout: Layout
    twists: Twists
    mixture: Floats
    """The share of paths for each twist, and last for untwisted paths."""
    scales: Floats
    """[stage]: about how far w^k must rise to cut its risk by a factor of e."""
    everyday_levels: Floats
    """[stage]: where its level would be if rare states never came."""
    by_units: bool = False
    """Whether its samples are of late units, and not of slots out of stock."""

    @classmethod
    def plain(cls, network: Network) -> Self:
        """Return a sampler with no twists. It knows no scales yet."""
        numbers, successors = network.chain_numbers, network.successors
        below = [0, *(numbers[successors[stage]] if stage else 0 for stage in network.limited)]
        drawdowns = {
            stage: _drawdown(network.demand, chain) for stage, chain in network.limited.items()
        }
        zeros, paths = np.zeros(len(network)), network.paths_to_root
        layout = Layout(
            chain_numbers=numbers.astype(np.uint32),
            chains_below=np.array(below, np.uint32),
            forward_tables=network.forward.aliases,
            # Half in proportion to the order, or lumpy demand would leave few paths with one.
            first_tilts=(1 + network.demand.levels[None] / network.demand.mean) / 2,
            levels=zeros,
            drawdowns=np.array([max((drawdowns[s] for s in path), default=0.0) for path in paths]),
            quitting=np.zeros(0),
        )
        return cls(network, layout, tabulate(network, []), np.ones(1), zeros + 1, zeros)

    @classmethod
    def at_rarity(cls, network: Network, rarity: float) -> Self:
        """Twist toward the shortfalls whose probabilities are about e^{−rarity}."""
        stages = range(len(network))
        return cls.plain(network)._with([proposals_for(network, k, rarity=rarity) for k in stages])

    @property
    def floors(self) -> Floats | None:
        """Where a search need keep no path that stays lower: a plain sampler's levels."""
        return None if len(self.twists.stages) else self.layout.levels

    def at_levels(self, levels: Floats) -> Self:
        """Twist toward the given shortfalls."""
        stages = enumerate(levels.tolist())
        return self._with([proposals_for(self.network, k, level=level) for k, level in stages])

    def _with(self, proposals: list[list[Proposal]]) -> Self:
        twists = tabulate(self.network, [one for own in proposals for one in own])
        everyday = [max(p.level for p in own if p.network is own[-1].network) for own in proposals]
        return replace(
            self,
            twists=twists,
            mixture=np.append(np.full(len(twists.stages), 0.95 / len(twists.stages)), 0.05),
            scales=np.array([1 / own[0].theta for own in proposals]),
            everyday_levels=np.array(everyday),
        ).stopping_at(np.array([max(one.level for one in own) for own in proposals]))

    def stopping_at(self, levels: Floats) -> Self:
        """Move the levels.

        A twist that may give up does so after each slot with a fixed probability. That is set
        from the slots that it needs to reach its level, so that about a third of its paths do.
        """
        usual = self.network.mean_delays * self.network.demand.mean
        climbs = np.maximum(levels - usual, self.scales)
        quitting = np.minimum(0.4 * self.twists.paces / climbs[self.twists.stages], 0.2)
        return replace(self, layout=self.layout._replace(levels=levels, quitting=quitting))

    def rescaled(self, tails: Tails) -> Self:
        """Take each stage's scale from the twists that carried its risk at its level."""
        stages = np.append(self.twists.stages, -1)[tails.sources]
        own = np.flatnonzero(stages >= 0)
        stages, thetas = stages[own], self.twists.thetas[tails.sources[own]]
        risks = tails.weights[own] * (tails.maxima[stages, own] >= self.layout.levels[stages])
        total = np.bincount(stages, risks, len(self.scales))
        steepness = np.bincount(stages, risks * thetas, len(self.scales))
        scales = np.divide(total, steepness, self.scales.copy(), where=steepness > 0)
        return replace(self, scales=scales)

    def following(self, hedging_points: Floats) -> Self:
        """Move the levels to just below the hedging points, but not too far at once."""
        levels, reach = self.layout.levels, 3 * self.scales
        wanted = hedging_points - _LEAD * self.scales
        return self.stopping_at(np.clip(wanted, levels - reach, levels + reach))

    def refocused(self, tails: Tails, hits: Floats) -> Self:
        """Shift the mixture toward the twists whose paths carried the variance in a sample."""
        if not hits.any() or len(self.mixture) == 1:
            return self
        squares = np.bincount(tails.sources, (hits / hits.max()) ** 2, len(self.mixture))
        return self._mixed(np.sqrt(self.mixture * squares))

    def retwisted(self, hedging_points: Floats, gradient_weights: Floats) -> Self:
        """Make new proposals for the hedging points, mixed by each stage's gradient weight."""
        fresh = replace(self.at_levels(hedging_points - 0.3 * self.scales), scales=self.scales)
        stages = fresh.twists.stages
        return fresh._mixed(np.append(gradient_weights[stages] / np.bincount(stages)[stages], 0))

    def _mixed(self, shares: Floats) -> Self:
        even = np.append(np.ones(len(shares) - 1), (len(shares) - 1) / 8)
        mixture = (1 - _EVEN_SHARE) * shares / shares.sum() + _EVEN_SHARE * even / even.sum()
        return replace(self, mixture=mixture)

    def draw(
        self,
        paths: int,
        *,
        seed: int,
        budget: float,
        floors: Floats | None = None,
        traced: bool = False,
    ) -> Tails:
        """Draw paths, and keep those on which some stage reaches its floor, if any are given."""
        ends = np.append(self.mixture.cumsum()[:-1] * paths + 0.5, paths).astype(np.int64)
        floors = np.full(len(self.network), -np.inf) if floors is None else floors
        request, demand = Request(ends, seed, floors, traced), self.network.demand
        tails = draw_tails(self.network, self.layout, self.twists, request, budget)
        return tails.by_units(demand.levels[tails.latest], demand.mean) if self.by_units else tails


def set_up_work(network: Network) -> float:
    """Return about how many operations it takes to make a network's proposals."""
    d = len(network.demand.levels)
    b = max((len(chain.levels) for chain in network.limited.values()), default=1)
    stays = sum(min(len(to_root), MAX_STAYS) + 1 for to_root in network.paths_to_root)
    excesses = len(network) * (network.longest_delay - network.shortest_delays.max())
    each = stays * (5e4 + 100 * (d**3 + b**3) + 100 * d * b * (d + b)) + excesses * (
        1e3 + 10 * d * d
    )
    return float((1 + len(network.defensive_variants)) * each)


def path_work(network: Network) -> float:
    """Return about how many operations it takes to draw an untwisted path."""
    followed = np.count_nonzero(network.chain_numbers) * (16 + 3 * network.recovery_time)
    return float(30 + 2 * network.mean_delays.max() + 6 * len(network) + 3 * followed)


@lru_cache(maxsize=1024)  # Every subtree asks again.
def _drawdown(demand: RecurrentChain, capacity: RecurrentChain) -> float:
    """Return a drop that the stage makes up with probability e^{−_CUT_OFF_RARITY} at most.

    This is Lundberg's inequality, with the ratio of h between the chains' best and worst states.
    """
    chains = pack(demand, {0: capacity}, backward=True)
    theta = min(0.97 * decay_rate(demand, capacity), greatest_twist(demand, [capacity]) / 8)
    sums = 1 + through_stage(
        tilted(chains, 0, theta), tilted(chains, 1, theta), np.ones(chains.sizes[0])
    )
    if not np.isfinite(sums).all():
        raise OverBudgetError
    return float((_CUT_OFF_RARITY + math.log(sums.max() / sums.min())) / theta)
