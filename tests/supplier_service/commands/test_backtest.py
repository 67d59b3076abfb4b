import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from tests.browser import opened
from tests.two_companies import generated

DEMAND = generated("steady", 500, seed=0)
CHAIN = {"demand": {"mean": 10, "standard_deviation": 4}, "stockout_probability": 0.05}
PLANT = '[[stages]]\nname = "<b>shelf"\nholding_cost = 1\nlead_time = 1\n'


@pytest.fixture
def backtest(command):
    def backtest(*options, history=DEMAND[:300], orders=None):
        terms = CHAIN | {"period": "day"}
        if history is not None:
            terms |= {
                "history": history.tolist(),
                "demand": {"mean": history.mean(), "standard_deviation": 4},
            }
        Path("plant.toml").write_text(PLANT)
        Path("terms.json").write_text(json.dumps(terms))
        if orders is not None:
            rows = (
                f"{date(2023, 1, 1) + timedelta(n)},{units}\n" for n, units in enumerate(orders)
            )
            Path("orders.csv").write_text("Date,Quantity\n" + "".join(rows))
            options = "--history", "orders.csv", *options
        return command("backtest", "plant.toml", "terms.json", *options)

    return backtest


def test_the_plan_replayed_is_that_of_the_plan_command(backtest, command):
    result = json.loads(backtest("--json").out)
    (stage,) = json.loads(command("plan", "plant.toml", "terms.json", "--json").out)["stages"]
    point, counted = stage["hedging_point"], DEMAND[30:300]
    assert result["stages"] == [
        {"name": "<b>shelf", "hedging_point": point, "hedging_points": [point] * 300}
    ]
    assert result["stockout_probability"] == (counted >= point).mean()
    assert result["fill_rate"] == pytest.approx(np.minimum(counted, point).sum() / counted.sum())
    assert result["cost"] == pytest.approx(np.maximum(point - counted, 0).mean())
    assert result["unseen"]["slots"] == 150 and result["unseen"]["stockout_probability"] < 0.1
    assert result["warnings"] == [] and result["looks_like_terms"] is None


def test_newer_orders_are_compared_with_the_terms(backtest):
    same = backtest(orders=DEMAND[300:])
    assert "The orders look like the terms" in same.out and "Warning" not in same.err
    assert "a day (" in same.out and "Cost a year" in same.out and "slot" not in same.out
    grown = json.loads(backtest("--json", orders=2 * DEMAND[300:]).out)
    assert grown["looks_like_terms"] is False
    unlike, left, broken, unseen = (w for w in grown["warnings"] if "averages" not in w)
    assert "do not look like" in unlike and "broke its promise" in broken
    assert "left the range" in left
    assert f"A margin of {grown['unseen']['margin_needed']:.0%}" in unseen


def test_terms_without_a_history_are_judged_beside_their_chain(backtest):
    lumpy = generated("lumpy", 400, seed=1)
    result = json.loads(backtest("--json", history=None, orders=lumpy).out)
    assert (
        result["stockout_probability"]
        <= 0.05
        < 0.15
        < result["chain_alone"]["stockout_probability"]
    )
    assert result["looks_like_terms"] is False


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"history": None}, "terms.json: has no history to replay; give --history FILE"),
        ({"history": DEMAND[:25]}, "terms.json: has 25 days of orders, too few"),
        ({"history": None, "orders": DEMAND[:10]}, "orders.csv: is too short"),
    ],
)
def test_too_little_history_gets_one_line(backtest, given, complaint):
    result = backtest(**given)
    assert result.status == 2 and result.err.startswith(complaint) and result.err.count("\n") == 1


@pytest.mark.slow
def test_the_page_shows_both_replays_with_their_stockouts(backtest):
    assert backtest("--report", "page.html", orders=1.5 * DEMAND[300:]).status == 0
    with opened(Path("page.html").resolve()) as page:
        assert page.faults() == []
        assert "<b>shelf" in page.text and "A margin of" in page.text
        legends = page.evaluate("[...document.querySelectorAll('svg')].map(s => s.textContent)")
    assert len(legends) == 2 and all("Stockout" in text and "2023" in text for text in legends)
