"""Estimate the cost (14) of a plan on fresh runs, by batch means with a control variate.

The control is each batch's chance surplus of demand, whose true mean is zero.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from shared.arrays import Floats
from supplier_service.planning import budget
from supplier_service.planning.budget import fork_join
from supplier_service.planning.network import Network
from supplier_service.planning.problem import Risk
from supplier_service.planning.shortfalls import Recursions, Shortfalls, sample_shortfalls

_ERROR = 0.0012
"""The standard error to reach, as a share of the cost."""
_BATCHES = 16
_ROUNDS = 100
_VALUES_AT_A_TIME = 2_000_000


@dataclass(frozen=True)
class CostEstimate:
    """The long-run means of a plan."""

    cost: float
    error: float
    echelon_stocks: Floats
    """[stage]: E[X^i]."""
    backlog: float
    risks: list[Risk]
    """[stage]: P[X^i ≤ 0]."""
    unfilled: Risk
    """1 less the fill rate."""
    precise: bool

    @classmethod
    def of(cls, means: Floats, errors: Floats, *, unseen: float = 0, precise: bool = True) -> Self:
        """Read the means of `outcomes`. A risk of `unseen` might never have shown in them."""

        def risk(mean: float, error: float) -> Risk:
            high = mean + 2 * error + unseen
            return Risk(max(mean, 0.0), max(mean - 2 * error, 0.0), max(high, 0.0)).at_most(1.0)

        cost, backlog, late, ordered = np.maximum(means[:4], 0).tolist()
        stocks, stockouts = np.split(means[4:], 2)
        risks = list(map(risk, stockouts.tolist(), errors[-len(stocks) :].tolist()))
        unfilled = risk(late / ordered, float(errors[2]) / ordered) if ordered else risk(0, 1)
        return cls(cost, float(errors[0]), stocks, backlog, risks, unfilled, precise)


def outcomes(run: Shortfalls, hedging_points: Floats, batches: int = 1) -> Floats:
    """Return the means over equal batches of snapshots, as [batch, outcome].

    The outcomes are the cost, the backlog, the units late and ordered, each X^i, and each stockout.
    """
    size = len(run.orders) // batches

    def means(series: Floats) -> Floats:
        found: Floats = series[:, : size * batches].reshape(-1, batches, size).mean(axis=2)
        return found

    stocks = run.echelon_stocks(hedging_points)
    backlogs = np.maximum(-stocks[0], 0)
    final = means(np.array([backlogs, np.minimum(backlogs, run.orders), run.orders]))
    echelons, stockouts = means(stocks), means(np.less_equal(stocks, 0, out=stocks))
    return np.vstack(
        [run.network.holding_costs @ (echelons + final[0]), final, echelons, stockouts]
    ).T


def estimate_cost(network: Network, hedging_points: Floats) -> CostEstimate:
    """Average batches of snapshots until the cost is known well enough, or the budget is spent."""
    recursions, most = Recursions(network), max(_VALUES_AT_A_TIME / network.sizes.sum(), 1600)
    least_cost = float(network.holding_costs.sum() * network.demand.mean) or 1.0
    batches, snapshots, spent, independent, settled = [], 1600, 0.0, 0.0, True
    for round_ in range(_ROUNDS):
        job = partial(_batch_means, recursions, hedging_points, snapshots, 1000 + 2 * round_)
        for means, work, worth, steady in fork_join(job):
            batches.append(means)
            spent, independent, settled = spent + work, independent + worth, settled and steady
        taken = np.vstack(batches)
        means, errors = _controlled(taken[:, :3])
        lacking = (errors[0] / max(_ERROR * means[0], 1e-9 * least_cost)) ** 2 - 1
        if not lacking > 0 or spent > budget.COST_ESTIMATE:
            break
        snapshots = int(np.clip(0.6 * lacking * taken[:, 0].sum(), 1600, min(most, 1e5)))
    precise = settled and not lacking > 10
    return CostEstimate.of(*_controlled(taken), unseen=4 / independent, precise=precise)


def _batch_means(
    recursions: Recursions, hedging_points: Floats, snapshots: int, seed: int, branch: int
) -> tuple[Floats, float, float, bool]:
    """Return a row for each batch: its size, its surplus of demand, and its `outcomes`."""
    run = sample_shortfalls(
        recursions, seed=seed + branch, snapshots=snapshots, budget=budget.COST_ESTIMATE / 4
    )
    size, demand = len(run.times) // _BATCHES, run.network.demand
    edges = np.append(run.times[0] - 1, run.times[size - 1 :: size][:_BATCHES]) + 1
    orders = demand.levels.take(run.states[: edges[-1]])
    surplus = np.add.reduceat(orders, edges[:-1]) / np.diff(edges) / demand.mean - 1
    rows = np.column_stack(
        [np.full(_BATCHES, size), surplus, outcomes(run, hedging_points, _BATCHES)]
    )
    return rows, run.work, run.independent, run.settled


def _controlled(batches: Floats) -> tuple[Floats, Floats]:
    """Return the outcomes' means and errors: their intercepts, by least squares on the surplus."""
    roots = np.sqrt(batches[:, :1])
    design = roots * np.column_stack([np.ones(len(batches)), batches[:, 1]])
    inverse = np.linalg.pinv(design, rcond=1e-9)
    fit = inverse @ (roots * batches[:, 2:])
    variances = ((roots * batches[:, 2:] - design @ fit) ** 2).sum(axis=0) / (len(batches) - 2)
    return fit[0], np.sqrt(variances) * math.hypot(*inverse[0])
