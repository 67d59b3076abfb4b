"""The search, against suppliers whose best terms are known in closed form or by SLSQP."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize

from buyer_agent.negotiation import Method
from buyer_agent.negotiation.kinds import negotiate
from shared.errors import QuestionLimitError
from shared.protocol import Gradient
from tests.buyer_agent.examples import (
    LAW,
    MEAN,
    SERVICE,
    Formula,
    bowl,
    buyer,
    demand,
    random_demand,
    variance,
)

both_methods = pytest.mark.parametrize("method", Method)


def total(who, supplier, terms):
    moves = np.subtract(terms.demand.levels, who.demand.levels)
    return supplier.cost(terms) + moves**2 @ who.adjustment_costs


def least_total(who, cost):
    start, law = np.array(who.demand.levels), who.demand.stationary
    return minimize(
        lambda r: cost(r, law, 0) + (r - start) ** 2 @ who.adjustment_costs,
        np.clip(who.demand.mean, *who.level_bounds),
        method="SLSQP",
        bounds=[(low, min(high, 1e3)) for low, high in zip(*who.level_bounds, strict=True)],
        constraints={"type": "eq", "fun": lambda r: law @ (r - start)},
    ).fun


def cone(levels, law, _):
    """Safety stock over a lead time: it has a corner where orders are flat."""
    return 10 * law @ levels + 30 * math.sqrt(variance(levels, law))


def ridge(levels, law, _):
    """Two stages take turns as the bottleneck."""
    mean, spread = law @ levels, variance(levels, law)
    return max(10 * mean + 10 * spread, 25 * mean + spread)


def peak(levels, law, _):
    """With ample capacity, the largest order sets the stock."""
    return 10 * law @ levels + 10 * levels.max()


@both_methods
@pytest.mark.parametrize("cost", [0.0, 1.0, 10.0, 100.0])
def test_a_quadratic_cost_ends_at_its_known_minimum(method, cost):
    who = buyer(adjustment_costs=cost)
    outcome = negotiate(who, Formula(), method=method)
    start = np.array(who.demand.levels)
    assert outcome.stop_reason == "converged"
    assert outcome.terms.demand.levels == approx(
        MEAN + (start - MEAN) * cost / (cost + 10), abs=0.1
    )
    assert outcome.net_savings == approx(variance(start, LAW) * 100 / (cost + 10), rel=2e-3)


def test_the_papers_first_step_heads_for_the_vertex_of_the_cheapest_state():
    first, second = negotiate(buyer(), Formula()).iterations[:2]
    move = np.subtract(second.levels, first.levels)
    share = move / (np.array([0, 0, MEAN / LAW[2]]) - first.levels)
    assert share == approx([share[0]] * 3)
    assert 0 < share[0] < 0.9


@both_methods
@pytest.mark.parametrize("states", [3, 16, 32])
@pytest.mark.parametrize("cost", [bowl, cone, ridge, peak])
def test_corners_and_noise_do_not_keep_it_from_the_minimum(method, states, cost):
    who = buyer(demand=random_demand(states, seed=states), adjustment_costs=0.5)
    supplier = Formula(cost, noise=0.001)
    outcome = negotiate(who, supplier, method=method)
    assert total(who, supplier, outcome.terms) <= 1.01 * least_total(who, cost)
    assert outcome.stop_reason in {"converged", "no_better_step"}


@both_methods
@pytest.mark.parametrize("cost", [0.3, 1, 2])
def test_orders_flattened_too_far_are_let_go_again(method, cost):
    # Only the peak costs the supplier, so a quiet state should stay low even if the rest are flat.
    chain = {"levels": [0] + [9] * 14 + [34], "transitions": [[1 / 16] * 16] * 16}
    who, supplier = buyer(demand=chain, adjustment_costs=cost), Formula(peak)
    best = min(
        100 + 10 * top + cost * ((160 - 15 * top) ** 2 + 14 * (top - 9) ** 2 + (34 - top) ** 2) / 16
        for top in np.linspace(10, 160 / 15, 1000)
    )
    assert total(who, supplier, negotiate(who, supplier, method=method).terms) <= 1.005 * best


@both_methods
def test_no_question_passes_a_bound(method):
    least, greatest = [0, 5, 0], [2.25, 9, 9]
    who = buyer(least_levels=least, greatest_levels=greatest)
    supplier = Formula()
    outcome = negotiate(who, supplier, method=method)
    asked = np.array([terms.demand.levels for terms in supplier.asked])
    assert (least <= asked).all() and (asked <= greatest).all()
    assert total(who, supplier, outcome.terms) == approx(least_total(who, bowl), rel=2e-3)


@both_methods
@pytest.mark.parametrize(("price", "best"), [(2.0, 1e-5 * math.exp(2.5)), (0.0, 1e-2), (0.1, 1e-2)])
def test_service_is_loosened_until_it_costs_the_buyer_what_it_saves(method, price, best):
    supplier = Formula(lambda levels, law, log: bowl(levels, law, log) - 10 * log)
    who = buyer(service=SERVICE | {"adjustment_cost": price})
    outcome = negotiate(who, supplier, method=method)
    assert outcome.terms.stockout_probability == approx(best, rel=0.3)
    assert all(1e-5 <= terms.stockout_probability <= 1e-2 for terms in supplier.asked)


@both_methods
def test_one_state_can_still_trade_service(method):
    who = buyer(demand={"levels": [3], "transitions": [[1]]}, adjustment_costs=1, service=SERVICE)
    outcome = negotiate(who, Formula(lambda r, _, log: -r[0] * log * 4), method=method)
    assert outcome.terms.demand.levels == (3,)
    assert outcome.net_savings == approx(12**2 / (4 * 2), rel=0.01)


@both_methods
@pytest.mark.parametrize(
    "changes",
    [
        {"adjustment_costs": 1e15},
        {"demand": demand(3, 3, 3)},
        {"demand": {"levels": [3], "transitions": [[1]]}, "adjustment_costs": 0},
        {"least_levels": [2, 8, 0.5]},
        {"least_levels": [2, 8, 0.5], "greatest_levels": [2, 8, 0.5]},
    ],
)
def test_terms_that_cannot_be_bettered_are_kept_after_one_question(method, changes):
    who, supplier = buyer(**changes), Formula()
    outcome = negotiate(who, supplier, method=method)
    assert (outcome.terms, outcome.net_savings, outcome.stop_reason) == (who.terms, 0, "converged")
    assert len(supplier.asked) == 1


@both_methods
def test_a_state_that_never_recurs_keeps_its_level_and_has_no_price(method):
    chain = {"levels": [50, 1, 7], "transitions": [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]]}
    outcome = negotiate(buyer(demand=chain, adjustment_costs=0), Formula(), method=method)
    assert outcome.terms.demand.levels == approx((50, 4, 4), abs=0.1)
    assert outcome.iterations[0].price_signals == (None, approx(20 - 60), approx(20 + 60))


@both_methods
def test_terms_that_the_supplier_cannot_meet_only_shorten_the_step(method):
    class Picky(Formula):
        def savings(self, baseline, terms):
            barred = Formula(lambda r, law, log: bowl(r, law, log) if r[1] > 5 else None)
            return barred.savings(baseline, terms)

    outcome = negotiate(buyer(), Picky(), method=method)
    assert 5 < outcome.terms.demand.levels[1] < 5.5
    assert outcome.stop_reason == "no_better_step"


@both_methods
def test_a_gradient_that_misleads_is_not_called_convergence(method):
    class Misleading(Formula):
        def gradient(self, terms):
            return Gradient(gradient=(10, 90, 10), service_gradient=-10)

    who = buyer()
    outcome = negotiate(who, Misleading(lambda *_: 100.0), method=method)
    assert (outcome.terms, outcome.stop_reason) == (who.terms, "no_better_step")


def test_the_round_limit_is_reported_only_when_it_cut_the_search_short():
    needed = negotiate(buyer(), Formula()).calls.gradient
    assert negotiate(buyer(), Formula(), max_rounds=needed).stop_reason == "converged"
    outcome = negotiate(buyer(), Formula(), max_rounds=needed - 1)
    assert (outcome.stop_reason, outcome.calls.gradient) == ("round_limit", needed - 1)


@pytest.mark.parametrize("questions", range(5))
def test_an_interrupt_at_any_question_leaves_the_best_terms_so_far(questions):
    class Interrupted(Formula):
        def _errors(self, terms, count):
            if len(self.asked) > questions:
                raise KeyboardInterrupt
            return super()._errors(terms, count)

    shown = []
    outcome = negotiate(buyer(), Interrupted(), on_round=shown.append)
    expected = negotiate(buyer(), Formula()).iterations[questions // 2]
    assert (outcome.stop_reason, outcome.terms.demand.levels) == ("interrupted", expected.levels)
    assert shown == list(outcome.iterations)


@both_methods
def test_units_of_quantity_and_money_do_not_change_the_result(method):
    plain = negotiate(buyer(), Formula(), method=method)
    who = buyer(demand=demand(2e6, 8e6, 0.5e6), adjustment_costs=[5e-19, 3e-19, 2e-19])
    scaled = negotiate(who, Formula(lambda r, *rest: bowl(r / 1e6, *rest) / 1e6), method=method)
    assert np.divide(scaled.terms.demand.levels, 1e6) == approx(plain.terms.demand.levels)


@st.composite
def awkward_buyers(draw):
    states = draw(st.integers(1, 6))

    def each_state(*values):
        return np.array(draw(st.lists(st.sampled_from(values), min_size=states, max_size=states)))

    rows = np.array([each_state(0, 1e-13, 1e-6, 0.3, 1.0) for _ in range(states)], float)
    rows[:, 0] += 0.01
    levels = each_state(0, 1e-3, 1, 7.5, 1e4) + np.eye(states)[0]
    levels *= draw(st.sampled_from([1e-6, 1, 1e9]))
    return buyer(
        demand={"levels": levels.tolist(), "transitions": (rows.T / rows.sum(1)).T.tolist()},
        adjustment_costs=each_state(0.0, 1e-9, 1.0, 1e15).tolist(),
        least_levels=(levels * each_state(0, 0, 0.5, 1)).tolist(),
        greatest_levels=np.minimum(levels + each_state(0, 1e-12, 1, 1e15, 1e15), 1e15).tolist(),
        service=draw(st.sampled_from([None, SERVICE, {"adjustment_cost": 0, "loosest": 0.99}])),
    )


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(awkward_buyers(), st.sampled_from(Method), st.sampled_from([bowl, cone, peak]))
def test_any_buyer_keeps_its_mean_and_its_bounds_and_only_gains(who, method, cost):
    supplier = Formula(lambda r, law, log: cost(r, law, log) * (1 - log / 10), noise=0.001)
    outcome = negotiate(who, supplier, method=method)
    least, greatest = who.level_bounds
    for terms in supplier.asked:
        assert terms.demand.mean == approx(who.demand.mean, rel=1e-9, abs=0)
        assert (least <= terms.demand.levels).all() and (terms.demand.levels <= greatest).all()
    assert all(old.net_savings < new.net_savings for old, new in pairwise(outcome.iterations))
    assert outcome.calls.gradient + outcome.calls.savings == len(supplier.asked)


def test_a_fill_rate_is_negotiated_as_a_stockout_probability_is():
    # With u = ln(unfilled / 0.001), the total is −12u + 2u², which is least at u = 3.
    who = buyer(stockout_probability=None, fill_rate=0.999, service=SERVICE | {"loosest": 0.1})
    outcome = negotiate(who, Formula(lambda levels, law, log: bowl(levels, law, 0) - 12 * log))
    assert outcome.terms.stockout_probability is None
    assert 1 - outcome.terms.fill_rate == approx(0.001 * math.exp(3), rel=0.1)


def test_a_limit_on_questions_leaves_the_best_terms_so_far():
    class Rationed(Formula):
        def gradient(self, terms):
            if len(self.asked) >= 2:
                raise QuestionLimitError("No more.")
            return super().gradient(terms)

    outcome = negotiate(buyer(), Rationed())
    assert outcome.stop_reason == "question_limit" and outcome.improved
