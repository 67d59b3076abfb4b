"""The index of demand, of which a level that follows demand is a multiple.

It is an amount for one slot: a forecast of the next fortnight's rate, plus that forecast's mean
absolute error over a fortnight, plus its root mean square error over one slot.

Contracts name a `VERSION`, and both companies must get the same numbers from it for years. Change
nothing here that changes a number: add a version.
"""

from typing import Final

import numpy as np

from shared.arrays import Floats
from shared.periods import IN_A_YEAR, Period

VERSION: Final = 1

_RATE_HALF_LIVES = ((7, 1), (28, 3), (224, 9))
"""Each in days, and the fewest slots that it may be where those are long."""
_SPREAD_HALF_LIVES = ((28, 3), (365, 12))
_HORIZON_DAYS, _SHOULDER_DAYS = 14, 7
_SEASONS, _STRONGEST_SEASON = 3, 4.0
_REGULAR, _LUMPY_WEEKS, _LUMPY_YEARS = 0.3, 10, 2
"""Each unit of lumpiness adds so many weeks to each half-life, and so many years with no season."""
_BLOCK = 256
_FEWEST_DAYS, _FEWEST_ORDERS = 91, 10


def demand_index(amounts: Floats, period: Period | None, known: int) -> Floats:
    """Return the index once each slot's amount is known. Slots run along the last axis.

    The first `known` slots are the history on which a deal was made. The averages start from its
    first year. Past that, no slot's index depends on a later one. Steady demand is its own index:

    >>> demand_index(np.full(400, 20.0), "day", 100)[[0, -1]].round(9).tolist()
    [20.0, 20.0]
    """
    horizon, totals = max(_slots(_HORIZON_DAYS, period), 1), np.cumsum(amounts, axis=-1)
    start = min(max(_slots(365, period), 12), known, amounts.shape[-1])
    last = np.maximum((totals > 0).argmax(axis=-1, keepdims=True), start - 1)  # Up to an order.
    first = np.take_along_axis(totals, last, axis=-1) / (last + 1)
    lumpiness = _lumpiness(amounts[..., :start], period)
    rate = _mean_of_averages(amounts, first, _RATE_HALF_LIVES, lumpiness, period)
    forecast = rate * _seasonal_ratio(totals, rate, horizon, lumpiness, period)

    def usual(errors: Floats, lag: int) -> Floats:
        """Average the errors of forecasts that were made `lag` slots before they are known."""
        first = errors[..., : start - lag].mean(axis=-1, keepdims=True)
        averages = _mean_of_averages(errors, first, _SPREAD_HALF_LIVES, lumpiness, period)
        return np.concatenate([first.repeat(lag, axis=-1), averages], axis=-1)

    if start <= horizon:
        return forecast
    came = (totals[..., horizon:] - totals[..., :-horizon]) / horizon
    of_fortnights = usual(np.abs(came - forecast[..., :-horizon]), horizon)
    of_slots = np.sqrt(usual((amounts[..., 1:] - forecast[..., :-1]) ** 2, 1))
    return forecast + of_fortnights + of_slots


def too_thin(amounts: Floats, period: Period | None) -> str | None:
    """Say why a level cannot follow this history, if it cannot."""
    slot, orders, fewest = period or "slot", np.count_nonzero(amounts), _slots(_FEWEST_DAYS, period)
    if len(amounts) < fewest:
        return f"a history of {len(amounts):,} {slot}s is too short to follow, which takes {fewest}"
    if orders < _FEWEST_ORDERS:
        return (
            f"a history with demand in only {orders} of its {slot}s is too thin to follow, "
            f"which takes {_FEWEST_ORDERS}"
        )
    return None


def _lumpiness(amounts: Floats, period: Period | None) -> Floats:
    """Return how far a week's squared coefficient of variation passes that of regular demand.

    An index that leapt at each rare order would need a huge multiple to meet the next one after a
    lull. So lumpy demand is followed more slowly, and its seasons are believed less. The variance
    is taken from the changes between weeks, so that a trend or a season is no part of it.
    """
    week = max(min(_slots(7, period), amounts.shape[-1] // 2), 1)
    whole = amounts[..., amounts.shape[-1] % week :]
    weeks = whole.reshape(*amounts.shape[:-1], -1, week).sum(axis=-1)
    variance = (np.diff(weeks) ** 2).mean(axis=-1, keepdims=True) / 2
    variation = variance / np.maximum(weeks.mean(axis=-1, keepdims=True) ** 2, 1e-300)
    lumpiness: Floats = np.maximum(variation - _REGULAR, 0)
    return lumpiness


def _slots(days: float, period: Period | None) -> int:
    return round(days * IN_A_YEAR[period or "day"] / IN_A_YEAR["day"])


def _mean_of_averages(
    values: Floats,
    first: Floats,
    half_lives: tuple[tuple[int, int], ...],
    lumpiness: Floats,
    period: Period | None,
) -> Floats:
    """Return the mean of several exponential averages, which all start from `first`.

    Within a block, each is a running sum of values that are scaled up by their age. That is as
    exact as the recursion, since no term is negative, and needs no loop over slots.
    """
    total = np.zeros(values.shape)
    for days, fewest in half_lives:
        longer = _LUMPY_WEEKS * lumpiness * max(_slots(7, period), 1)
        kept, latest = 0.5 ** (1 / (max(_slots(days, period), fewest) + longer)), first
        decays = kept ** np.arange(1, _BLOCK + 1)
        for at in range(0, values.shape[-1], _BLOCK):
            block = values[..., at : at + _BLOCK]
            decay = decays[..., : block.shape[-1]]
            averages = decay * (latest + np.cumsum(block * ((1 - kept) / decay), axis=-1))
            total[..., at : at + _BLOCK] += averages
            latest = averages[..., -1:]
    return total / len(half_lives)


def _seasonal_ratio(
    totals: Floats, rate: Floats, horizon: int, lumpiness: Floats, period: Period | None
) -> Floats:
    """Return the mean of 1 and of how each earlier year's same fortnight stood to its rate."""
    year, count = IN_A_YEAR[period or "day"], totals.shape[-1]
    shoulder = _slots(_SHOULDER_DAYS, period)
    width = horizon + 2 * shoulder
    before = rate[..., :-width]
    around = (totals[..., width:] - totals[..., :-width]) / width
    ratios = np.minimum(around, _STRONGEST_SEASON * before) / np.maximum(before, 1e-300)
    sums, years = np.ones(totals.shape), np.ones(count)
    for back in range(1, _SEASONS + 1 if year > 1 else 1):
        if (lag := round(back * year) + shoulder) < count:
            sums[..., lag:] += ratios[..., : count - lag]
            years[lag:] += 1
    found: Floats = 1 + (sums - years) / (years + _LUMPY_YEARS * lumpiness)
    return found
