"""Both companies follow their morning lists, with physical stocks, on days no plan has seen."""

import contextlib
import io
import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from buyer_agent.cli import main as buyer_agent
from buyer_agent.client.connection import KEY_VARIABLE
from shared.contracts.term import TODAY_VARIABLE
from supplier_service.cli import main as supplier_service
from tests.service_in_thread import service_in_thread
from tests.supplier_lines import day, write_orders, write_plant
from tests.two_companies import generated

TRANSIT, LEAD_IN = 3, 14


def printed(program, *arguments):
    with (
        mock.patch.object(sys, "argv", ["program", *map(str, arguments)]),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ending,
    ):
        program()
    assert ending.value.code == 0, err.getvalue()
    return out.getvalue()


def result(program, *arguments):
    return json.loads(printed(program, *arguments, "--json"))


def sign(demand, seen, set_variable):
    """Fit, register and sign each product on its first days."""
    set_variable(TODAY_VARIABLE, str(day(seen)))
    write_orders(0, "past.csv", **{name: own[:seen] for name, own in demand.items()})
    rows = "".join(f"{name},1.25,{TRANSIT}\n" for name in demand)
    Path("table.csv").write_text(f"product,holding cost,transit time\n{rows}")
    fit = "fit", "past.csv", "--all-products", "--follow", "--product-table", "table.csv"
    printed(buyer_agent, *fit, "--out", "buyers")
    Path("baseline.json").write_text(printed(buyer_agent, "terms", "buyers"))
    for name, own in demand.items():
        write_plant(name, f"capacity = {own.mean() / 0.7}", part=f"{name} part")
    key = printed(supplier_service, "buyers", "add", "shop", "--baseline", "baseline.json")
    set_variable(KEY_VARIABLE, key.strip())
    with service_in_thread("sqlite:///ledger.db", Path("plants")) as service:
        printed(buyer_agent, "negotiate", "buyers", "--supplier", service.url, "--sign")


def follow_the_lists(demand, seen, set_variable):
    """Return what happened, and what `replay` and `backtest` show, as `[figure, product, day]`."""
    names, later = [*demand], np.array([own[seen:] for own in demand.values()])
    write_orders(seen, "sales.csv", **dict(zip(names, later, strict=True)))
    replays = result(buyer_agent, "replay", "buyers", "sales.csv", "buyers/contracts")["products"]
    shown = {
        key: np.array([[row[key] for row in replays[name]["periods"]] for name in names])
        for key in ("order", "position")
    }

    write_orders(seen, **dict(zip(names, shown["order"], strict=True)))
    backtest = result(supplier_service, "backtest", "plants", "--book", "--history", "orders.csv")
    plans = [next(one for one in backtest["plans"] if one["product"] == name) for name in names]
    shown["net_stock"] = np.array([plan["net_stock"] for plan in plans])

    levels = np.array([[stage["hedging_points"][0] for stage in plan["stages"]] for plan in plans])
    capacities = np.array([own.mean() / 0.7 for own in demand.values()])
    shelf, parts, making, coming = opening_stocks(levels.T, shown["order"].mean(axis=1), capacities)
    shipped, owed = np.zeros((TRANSIT, len(names))), np.maximum(-shelf, 0)
    held = shown["position"][:, 0] - shown["order"][:, 0] + later[:, 0] - owed
    orders, positions, nets = np.zeros((3, *later.shape))
    for today, sold in enumerate(later.T):
        set_variable(TODAY_VARIABLE, str(day(seen + today)))
        held, on_order = held - sold, shipped.sum(axis=0) + owed
        write_orders(seen, "sales.csv", **dict(zip(names, later[:, : today + 1], strict=True)))
        write_stock(zip(names, held, on_order, strict=True))
        morning = "--stock", "stock.csv", "--history"
        wanted = result(buyer_agent, "order", "buyers", "buyers/contracts", *morning, "sales.csv")
        orders[:, today] = [wanted["products"][name]["order"] for name in names]
        positions[:, today] = held + on_order + orders[:, today]

        shelf = shelf - orders[:, today]
        write_orders(seen, **dict(zip(names, orders[:, : today + 1], strict=True)))
        write_stock(
            [*zip(names, shelf, making.sum(axis=0), strict=True),
             *zip((f"{name} part" for name in names), parts, coming.sum(axis=0), strict=True)]
        )  # fmt: skip
        lines = result(supplier_service, "order", "plants", "--book", *morning, "orders.csv")
        stages = (lines["products"][f"shop: {name}"]["stages"] for name in names)
        made, bought = np.array([[stage["start"] for stage in own] for own in stages]).T
        assert (made <= parts + 1e-6).all()
        shelf, parts = shelf + making[0], np.maximum(parts - made, 0) + coming[0]
        sent, owed = owed + orders[:, today] - np.maximum(-shelf, 0), np.maximum(-shelf, 0)
        held, nets[:, today] = held + shipped[0], shelf
        making, coming, shipped = (
            np.vstack([line[1:], new])
            for line, new in ((making, made), (coming, bought), (shipped, sent))
        )
    return np.array([orders, positions, nets]), np.array([*shown.values()])


def opening_stocks(levels, orders, capacities):
    """Open as a backtest does: from full shelves, with the pipelines filled on mean orders.

    Each row of a pipeline is one day's starts, and the first row arrives next.
    """
    shelf, making, coming = levels.min(axis=0), *(np.zeros((n, len(orders))) for n in (2, 10))
    parts = levels[1] - shelf
    for _ in range(LEAD_IN):
        shelf = shelf - orders
        position = shelf + making.sum(axis=0)
        made = np.minimum(levels[0] - position, np.minimum(capacities, parts))
        bought = levels[1] - position - parts - coming.sum(axis=0)
        shelf, parts = shelf + making[0], parts - made + coming[0]
        making, coming = np.vstack([making[1:], made]), np.vstack([coming[1:], bought])
    return shelf, parts, making, coming


def write_stock(rows):
    lines = (f"{item},{on_hand:.9f},{on_order:.9f}\n" for item, on_hand, on_order in rows)
    Path("stock.csv").write_text("item,on hand,on order\n" + "".join(lines))


@pytest.mark.slow
def test_following_both_lists_gives_the_stocks_of_replay_and_backtest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    surge = np.where(np.arange(460) > 420, 1.9, 1)
    demand = {kind: np.round(generated(kind, 460, 1) * surge) for kind in ("spells", "weekly")}
    sign(demand, 400, monkeypatch.setenv)
    assert any(Path("buyers/contracts").glob("*/contract-*.json"))
    happened, shown = follow_the_lists(demand, 400, monkeypatch.setenv)
    assert (happened[2] < 0).any()  # The supplier is late at times.
    assert happened == pytest.approx(shown, abs=1e-5)
