"""Deals whose levels follow demand, against a real service: the backtest, the term, a catalogue."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from shared.contracts.term import TODAY_VARIABLE
from tests.browser import opened
from tests.buyer_agent.exports import export, following_buyer, steady
from tests.buyer_agent.proxy import proxy

STEADY = steady(300)
PLANT = """
[[stages]]
name = "line"
holding_cost = 1
lead_time = 3
capacity = 200
"""


@pytest.fixture
def supplier(serve, monkeypatch):
    monkeypatch.setenv(TODAY_VARIABLE, "2023-03-01")
    Path("plant.toml").write_text(PLANT)
    return serve(Path("plant.toml")).url


def test_a_deal_that_follows_is_tried_on_unseen_days_and_runs_for_a_year(buyer_agent, supplier):
    file = following_buyer("buyer.toml", STEADY)
    with proxy(supplier) as network:
        run = buyer_agent("negotiate", file, "--supplier", network.url, "--sign", "--json")
    deal, questions = run.json, [call.path for call in network.calls]
    assert questions.count("/backtest") == 1 and len(questions) <= 60
    assert "cover" in deal["terms"] and deal["baseline_order_rule"].get("cover") is None
    assert (deal["contract"]["starts"], deal["contract"]["ends"]) == ("2023-03-01", "2024-03-01")
    assert deal["backtest"]["seen"] + deal["backtest"]["slots"] == len(STEADY)
    assert "broke" not in run.err and "is in force from 2023-03-01 to 2024-03-01" in run.err
    traffic = " ".join(call.body.decode() for call in network.calls)
    assert "constant" not in traffic and "transit" + "_time" not in traffic

    order = "order", file, "contracts", "--on-hand", 0, "--json"
    today = buyer_agent(*order, "--history", export("past.csv", quantity=STEADY)).json
    assert today["order_up_to"] == deal["order_rule"]["order_up_to"]
    assert (today["contract"], today["ends"]) == (deal["contract"]["id"], "2024-03-01")
    Path(file).write_text(Path(file).read_text() + "margin = 0.2\n")
    assert "for a margin of 0, but your buyer file has 0.2" in buyer_agent(*order).err


def test_the_headline_tells_of_a_broken_promise_and_its_margin_mends_it(buyer_agent, supplier):
    lumps = np.where((np.arange(300) > 200) & (np.arange(300) % 20 == 0), 150, 0)
    file = Path(following_buyer("buyer.toml", STEADY + lumps))
    file.write_text(file.read_text() + "loosest = 0.01\n")
    command = "negotiate", file, "--supplier", supplier
    run = buyer_agent(*command)
    assert re.search(r"But in a backtest the promise was broken: .*you ran short in", run.out)
    (advice,) = re.findall(r"margin = [\d.]*\d", run.err)
    file.write_text(f"{file.read_text()}{advice}\n")
    assert buyer_agent(*command, "--json").json["backtest"]["shortages"] <= 0.01


def test_the_headline_tells_of_a_deal_that_lost_money_on_unseen_days(buyer_agent, supplier):
    history = np.where(np.arange(300) < 150, STEADY, 4 * STEADY)
    run = buyer_agent("negotiate", following_buyer("buyer.toml", history), "--supplier", supplier)
    (lost,) = re.findall(r"The two companies lost (\S+) a day", run.out)
    assert re.search(rf"New terms save .* But in a backtest .*such a deal lost {lost} a", run.out)
    assert f"lost the two companies {lost} a day" in run.err


@pytest.fixture
def catalogue(buyer_agent, serve, monkeypatch):
    monkeypatch.setenv(TODAY_VARIABLE, "2023-03-01")
    histories = {"live": STEADY, "dead": np.where(np.arange(300) < 200, STEADY, 0)}
    Path("plants").mkdir()
    for name in histories:
        Path(f"plants/{name}.toml").write_text(PLANT)
    sheet, url = export("orders.csv", **histories), serve(Path("plants")).url

    def start(*known):
        fit = buyer_agent("fit", sheet, "--all-products", *known, "--out", "buyers")
        assert re.search(r'"dead": .* last 100 days', fit.err) and '"live": In a' not in fit.err
        return lambda *more: buyer_agent("negotiate", "buyers", "--supplier", url, "--sign", *more)

    return start


def test_a_catalogue_shows_each_promise_and_signs_no_dormant_product_unasked(catalogue):
    negotiate = catalogue("--holding-cost", 0.1, "--follow")
    run = negotiate("--ends", "2023-12-31", "--csv", "all.csv")
    with Path("all.csv").open(encoding="utf-8-sig") as file:
        rows = {row["product"]: row for row in csv.DictReader(file)}
    live, dead = rows["live"], rows["dead"]
    added = ["error", "stockout_probability", "fill_rate", "smoothing", "ends", "warnings"]
    assert run.status == 0 and list(live)[-6:] == added
    assert (live["status"], live["ends"], dead["status"]) == ("signed", "2023-12-31", "not signed")
    assert re.search(rf"live .* {live['stockout_probability']} .* 2023-12-31", run.out)
    assert "last 100 days" in dead["warnings"] and "--sign-dormant" in run.err
    again = negotiate("--sign-dormant", "--json").json["products"]
    assert again["dead"]["contract"] and again["live"]["contract"]["id"] == live["contract"]


@pytest.mark.slow
def test_a_file_without_a_history_is_held_back_too_and_the_page_says_so(catalogue):
    run = catalogue()("--json", "--report", "all.html", "--method", "quasi-newton")
    assert run.json["products"]["dead"]["contract"] is None
    with opened("all.html") as page:
        assert "last 100 days" in page.evaluate("document.body.innerText") and not page.faults()


@pytest.mark.slow
def test_the_page_draws_the_moving_level_and_tells_of_the_backtest(buyer_agent, supplier):
    file = following_buyer("buyer.toml", (STEADY * np.linspace(1, 2, 300)).round())
    buyer_agent("negotiate", file, "--supplier", supplier, "--report", "deal.html")
    with opened("deal.html") as page:
        text = page.evaluate("document.body.textContent")
        assert "Level after" in text and "Backtest: such a deal" in text and not page.faults()
        assert "No contract is in force today" in text
