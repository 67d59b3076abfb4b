"""The fit, checked against direct sums, simulation and the histories themselves."""

import numpy as np
import pytest
from pytest import approx

from shared.demand.cautions import cautions
from shared.demand.fitting import fit_process, tight_cuts
from shared.demand.state_rule import StateRule, recent_demand

DAYS = np.arange(730)


def history(kind):
    random = np.random.default_rng(1)
    mood = np.convolve(random.normal(size=len(DAYS) + 39), 0.85 ** np.arange(40), "valid")
    means = {
        "steady": np.full(len(DAYS), 20),
        "moody": 30 * np.exp(0.15 * mood),
        "lumpy": 200 * (random.random(len(DAYS)) < 0.1),
        "rising": 5 + DAYS / 20,
        "seasonal": 50 + 25 * np.sin(2 * np.pi * DAYS / 365),
        "weekly": 30 * np.array([1, 1, 1, 1.1, 1.3, 1.6, 0.5])[DAYS % 7],
    }
    return random.poisson(means[kind]).astype(float)


@pytest.fixture(scope="module", params=["steady", "moody", "lumpy", "rising", "seasonal", "weekly"])
def fitted(request):
    amounts = history(request.param)
    return request.param, amounts, fit_process(amounts, "day")


def variance_of_totals(process, window):
    """Carry the first two moments of the running total forward, state by state."""
    levels, law, matrix = np.array(process.levels), process.stationary, process.matrix
    first, second = np.zeros_like(law), np.zeros_like(law)
    for _ in range(window):
        second = (second + 2 * first * levels + law * levels**2) @ matrix
        first = (first + law * levels) @ matrix
    return second.sum() - first.sum() ** 2


def test_the_mean_and_the_variance_of_totals_are_kept(fitted):
    _, amounts, fit = fitted
    assert fit.process.mean == approx(amounts.mean(), rel=1e-6)
    for window in (1, 7, 28):
        totals = [amounts[start : start + window].sum() for start in range(731 - window)]
        ratio = variance_of_totals(fit.process, window) / np.var(totals)
        assert 0.7 <= ratio <= 1.4
        assert fit.variance_ratios[window] == approx(ratio, rel=1e-3)


def test_the_rule_gives_each_state_its_share_and_level(fitted):
    _, amounts, fit = fitted
    rule = fit.rule
    recent, states = rule.start, []
    for amount in amounts:
        recent += rule.smoothing * (amount - recent)
        band = sum(recent > cut for cut in rule.recent_cuts)
        before = sum(len(cuts) + 1 for cuts in rule.demand_cuts[:band])
        states.append(before + sum(amount > cut for cut in rule.demand_cuts[band]))
    visits = np.bincount(states)
    assert len(visits) == len(fit.process.levels) <= 16
    assert visits.min() > 0
    assert fit.process.stationary == approx(visits / len(amounts), rel=1e-5)
    assert fit.process.levels == approx(np.bincount(states, amounts) / visits)


def test_the_chain_forgets_within_a_hundred_periods(fitted):
    assert np.sort(np.abs(np.linalg.eigvals(fitted[2].process.matrix)))[-2] <= 0.99 + 1e-6


def test_only_the_true_warnings_are_given(fitted):
    kind, amounts, fit = fitted
    expected = {"rising": "a trend", "seasonal": "a season", "weekly": "a weekly season"}
    warnings = [text.split(":")[0] for text in cautions(amounts, "day", fit)]
    assert warnings == ([f"There is {expected[kind]}"] if kind in expected else [])


def test_a_short_history_gets_few_states_and_a_warning():
    amounts = history("moody")[:36]
    fit = fit_process(amounts, "month")
    assert len(fit.process.levels) <= 3
    assert "The history is short, at 36 months" in cautions(amounts, "month", fit)[0]


def test_variance_that_two_states_cannot_keep_is_told():
    amounts = np.array([0, *[10] * 17, 20], float)
    fit = fit_process(amounts, None)
    assert "keeps only 53% of the variance of 1-period" in cautions(amounts, None, fit)[-1]


@pytest.mark.parametrize(
    "amounts",
    [[3, 3], [0.1] * 200, [0, 1], [0, 9] * 100, [0] * 300 + [1e15], [1e-7, 3e-7] * 9, range(170)],
    ids=lambda amounts: str(amounts)[:20],
)
def test_odd_histories_keep_their_mean(amounts):
    amounts = np.array(amounts, float)
    fit = fit_process(amounts, "day")
    assert fit.process.mean == approx(amounts.mean(), rel=1e-6)
    assert fit.process.stationary.min() > 0
    assert all("nan" not in text for text in cautions(amounts, "day", fit))


@pytest.mark.slow
def test_totals_that_never_vary_do_not_cost_the_variance_of_single_days():
    assert fit_process(np.array([1.0, 2, 3, 4, 5, 6, 7] * 30), "day").variance_ratios[1] > 0.7


def test_a_history_in_other_units_gives_the_same_chain():
    units, thousandths = (fit_process(history("moody") * k, "day").process for k in (1, 1000))
    assert thousandths.transitions == units.transitions
    assert thousandths.levels == approx(np.multiply(units.levels, 1000))


def test_cuts_fall_between_clusters():
    assert tight_cuts(np.array([1, 2, 3, 20, 21, 90.0]), 3) == [(), (21,), (3, 21)]


def test_a_value_at_a_cut_is_below_it():
    rule = StateRule(smoothing=0.5, start=4, recent_cuts=(4,), demand_cuts=((0,), (8,)))
    demands = np.array([4, 0, 8, 9.0])
    recent = recent_demand(demands, smoothing=0.5, start=4)
    assert recent.tolist() == [4, 2, 5, 7]
    assert rule.classify(demands, recent).tolist() == [1, 0, 2, 3]
    assert rule.describe()[2] == "when recent demand is over 4 and this period's is at most 8"
