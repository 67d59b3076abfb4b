"""Ordering from today's history: one product, the morning's run, and `replay`."""

import csv
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from buyer_agent import library
from shared.contracts.term import TODAY_VARIABLE
from shared.demand.index import demand_index
from tests.browser import opened
from tests.buyer_agent.exports import day, deal_for, export, following_buyer, save, steady

PAST, NEWER = steady(400), steady(200, seed=1) * np.linspace(1, 2, 200).round(1)


@pytest.fixture
def order(buyer_agent, monkeypatch):
    """Agree on a rule for `PAST`, and return a function that orders by it."""
    monkeypatch.setenv(TODAY_VARIABLE, str(day(600)))
    save("deal.json", deal_for(following_buyer("buyer.toml", PAST)))
    return lambda *more: buyer_agent("order", "buyer.toml", "deal.json", "--on-hand", 40, *more)


def replayed(buyer_agent, file, *options):
    return buyer_agent("replay", "buyer.toml", file, "deal.json", "--json", *options).json


def doubts(result):
    return [text for text in result.json["warnings"] if "Nobody has signed" not in text]


def test_todays_level_is_the_cover_times_the_index_plus_the_constant(order):
    today = order("--history", export("newer.csv", 400, quantity=NEWER), "--json").json
    level = 3 * demand_index(np.append(PAST, NEWER), "day", 400)[-1] + 30
    assert (today["order_up_to"], today["order"]) == approx((level, (level - 40) / 2))
    assert today["as_of"] == str(day(599)) and level > 1.3 * order("--json").json["order_up_to"]
    files = Path("buyer.toml"), Path("deal.json")
    assert library.order(*files, on_hand=40, history=Path("newer.csv")).order == today["order"]


@pytest.mark.parametrize("start", [0, 350, 400])
def test_no_level_depends_on_a_later_day(order, buyer_agent, start):
    demand = np.concatenate([PAST, NEWER, np.zeros(9)])[start:]
    rows = replayed(buyer_agent, export("all.csv", start, quantity=demand))["periods"]
    assert [row["demand"] for row in rows] == approx(demand)
    for days in (2, 30, 120, len(demand) - 4):
        shorter = export("shorter.csv", start, quantity=demand[:days])
        level = order("--history", shorter, "--json").json["order_up_to"]
        assert level == approx(rows[days - 1]["order_up_to"], rel=1e-12)


def test_a_replay_has_the_stocks_of_a_buyer_that_obeys_it(order, buyer_agent):
    result = replayed(buyer_agent, export("all.csv", quantity=np.append(PAST, NEWER)))
    rows = result["periods"][397:]
    stock, coming, stocks = rows[2]["stock"], [row["order"] for row in rows[:3]], []
    for row in rows[3:]:
        stock += coming.pop(0) - row["demand"]
        coming.append(max(0.5 * (row["order_up_to"] - stock - sum(coming)), 0))
        stocks.append(stock)
        assert (row["order"], row["stock"]) == approx((coming[-1], stock), abs=1e-6)
    alone = replayed(buyer_agent, export("newer.csv", 400, quantity=NEWER))
    assert [row["stock"] for row in alone["periods"]] == approx(stocks, abs=1e-6)
    assert alone["shortage_probability"] == approx(np.mean(np.array(stocks) < 0))
    assert alone["mean_stock"] == approx(np.maximum(stocks, 0).mean())


def test_a_fixed_rule_has_its_level_in_every_row(order, buyer_agent):
    save("deal.json", deal_for("buyer.toml", cover=0, constant=150.0))
    rows = replayed(buyer_agent, export("later.csv", 500, quantity=NEWER))["periods"]
    assert {row["order_up_to"] for row in rows} == {150}
    assert "fixed, and was set on demand up to 2023-02-06, 201 days ago" in order().out


def test_days_before_the_history_are_replayed_at_its_first_level(order, buyer_agent):
    file = export("older.csv", -10, quantity=np.append(np.zeros(10), PAST))
    levels = [row["order_up_to"] for row in replayed(buyer_agent, file)["periods"]]
    assert len(levels) == 410 and len(set(levels[:11])) == 1 < len(set(levels))


def test_a_level_without_newer_days_says_how_old_it_is(order):
    (warning,) = doubts(order("--json"))
    assert "up to 2023-02-06, 201 days ago" in warning and "--history" in warning
    assert not doubts(order("--history", export("n.csv", 400, quantity=PAST[:200]), "--json"))


def test_a_gap_and_a_disagreement_are_named(order):
    status, line = order("--history", export("late.csv", 410, quantity=NEWER)).refusal
    assert status == 2 and f"from {day(400)} to {day(409)}" in line
    other = export("other.csv", 390, quantity=np.append(PAST[390:] + 1, PAST[:200]))
    assert f"first on {day(390)}" in doubts(order("--history", other, "--json"))[0]


def test_demand_that_has_left_its_range_is_a_warning(order):
    (warning,) = doubts(order("--history", export("n.csv", 400, quantity=NEWER), "--json"))
    assert "left the range" in warning


def test_a_newer_order_that_will_not_recur_can_be_left_out_once_or_for_good(order):
    usual = order("--history", export("n.csv", 400, quantity=PAST[:200]), "--json").json
    spiked = np.where(np.arange(200) == 190, 2000, PAST[:200])
    options = "--history", export("n.csv", 400, quantity=spiked), "--json"
    lifted = order(*options)
    assert lifted.json["order_up_to"] > 2 * usual["order_up_to"]
    assert any(f"--leave-out {day(590)}" in warning for warning in doubts(lifted))
    once = order(*options, "--leave-out", day(590)).json
    assert once["order_up_to"] == approx(usual["order_up_to"], rel=0.02)
    Path("buyer.toml").write_text(f"leave_out = [{day(590)}]\n" + Path("buyer.toml").read_text())
    assert order(*options).json == once


def test_the_contract_goes_on_after_the_file_has_been_updated(order, buyer_agent):
    spiked = np.where(np.arange(200) == 50, 2000, PAST[:200])
    whole = export("whole.csv", 400, quantity=spiked)
    before = order("--history", whole, "--leave-out", day(450), "--json")
    part = export("part.csv", 400, quantity=spiked[:100])
    buyer_agent("fit", part, "--update", "buyer.toml", "--leave-out", day(450))
    for file in (whole, export("rest.csv", 500, quantity=spiked[100:])):
        assert order("--history", file, "--json").json == before.json
    assert not doubts(before)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--stock", "stock.csv"], "either as --on-hand"),
        (["--column", "quantity"], "--column is for the newer demand"),
        (["--leave-out", "7"], "--leave-out is for the newer demand"),
        (["--open-orders", "open.csv"], "give --stock too"),
        (["--history", "none.csv"], "no such file"),
        (["--csv", "buyer.toml"], "another file that this command reads"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(order, options, cause):
    status, line = order(*options).refusal
    assert status == 2 and cause in line


@pytest.fixture
def morning(buyer_agent, monkeypatch):
    """Five products, of which one is short, one soon will be, one surges and one is broken."""
    monkeypatch.setenv(TODAY_VARIABLE, str(day(600)))
    names = "calm", "broken", "surge", "thin", "owed"
    deals = {name: deal_for(following_buyer(f"buyers/{name}.toml", PAST)) for name in names}
    Path("buyers/broken.toml").write_text("history = [")
    newer = export("newer.csv", 400, **dict.fromkeys(names, PAST[:200]) | {"surge": NEWER})
    Path("stock.csv").write_text(
        "item,warehouse,on hand,on order\ncalm,A,30,50\ncalm,B,10,0\nbroken,A,1,1\nsurge,A,70,80\n"
        "thin,A,10,15\nowed,A,-5,70\nnot ours,A,7,7\n"
    )
    files = "buyers", save("deals.json", {"products": deals}), "--stock", "stock.csv"
    return lambda *options: buyer_agent("order", *files, "--history", newer, *options)


def test_the_mornings_run_has_the_exceptions_first_and_one_bad_product_stops_no_other(morning):
    result = morning("--json", "--csv", "orders.csv")
    found = [(one["product"], one["kind"]) for one in result.json["exceptions"]]
    expected = ("broken", "error"), ("owed", "short"), ("thin", "soon_short"), ("surge", "range")
    assert result.status == 1 and found == list(expected)
    products = result.json["products"]
    assert list(products) == [name for name, _ in expected] + ["calm"]
    assert products["broken"].keys() == {"error"} and products["calm"]["position"] == 90
    with Path("orders.csv").open(encoding="utf-8-sig") as file:
        saved = {row["product"]: float(row["order"]) for row in csv.DictReader(file)}
    assert saved == {name: one["order"] for name, one in products.items() if name != "broken"}
    table = morning().out
    assert table.index("short by 5") < table.index("Order up to") < table.index("calm ")


def test_each_product_of_the_run_gets_the_order_that_it_gets_alone(morning, buyer_agent):
    files = "buyers/surge.toml", "deals.json", "--history", "newer.csv", "--json"
    alone = buyer_agent("order", *files, "--on-hand", 70, "--on-order", 80).json
    assert morning("--json").json["products"]["surge"] == alone
    assert buyer_agent("order", *files, "--stock", "stock.csv").json["order"] == alone["order"] > 0


def test_a_folder_is_replayed_as_each_file_is(morning, buyer_agent):
    files = "newer.csv", "deals.json", "--json"
    result = buyer_agent("replay", "buyers", *files, "--csv", "replay.csv")
    assert result.status == 1 and "error" in result.json["products"]["broken"]
    alone = buyer_agent("replay", "buyers/surge.toml", *files).json
    assert result.json["products"]["surge"] == alone
    lines = Path("replay.csv").read_text(encoding="utf-8-sig").splitlines()
    assert len(lines) == 1 + 4 * 200 and lines[0].startswith("product,period,demand,order")


@pytest.mark.slow
def test_the_mornings_page_in_a_browser(morning):
    Path("buyers/<b>x.toml").write_text("=")
    morning("--report", "orders.html")
    with opened("orders.html") as page:
        text = page.evaluate("document.body.innerText")
        assert page.faults() == []
    assert text.index("<b>x") < text.index("short by 5") < text.index("What to order")
