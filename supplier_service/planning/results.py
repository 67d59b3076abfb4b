"""What a solved problem (16) tells the supplier."""

import math
from dataclasses import dataclass

from shared.protocol import Lateness

Interval = tuple[float, float]


@dataclass(frozen=True)
class Quote:
    """What the service needs of a plan to answer a buyer."""

    cost: float
    """C_M, which is never sent."""
    lateness: Lateness | None = None


@dataclass(frozen=True)
class Trial:
    """How a plan that was made on the earlier slots of a history fared on the later ones."""

    seen: int
    """How many slots it was made on."""
    cost: float
    stockout_probability: float
    fill_rate: float
    lateness: Lateness


@dataclass(frozen=True)
class UsePlan:
    """The stock that is set aside for one use of a shared part."""

    path: tuple[str, ...]
    """The stages from the one that it feeds to the final one."""
    hedging_point: float
    """In the part's own units."""


@dataclass(frozen=True)
class StagePlan:
    """One stage of a plan. Amounts are in the units of the stage's own part."""

    name: str
    hedging_point: float
    """w, the echelon position that the stage works to restore."""
    stockout_probability: float
    """P[X ≤ 0], on paths that the optimiser never saw, or else on the history."""
    stockout_probability_interval: Interval
    """Its 95% interval."""
    promised_probability: float | None
    """The stage's ε, if it has one."""
    decay_rate: float
    """θ*_G of Theorem 1; infinite if no capacity at or above the stage can fall far behind."""
    expected_shortfall: float
    """w − E[X]: how far echelon stock lies below the hedging point, lead time included."""
    expected_stock: float
    """The mean stock on hand at this stage alone."""
    load: float
    """Mean demand over mean capacity; 0 if capacity is unlimited."""
    uses: tuple[UsePlan, ...] = ()
    """Those of a shared part. The amounts above are their sums, and the risk is the worst's."""


@dataclass(frozen=True)
class Plan:
    """The cheapest hedging points found that keep every promise."""

    cost: float
    """C_M of (14), for one slot."""
    cost_interval: Interval
    """Its 95% interval."""
    stages: tuple[StagePlan, ...]
    """In the order of the plant file."""
    bottleneck: str | None
    """The stage with the highest load, unless every capacity is unlimited."""
    warnings: tuple[str, ...]
    """Sentences for the planner, such as where the work budget forced extra stock."""
    fill_rate: float = math.nan
    """The share of units that are shipped in the slot in which they are ordered."""
    fill_rate_interval: Interval = (0.0, 1.0)
    """Its 95% interval."""
    index: float = 1.0
    """The index of demand at the end of the terms' history, or 1 if the levels are fixed.

    The hedging points are those for that index, and move in proportion to it.
    """

    @property
    def hedging_points(self) -> list[float]:
        """One for each use of each part, in the part's own units."""
        return [use.hedging_point for stage in self.stages for use in stage.uses or [stage]]


@dataclass(frozen=True)
class SitePlan:
    """The plans of a book's lines, which keep their promises on the machines that they share."""

    cost: float
    """The whole site's C_M, for one slot."""
    plans: tuple[Plan, ...]
    """In the order of the lines."""
    warnings: tuple[str, ...]
    """Those that concern several lines."""
