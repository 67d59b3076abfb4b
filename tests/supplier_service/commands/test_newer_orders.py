"""One line, on the orders that came after its history."""

import json
from pathlib import Path

import numpy as np
import pytest

from shared.demand.index import demand_index
from supplier_service import library
from tests.browser import opened
from tests.supplier_lines import day, terms_of, write_json, write_orders, write_plant
from tests.two_companies import generated

DEMAND = generated("steady", 765, seed=0)
PAST, LATER = DEMAND[:400], DEMAND[400:]
FIXED = {"index": None, "first_date": None}


@pytest.fixture
def run(command):
    def run(name, *options, orders=None, first=400, history=PAST, plant="capacity = 14.3", **keys):
        write_plant("lid", plant)
        write_json("terms.json", terms_of("lid", history, **keys))
        Path("stock.csv").write_text("stage,on hand,on order\nlid,20,20\nsteel,20,100\n")
        if orders is not None:
            write_orders(first, lid=orders)
            options = "--history", "orders.csv", *options
        done = command(
            name, "plants", "terms.json", *["stock.csv"] * (name == "order"), *options, "--json"
        )
        return json.loads(done.out) if done.status == 0 else done

    return run


def points(result):
    return [stage["hedging_point"] for stage in result["stages"]]


def said(result, words):
    return [warning for warning in result["warnings"] if words in warning]


def test_each_days_levels_are_the_plans_multiples_of_that_days_index(run):
    orders = np.concatenate([[0, 0], 1.2 * LATER[:95], [0, 0, 0]])
    index = demand_index(np.concatenate([PAST, orders]), "day", 400)
    expected = np.outer(points(run("plan")), index[400:] / index[399])
    shown = np.array(
        [stage["hedging_points"] for stage in run("backtest", orders=orders)["stages"]]
    )
    assert shown == pytest.approx(expected) and np.ptp(shown[0]) > 0.1 * shown[0, 0]
    for days in (1, 2, 50, 100):
        today = run("order", orders=orders[:days])
        assert points(today) == pytest.approx(shown[:, days - 1])
        assert today["as_of"] == str(day(399 + days))
    assert points(run("plan", orders=orders)) == pytest.approx(shown[:, -1])


def test_the_library_gives_what_the_commands_print(run):
    printed, replayed = run("order", orders=LATER), run("backtest", orders=LATER)
    plant, terms = (
        library.load_plant(Path("plants/lid.toml")),
        library.load_terms(Path("terms.json")),
    )
    stock = {"on_hand": [20, 20], "on_order": [20, 100]}
    order = library.order(plant, terms, history=LATER, **stock)
    assert [one.start for one in order.stages] == [one["start"] for one in printed["stages"]]
    result = library.backtest(plant, terms, history=LATER)
    assert result.hedging_points[-1].tolist() == points(replayed)
    assert result.replay.cost == replayed["cost"]
    for wrong in ({"on_hand": [20]}, {"on_hand": [20, -1]}, {"history": [1, float("nan")]}):
        with pytest.raises(library.InputError):
            library.order(plant, terms, **stock | wrong)


def test_dates_decide_which_days_the_history_has(run):
    alone = run("backtest", orders=LATER[:60], smoothing=0.5)["stages"][0]["hedging_points"]
    overlapping = run("backtest", orders=DEMAND[350:460], first=350, smoothing=0.5)
    assert overlapping["stages"][0]["hedging_points"][50:] == pytest.approx(alone)
    assert not said(overlapping, "disagrees")
    assert said(run("order", orders=DEMAND[350:460] + 1, first=350), "disagrees with the history")
    gap = run("order", orders=LATER, first=410)
    assert gap.status == 2 and f"from {day(400)} to {day(409)}" in gap.err


def test_a_level_with_no_newer_days_says_its_age(run):
    assert said(run("order", "--today", day(444)), f"of {day(399)}, 45 days old")
    assert not run("order", "--today", day(400))["warnings"]
    assert not run("order", "--today", day(444), orders=LATER[:44])["warnings"]
    assert not run("order", "--today", day(444), **FIXED)["warnings"]


@pytest.mark.parametrize("keys", [{}, FIXED], ids=["following", "fixed"])
def test_growth_is_met_with_early_warnings_and_its_true_load(run, keys):
    grown = LATER * 0.92 * 14.3 / LATER.mean()
    planned = run("plan", orders=grown, **keys)
    assert planned["stages"][0]["load"] == planned["machines"][0]["load"] == pytest.approx(0.92)
    for name in ("order", "backtest"):
        result = run(name, orders=grown, **keys)
        assert said(result, 'the capacity of "lid/lid"') and said(result, "left the range")
        quiet = run(name, orders=LATER, **keys)
        assert not said(quiet, "capacity") and not said(quiet, "range")


def test_levels_still_follow_orders_that_pass_the_capacity(run):
    result = run("order", orders=2 * LATER[:60])
    assert said(result, "has passed the capacity") and result["stages"][0]["start"] == 14.3


def test_a_single_order_is_named_and_can_be_left_out(run):
    usual, spiked = np.full(365, 20.0), np.full(365, 20.0)
    spiked[100] = 2000
    plain = {"plant": "", "index": None, "stockout_probability": 0.005}
    lifted = run("plan", history=spiked, **plain)
    assert said(lifted, f"--leave-out {day(100)}") and points(lifted)[0] > 500
    mended = run("plan", "--leave-out", day(100), history=spiked, **plain)
    assert points(mended) == points(run("plan", history=usual, **plain))
    assert not said(mended, "One order")
    assert "has no 2031-01-01 to leave out" in run("plan", "--leave-out", "2031-01-01").err


def test_a_newer_order_that_is_left_out_lifts_no_level(run):
    spiked = np.where(np.arange(60) == 20, 900, LATER[:60])
    lifted, mended = (
        run("order", *more, orders=spiked) for more in ([], ["--leave-out", day(420)])
    )
    assert said(lifted, f"--leave-out {day(420)}") and points(lifted)[0] > 1.5 * points(mended)[0]
    assert points(mended) == pytest.approx(points(run("order", orders=LATER[:60])), rel=0.02)


def test_a_history_that_starts_with_zeros_is_pointed_out(run):
    assert said(run("plan", history=np.append(np.zeros(120), PAST), **FIXED), "120 days of no")


def test_the_margin_that_is_advised_can_be_applied(run, command):
    rough = LATER * 1.012 ** np.arange(365)  # Faster than the index can follow.
    advised = run("backtest", orders=rough, plant="")
    margin = advised["unseen"]["margin_needed"]
    assert advised["unseen"]["stockout_probability"] > 0.1
    assert said(advised, f"write margin = {margin:g} at the top of plants/lid.toml")
    plant = Path("plants/lid.toml")
    plant.write_text(f"margin = {margin}\n{plant.read_text()}")
    again = json.loads(
        command("backtest", "plants", "terms.json", "--history", "orders.csv", "--json").out
    )
    assert again["unseen"]["stockout_probability"] <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plan", "backtest"])
def test_the_pages_draw_the_level_moving(run, name):
    run(name, "--report", "page.html", orders=LATER)
    with opened("page.html") as page:
        assert page.faults() == [] and "The level moves with demand" in page.text
        assert "Hedging point of lid" in page.evaluate("document.body.textContent")
