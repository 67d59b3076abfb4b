"""The rule that tells which demand state a period is in, from what the buyer sees that day."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from shared.arrays import Floats
from shared.limits import MAX_STATES
from shared.model import Amount, Model, Probability
from shared.periods import Period

_Cuts = Annotated[tuple[Amount, ...], Field(max_length=MAX_STATES)]


class StateRule(Model):
    """Recent demand picks a band, and the period's own demand picks a state within the band.

    States are numbered band by band, from low to high. A value equal to a cut is below it.
    """

    period: Period | None = None
    """The length of one slot. Left out where the history had no dates."""

    smoothing: Annotated[Probability, Field(gt=0)]
    """Each period, recent demand moves this fraction of the way to that period's demand."""

    start: Amount
    """Recent demand before the first period of a history."""

    recent_cuts: _Cuts
    """Where one band of recent demand ends and the next begins, rising."""

    demand_cuts: Annotated[tuple[_Cuts, ...], Field(max_length=MAX_STATES)]
    """For each band, where one state ends and the next begins, rising."""

    @model_validator(mode="after")
    def _check_cuts(self) -> Self:
        bands = len(self.recent_cuts) + 1
        if len(self.demand_cuts) != bands:
            raise ValueError(
                f"{{here}}demand_cuts has {len(self.demand_cuts)} rows; "
                f"it needs {bands}, one more than there are recent_cuts"
            )
        for key, rows in (("recent_cuts", [self.recent_cuts]), ("demand_cuts", self.demand_cuts)):
            if any(low >= high for cuts in rows for low, high in pairwise(cuts)):
                raise ValueError(f"{{here}}{key} must rise from left to right")
        return self

    @property
    def states(self) -> int:
        """How many states the rule tells apart."""
        return sum(len(cuts) + 1 for cuts in self.demand_cuts)

    def classify(self, demands: Floats, recent: Floats) -> NDArray[np.intp]:
        """Return each period's state, counting from 0, given its own and its recent demand."""
        bands = np.searchsorted(self.recent_cuts, recent)
        states, first = np.empty_like(bands), 0
        for band, cuts in enumerate(self.demand_cuts):
            inside = bands == band
            states[inside] = first + np.searchsorted(cuts, demands[inside])
            first += len(cuts) + 1
        return states

    def describe(self) -> list[str]:
        """Return, for each state, the words that finish "order this much …"."""
        unit = self.period or "period"
        own = "today's" if unit in {"day", "workday"} else f"this {unit}'s"
        if self.states == 1:
            return [f"every {unit}"]
        if not self.recent_cuts:
            return [f"when {own} demand is {span}" for span in _spans(self.demand_cuts[0])]
        return [
            f"when recent demand is {band}" + (f" and {own} is {span}" if cuts else "")
            for band, cuts in zip(_spans(self.recent_cuts), self.demand_cuts, strict=True)
            for span in _spans(cuts)
        ]

    def define_recent(self) -> str:
        """Return the sentence that says how to work out recent demand; empty if it is unused."""
        if not self.recent_cuts:
            return ""
        unit = self.period or "period"
        return (
            f"Recent demand is a running average: each {unit}, take {self.smoothing:.12g} of that "
            f"{unit}'s demand plus {1 - self.smoothing:.12g} of the average so far."
        )


def recent_demand(demands: Floats, *, smoothing: float, start: float) -> Floats:
    """Return the exponential average at the end of each period, that period included."""
    averages = accumulate(
        demands.tolist(), lambda old, new: old + smoothing * (new - old), initial=start
    )
    return np.array(list(averages)[1:])


def _spans(cuts: Sequence[float]) -> list[str]:
    if not cuts:
        return ["any amount"]
    edges = [f"{cut:.12g}" for cut in cuts]
    return [
        f"at most {edges[0]}" if cuts[0] else "0",
        *(f"over {low} up to {high}" for low, high in pairwise(edges)),
        f"over {edges[-1]}",
    ]
