import numpy as np
import pytest

from shared.demand.markov import MarkovProcess
from shared.terms import Terms
from supplier_service import planning
from supplier_service.library import backtest
from tests.plants import line
from tests.stock_deals import plant_for
from tests.two_companies import generated, run_line

SHELF = line({"lead_time": 1})
"""It runs out just when a slot's order reaches its hedging point."""


def terms_on(history, **keys):
    demand = MarkovProcess.constant(float(np.mean(history)))
    return Terms(demand=demand, history=history.tolist(), **{"stockout_probability": 0.05} | keys)


def test_the_figures_are_those_of_a_plain_loop():
    history = generated("spells", 400, seed=2)
    plant, terms = plant_for(history), terms_on(history, smoothing=0.5)
    result, orders = backtest(plant, terms), terms.orders
    nets, costs = run_line(orders, result.plan.hedging_points, plant.stages[0].capacity.mean)
    unfilled = np.minimum(np.maximum(-nets, 0), orders)[30:].sum() / orders[30:].sum()
    assert 0 < result.replay.stockout_probability == (nets[30:] <= 0).mean() <= 0.05
    assert result.replay.fill_rate == pytest.approx(1 - unfilled)
    assert result.replay.cost == pytest.approx(costs[30:].mean(), rel=1e-3)


def test_unseen_figures_are_those_of_a_rolling_plan_run_by_hand():
    orders = generated("steady", 400, seed=3) * np.linspace(1, 1.3, 400)
    unseen = backtest(SHELF, terms_on(orders)).unseen
    position, nets = 0.0, []
    for day in range(200, 400):
        if (day - 200) % 28 == 0:
            (point,) = planning.hedging_points(SHELF, terms_on(orders[:day]))
            position = position or point
        nets.append(position - orders[day])  # What is started today arrives tomorrow.
        position = max(nets[-1], point)
    assert unseen.usual.replay.stockout_probability == np.mean(np.array(nets) <= 0) > 0
    assert unseen.usual.replay.cost == pytest.approx(np.maximum(nets, 0).mean())


@pytest.mark.parametrize(
    "keys", [{}, {"smoothing": 0.02, "pack_size": 3}, {"index": 1, "smoothing": 0.3, "cover": 4}]
)
def test_no_unseen_day_depends_on_a_later_one(keys):
    history = generated("spells", 400, seed=4)
    changed = np.concatenate([history[:340], 3 * history[340:]])
    plant = line({"lead_time": 2}, {"lead_time": 4})
    one, other = (
        backtest(plant, terms_on(h, **keys)).unseen.usual.replay for h in (history, changed)
    )
    assert one.net_stock[200:340] == pytest.approx(other.net_stock[200:340], abs=1e-6)
    assert other.stockout_probability > one.stockout_probability


def test_the_margin_is_the_least_that_keeps_the_promise_under_growth():
    orders = 10 * 1.002 ** np.arange(400)
    unseen = backtest(SHELF, terms_on(orders)).unseen
    assert unseen.alarming and unseen.usual.replay.stockout_probability == 1
    lacking = orders[201:] / unseen.usual.run.levels[200:-1, 0] - 1
    assert unseen.with_margin.margin == np.ceil(100 * np.quantile(lacking, 0.95)) / 100 > 0.05
    assert unseen.with_margin.replay.stockout_probability <= 0.05
    assert unseen.more_often.interval == 7 and unseen.more_often.replay.stockout_probability == 1


@pytest.mark.slow
def test_no_margin_is_claimed_where_none_would_do():
    orders = np.concatenate([generated("steady", 300, seed=5), np.full(100, 500.0)])
    unseen = backtest(SHELF, terms_on(orders)).unseen
    assert unseen.alarming and unseen.with_margin is None


def test_a_fill_rate_raises_the_alarm_too():
    orders = generated("steady", 400, seed=6) * np.repeat([1, 1.8], 200)
    terms = terms_on(orders, stockout_probability=None, fill_rate=0.97)
    unseen = backtest(SHELF, terms).unseen
    assert unseen.alarming and unseen.usual.replay.fill_rate < 0.94
    assert 0.97 <= unseen.with_margin.replay.fill_rate < 0.975


def test_newer_orders_meet_the_agreed_plan_unsmoothed():
    demand = generated("steady", 500, seed=7)
    terms, newer = terms_on(demand[:300], smoothing=0.3), demand[300:]
    result = backtest(SHELF, terms, history=newer)
    (point,) = planning.hedging_points(SHELF, terms)
    assert result.replay.stockout_probability == (newer[30:] >= point).mean() > 0.1
    assert not result.drift.alike and result.chain_alone is None


@pytest.mark.parametrize("repeated", [0, 100, 300])
def test_days_that_newer_orders_repeat_are_not_taken_for_their_past(repeated):
    demand = generated("steady", 500, seed=8)
    run = backtest(
        SHELF, terms_on(demand[:300]), history=demand[300 - repeated :]
    ).unseen.usual.replay
    assert run.orders.tolist() == demand.tolist()


@pytest.mark.slow
def test_reviews_wait_for_a_past_that_allows_a_plan():
    orders = generated("steady", 400, seed=9)
    late = backtest(SHELF, terms_on(orders * (np.arange(400) >= 210)))
    assert late.unseen.usual.replay.first_counted == 228
    assert backtest(SHELF, terms_on(orders * (np.arange(400) >= 397))).unseen is None
