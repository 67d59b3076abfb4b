from datetime import date, timedelta
from itertools import pairwise, product

import numpy as np
import pytest
from pytest import approx

from shared.contracts.statement import Line, chance_of, statement
from shared.errors import InputError
from tests.contract_examples import contract, terms

CAPPED = {"ends": date(2027, 12, 31), "ceiling": 50, "ceiling_slots": 4, "rebate_per_unit": 0.5}


def day(number):
    return date(2027, 1, 1) + timedelta(number)  # A Friday.


def line(ordered, quantity, delay=0):
    return Line(day(ordered), quantity, None if delay is None else day(ordered + delay))


def steady(days, late=()):
    """Orders of 8 and 12 in turn; those of the `late` days are shipped a day later."""
    return [line(n, 12 if n % 2 else 8, int(n in late)) for n in range(days)]


def test_part_shipments_and_open_lines():
    lines = [line(0, 10), line(1, 6), line(1, 4, delay=2), line(4, 10), line(8, 10, delay=None)]
    found = statement(contract(), lines, last=day(9)).figures
    assert (found.ordered, found.slots, found.late_slots) == (40, 10, 4)  # Days 1, 2, 8 and 9.
    assert (found.stockout_probability, found.fill_rate) == (0.4, approx(26 / 40))
    assert (found.mean_backlog, found.worst_backlog, found.longest_delay) == (2.8, 10, 2)
    assert found.rebate_due == 50  # The flat rebate, whatever is ordered.


def test_units_past_the_ceiling_earn_nothing_and_excuse_their_slots():
    lines = [line(n, 10) for n in range(12)] + [line(4, 10), line(4, 90, delay=6), line(9, 5, 1)]
    found = statement(contract(**CAPPED), lines).figures
    assert (found.ordered, found.past_ceiling, found.rebate_due) == (225, 90, 67.5)
    # Days 4 to 7 are excused. The 90 units make no day late, even after those.
    assert (found.excused_slots, found.late_slots, found.worst_backlog) == (4, 1, 5)
    assert (found.stockout_probability, found.fill_rate) == (1 / 8, approx(80 / 85))


def test_receipts_less_the_transit_time_give_the_suppliers_figures():
    shipped = [*steady(30, late={3, 4, 20}), line(9, 5, delay=None)]
    received = [one._replace(shipped=one.shipped and one.shipped + timedelta(3)) for one in shipped]
    assert statement(contract(), received, transit=3) == statement(contract(), shipped)
    assert "before they were ordered" in statement(contract(), received, transit=4).warnings[0]


def test_goods_that_may_be_on_their_way_are_warned_of():
    found = statement(contract(), [line(0, 10, 2), line(5, 10, delay=None)], transit=2)
    assert "on their way" in found.warnings[0]


@pytest.mark.parametrize(
    ("period", "delay", "late", "slots"),
    [("week", 2, 0, 13), ("week", 3, 1, 13), ("workday", 1, 1, 64), ("workday", 3, 1, 64),
     ("month", 30, 0, 3), ("month", 31, 1, 3), ("quarter", 89, 0, 1)],
)  # fmt: skip
def test_an_order_is_late_only_once_its_slot_has_ended(period, delay, late, slots):
    signed = contract(terms=terms(period=period))
    found = statement(signed, [line(0, 10, delay)], last=date(2027, 3, 31)).figures
    assert (found.late_slots, found.slots) == (late, slots)
    assert found.rebate_due == approx(5 * (90 / 7 if period == "week" else slots))


@pytest.mark.parametrize(
    ("period", "volume"), [*product(["day", "workday", "week", "month", "quarter"], [{}, CAPPED])]
)
def test_statements_that_follow_each_other_add_up(period, volume):
    draw = np.random.default_rng(0)
    lines = [
        line(int(n), draw.exponential(9), int(draw.geometric(0.7)) - 1)
        for n in draw.integers(0, 365, 300)
    ]
    signed, cuts = contract(terms=terms(period=period), **volume), [0, 9, 10, 45, 130, 200, 365]
    parts = [statement(signed, lines, day(a), day(b - 1)) for a, b in pairwise(cuts)]
    for name in ("ordered", "past_ceiling", "rebate_due", "slots", "excused_slots", "late_slots"):
        whole = getattr(parts[-1].to_date, name)
        assert sum(getattr(part.figures, name) for part in parts) == approx(whole)
    assert parts[-1].to_date.ordered == approx(sum(one.quantity for one in lines))


def test_only_the_contracts_own_days_count():
    renewal, lines = contract(id="next", starts=day(10)), [line(-3, 99, None), *steady(20)]
    found = statement(contract(), lines, day(-5), day(19), later=[renewal])
    assert (found.figures.ordered, found.figures.rebate_due, found.figures.late_slots) == (
        100,
        50,
        0,
    )
    assert "from 2027-01-01 to 2027-01-10" in found.warnings[0] and "99 units" in found.warnings[1]
    for dates in ((day(12), day(19)), (day(-9), day(-1))):
        none = statement(contract(**CAPPED), lines, *dates, later=[renewal]).figures
        assert (none.rebate_due, none.slots, none.stockout_probability) == (0, 0, None)


def test_one_late_day_in_a_month_is_chance_and_a_long_spell_is_not():
    signed = contract(terms=terms(stockout_probability=0.01))
    kept, once, spell = (statement(signed, steady(30, late)) for late in ((), {5}, range(5, 15)))
    assert [one.figures.within_chance for one in (kept, once, spell)] == [None, True, False]
    assert not kept.warnings and "within chance" in once.warnings[0]
    assert "late in 10 of 30 days (33.3%, against 1% allowed)" in spell.warnings[0]


def test_a_fill_rate_and_a_quote_are_judged_too():
    quote = {"shares": [0, 0.98, 1], "backlogs": [0, 0, 10]}
    signed = contract(terms=terms(stockout_probability=None, fill_rate=0.99), lateness=quote)
    few, many = (statement(signed, steady(60, late)) for late in ({5}, range(0, 60, 5)))
    assert few.quoted_mean_backlog == approx(0.1)
    assert (few.figures.within_chance, few.figures.lateness_within_chance) == (True, True)
    assert (many.figures.within_chance, many.figures.lateness_within_chance) == (False, False)


def test_orders_that_were_not_smoothed_are_found():
    demand = np.random.default_rng(0).poisson(10, 800).astype(float)
    signed = contract(
        terms=terms(history=(demand[:700] * 10 / demand[:700].mean()).tolist(), smoothing=0.2)
    )
    smoothed = np.convolve(demand, 0.2 * 0.8 ** np.arange(99))[700:731]
    found = [
        statement(signed, [line(n, q) for n, q in enumerate(one)])
        for one in (smoothed, demand[700:731])
    ]
    assert [one.figures.smooth for one in found] == [True, False]
    assert "less smooth than agreed" in found[1].warnings[0]


def test_independent_slots_give_the_binomial_tail():
    # A spell then lasts 1 / (1 − p) slots. P(X ≥ 2) for X ~ B(10, 0.1) is 0.2639.
    assert chance_of(2, 10, 0.1, spell=1 / 0.9) == approx(1 - 0.9**10 - 0.9**9)


@pytest.mark.parametrize(
    ("load", "promise", "days"), [(0.7, 0.01, 30), (0.9, 0.05, 30), (0.9, 0.01, 365)]
)
def test_a_supplier_that_keeps_its_promise_is_seldom_accused(load, promise, days):
    """A machine's queue, which is late while it is above the quantile that the promise allows."""
    steps = np.random.default_rng(0).gamma(2, load / 2, 300 * days) - 1
    queue = np.cumsum(steps) - np.minimum.accumulate(np.minimum(np.cumsum(steps), 0))
    late = (queue > np.quantile(queue, 1 - promise)).reshape(300, days)
    signed = contract(terms=terms(stockout_probability=promise, history=None))
    accused = sum(
        statement(signed, steady(days, set(np.flatnonzero(row)))).figures.within_chance is False
        for row in late
        if row.any()
    )
    assert accused <= 0.05 * 300


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"first": day(2), "last": day(1)}, "is after --to"),
        ({"last": date.max}, "earlier --to"),
        ({"period": "week"}, "counts in days"),
    ],
)
def test_impossible_dates_and_periods_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        statement(contract(), steady(5), **options)
