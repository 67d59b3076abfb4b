"""How far a level must rise to keep a promise on days that a history does not hold.

A history has few independent peaks, so the level that just fits it is too low. Two things make up
for that. The tail is extended past the peaks that were seen, as the exponential that it is in the
paper, with its rate known only as well as those peaks tell it. And the history's weeks are drawn
again at random (a block bootstrap, Künsch 1989), which shows what a long lead time can gather.

`lacking` is always how far the levels would have had to rise in each slot to avoid a miss, with the
slots along the last axis.
"""

import math

import numpy as np

from shared.arrays import Floats, Ints
from shared.periods import IN_A_YEAR, Period

_TAIL, _BAND = 0.1, 0.4
_WEEKS: dict[Period | None, int] = {"day": 7, None: 7, "workday": 5}
_LONGEST_CYCLE, _CLEAR_CYCLE = 62, 0.6


def aim(allowance: Floats | float) -> Floats:
    """Return the share of misses to plan for, since demand does not stay as it was.

    It is half of a promise of 1% or stricter, and the whole of one of 10% or looser.

    >>> aim(np.array([0.001, 0.01, 0.1, 0.25])).round(6).tolist()
    [0.0005, 0.005, 0.1, 0.25]
    """
    aimed: Floats = allowance * np.clip(np.sqrt(0.25 * (allowance / 0.01) ** math.log10(4)), 0.5, 1)
    return aimed


def least_shift(lacking: Floats, allowance: Floats | float) -> Floats:
    """Return the least shift that leaves at most this share of the slots above it.

    >>> float(least_shift(np.arange(100.0), 0.05))  # 95 to 99 are above it.
    94.0
    """
    ranked, count = np.sort(lacking, axis=-1), lacking.shape[-1]
    places = count - 1 - np.minimum(np.asarray(allowance * count + 1e-9, np.int64), count - 1)
    found: Floats = ranked.ravel()[
        np.arange(0, ranked.size, count).reshape(ranked.shape[:-1]) + places
    ]
    return found


def extended_shift(lacking: Floats, allowance: Floats | float, own: Floats | float = 1) -> Floats:
    """Return the shift at which slots yet to come should miss with the chance `aim(allowance)`.

    Let a share p of the slots pass u, by m on average, in r separate runs. With the exponential's
    rate estimated from r runs, the predictive quantile is u + m·r·((p/aim)^(1/r) − 1).
    `own` is the share of the slots that are not repeats of others.
    """
    tail, slots = tail_share(allowance), lacking.shape[-1]
    threshold = least_shift(lacking, tail)
    excesses = np.maximum(lacking - threshold[..., None], 0)
    # Whole orders tie at u, and a nudge to the terms that parts them must not earn a rebate. So the
    # slots are counted at every threshold in a band above u, and the counts are averaged.
    band = np.maximum(_BAND * excesses.sum(axis=-1) / (tail * slots), 1e-300)
    above = np.minimum(excesses / band[..., None], 1)
    count = np.maximum(above.sum(axis=-1), 1)
    runs = above[..., 0] + np.maximum(np.diff(above), 0).sum(axis=-1)
    mean_excess = (above * (excesses - above * band[..., None] / 2)).sum(axis=-1) / count
    steps = mean_excesses_to(np.maximum(count / slots / aim(allowance), 1), runs * own)
    found: Floats = threshold + band / 2 + mean_excess * steps
    return found


def tail_share(allowance: Floats | float) -> Floats:
    """Return the share p of the slots from which the tail is learnt."""
    return np.minimum(np.maximum(_TAIL, 2 * allowance), (1 + allowance) / 2)


def mean_excesses_to(rarity: Floats | float, runs: Floats | float) -> Floats:
    """Return how many mean excesses make a miss `rarity` times as rare, if `runs` were seen.

    With very few runs the answer would know no bounds. It is held to e − 1 times that for many.
    """
    steps = np.log(rarity)
    known = np.maximum(np.maximum(runs, steps), 1)
    found: Floats = known * np.expm1(steps / known)
    return found


def missing_variance(amounts: Floats, window: int, period: Period | None) -> float:
    """Return how much more a total over `window` slots may vary than the history's totals do.

    This is what resampled weeks would show, in closed form. It is 0 for a window under two weeks.
    """
    cycle = _cycle(amounts, period)
    if window < 2 * cycle or len(amounts) <= window:
        return 0.0
    totals = np.append(0, amounts.cumsum())
    of_weeks, seen = ((totals[span:] - totals[:-span]).var() for span in (cycle, window))
    return max(float(of_weeks * window / cycle * (1 + window / len(amounts)) - seen), 0.0)


def earlier_slots(slots: int, period: Period | None) -> int:
    """Return how many of a history's slots a backtest plans on: half, or all but two years.

    >>> earlier_slots(730, "day"), earlier_slots(2000, "day")
    (365, 1270)
    """
    return slots - min(slots // 2, max(int(2 * IN_A_YEAR[period or "day"]), 10))


def resampled_slots(amounts: Floats, period: Period | None, copies: int, lead_in: int) -> Ints:
    """Return, as [copy, slot], the slots of a history that make up other histories like it.

    Blocks are whole weeks, or whole cycles if the orders keep a stricter one, so each slot keeps
    its weekday. Each copy draws from its own sample of the blocks, and so has its own mean: the
    history's mean is uncertain too. Each copy begins `lead_in` slots before the history does.
    """
    cycle = _cycle(amounts, period)
    blocks, random = len(amounts) // cycle, np.random.default_rng(0)
    samples = random.integers(blocks, size=(copies, blocks))
    drawn = random.integers(blocks, size=(copies, -(-lead_in // cycle) + blocks + 1))
    firsts = cycle * np.take_along_axis(samples, drawn, axis=1)
    slots: Ints = (firsts[:, :, None] + np.arange(cycle)).reshape(copies, -1)
    return slots[:, -lead_in % cycle :][:, : lead_in + len(amounts)]


def _cycle(amounts: Floats, period: Period | None) -> int:
    """Return a week, unless the amounts clearly repeat after some other number of slots."""
    week, longest = _WEEKS.get(period, 1), min(_LONGEST_CYCLE, len(amounts) // 6)
    centred = amounts - amounts.mean()
    padded = np.append(centred, np.zeros(longest))
    likeness = np.correlate(padded, centred, "valid") / max(float(centred @ centred), 1e-300)
    # A trend makes every lag alike. A cycle stands out from the lags before it.
    gains = likeness - np.maximum(np.minimum.accumulate(likeness), 0)
    best = int(gains.argmax())
    usual = gains[week] if week <= longest else 0
    return best if gains[best] - usual > _CLEAR_CYCLE else min(week, len(amounts))
