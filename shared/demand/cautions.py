"""What a planner should know before trusting a model of a history."""

import numpy as np

from shared.arrays import Floats
from shared.demand.fitting import Fit
from shared.periods import IN_A_YEAR, Period
from shared.tables.reading_log import counted

_IN_A_WEEK: dict[Period | None, int] = {"day": 7, "workday": 5}
_ENOUGH_PERIODS = 100
_ENOUGH_ORDERS = 20
_GOOD_RATIOS = 0.7, 1.4
_LARGE_TREND = 0.2
_ERRORS_IN_A_TREND = 3.5
_LARGE_SWING = 0.25
_TWO_YEARS = 1.9
_BLOCKS = 16
_CHANCE = 0.002


def cautions(amounts: Floats, period: Period | None, fit: Fit) -> list[str]:
    """Warn of a short history, a trend, a season, and variance that the model did not keep."""
    unit = period or "period"
    found = [
        _shortness(amounts, unit),
        *changes(amounts, period),
        _weekly_pattern(amounts, _IN_A_WEEK.get(period)),
        *(_lost_variance(window, ratio, unit) for window, ratio in fit.variance_ratios.items()),
    ]
    return [caution for caution in found if caution]


def changes(amounts: Floats, period: Period | None) -> list[str]:
    """Warn of a trend and of a season, which make the coming months unlike the whole history."""
    year = None if period == "year" else IN_A_YEAR.get(period)
    return [caution for caution in (_trend(amounts, year), _season(amounts, year)) if caution]


def _shortness(amounts: Floats, unit: str) -> str | None:
    if len(amounts) < _ENOUGH_PERIODS:
        what = f"short, at {counted(len(amounts), unit)}"
    elif (busy := int(np.count_nonzero(amounts))) < _ENOUGH_ORDERS:
        what = f"short of evidence, with {counted(busy, unit)} above zero"
    else:
        return None
    return f"The history is {what}, so the model is rough and may miss rare peaks."


def _trend(amounts: Floats, year: float | None) -> str | None:
    """Compare the first third with the last or, so that seasons cancel, whole years apart."""
    lag = len(amounts) - len(amounts) // 3
    if year and len(amounts) >= _TWO_YEARS * year:
        lag = round(year * max(1, lag // year))
    steps = amounts[lag:] - amounts[:-lag]
    if len(steps) < 4 or not amounts.any():
        return None
    # Means of blocks are nearly independent, and neighbours differ by noise but not by trend.
    blocks = [block.mean() for block in np.array_split(steps, min(_BLOCKS, len(steps)))]
    noise = np.sqrt(np.mean(np.diff(blocks) ** 2) / 2 / len(blocks))
    change, error = steps.mean() / amounts.mean(), noise / amounts.mean()
    if abs(change) < max(_LARGE_TREND, _ERRORS_IN_A_TREND * error):
        return None
    return (
        f"There is a trend: the end of the history is {'higher' if change > 0 else 'lower'} than "
        f"the start, by about {abs(change):.0%} of the mean. The model expects the mean of the "
        "whole history, so leave out the older rows if the recent level is here to stay."
    )


def _season(amounts: Floats, year: float | None) -> str | None:
    if not year or len(amounts) < _TWO_YEARS * year:
        return None
    parts = min(year, 12)
    months = ((np.arange(len(amounts)) + 0.5) * parts / year).astype(int)
    swing = _swing(np.bincount(months, amounts) / np.bincount(months), int(parts))
    if swing < _LARGE_SWING:
        return None
    return (
        f"There is a season: the busiest and the quietest time of year differ by about {swing:.0%} "
        "of the mean. The model has busy and quiet spells but no calendar, so review the terms "
        "before the peak."
    )


def _weekly_pattern(amounts: Floats, week: int | None) -> str | None:
    if not week or len(amounts) < 4 * week or (swing := _swing(amounts, week)) < 2 * _LARGE_SWING:
        return None
    return (
        f"There is a weekly season: the busiest and the quietest weekday differ by about "
        f"{swing:.0%} of the mean. The model has no calendar; --period week avoids the pattern."
    )


def _swing(values: Floats, cycle: int) -> float:
    """Return the range of a repeating pattern over the mean; 0 if chance explains it (F-test)."""
    from scipy.special import fdtrc

    times = np.arange(len(values))
    places = times % cycle
    counts = np.bincount(places)

    def within(series: Floats) -> Floats:
        centred: Floats = series - (np.bincount(places, series) / counts)[places]
        return centred

    drift = within(times.astype(float))
    level = values - (drift @ values) / (drift @ drift) * times
    pattern, noise = np.bincount(places, level) / counts, within(level)
    spare = len(values) - cycle - 1
    between = counts @ (pattern - level.mean()) ** 2 / (cycle - 1)
    if (
        not values.any()
        or fdtrc(cycle - 1, spare, between / (noise @ noise / spare + 1e-100)) > _CHANCE
    ):
        return 0.0
    return float(np.ptp(pattern) / values.mean())


def _lost_variance(window: int, ratio: float, unit: str) -> str | None:
    if ratio < _GOOD_RATIOS[0]:
        return (
            f"The model keeps only {ratio:.0%} of the variance of {window}-{unit} totals. Real "
            "swings are larger, so stock planned on it may run out more often than promised."
        )
    if ratio > _GOOD_RATIOS[1]:
        times = f"{ratio:.1f} times" if ratio < 100 else "over 100 times"
        return (
            f"The model has {times} the variance of {window}-{unit} totals. Real swings are "
            "smaller, so stock planned on it, and the savings, may be overstated."
        )
    return None
