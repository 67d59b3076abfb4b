import numpy as np
import pytest

from shared.contracts.order_rule import orders_and_gaps
from shared.demand.drift import (
    drift,
    drift_from_chain,
    leading_zeros,
    lone_peak,
    out_of_range,
    without_peak,
)
from shared.demand.fitting import fit_process
from shared.demand.markov import MarkovProcess
from tests.two_companies import generated


def differing(agreed, received):
    return {measure.name for measure in drift(agreed, received, "day").measures if measure.differs}


@pytest.mark.parametrize("kind", ["steady", "spells", "weekly", "lumpy"])
def test_more_of_the_same_orders_seldom_raises_an_alarm(kind):
    alarms = [
        not drift(orders[:730], orders[730:], "day").alike
        for days in (30, 90, 365)
        for orders in (generated(kind, 730 + days, seed) for seed in range(100))
    ]
    assert np.mean(alarms) <= 0.02


def test_each_kind_of_change_is_named():
    demand = generated("steady", 1095, seed=0)
    past, later = demand[:730], demand[730:]
    assert differing(past, later + 2) == {"mean"}
    assert differing(past, (later + 4 * np.sin(np.arange(365) / 14)).clip(0)) == {"variability"}
    assert "jumps" in differing(orders_and_gaps(past, 0.3, None)[0], later)


def test_a_change_too_small_to_matter_is_passed_over_however_sure():
    demand = generated("steady", 20_000, seed=0)
    assert not differing(demand[:10_000], 1.05 * demand[10_000:])
    assert not differing(np.full(100, 7.0), np.full(50, 7.1))


def test_a_chain_is_measured_by_its_own_law():
    chain = MarkovProcess(levels=(0, 6), transitions=((0.9, 0.1), (0.2, 0.8)))
    mean, variability = drift_from_chain(chain, np.full(2000, 2.0), "week").measures
    # One slot's variance is 8, and its correlation with the kth next is 0.7ᵏ.
    assert mean.agreed == pytest.approx(2) and not mean.differs
    assert (
        variability.agreed
        == pytest.approx((8 * (4 + 2 * (3 * 0.7 + 2 * 0.49 + 0.343))) ** 0.5, rel=0.05)
        and variability.differs
    )


@pytest.mark.parametrize("kind", ["spells", "weekly"])
def test_a_history_looks_like_the_chain_that_was_fitted_to_it(kind):
    history = generated(kind, 1000, seed=0)
    assert drift_from_chain(fit_process(history, "day").process, history, "day").alike


def seasonal(seed):
    """Three years whose summers are three times their winters."""
    return generated("steady", 1095, seed) * (1 + 0.5 * np.sin(np.arange(1095) * 2 * np.pi / 365))


@pytest.mark.parametrize("seed", range(5))
def test_seasons_hide_neither_a_year_of_growth_nor_missing_smoothing(seed):
    demand = seasonal(seed)
    smoothed = orders_and_gaps(demand, 0.6, None)[0]
    assert "mean" in differing(demand[:730], 1.26 * demand[730:])
    assert "jumps" in differing(smoothed[:730], demand[730:])
    assert not differing(demand[:730], demand[730:]) | differing(smoothed[:730], smoothed[730:])


@pytest.mark.parametrize("kind", ["steady", "spells", "weekly", "lumpy"])
def test_more_of_the_same_orders_seldom_leaves_the_range_or_misleads(kind):
    series = [generated(kind, 1095, seed) for seed in range(40)]
    left = [bool(out_of_range(s[:730], s[730:end], "day")) for s in series for end in (740, 1095)]
    assert np.mean(left) <= 0.05
    assert not any(lone_peak(s) is not None or leading_zeros(s) for s in series)


def test_the_range_is_that_of_the_latest_days_in_either_direction():
    demand = seasonal(0)
    past, later = demand[:730], demand[730:]
    assert "365 days" in out_of_range(past, 1.26 * later, "day")
    assert "less than" in out_of_range(past, np.zeros(28), "day")
    assert "the last day had 200" in out_of_range(past, np.array([200.0]), "day")
    assert out_of_range(past, np.append(200, later[:100]), "day") is None


def test_lone_orders_are_named_one_after_the_other():
    history = np.full(365, 20.0)
    history[[100, 200]] = 1900, 2000
    assert lone_peak(history) == 200 and lone_peak(without_peak(history, 200)) == 100
    assert (without_peak(without_peak(history, 200), 100) == 20).all()
