"""Lines that share a machine, and levels that follow demand, against the benchmarks' own replay."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import judge
from benchmarks.deals import constant, two_stages
from benchmarks.sites import Case
from shared.errors import UnmeetableTermsError
from shared.terms import ChainTerms, HistoryTerms
from supplier_service import planning
from supplier_service.planning import history
from supplier_service.plant.book import Book, Line
from supplier_service.plant.site import Machine, Site
from tests.two_companies import generated

KINDS = ["steady", "spells", "weekly", "lumpy"]
DEMAND = np.array([generated(kind, 1095, seed) for seed, kind in enumerate(KINDS)])
FAILING = {"levels": [0.0, 40.0], "transitions": [[0.5, 0.5], [0.05, 0.95]]}


@pytest.mark.parametrize("index", [None, 1])
@pytest.mark.parametrize("week", ["every_day", "five_days"])
def test_each_line_keeps_its_promise_at_the_cost_that_is_claimed(week, index):
    case = Case(DEMAND, week)
    book = case.book(index=index)
    planned, bare = (planning.plan_site(book, margin=margin) for margin in (True, False))
    stockouts, cost = case.played(book, planned, 30)
    assert stockouts.max() <= 1 and planned.cost == approx(cost, rel=0.005)
    stockouts, least = case.played(book, bare, 30)
    assert 0.75 < stockouts.mean() <= stockouts.max() <= 1.05 and least < cost


def test_lines_planned_as_if_alone_would_break_their_promises():
    case = Case(DEMAND, "every_day")
    book = case.book()
    alone = [planning.plan_site(replace(book, lines=(line,))).plans[0] for line in book.lines]
    assert case.played(book, planning.SitePlan(0, tuple(alone), ()), 30)[0].mean() > 2


@pytest.mark.parametrize("index", [None, 1])
def test_a_quote_is_the_cost_of_planning_the_whole_site_afresh(index):
    book = Case(DEMAND, "five_days").book(index=index)
    terms = replace(book.lines[3].terms, smoothing=0.2, stockout_probability=0.1)
    planning.quote(book, 0, book.lines[0].terms)
    quoted = planning.quote(book, 3, terms).cost
    history._setting.cache_clear()
    before, after = planning.plan_site(book), planning.plan_site(book.with_terms(3, terms))
    assert quoted == approx(after.cost, rel=1e-12)
    others = [sum(plan.cost for plan in site.plans[:3]) for site in (before, after)]
    assert others[1] < others[0]  # Smoother orders spare the other lines a queue.


@pytest.mark.parametrize(
    "terms",
    [
        HistoryTerms(history=tuple(DEMAND[1]), stockout_probability=0.02, index=1),
        ChainTerms(demand=Machine(name="x", capacity=FAILING).capacity, fill_rate=0.9),
    ],
)
def test_a_site_of_one_line_gives_the_plan_that_the_line_gets_alone(terms):
    site = Site(machines=[Machine(name="line", capacity=FAILING)])
    on_machine = two_stages({"machine": "line", "time_per_unit": 0.5})
    (planned,) = planning.plan_site(Book((Line(None, "a", on_machine, terms),), site)).plans
    assert planned == planning.plan(two_stages({"capacity": FAILING | {"levels": [0, 80]}}), terms)


def test_an_overload_stops_only_the_questions_on_its_own_machine():
    terms = HistoryTerms(history=tuple(DEMAND[0]), stockout_probability=0.02)
    site = Site(machines=[Machine(name=name, capacity=constant(15)) for name in "ab"])
    lines = (Line(f"buyer {n}", m, two_stages({"machine": m}), terms) for n, m in enumerate("aab"))
    book = Book(tuple(lines), site)
    alone = planning.cost(two_stages({"capacity": constant(15)}), terms)
    assert planning.quote(book, 2, terms).cost == alone
    with pytest.raises(UnmeetableTermsError, match=r'machine "a".*buyer 0'):
        planning.quote(book, 0, terms)


def test_levels_that_follow_keep_near_a_promise_through_growth_that_breaks_fixed_ones():
    demand = np.random.default_rng(3).poisson(np.interp(range(3000), [730, 3000], [10, 25]))
    plant, shares = two_stages({"capacity": constant(40)}), []
    for index in (1, None):
        terms = HistoryTerms(
            history=tuple(1.0 * demand[:730]), stockout_probability=0.01, index=index
        )
        plan = planning.plan(plant, terms)
        levels = np.outer(plan.hedging_points, terms.index_of(1.0 * demand) / plan.index)
        shares.append((judge.run_plants(demand, levels[:, None], 40)[0][0, 730:] <= 0).mean())
    assert shares[0] <= 0.02 and shares[1] > 0.5


def test_a_backtest_is_a_plan_on_the_earlier_days_replayed_on_the_later():
    demand = DEMAND[1] * np.linspace(1, 1.3, 1095)
    plant = two_stages({"capacity": constant(18)})
    terms = HistoryTerms(history=tuple(demand), stockout_probability=0.05, index=1)
    trial = planning.backtest(Book.alone(plant, terms), 0, terms)
    earlier = replace(terms, history=terms.history[: trial.seen])
    plan = planning.plan(plant, earlier)
    levels = np.outer(plan.hedging_points, earlier.index_of(demand) / plan.index)
    nets, upstream = (row[0, 548:] for row in judge.run_plants(demand, levels[:, None], 18))
    assert trial.seen == 548 and trial.stockout_probability == (nets <= 0).mean() > 0
    assert trial.cost == approx(judge.plant_costs(nets, upstream).mean())
    assert trial.fill_rate == approx(1 - np.clip(-nets, 0, demand[548:]).sum() / demand[548:].sum())


def test_a_rule_that_orders_little_while_its_level_falls_is_not_priced():
    falling = tuple(np.linspace(30, 2, 400))
    terms = HistoryTerms(history=falling, stockout_probability=0.05, index=1, cover=500)
    with pytest.raises(UnmeetableTermsError, match="has not settled"):
        planning.quote(Book.alone(two_stages({}), terms), 0, terms)
