"""Fit a Markov-modulated process that keeps a history's mean and the variance of its totals."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.arrays import Floats
from shared.demand.bands import even_cuts, tight_cuts
from shared.demand.chain import CountedChain
from shared.demand.markov import MarkovProcess
from shared.demand.state_rule import StateRule, recent_demand
from shared.demand.variance import Yardstick
from shared.periods import Period
from shared.terms import Terms

_MOST_STATES = 16
_PERIODS_PER_STATE = 10
_SMOOTHINGS = (0.5, 0.3, 0.2, 0.15, 0.1, 0.06, 0.03)
_BANDS = (2, 3, 4, 5, 8)
_PRICE_OF_A_STATE = 0.004
_RATIOS_LEFT_ALONE = 0.75, 1.3
_PRICE_OF_TILTING = 0.02
_DIGITS = 9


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


def fit_process(amounts: Floats, period: Period | None) -> Fit:
    """Try many rules for the states, and keep the one whose chain is truest to the history."""
    yardstick = Yardstick(amounts, period)
    best = min(
        _candidates(amounts, period),
        key=lambda one: _rounded(yardstick.error(one.chain) + _PRICE_OF_A_STATE * one.rule.states),
    )
    chain, ratios = best.chain, yardstick.ratios(best.chain)
    if ratios[1:].min(initial=1) < _RATIOS_LEFT_ALONE[0] or ratios.max() > _RATIOS_LEFT_ALONE[1]:
        chain = min(chain, _calibrated(best, amounts, yardstick), key=yardstick.error)
    process = MarkovProcess(
        levels=tuple(map(_rounded, chain.levels)),
        transitions=tuple(tuple(map(_rounded, row)) for row in chain.matrix),
    )
    kept = zip(yardstick.windows, map(_rounded, yardstick.ratios(chain)), strict=True)
    return Fit(process, best.rule, dict(kept))


@lru_cache(maxsize=64)
def demand_under(terms: Terms) -> MarkovProcess:
    """Return a chain for what the supplier will receive: with a history, one fitted afresh."""
    orders = terms.orders
    return terms.demand if orders is None else fit_process(orders, terms.period).process


def _candidates(amounts: Floats, period: Period | None) -> Iterator[_Candidate]:
    most = min(max(len(amounts) // _PERIODS_PER_STATE, 2), _MOST_STATES)
    start = float(f"{amounts.mean():.4g}")
    layouts: list[tuple[float, Floats, tuple[float, ...]]] = [(1.0, amounts, ())]
    for smoothing in _SMOOTHINGS:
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
