"""Tabulate the proposals for the kernels, as Doob h-transforms of the chains.

A twisted chain moves in proportion to its own transition probability, times e^{θ·gain} in the
next slot, times h: the sum of E[e^{θV}] over all that the route may still do.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats, Indices, Ints
from supplier_service.planning.importance_sampling.moments import (
    through_delay,
    through_stage,
    tilted,
)
from supplier_service.planning.importance_sampling.proposals import Proposal
from supplier_service.planning.numerics.decay import scaled_cumulant
from supplier_service.planning.numerics.draws import Aliases, alias_tables
from supplier_service.planning.numerics.network import Network


class Twists(NamedTuple):
    """Twists, and the stays that each may make.

    The stays of twist c are those from `first_stays[c]` up to `first_stays[c + 1]`. Below, d is a
    demand state and b a capacity state.
    """

    stages: Ints
    thetas: Floats
    log_totals: Floats
    """[twist]: the log of the sum over all delays and routes."""
    excess_laws: Floats
    """[twist, excess]: how it draws the excess of its stage's delay."""
    longest_delays: Ints
    """[twist]: the longest that it ever draws."""
    delay_laws: Floats
    """[stage, excess]: the untwisted law."""
    demand_levels: Floats
    """[twist, d]: the levels that the twist goes by."""
    defensive: NDArray[np.bool_]
    """[twist]: whether those differ from the true levels."""
    paces: Floats
    """[twist]: the gain in a twisted slot, or 0 if the twist need never give up."""
    demand_factors: Floats
    """[twist, d]"""
    setting_out: Floats
    """[twist, d]: the sum over all that may follow the delay."""
    first_stays: Ints
    chains: Indices
    """[stay]"""
    discounts: Floats
    """[stay]: the factor on routes that make this stay at all."""
    staying: Floats
    """[stay, d, b]: the sum over routes that stay for another slot or more."""
    entering: Floats
    """[d, stay]: the same for a stationary b, discounted."""
    leaving: Floats
    """[stay, d]: the sum over routes that leave now."""
    ratios: Floats
    """[stay, d, b, 2]: the likelihood ratios of one more slot in the stay, and of entering it."""
    demand_tables: Aliases
    """[stay, b, d, next d]"""
    capacity_tables: Aliases
    """[stay, next d, b, next b]"""


def tabulate(network: Network, proposals: list[Proposal]) -> Twists:
    """Make the tables, working back from the end of each route."""
    chains, count = network.backward, len(proposals)
    first_stays = np.cumsum([0, *(len(p.chains) for p in proposals)])
    numbers = np.array([number for p in proposals for number in p.chains], np.uint32)
    discounts = np.array([discount for p in proposals for discount in p.discounts], float)
    d, b = int(chains.sizes[0]), int(chains.sizes[1:].max(initial=1))
    factors, setting_out = np.zeros((2, count, d))
    entering, leaving = np.zeros((2, len(numbers), d))
    capacity_factors, staying = np.zeros((len(numbers), b)), np.zeros((len(numbers), d, b))
    log_totals, excess_laws = np.zeros(count), []
    for twist, (variant, stage, theta, *_) in enumerate(proposals):
        demand, sums = tilted(variant.backward, 0, theta), np.ones(d)
        for stay in reversed(range(first_stays[twist], first_stays[twist + 1])):
            capacity = tilted(variant.backward, int(numbers[stay]), theta)
            own = slice(len(capacity.factors))
            capacity_factors[stay, own], leaving[stay] = capacity.factors, sums
            staying[stay, :, own] = through_stage(demand, capacity, sums)
            entering[stay] = discounts[stay] * staying[stay, :, own] @ capacity.stationary
            sums = sums + entering[stay]
        factors[twist], setting_out[twist] = demand.factors, sums
        delay = int(network.shortest_delays[stage]), variant.delay_laws[stage]
        sums, scale, shares = through_delay(demand, *delay, sums)
        log_totals[twist] = scale + math.log(sums @ demand.stationary)
        excess_laws.append(shares)
    stay_factors = factors.repeat(np.diff(first_stays), 0)[..., None]
    onward = (staying + leaving[:, :, None]) * capacity_factors[:, None, :]
    capacity_weights = chains.rows[numbers, None, :b, :b] * onward[:, :, None, :]
    demand_tilts = capacity_weights.sum(axis=3) * stay_factors
    entries = entering[:, :, None] / np.where(staying > 0, staying, np.inf)
    stages = np.array([p.stage for p in proposals], np.int64)
    return Twists(
        stages=stages,
        thetas=np.array([p.theta for p in proposals], float),
        log_totals=log_totals,
        excess_laws=_padded(excess_laws),
        longest_delays=network.shortest_delays[stages]
        + np.fromiter(map(len, excess_laws), int)
        - 1,
        delay_laws=_padded(network.delay_laws if proposals else []),
        demand_levels=np.array([p.network.demand.levels for p in proposals], float).reshape(-1, d),
        defensive=np.array([p.network.demand is not network.demand for p in proposals], bool),
        paces=np.array([_pace(p) for p in proposals], float),
        demand_factors=factors,
        setting_out=setting_out,
        first_stays=first_stays,
        chains=numbers,
        discounts=discounts,
        staying=staying,
        entering=entering.T.copy(),
        leaving=leaving,
        ratios=np.stack([stay_factors * capacity_factors[:, None, :], entries], axis=3),
        demand_tables=alias_tables(chains.rows[0, :d, :d] * demand_tilts.mT[:, :, None, :]),
        capacity_tables=alias_tables(capacity_weights),
    )


def _padded(rows: list[Floats]) -> Floats:
    table = np.zeros((len(rows), max(map(len, rows), default=1)))
    for number, row in enumerate(rows):
        table[number, : len(row)] = row
    return table


def _pace(proposal: Proposal) -> float:
    """Return Λ′(θ) at the slowest stage, if the twist may hold on to a rare state.

    Such a twist all but never lets a breakdown end, so it misses the stockouts that begin with
    one and are finished by everyday noise. It must therefore give up now and then.
    """
    network, theta = proposal.network, proposal.theta
    if not len(proposal.chains) or not network.defensive_variants:
        return 0.0
    stages = network.backward.stages[proposal.chains]
    slowest = network.limited[stages[network.decay_rates[stages].argmin()]]
    demand, supply = scaled_cumulant(network.demand, 1), scaled_cumulant(slowest, -1)
    low, high = (demand(at) + supply(at) for at in (theta, 1.01 * theta))
    return max(high - low, 0) / (0.01 * theta)
