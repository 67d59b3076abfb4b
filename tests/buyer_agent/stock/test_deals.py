"""Deals of a buyer with `[stock]`, judged by a replay of both companies."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.deals import DAILY, fare
from buyer_agent.buyer import Buyer
from buyer_agent.negotiation import Method
from buyer_agent.negotiation.kinds import negotiate
from buyer_agent.negotiation.stock.rule import rule_for
from shared.demand.markov import MarkovProcess
from shared.errors import InputError, QuestionLimitError, TooLooseError
from shared.protocol import Lateness, Savings
from supplier_service import planning
from supplier_service.plant.model import Plant
from tests.stock_deals import OwnPlant, deal, judge, plant_for, stock_buyer
from tests.two_companies import carry_out, generated

KINDS = ["steady", "spells", "weekly", "lumpy"]
HISTORY = generated("weekly", 1500, seed=2)
ON_TIME = Lateness(shares=(0.0, 1.0), backlogs=(0.0, 0.0))


@pytest.mark.parametrize(
    ("kind", "holding_cost", "more"),
    [*((kind, 1.25, {}) for kind in KINDS), ("lumpy", 0.6, {}), ("weekly", 0.6, {"pack_size": 6})],
)
def test_the_promises_and_the_savings_hold_on_the_history(kind, holding_cost, more):
    history = generated(kind, 2100, seed=7)
    buyer, outcome, plant = deal(history, holding_cost, **more)
    before, after = judge(buyer, outcome, plant, history)
    assert max(before["stockouts"], after["stockouts"]) <= 1.1
    assert max(before["shortages"], after["shortages"]) <= 1.35
    assert after["cost"] < before["cost"]
    assert outcome.net_savings == approx(before["cost"] - after["cost"], abs=0.02 * before["cost"])
    assert outcome.calls.gradient == 0 and outcome.calls.savings <= 60


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("holding_cost", [1.25, 0.6])
def test_a_deal_made_on_twenty_years_holds_on_the_days_that_follow(kind, holding_cost):
    demand = generated(kind, 107_300, seed=11)
    buyer, outcome, plant = deal(demand[:7300], holding_cost)
    before, after = judge(buyer, outcome, plant, demand[7300:])
    assert after["stockouts"] <= 1.6 and after["shortages"] <= 1.85
    assert after["cost"] < before["cost"]


def test_a_deal_holds_where_breakdowns_make_the_supplier_late():
    machine = MarkovProcess(levels=(0.0, 18.0), transitions=((0.7, 0.3), (0.04, 0.96)))
    product, part = plant_for(HISTORY).stages
    plant = Plant(stages=(product.model_copy(update={"capacity": machine}), part))
    buyer = stock_buyer(HISTORY, 0.8)
    outcome = negotiate(buyer, OwnPlant(plant), max_rounds=2)
    random, stock, means = np.random.default_rng(0), buyer.stock.model_dump(), []
    capacities = np.full((100, len(HISTORY)), 18.0)
    for day in range(1, len(HISTORY)):
        capacities[:, day] *= random.random(100) < np.where(capacities[:, day - 1], 0.96, 0.3)
    for terms, rule in (
        (buyer.terms, outcome.baseline_order_rule),
        (outcome.terms, outcome.order_rule),
    ):
        points = [stage.hedging_point for stage in planning.plan(plant, terms).stages]
        runs = [carry_out(HISTORY, rule.model_dump(), points, one, stock) for one in capacities]
        means.append({key: np.mean([run[key] for run in runs]) for key in runs[0]})
        assert means[-1]["stockouts"] <= 1.1 * terms.stockout_probability
        assert means[-1]["shortages"] <= 1.35 * 0.01
    before, after = (mean["cost"] for mean in means)
    assert outcome.improved and outcome.net_savings == approx(before - after, abs=0.02 * before)


def test_storage_bounds_the_stock_and_must_allow_the_baseline():
    buyer, free, plant = deal(HISTORY, 0.3)
    before, after = judge(buyer, free, plant, HISTORY)
    storage = (before["peak"] + after["peak"]) / 2
    buyer, bound, plant = deal(HISTORY, 0.3, storage=float(storage))
    assert judge(buyer, bound, plant, HISTORY)[1]["peak"] <= storage
    assert 0 < bound.net_savings < free.net_savings
    with pytest.raises(InputError, match=r"stock.storage is 5, but .* would hold up to \d+"):
        deal(HISTORY, 0.3, storage=5.0)


class Punctual:
    """Is never late, and saves the same whatever changes."""

    def __init__(self, savings):
        self.savings = savings

    def quote(self, baseline, terms):
        return Savings(savings=self.savings * (terms != baseline), lateness=ON_TIME)


def test_with_a_punctual_supplier_the_level_is_the_newsvendors_quantile():
    from scipy.stats import poisson

    history = np.random.default_rng(0).poisson(10, 10_000).astype(float)
    buyer = stock_buyer(history, 1.0, shortage_probability=0.05)
    bare = rule_for(buyer.terms, buyer.stock, ON_TIME, margin=False)
    assert bare.order_up_to == approx(poisson.ppf(0.95, 3 * 10), abs=0.01)
    level = negotiate(buyer, Punctual(0.0)).order_rule.order_up_to
    assert bare.order_up_to <= level <= poisson.ppf(0.975, 3 * 10)


def test_a_long_transit_keeps_its_target_on_fresh_days():
    from scipy.stats import poisson

    risks = []
    for history in np.random.default_rng(0).poisson(10, (60, 730)).astype(float):
        buyer = stock_buyer(history, 1.0, transit_time=60)
        risks.append(poisson.sf(rule_for(buyer.terms, buyer.stock, ON_TIME).order_up_to, 600))
    assert 0.003 < np.mean(risks) < 0.013


def test_a_deal_that_follows_demand_holds_through_growth_and_its_backtest_says_so():
    demand = np.random.default_rng(1).poisson(np.linspace(10, 30, 3000)).astype(float)
    case = {"demand": demand, "seen": 730, "capacity": 45, "holding_cost": 0.6} | DAILY
    following, fixed = (fare(case | {"follow": f, "first_date": "2020-01-01"}) for f in (1, 0))
    assert following["claimed"] > 0 and following["questions"] < 60
    assert following["stockouts"] <= 1.3 and following["shortages"] <= 1 < 10 < fixed["shortages"]
    buyer, supplier = stock_buyer(demand, 0.6), OwnPlant(plant_for(1.5 * demand))
    kept = negotiate(Buyer(**buyer.model_dump() | {"follow": True}), supplier, max_rounds=2)
    broken = negotiate(buyer, supplier, max_rounds=2).backtest
    assert (kept.backtest.seen, kept.backtest.slots, kept.backtest.margin) == (2270, 730, 0)
    assert kept.backtest.shortages <= 0.01 < broken.shortages and broken.margin > 0
    rule = kept.order_rule
    assert rule.levels(demand, None)[-1] == approx(rule.order_up_to) and kept.terms.cover
    assert abs(rule.constant) < 0.1 * rule.order_up_to and not kept.baseline_order_rule.cover


def test_if_no_terms_pay_the_baseline_is_kept():
    buyer = stock_buyer(HISTORY, 1.0)
    outcome = negotiate(buyer, Punctual(-1.0))
    assert not outcome.improved and outcome.terms == buyer.terms
    assert outcome.order_rule == outcome.baseline_order_rule


class Guarded(OwnPlant):
    def __init__(self, plant, questions=100, loosest=1.0):
        super().__init__(plant)
        self.left, self.loosest = questions, loosest

    def quote(self, baseline, terms):
        if terms.stockout_probability > self.loosest:
            raise TooLooseError("No.")
        if (left := self.left) <= 0:
            raise QuestionLimitError("No more.")
        self.left = left - 1
        return super().quote(baseline, terms)


def test_the_suppliers_limits_leave_the_best_terms_so_far():
    buyer, plant = stock_buyer(HISTORY, 0.6), plant_for(HISTORY)
    cut_short = negotiate(buyer, Guarded(plant, questions=3))
    assert cut_short.stop_reason == "question_limit" and cut_short.improved
    capped = negotiate(buyer, Guarded(plant, loosest=0.05))
    assert capped.stop_reason == "converged" and capped.terms.stockout_probability == 0.05
    with pytest.raises(QuestionLimitError):
        negotiate(buyer, Guarded(plant, questions=0))


def test_the_papers_methods_are_refused_and_rounds_are_limited():
    buyer, supplier = stock_buyer(HISTORY, 0.6), OwnPlant(plant_for(HISTORY))
    with pytest.raises(InputError, match="--method"):
        negotiate(buyer, supplier, method=Method.QUASI_NEWTON)
    short = negotiate(buyer, supplier, max_rounds=2)
    assert (short.stop_reason, len(short.iterations)) == ("round_limit", 2)
