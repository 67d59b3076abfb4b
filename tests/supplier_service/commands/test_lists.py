"""Many lines at once: a site, the ledger's book, and the morning's run."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.browser import opened
from tests.supplier_lines import (
    SITE,
    WEEKDAYS,
    day,
    terms_of,
    write_json,
    write_orders,
    write_plant,
)
from tests.support import BIN
from tests.two_companies import generated

DEMAND = {name: generated("steady", 520, seed) for seed, name in enumerate(("lid", "pan", "pot"))}
STOCK = "product,stage,on hand,on order\n" + "".join(
    f"{name},{name},{on_hand},20\n{name},steel,60,40\n"
    for name, on_hand in zip(DEMAND, (9, 12, -4), strict=True)
)
MORNING = (
    "order",
    "plants",
    "terms.json",
    "stock.csv",
    "--history",
    "orders.csv",
    "--today",
    day(520),
)


@pytest.fixture
def run(command):
    """Three products, each with a capacity of its own."""
    for name in DEMAND:
        write_plant(name)
    write_json("terms.json", [terms_of(name, demand[:400]) for name, demand in DEMAND.items()])
    write_orders(400, **{name: demand[400:] for name, demand in DEMAND.items()})
    Path("stock.csv").write_text(STOCK)

    def run(*arguments, status=0):
        done = command(*arguments, "--json")
        assert done.status == status, done.err
        return json.loads(done.out) if done.out else done.err

    return run


@pytest.fixture
def site(run):
    """The same products on one press, which works five days a week."""
    for time, name in enumerate(DEMAND, 1):
        write_plant(name, f'machine = "press"\ntime_per_unit = {time}')
    Path("plants/site.toml").write_text(SITE.format(112) + WEEKDAYS)
    return run


def points(plan):
    return [stage["hedging_point"] for stage in plan["stages"]]


def test_a_site_is_planned_together_and_its_load_is_that_of_all_its_lines(site):
    result = site("plan", "plants", "terms.json", "--csv", "plan.csv")
    needed = sum(time * demand[:400].mean() for time, demand in enumerate(DEMAND.values(), 1))
    assert result["machines"] == [
        {"name": "press", "load": pytest.approx(needed / 80), "lines": ["pot", "pan", "lid"]}
    ]
    assert [plan["product"] for plan in result["plans"]] == [*DEMAND]
    assert result["cost"] == pytest.approx(sum(plan["cost"] for plan in result["plans"]))
    rows = csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines())
    assert [(row["product"], float(row["hedging_point"])) for row in rows] == [
        (plan["product"], point) for plan in result["plans"] for point in points(plan)
    ]
    replayed = site("backtest", "plants", "terms.json")
    assert replayed["cost"] == pytest.approx(result["cost"], rel=0.02)
    assert all(plan["stockout_probability"] <= 0.055 for plan in replayed["plans"])


def test_one_line_of_a_site_is_not_planned_alone_in_silence(site):
    write_json("one.json", terms_of("lid", DEMAND["lid"][:400]))
    assert "no terms for pan and pot" in site("plan", "plants", "one.json")["warnings"][0]
    assert "backtest plays" in site("simulate", "plants", "one.json", status=2)


def test_lines_with_chains_count_time_as_their_site_and_need_no_long_history(site):
    chain = {"demand": {"mean": 10, "standard_deviation": 4}, "stockout_probability": 0.05}
    write_json("terms.json", [chain | {"product": name} for name in DEMAND])
    write_orders(519, **{name: demand[519:] for name, demand in DEMAND.items()})
    planned, morning = site("plan", "plants", "terms.json"), site(*MORNING)
    assert planned["period"] == "day" and "that of the chain alone" in morning["warnings"][0]
    assert [*map(points, morning["products"].values())] == [
        pytest.approx(points(plan)) for plan in planned["plans"]
    ]


def test_an_overloaded_site_names_its_file_machine_and_lines(site):
    Path("plants/site.toml").write_text(SITE.format(50))
    complaint = site("plan", "plants", "terms.json", status=2)
    assert complaint.startswith('plants/site.toml, machine "press"') and "pot (" in complaint


def test_buyers_that_are_planned_apart_are_warned_of_a_shared_capacity(run):
    write_json("terms.json", [terms_of("lid", 0.7 * DEMAND["lid"])] * 3)
    result = run("plan", "plants", "terms.json")
    assert [plan["buyer"] for plan in result["plans"]] == ["line 1", "line 2", "line 3"]
    assert "each planned as if alone" in result["warnings"][0]


def test_the_book_gives_the_lines_of_the_ledger(site, command):
    for name, demand in DEMAND.items():
        write_json(f"{name}.json", terms_of(name, demand[:400]))
        assert command("buyers", "add", f"{name} shop", "--baseline", f"{name}.json").status == 0
    booked, listed = site("plan", "plants", "--book"), site("plan", "plants", "terms.json")
    assert [plan["buyer"] for plan in booked["plans"]] == [f"{name} shop" for name in DEMAND]
    assert booked["cost"] == pytest.approx(listed["cost"], rel=0.02)
    orders = site("order", "plants", "--book", *MORNING[3:])["products"]
    replayed = site("backtest", "plants", "--book", "--history", "orders.csv")["plans"]
    assert [*map(points, orders.values())] == [pytest.approx(points(plan)) for plan in replayed]


def test_a_busy_press_is_divided_and_rests_at_the_weekend(site):
    Path("stock.csv").write_text(STOCK.replace(",20\n", ",0\n"))
    result = site(*MORNING)
    finals = [one["stages"][0] for one in result["products"].values()]
    wanted = np.minimum([one["hedging_point"] - one["position"] for one in finals], 60)
    assert [one["start"] for one in finals] == pytest.approx(wanted * 112 / (wanted @ [1, 2, 3]))
    sunday = site(*MORNING[:-1], day(524))
    assert [one["stages"][0]["start"] for one in sunday["products"].values()] == [0, 0, 0]
    steel = sum(one["stages"][1]["start"] for one in sunday["products"].values())
    assert sunday["parts"] == [{"name": "steel", "start": steel, "lines": [*DEMAND]}] and steel > 0


def test_two_buyers_orders_are_told_apart_by_a_column_of_buyers(run):
    buyers = dict(zip(("acme", "bolt co"), DEMAND.values(), strict=False))
    write_plant("lid", "capacity = 40")
    write_json(
        "terms.json", [{"buyer": b, "terms": terms_of("lid", d[:400])} for b, d in buyers.items()]
    )
    refused = run("backtest", "plants", "terms.json", "--history", "orders.csv", status=2)
    assert "give it a column of buyers" in refused
    rows = [
        f"{day(n)},{b},lid,{d[n] * (1 + (b == 'acme'))}\n"
        for b, d in buyers.items()
        for n in range(400, 520)
    ]
    Path("orders.csv").write_text("date,customer,item,quantity\n" + "".join(rows))
    doubled, same = run("backtest", "plants", "terms.json", "--history", "orders.csv")["plans"]
    assert (doubled["looks_like_terms"], same["looks_like_terms"]) == (False, True)


def test_the_mornings_list_has_each_products_own_order(run):
    result = run(*MORNING, "--csv", "erp.csv")
    for name, demand in DEMAND.items():
        write_json("one.json", terms_of(name, demand[:400]))
        alone = run("order", "plants", "one.json", *MORNING[3:])
        assert result["products"][name]["stages"] == alone["stages"]
    assert [(one["product"], one["kind"]) for one in result["exceptions"]] == [("pot", "short")]
    rows = [*csv.DictReader(Path("erp.csv").read_text("utf-8-sig").splitlines())]
    starts = [
        s["start"] for one in result["products"].values() for s in one["stages"] if s["start"]
    ]
    assert [float(row["quantity"]) for row in rows] == pytest.approx(starts)
    assert {
        (row["item"], row["action"], row["due_date"]) for row in rows if row["product"] == "pot"
    } == {
        ("pot", "make", str(day(522))),
        ("steel", "buy", str(day(530))),
    }


def test_an_export_that_is_not_renewed_is_warned_of(run):
    assert run(*MORNING)["warnings"] == []
    assert f"The orders end on {day(519)}" in run(*MORNING[:-1], day(530))["warnings"][0]


def test_exceptions_come_in_order_of_urgency(run):
    contract = {
        "id": "c1", "status": "signed", "rebate": 1, "signed_at": "2025-01-01T00:00:00+00:00",
        "starts": "2025-01-01", "ends": str(day(530)), "ceiling": 400, "ceiling_slots": 28,
    }  # fmt: skip
    lines = [terms_of(name, demand[:400]) for name, demand in DEMAND.items()]
    write_json("terms.json", [contract | {"terms": lines[0]}, *lines[1:]])
    write_orders(
        400, **{name: d[400:] * (1.9 if name == "lid" else 1) for name, d in DEMAND.items()}
    )
    Path("stock.csv").write_text(STOCK.replace("pan,12,20\npan,steel,60", "pan,2,3\npan,steel,0"))
    assert [(one["product"], one["kind"]) for one in run(*MORNING)["exceptions"]] == [
        ("pot", "short"), ("pan", "soon_short"), ("lid", "capacity"), ("lid", "range"),
        ("lid", "ceiling"), ("lid", "ending"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("plants/pan.toml", "lead_time = 2", "lead_time = two", "plants/pan.toml"),
        ("plants/pan.toml", "capacity = 20", "capacity = 2", "a load of"),
        ("terms.json", '"pan", "demand"', '"pan", "demnad"', "terms.json, entry 2"),
        ("stock.csv", "pan,steel,60", "pan,steel,lots", '"lots"'),
        ("orders.csv", ",pan,", ",pans,", 'no product "pan"'),
    ],
)
def test_one_bad_product_stops_no_other(run, file, old, new, cause):
    before = run(*MORNING)["products"]
    Path(file).write_text(Path(file).read_text().replace(old, new))
    result = run(*MORNING, status=1)
    assert cause in result["products"].pop("pan")["error"]
    assert result["exceptions"][0]["kind"] == "error"
    assert result["products"] == {name: before[name] for name in ("lid", "pot")}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["plan", "plants"], "give either TERMS or --book"),
        (["plan", "plants", "terms.json", "--book"], "give either TERMS or --book"),
        (["plan", "plants", "terms.json", "--database", "sqlite:///x.db"], "give --book"),
        (["plan", "plants", "--book"], "holds no terms"),
        (["order", "plants", "terms.json"], "give STOCK or --stock FILE"),
        ([*MORNING, "--product", "lid"], "--product: picks one product"),
        ([*MORNING, "--csv", "plants/pot.toml"], "is another file that this command reads"),
    ],
)
def test_a_slip_on_the_command_line_is_named(run, arguments, complaint):
    assert complaint in run(*arguments, status=2)


@pytest.mark.slow
def test_a_second_morning_loads_no_planner(run):
    def imported():
        env = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        command = [sys.executable, BIN / "supplier-service", *map(str, MORNING)]
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
        return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    run(*MORNING)
    assert not imported() & {"numba", "scipy", "supplier_service.planning"}


@pytest.mark.slow
def test_the_pages_put_the_bottleneck_and_the_exceptions_first(site):
    Path("plants/pot.toml").rename("plants/<b>pot.toml")
    for file in map(Path, ("terms.json", "orders.csv", "stock.csv")):
        file.write_text(file.read_text().replace("pot,pot", "pot,POT").replace("pot", "<b>pot"))
    site("plan", "plants", "terms.json", "--report", "plan.html")
    site("backtest", "plants", "terms.json", "--history", "orders.csv", "--report", "backtest.html")
    site(*MORNING, "--report", "order.html")
    for name, first in {
        "plan": "The machines",
        "backtest": "The machines",
        "order": "Exceptions",
    }.items():
        with opened(f"{name}.html") as page:
            assert page.faults() == [] and "<b>pot" in page.text and "\\n" not in page.text
            assert page.evaluate("document.querySelector('h2').innerText").startswith(first)
