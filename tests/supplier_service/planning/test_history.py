"""Plans made on a history of orders, against a day-by-day loop written for these tests."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import poisson

from shared.demand.markov import MarkovProcess
from shared.terms import Terms
from supplier_service import planning
from supplier_service.planning.history import replay as kernels
from supplier_service.planning.history import solve
from supplier_service.plant.book import Book, Line
from supplier_service.plant.model import Plant, Stage
from supplier_service.plant.site import Site
from supplier_service.simulation import replay
from tests.plants import line, terms_of
from tests.two_companies import generated, run_line

LINE = Plant(
    stages=(
        Stage(name="product", holding_cost=0.5, lead_time=2, capacity=MarkovProcess.constant(14.0)),
        Stage(name="part", feeds="product", holding_cost=0.5, lead_time=10),
    )
)
HISTORY = generated("spells", 1500, seed=1)


def terms(probability=0.02, history=HISTORY, **more):
    demand = MarkovProcess.constant(float(np.mean(history)))
    return Terms(demand=demand, stockout_probability=probability, history=history.tolist(), **more)


def fitted(plant, agreed):
    """Return the plan that only just fits the history, with no margin."""
    return planning.plan_site(Book.alone(plant, agreed.kind), margin=False).plans[0]


def quoted(plant, agreed):
    return planning.quote(Book.alone(plant, agreed.kind), 0, agreed)


def points(plan):
    return [stage.hedging_point for stage in plan.stages]


@pytest.mark.parametrize("smoothing", [1.0, 0.2])
@pytest.mark.parametrize("probability", [0.01, 0.2])
def test_the_claimed_cost_stockouts_and_lateness_are_those_of_the_history(probability, smoothing):
    agreed = terms(probability, smoothing=smoothing)
    plan, quote = planning.plan(LINE, agreed), quoted(LINE, agreed)
    net, cost = (series[30:] for series in run_line(agreed.orders, points(plan), 14.0))
    assert plan.stages[0].stockout_probability == (net <= 0).mean() <= probability
    without_margin = run_line(agreed.orders, points(fitted(LINE, agreed)), 14.0)[0][30:]
    assert 0.9 * probability <= (without_margin <= 0).mean() <= probability
    assert quote.cost == plan.cost == approx(cost.mean(), rel=1e-9)
    late = np.quantile(np.maximum(-net, 0), quote.lateness.shares)
    assert quote.lateness.backlogs == approx(late, rel=0.01)


def test_no_plan_on_a_grid_is_much_cheaper():
    def cheapest(gap):
        net, _ = run_line(HISTORY, [1000, 1000 + gap], 14.0)
        level = 1000 - np.sort(net)[int(0.05 * 1470)] + 1e-6
        return run_line(HISTORY, [level, level + gap], 14.0)[1][30:].mean()

    assert fitted(LINE, terms(0.05)).cost <= 1.02 * min(map(cheapest, range(60, 260, 10)))


def test_the_chain_that_comes_with_a_history_changes_nothing():
    mean = float(HISTORY.mean())
    rough = MarkovProcess(levels=(0.0, 2 * mean), transitions=((0.5, 0.5), (0.5, 0.5)))
    for probability in (0.02, 1e-4):
        flat = terms(probability)
        other = flat.model_copy(update={"demand": rough})
        assert quoted(LINE, flat) == quoted(LINE, other)


def test_a_promise_too_strict_for_the_history_extends_its_tail_with_a_warning():
    loose, strict = (planning.plan(LINE, terms(chance)) for chance in (0.02, 1e-6))
    assert not loose.warnings and "too short" in strict.warnings[0]
    assert run_line(HISTORY, points(strict), 14.0)[0].min() > 0


def test_a_further_history_lifts_a_plan_and_never_lowers_it():
    chain = Terms(demand={"mean": 10, "standard_deviation": 3}, stockout_probability=0.02)
    alone = planning.plan(LINE, chain)
    assert (run_line(HISTORY, points(alone), 14.0)[0] <= 0).mean() > 0.04
    lifted = planning.plan(LINE, chain, history=HISTORY)
    assert (run_line(HISTORY, points(lifted), 14.0)[0][30:] <= 0).mean() <= 0.02
    calm = planning.plan(LINE, chain, history=np.full(500, 10.0))
    assert points(calm) == approx(points(alone), rel=1e-3)


def test_with_a_machine_that_fails_the_promise_holds_over_many_replays():
    machine = MarkovProcess(levels=(0.0, 20.0), transitions=((0.5, 0.5), (0.05, 0.95)))
    product = LINE.stages[0].model_copy(update={"capacity": machine})
    plan = fitted(Plant(stages=(product, LINE.stages[1])), terms(0.05))
    random, shares, costs = np.random.default_rng(5), [], []
    for _ in range(150):
        up, capacity = True, []
        for chance in random.random(len(HISTORY)):
            up = chance < (0.95 if up else 0.5)
            capacity.append(20.0 * up)
        net, cost = run_line(HISTORY, points(plan), capacity)
        shares.append((net[30:] <= 0).mean())
        costs.append(cost[30:].mean())
    assert 0.85 * 0.05 <= np.mean(shares) <= 1.03 * 0.05
    assert plan.cost == approx(np.mean(costs), rel=0.005)


@pytest.mark.parametrize("kind", ["spells", "lumpy"])
def test_a_fill_rate_is_kept_exactly_on_the_history(kind):
    history = generated(kind, 1500, seed=1)
    plan = fitted(LINE, terms(None, history, fill_rate=0.95))
    late = np.clip(-run_line(history, points(plan), 14.0)[0], 0, history)
    assert late.sum() / history[30:].sum() == approx(0.05, rel=2e-3)
    assert 0.95 <= plan.fill_rate == approx(1 - late[30:].sum() / history[30:].sum())


@pytest.mark.parametrize("capacity", [None, MarkovProcess.constant(14.0)])
def test_varying_lead_times_are_a_mixture_of_replays_with_fixed_ones(capacity):
    def with_time(time):
        return line({"lead_time": 2, "capacity": capacity}, {"lead_time": time})

    plan = fitted(with_time({"values": [5, 20], "probabilities": [0.8, 0.2]}), terms(0.03))
    short, long = (replay(with_time(time), HISTORY, points(plan)) for time in (5, 20))
    risk = 0.8 * short.stockouts[30:].mean() + 0.2 * long.stockouts[30:].mean()
    assert 0.85 * 0.03 < risk <= 0.03
    assert plan.cost == approx(0.8 * short.costs[30:].mean() + 0.2 * long.costs[30:].mean(), 0.01)


def test_a_batch_on_a_history_costs_what_its_replay_does():
    plant = line({"lead_time": 2}, {"lead_time": 10, "batch": 120})
    plan = planning.plan(plant, terms())
    run = replay(plant, HISTORY, points(plan))
    assert run.stockouts[30:].mean() <= 0.02
    assert plan.cost == approx(run.costs[30:].mean(), rel=0.01)


def test_a_batch_that_outlasts_the_history_costs_what_its_replay_does():
    capacity = MarkovProcess.constant(14.0)
    plant = line({"lead_time": 2}, {"lead_time": 10, "batch": 40_000, "capacity": capacity})
    plan = planning.plan(plant, terms())
    assert plan.cost == approx(replay(plant, HISTORY, points(plan)).cost, rel=0.001)


def test_an_upstream_promise_is_kept_beside_a_looser_one():
    plant = line({"lead_time": 2}, {"lead_time": 10, "stockout_probability": 0.01})
    plan = fitted(plant, terms(0.3))
    echelon = points(plan)[1] - np.convolve(HISTORY, np.ones(10), "valid")
    assert 0.008 < (echelon <= 0).mean() <= 0.01
    assert (run_line(HISTORY, points(plan), np.inf)[0][30:] <= 0).mean() <= 0.3


@pytest.mark.parametrize("history", [HISTORY, None])
def test_a_plants_margin_raises_every_hedging_point_by_its_share(history):
    agreed = (
        terms() if history is not None else terms_of({"mean": 10, "standard_deviation": 3}, 0.02)
    )
    plain, raised = (planning.plan(Plant(stages=LINE.stages, margin=m), agreed) for m in (0, 0.2))
    assert points(raised) == approx(1.2 * np.array(points(plain))) and raised.cost > plain.cost
    assert raised.stages[0].stockout_probability < plain.stages[0].stockout_probability / 2


def test_a_long_lead_time_keeps_its_promise_on_fresh_days():
    """On 730 days, 60 fit only twelve times. The exact risk is that of a Poisson total."""
    plant, risks = line({"lead_time": 60}), []
    for history in np.random.default_rng(0).poisson(10, (40, 730)).astype(float):
        plans = planning.plan(plant, terms(0.01, history)), fitted(plant, terms(0.01, history))
        risks.append([poisson.sf(np.ceil(points(plan)[0]) - 1, 600) for plan in plans])
    with_margin, without = np.mean(risks, axis=0)
    assert 0.003 < with_margin < 0.013 < 0.03 < without


def test_the_gradient_of_a_replay_is_that_of_its_differences():
    """Two stages share a machine that fails, lead times vary, and the levels move."""
    failing = {"levels": [5.0, 30.0], "transitions": [[0.5, 0.5], [0.1, 0.9]]}
    varying = {"lead_time": {"values": [1, 4], "probabilities": [0.5, 0.5]}, "machine": "m"}
    plant = line({"lead_time": 2, "machine": "m"}, varying, {"lead_time": 3})
    smooth = terms(history=HISTORY[:200] + np.random.default_rng(0).random(200), index=1).kind
    book = Book(
        (Line(None, "a", plant, smooth),), Site(machines=[{"name": "m", "capacity": failing}])
    )
    shop = solve(book).shop
    floor, runs, *_ = shop.alone(0, shop.orders(0, smooth))
    costs, pulls = (
        np.tile([1.0, 2, 3], (len(runs.series), 1)),
        np.random.default_rng(1).random((len(runs.series), 200)),
    )

    def total(multiples):
        found = kernels.replay(floor, runs, multiples, np.zeros(1, np.uint32))
        return 170 * (found.stocks * costs).sum() - (pulls * found.lacking[0]).sum()

    at = np.array([2.1, 4.3, 6.9])
    expected = [(total(at + move) - total(at - move)) / 2e-7 for move in 1e-7 * np.eye(3)]
    assert kernels.gradient(floor, runs, at, costs, pulls) == approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "promise", [{"probability": 2e-4}, {"probability": None, "fill_rate": 0.9998}]
)
def test_a_lead_time_too_rare_for_plain_draws_is_covered_if_the_promise_needs_it(promise):
    rare = line({"lead_time": {"values": [5, 60], "probabilities": [0.9995, 0.0005]}})
    (strict,) = points(planning.plan(rare, terms(**promise)))
    (loose,) = points(planning.plan(rare, terms(0.01)))
    in_sixty = np.convolve(HISTORY, np.ones(60), "valid")
    assert 0.0005 * (in_sixty >= strict).mean() <= 2e-4 and loose < in_sixty.min()
