"""Fit a Markov-modulated process that keeps a history's mean and the variance of its totals.

A rule cuts the periods into states, at round numbers that a planner can read. Counting the moves
between those states gives a chain. Each chain is judged by the variance of demand summed over a
window of periods, which is what drives stock, and the best is bent if it still misses.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Floats
from shared.demand.markov import MarkovProcess
from shared.demand.state_rule import StateRule, recent_demand
from shared.periods import Period

_MOST_STATES = 16
_PERIODS_PER_STATE = 10
_SMOOTHINGS = (0.5, 0.3, 0.2, 0.15, 0.1, 0.06, 0.03)
_ROUGH_SMOOTHINGS = (0.15,)
_BANDS = (2, 3, 4, 5, 8)
_PRICE_OF_A_STATE = 0.004
_RATIOS_LEFT_ALONE = 0.75, 1.3
_PRICE_OF_TILTING = 0.02
_DIGITS = 9

_MOST_PLACES_TO_CUT = 64
_STEPS_IN_A_DEVIATION = 6
_LONGEST_MEMORY = 100
_UNSEEN_MOVES = 0.02
_BALANCING_ROUNDS = 2_000
_DAILY_WINDOWS = (1, 7, 28)
_WINDOWS: dict[Period | None, tuple[int, ...]] = {
    "workday": (1, 5, 20),
    "week": (1, 4, 13),
    "month": (1, 3, 12),
    "quarter": (1, 2, 4),
    "year": (1, 2, 4),
}
_LEAST_WINDOWS_IN_A_HISTORY = 3
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class CountedChain:
    """Levels, and the long-run share of periods that make each move from state to state."""

    levels: Floats
    moves: Floats
    """π_i·P_ij. Its rows and its columns both sum to π."""

    @classmethod
    def counted(cls, amounts: Floats, states: NDArray[np.intp]) -> Self:
        """Count the moves, with the last period leading back to the first.

        On such a loop every state reaches every other, and π is exactly each state's share of
        the history, so the mean is kept.
        """
        visits = np.bincount(states)
        count = len(visits)
        moves = np.bincount(states * count + np.roll(states, -1), minlength=count**2)
        return cls(np.bincount(states, amounts) / visits, moves.reshape(count, -1) / len(states))

    @property
    def shares(self) -> Floats:
        """π."""
        shares: Floats = self.moves.sum(axis=1)
        return shares

    @property
    def matrix(self) -> Floats:
        """P."""
        return self.moves / self.shares[:, None]

    def variances(self, windows: list[int]) -> Floats:
        """Return Var(D₁ + … + Dₙ) = n·γ₀ + 2·Σ (n − k)·γ_k for each window length n.

        γ_k = Σ π_i·d_i·(Pᵏd)_i is the autocovariance, with d the levels less their mean.
        """
        matrix, ahead = self.matrix, self.levels - self.shares @ self.levels
        weights, covariances = self.shares * ahead, np.empty(max(windows))
        for lag in range(len(covariances)):
            covariances[lag] = weights @ ahead
            ahead = matrix @ ahead
        variances = np.cumsum(2 * np.cumsum(covariances) - covariances[0])
        return np.array([max(variances[window - 1], 0) for window in windows], float)

    def forgetful(self) -> Self:
        """Mix in just enough fresh draws from π to forget a state in `_LONGEST_MEMORY` periods.

        A trend visits each band once, and gives a chain that is too slow to plan with.
        """
        fresh = np.outer(self.shares, self.shares)
        persistence = np.abs(np.linalg.eigvals(self.matrix - self.shares)).max()
        kept = (1 - 1 / _LONGEST_MEMORY) / max(persistence, 1 - 1 / _LONGEST_MEMORY)
        return replace(self, moves=kept * self.moves + (1 - kept) * fresh)

    def tilted(self, tilt: Floats) -> Self:
        """Weigh each move by e^tilt, then scale rows and columns back to π (Sinkhorn)."""
        shares = self.shares
        moves = (self.moves + _UNSEEN_MOVES * np.outer(shares, shares)) * np.exp(tilt)
        for _ in range(_BALANCING_ROUNDS):
            moves *= shares / moves.sum(axis=0)
            scale = shares / moves.sum(axis=1)
            moves *= scale[:, None]
            if np.abs(scale - 1).max() < 1e-10:
                break
        return replace(self, moves=moves)


class Yardstick:
    """A history's variances, at the window lengths that it is long enough to show."""

    def __init__(self, amounts: Floats, period: Period | None) -> None:
        longest = max(1, len(amounts) // _LEAST_WINDOWS_IN_A_HISTORY)
        self.windows = [n for n in _WINDOWS.get(period, _DAILY_WINDOWS) if n <= longest]
        centred = amounts - amounts.mean()
        self._variances = np.array(
            [np.convolve(centred, np.ones(n), "valid").var() for n in self.windows]
        )
        # Totals that never vary, in the history and the model alike, have a ratio of 1.
        self._floor = _NEGLIGIBLE * (centred.var() + (_NEGLIGIBLE * amounts.mean()) ** 2) or 1.0

    def ratios(self, chain: CountedChain) -> Floats:
        """Return the chain's variance of a window's total over the history's, for each window."""
        ratios: Floats = (chain.variances(self.windows) + self._floor) / (
            self._variances + self._floor
        )
        return ratios

    def error(self, chain: CountedChain) -> float:
        """Return the worst error plus the mean error, in the logarithms of the ratios.

        A large excess counts for less. No chain can match totals that never vary, and to give up
        the variance of single periods in trying would be unsafe.
        """
        logs = np.log(self.ratios(chain))
        errors = np.where(logs > 1, 1 + np.log(np.maximum(logs, 1)), np.abs(logs))
        return float(errors.max() + errors.mean())


@dataclass(frozen=True)
class Fit:
    """A model of a history."""

    process: MarkovProcess
    rule: StateRule
    variance_ratios: dict[int, float]
    """For each window length, the model's variance of a window's total over the history's."""


@dataclass(frozen=True)
class _Candidate:
    rule: StateRule
    recent: Floats
    chain: CountedChain


def fit_process(amounts: Floats, period: Period | None, *, rough: bool = False) -> Fit:
    """Try many rules for the states, and keep the one whose chain is truest to the history.

    A `rough` fit, for terms whose price does not rest on the chain, tries few and bends none.

    >>> fit_process(np.array([0.0, 10.0] * 10), "day").process.levels
    (0.0, 10.0)
    """
    yardstick = Yardstick(amounts, period)
    best = min(
        _candidates(amounts, period, _ROUGH_SMOOTHINGS if rough else _SMOOTHINGS),
        key=lambda one: _rounded(yardstick.error(one.chain) + _PRICE_OF_A_STATE * one.rule.states),
    )
    chain, ratios = best.chain, yardstick.ratios(best.chain)
    low, high = _RATIOS_LEFT_ALONE
    if not rough and (ratios[1:].min(initial=1) < low or ratios.max() > high):
        chain = min(chain, _calibrated(best, amounts, yardstick), key=yardstick.error)
    process = MarkovProcess(
        levels=tuple(map(_rounded, chain.levels)),
        transitions=tuple(tuple(map(_rounded, row)) for row in chain.matrix),
    )
    kept = zip(yardstick.windows, map(_rounded, yardstick.ratios(chain)), strict=True)
    return Fit(process, best.rule, dict(kept))


def _candidates(
    amounts: Floats, period: Period | None, smoothings: tuple[float, ...]
) -> Iterator[_Candidate]:
    most = min(max(len(amounts) // _PERIODS_PER_STATE, 2), _MOST_STATES)
    start = float(f"{amounts.mean():.4g}")
    layouts: list[tuple[float, Floats, tuple[float, ...]]] = [(1.0, amounts, ())]
    for smoothing in smoothings:
        recent = recent_demand(amounts, smoothing=smoothing, start=start)
        cuttings = tight_cuts(recent, most), even_cuts(recent, most)
        tried = dict.fromkeys(
            cutting[n - 1] for cutting in cuttings for n in _BANDS if n <= most / 2
        )
        layouts += [(smoothing, recent, cuts) for cuts in tried if cuts]
    for smoothing, recent, recent_cuts in layouts:
        bands, count = np.searchsorted(recent_cuts, recent), len(recent_cuts) + 1
        choices = [tight_cuts(amounts[bands == band], most // count) for band in range(count)]
        finest = list(zip(*choices, strict=True))[-2 if recent_cuts else 0 :]
        for demand_cuts in dict.fromkeys(finest):
            rule = StateRule(
                period=period,
                smoothing=smoothing,
                start=start,
                recent_cuts=recent_cuts,
                demand_cuts=demand_cuts,
            )
            chain = CountedChain.counted(amounts, rule.classify(amounts, recent))
            yield _Candidate(rule, recent, chain.forgetful())


def _calibrated(candidate: _Candidate, amounts: Floats, yardstick: Yardstick) -> CountedChain:
    """Bend the counted moves as little as brings the variances into line.

    A weekly rhythm or evenly spaced orders need this: their totals vary less than any counted
    chain's. Four numbers say how much more a high level, or high recent demand, leads to each.
    """
    from scipy.optimize import least_squares

    states = candidate.rule.classify(amounts, candidate.recent)
    traits = np.array(
        [candidate.chain.levels, CountedChain.counted(candidate.recent, states).levels]
    )
    traits -= (traits @ candidate.chain.shares)[:, None]
    traits /= np.abs(traits).max(axis=1, keepdims=True) + np.finfo(float).tiny

    def bent(strengths: Floats) -> CountedChain:
        return candidate.chain.tilted(traits.T @ strengths.reshape(2, 2) @ traits).forgetful()

    def misses(strengths: Floats) -> Floats:
        return np.append(np.log(yardstick.ratios(bent(strengths))), _PRICE_OF_TILTING * strengths)

    found = least_squares(misses, np.zeros(4), bounds=(-12, 12), max_nfev=40)
    return bent(found.x.round(2))


def _rounded(value: float) -> float:
    """Drop the last digits, which differ from one processor to another."""
    return float(f"{value:.{_DIGITS}g}")


def tight_cuts(values: Floats, most: int) -> list[tuple[float, ...]]:
    """Return, for 1, …, `most` bands, the cuts that leave the least variance within bands.

    This is Fisher's dynamic programme. With too few distinct values, there are fewer cuts.
    """
    ordered = np.sort(values)
    places, below = _places(ordered)
    edges = np.concatenate([[0], below, [len(ordered)]])
    sums = np.concatenate([[0], np.cumsum(ordered - ordered.mean())])[edges]
    counts = edges - edges[:, None]
    explained = np.where(counts > 0, (sums - sums[:, None]) ** 2 / np.maximum(counts, 1), -np.inf)
    best, starts = explained[0], []
    found: list[tuple[float, ...]] = [()]
    for _ in range(min(most - 1, len(places))):
        totals = best[:, None] + explained
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
        edge, cuts = -1, []
        for start in reversed(starts):
            edge = start[edge]
            cuts.append(float(places[edge - 1]))
        found.append(tuple(reversed(cuts)))
    return found + found[-1:] * (most - len(found))


def even_cuts(values: Floats, most: int) -> list[tuple[float, ...]]:
    """Return, for 1, …, `most` bands, the cuts that share the values out most evenly."""
    places, below = _places(np.sort(values))
    if len(places) == 0:
        return [()] * most
    shares = (np.arange(1, bands) / bands for bands in range(1, most + 1))
    nearest = (np.abs(below - len(values) * share[:, None]).argmin(axis=1) for share in shares)
    return [tuple(places[np.unique(chosen)].tolist()) for chosen in nearest]


def _places(ordered: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Return round numbers that each have a value since the last, and how many values are below."""
    step = max(ordered.std() / _STEPS_IN_A_DEVIATION, ordered[-1] * 1e-9, 1e-20)
    decimals = -math.floor(math.log10(step))
    scale = 10.0**decimals
    places = np.unique(np.round(np.ceil(ordered * scale - 1e-6) / scale, decimals)) + 0.0
    if len(places) > _MOST_PLACES_TO_CUT:
        places = places[np.linspace(0, len(places) - 2, _MOST_PLACES_TO_CUT).astype(int)]
    below, first = np.unique(np.searchsorted(ordered, places, side="right"), return_index=True)
    inside = (below > 0) & (below < len(ordered))
    return places[first[inside]], below[inside]
