import numpy as np
import pytest

from shared.contracts.order_rule import orders_and_gaps
from shared.demand.drift import drift, drift_from_chain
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
