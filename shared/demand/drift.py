"""Whether demand is still what a level was set for, and what in a history would mislead one.

For the test of drift, each measure is averaged over stretches of one length. Its error comes from
how it varies between the agreed orders' own stretches, which is subsampling (Politis and Romano
1994) and allows for seasons and spells. A difference must be both beyond chance and large enough to
matter. Seasons would hide much from that test alone, so two more are free of them: the mean of
whole years, and how large jumps are beside the orders around them.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from shared.arrays import Floats
from shared.demand.extending import drawn
from shared.demand.markov import MarkovProcess
from shared.periods import IN_A_YEAR, Period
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
_NEARLY_A_YEAR, _BEYOND_SPELLS = 0.9, 0.2
_BEYOND_THE_RANGE = 0.15
"""A new record is no news; it must also pass the old one by this share, and by more than noise."""
_LONE = 3
"""A lone order is this many times the next, of which a plan could make nothing."""
_MOST_LONE_ORDERS, _ORDERS_FOR_EACH_LONE_ONE = 3, 10


@dataclass(frozen=True)
class Statistic:
    """One measure of both series, in the orders' units."""

    name: Name
    """The mean order, the standard deviation of totals, or the mean change between slots."""
    agreed: float
    received: float
    differs: bool

    @property
    def large(self) -> bool:
        """Whether the difference would matter, if it were not chance."""
        return abs(self.received - self.agreed) > _MATERIAL[self.name] * self.agreed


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
    def close(self) -> bool:
        """Whether no measure differs much, even by chance."""
        return not any(measure.large for measure in self.measures)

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
    unseasonal = {
        "mean": _yearly_means_differ(agreed, received, period),
        "jumps": _roughness_differs(agreed, received, period),
    }
    measures = []
    for name, material in _MATERIAL.items():
        before, after = (float(whole[name][0]) for whole in wholes)
        # Square roots take the skew out of lumpy orders.
        roots = np.sqrt(old[name])
        unlikely = abs(np.sqrt(new[name]).mean() - roots.mean()) > quantile * scale * roots.std()
        floor = _NEGLIGIBLE_SHARE_OF_MEAN * agreed.mean() * (span if name == "variability" else 1)
        matters = abs(after - before) > material * max(before, floor)
        differs = bool(matters and (unlikely or unseasonal.get(name)))
        measures.append(Statistic(name, before, after, differs))
    return Drift(tuple(measures), span, period)


def drift_from_chain(demand: MarkovProcess, received: Floats, period: Period | None) -> Drift:
    """Compare orders with a chain. One that is fitted to totals does not keep the jumps."""
    sample = drawn(demand, max(_LEAST_SAMPLE, _FEWEST_STRETCHES * len(received)), (0,))
    found = drift(sample, received, period)
    return replace(found, measures=tuple(one for one in found.measures if one.name != "jumps"))


def out_of_range(past: Floats, newer: Floats, period: Period | None) -> str | None:
    """Warn if the latest slot, four weeks, quarter or year lies outside all those of the past.

    >>> out_of_range(np.full(365, 20.0), np.full(30, 26.0), "day").partition(": ")[2]
    'the last 28 days average 26 a day, and no 28 days of the history averaged more than 20.'
    """
    slot, year = period or "slot", IN_A_YEAR[period or "day"]
    noise = _noise(past, period)
    for span in sorted({round(year), max(round(year / 4), 1), FOUR_WEEKS[period], 1}, reverse=True):
        if span > len(newer) or 2 * span > len(past):
            continue
        means, latest = _moving_means(past, span), float(newer[-span:].mean())
        most, least, spread = means.max(), means.min(), 2 * noise / math.sqrt(span)
        if latest > most + max(_BEYOND_THE_RANGE * most, spread if span > 1 else most / 2):
            bound = f"more than {amount(most, 3)}"
        elif span > 1 and latest < least - max(
            _BEYOND_THE_RANGE * least, min(spread, least / 2), 1e-9
        ):
            bound = f"less than {amount(least, 3)}"
        else:
            continue
        found = (
            f"the last {span} {slot}s average {amount(latest, 3)} a {slot}, and no {span} {slot}s "
            "of the history averaged"
            if span > 1
            else f"the last {slot} had {amount(latest, 3)}, and no {slot} of the history had"
        )
        return f"Demand has left the range of the history: {found} {bound}."
    return None


def lone_peak(history: Floats) -> int | None:
    """Return the slot of the largest order, if it and at most two more tower over all the rest.

    >>> lone_peak(np.array([20.0] * 300 + [2000] + [20] * 64))
    300
    """
    sizes = np.sort(history[history > 0])[::-1]
    lone = min(_MOST_LONE_ORDERS, len(sizes) // _ORDERS_FOR_EACH_LONE_ONE)
    return int(history.argmax()) if (sizes[:lone] >= _LONE * sizes[1 : lone + 1]).any() else None


def without_peak(history: Floats, slot: int) -> Floats:
    """Return the history with the median of the four weeks before a slot in its place.

    Those after it serve only at the very start, so that no level depends on a later day.
    """
    around = history[max(slot - 28, 0) : slot] if slot else history[1:29]
    return np.where(
        np.arange(len(history)) == slot, np.median(around) if len(around) else 0, history
    )


def leading_zeros(history: Floats) -> int:
    """Return the length of a first run of zeros that is too long to be chance, or else 0.

    >>> [leading_zeros(np.array([0.0] * days + [3, 0, 0, 5] * 50)) for days in (4, 90)]
    [0, 90]
    """
    busy = np.flatnonzero(history)
    if len(busy) < 2:
        return 0
    gaps = np.diff(busy)
    return int(busy[0]) if busy[0] > max(2 * gaps.max(), 7 * gaps.mean()) else 0


def _yearly_means_differ(agreed: Floats, received: Floats, period: Period | None) -> bool:
    """Over a whole year the seasons cancel, and only the noise from month to month is left.

    That understates the error where demand comes in spells, so the difference must be large too.
    """
    year = IN_A_YEAR[period or "day"]
    if min(len(agreed), len(received)) < max(_NEARLY_A_YEAR * year, _FEWEST_STRETCHES):
        return False
    error = _noise(agreed, period) * math.sqrt(1 / len(agreed) + 1 / len(received))
    change = abs(received.mean() - agreed.mean())
    return bool(change > max(3 * error, _BEYOND_SPELLS * agreed.mean()))


def _noise(orders: Floats, period: Period | None) -> float:
    """Return σ, such that the mean of n slots errs by σ/√n. Seasons barely count."""
    month = FOUR_WEEKS[period]
    if len(orders) < 3 * month:
        return float(orders.std())
    means = _moving_means(orders, month)
    # The median passes over a season's turns. For normal months it is 0.954 of their deviation.
    return float(np.median(np.abs(means[month:] - means[:-month])) / 0.954 * math.sqrt(month))


def _roughness_differs(agreed: Floats, received: Floats, period: Period | None) -> bool:
    """Compare jumps as a share of the orders around them, which smoothing lowers in any season."""
    span, logs = max(FOUR_WEEKS[period], 6), []
    for orders in (agreed, received):
        blocks = orders[: len(orders) // span * span].reshape(-1, span)
        jumps, means = np.abs(np.diff(blocks)).mean(axis=1), blocks.mean(axis=1)
        logs.append(np.log(jumps[means > 0] / means[means > 0] + _NEGLIGIBLE_SHARE_OF_MEAN / 5))
    old, new = logs
    if len(old) < _FEWEST_STRETCHES or not len(new):
        return False
    return bool(
        abs(new.mean() - old.mean()) > 4 * old.std() * math.sqrt(1 / len(old) + 1 / len(new))
    )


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
