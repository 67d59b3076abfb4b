"""Carry out agreed levels on a history."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats
from shared.demand.markov import MarkovProcess
from shared.demand.state_rule import StateRule, recent_demand


@dataclass(frozen=True)
class StateReplay:
    """For each period, what the buyer needed, the state that the rule gives, and the order."""

    demand: Floats
    recent: Floats
    states: NDArray[np.intp]
    orders: Floats

    @classmethod
    def of(cls, demand: Floats, rule: StateRule, agreed: MarkovProcess) -> Self:
        """Order each period's agreed level."""
        recent = recent_demand(demand, smoothing=rule.smoothing, start=rule.start)
        states = rule.classify(demand, recent)
        return cls(demand, recent, states, np.array(agreed.levels)[states])

    @property
    def surplus(self) -> Floats:
        """Orders less demand so far, at the end of each period; negative when behind."""
        return np.cumsum(self.orders - self.demand)

    @property
    def most_ahead(self) -> float:
        """The most by which orders ran ahead of demand."""
        return float(self.surplus.max(initial=0))

    @property
    def most_behind(self) -> float:
        """The opening stock with which the buyer would never have run short."""
        return abs(float(self.surplus.min(initial=0)))
