"""Whether orders still look like the agreed ones: in their mean, their totals and their smoothing.

For the test, each measure is averaged over stretches of one length. Its error comes from how it
varies between the agreed orders' own stretches, which is subsampling (Politis and Romano 1994) and
allows for seasons and spells. A difference must be both beyond chance and large enough to matter.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from shared.arrays import Floats
from shared.demand.markov import MarkovProcess
from shared.periods import Period
from shared.report.numbers import amount

Name = Literal["mean", "variability", "jumps"]

FOUR_WEEKS: dict[Period | None, int] = {
    None: 28, "day": 28, "workday": 20, "week": 4, "month": 1, "quarter": 1, "year": 1,
}  # fmt: skip
_FALSE_ALARM = 0.003
"""For each measure, the chance that like orders differ by more than is put down to chance."""
_MATERIAL: dict[Name, float] = {"mean": 0.1, "variability": 0.25, "jumps": 0.25}
_NEGLIGIBLE_SHARE_OF_MEAN = 0.05
_FEWEST_STRETCHES = 8
_TOTALS_IN_A_STRETCH = 6
_LEAST_SAMPLE = 20_000


@dataclass(frozen=True)
class Statistic:
    """One measure of both series, in the orders' units."""

    name: Name
    """The mean order, the standard deviation of totals, or the mean change between slots."""
    agreed: float
    received: float
    differs: bool


@dataclass(frozen=True)
class Drift:
    """How received orders compare with the agreed ones."""

    measures: tuple[Statistic, ...]
    slots_in_a_total: int
    period: Period | None

    @property
    def alike(self) -> bool:
        """Whether no measure differs."""
        return not any(measure.differs for measure in self.measures)

    @property
    def sentence(self) -> str:
        """The measures that differ, or all of them if none does, with no full stop."""
        shown = (one for one in self.measures if one.differs or self.alike)
        return "; ".join(map(self._clause, shown))

    def _clause(self, measure: Statistic) -> str:
        slot = self.period or "slot"
        figures = f"{amount(measure.received, 3)} against {amount(measure.agreed, 3)}"
        smoothed = "less" if measure.received > measure.agreed else "more"
        return {
            "mean": f"their mean is {figures} a {slot}",
            "variability": f"their {self.slots_in_a_total}-{slot} totals vary by {figures}",
            "jumps": f"from {slot} to {slot} they change by {figures}"
            + f", as if {smoothed} smoothed" * measure.differs,
        }[measure.name]


def drift(agreed: Floats, received: Floats, period: Period | None) -> Drift:
    """Compare two series of orders, with totals over at most four weeks.

    >>> week = np.array([9.0, 12, 10, 8, 11, 10, 10])
    >>> drift(np.tile(week, 52), np.tile(week + 5, 8), "day").sentence
    'their mean is 15 against 10 a day'
    """
    from scipy.special import stdtrit

    stretch = max(min(len(received), len(agreed) // _FEWEST_STRETCHES), 3)
    span = max(min(FOUR_WEEKS[period], stretch // _TOTALS_IN_A_STRETCH), 1)
    old, new = _by_stretch(agreed, stretch, span), _by_stretch(received, stretch, span)
    # Overlapping stretches are worth half as many degrees of freedom again as separate ones.
    freedom = 1.5 * (len(agreed) / stretch - 1)
    quantile = float(stdtrit(freedom, 1 - _FALSE_ALARM / 2))
    scale = math.sqrt(stretch / len(received) + stretch / len(agreed))
    wholes = [_by_stretch(orders, len(orders), span) for orders in (agreed, received)]
    measures = []
    for name, material in _MATERIAL.items():
        before, after = (float(whole[name][0]) for whole in wholes)
        # Square roots take the skew out of lumpy orders.
        roots = np.sqrt(old[name])
        unlikely = abs(np.sqrt(new[name]).mean() - roots.mean()) > quantile * scale * roots.std()
        floor = _NEGLIGIBLE_SHARE_OF_MEAN * agreed.mean() * (span if name == "variability" else 1)
        matters = abs(after - before) > material * max(before, floor)
        measures.append(Statistic(name, before, after, differs=bool(unlikely and matters)))
    return Drift(tuple(measures), span, period)


def drift_from_chain(demand: MarkovProcess, received: Floats, period: Period | None) -> Drift:
    """Compare orders with a chain. One that is fitted to totals does not keep the jumps."""
    found = drift(_sample_of(demand, len(received)), received, period)
    return replace(found, measures=tuple(one for one in found.measures if one.name != "jumps"))


def _by_stretch(orders: Floats, stretch: int, span: int) -> dict[Name, Floats]:
    """Return each measure for each stretch of so many slots, with totals over `span` slots."""
    totals, count = span * _moving_means(orders - orders.mean(), span), stretch - span + 1
    variances = _moving_means(totals**2, count) - _moving_means(totals, count) ** 2
    return {
        "mean": _moving_means(orders, stretch).clip(0),
        "variability": np.sqrt(variances.clip(0)),
        "jumps": _moving_means(np.abs(np.diff(orders)), stretch - 1).clip(0),
    }


def _moving_means(values: Floats, length: int) -> Floats:
    sums = np.concatenate([[0], np.cumsum(values)])
    means: Floats = (sums[length:] - sums[:-length]) / length
    return means


def _sample_of(demand: MarkovProcess, slots_received: int) -> Floats:
    """Return a path with the chain's mean, long enough to stand for it beside so many orders."""
    random = np.random.default_rng(0)
    cumulative = demand.matrix.cumsum(axis=1)
    cumulative /= cumulative[:, -1:]
    states = [int(random.choice(len(demand.levels), p=demand.stationary))]
    for chance in random.random(max(_LEAST_SAMPLE, _FEWEST_STRETCHES * slots_received)):
        states.append(int(cumulative[states[-1]].searchsorted(chance, side="right")))
    path = np.array(demand.levels)[states]
    return path * (demand.mean / path.mean()) if path.any() else path
