"""From an export to tomorrow's order, through the commands and a real service."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.buyer_agent.proxy import proxy
from tests.support import CASES
from tests.two_companies import generated, place_orders

PLANT = CASES / "stock" / "plant.toml"
DEMAND = np.round(generated("weekly", 900, seed=3) / 2)
KNOWN = "--holding-cost", 0.61731, "--shortage-probability", 0.01373, "--transit-time", 3


def export(*columns):
    days = (date(2022, 1, 3) + timedelta(n) for n in range(len(columns[0])))
    rows = (",".join(map(str, row)) for row in zip(days, *columns, strict=True))
    names = ["quantity"] if len(columns) == 1 else [f"p{n}" for n in range(len(columns))]
    Path("orders.csv").write_text("\n".join([",".join(["date", *names]), *rows]))
    return "orders.csv"


@pytest.fixture
def fitted(buyer_agent):
    assert buyer_agent("fit", export(DEMAND), *KNOWN, "--out", "buyer.toml").status == 0
    return Path("buyer.toml")


def test_a_signed_deal_says_what_to_order_and_tells_no_secret(buyer_agent, serve, fitted):
    fitted.write_text(fitted.read_text() + "storage = 917.31\npack_size = 2\n")
    service = serve(PLANT)
    with proxy(service.url) as network:
        options = "--supplier", network.url, "--sign", "--json", "--report", "page.html"
        deal = buyer_agent("negotiate", fitted, *options).json
    rule, (contract,) = deal["order_rule"], service.contracts()
    assert deal["baseline_order_rule"]["smoothing"] == 1 > rule["smoothing"]
    assert (contract.terms.period, contract.terms.smoothing) == ("day", rule["smoothing"])
    assert contract.lateness.model_dump(mode="json") == deal["lateness"]
    assert deal["adjustment_cost"] < contract.rebate < deal["supplier_savings"]

    traffic = " ".join(f"{call.body.decode()} {call.reply.text}" for call in network.calls)
    secrets = "0.61731", "0.01373", "917.31", str(rule["order_up_to"]), "transit_", "holding"
    assert "smoothing" in traffic and not [secret for secret in secrets if secret in traffic]
    page = Path("page.html").read_text()
    assert "a year" in page and "slot" not in re.sub(r"<[^>]*>", "", page)

    (copy,) = Path("contracts/buyer").glob("contract-*.json")
    Path("theirs.json").write_text(contract.model_dump_json())
    wanted = 2 * round(rule["smoothing"] * (rule["order_up_to"] + 7 - 20) / 2)
    for agreed in (copy, "theirs.json"):
        today = "order", fitted, agreed, "--on-hand", -7, "--on-order", 20
        assert buyer_agent(*today, "--json").json["order"] == wanted > 0
    assert f"Order {wanted} now, in packs of 2." in buyer_agent(*today, "--csv", "o.csv").out
    assert Path("o.csv").read_text().splitlines()[1].endswith(f",{wanted}.0")
    assert buyer_agent("order", fitted, copy, "--on-hand", 1e6, "--json").json["order"] == 0


def test_order_takes_the_latest_contract_and_warns_of_a_stale_one(buyer_agent, serve, fitted):
    command, folder = (
        ("negotiate", fitted, "--supplier", serve(PLANT).url, "--sign"),
        "contracts/buyer",
    )

    def order(agreed):
        return buyer_agent("order", fitted, agreed, "--on-hand", 0, "--json").json

    buyer_agent(*command)
    (old,) = Path(folder).glob("contract-*.json")
    assert order(folder) == order(old) and not order(old)["warnings"]
    fitted.write_text(fitted.read_text().replace("transit_time = 3", "transit_time = 9"))
    (warning,) = order(folder)["warnings"]
    assert "transit_time" in warning
    new = buyer_agent(*command, "--json").json["order_rule"]["order_up_to"]
    assert order(folder)["order_up_to"] == new > order(old)["order_up_to"]
    assert not order(folder)["warnings"] and "superseded" in order(old)["warnings"][-1]
    assert "holds no contract" in buyer_agent("order", fitted, ".", "--on-hand", 0).refusal[1]


def test_fit_warns_of_a_service_level_typed_as_a_stockout_probability(buyer_agent):
    fit = buyer_agent("fit", export(DEMAND), *KNOWN, "--stockout-probability", 0.95, "--json")
    assert "put 0.05" in fit.err and "put 0.05" in fit.json["warnings"][-1]


def test_replay_gives_the_orders_of_the_rule(buyer_agent, serve, fitted):
    deal = buyer_agent("negotiate", fitted, "--supplier", serve(PLANT).url, "--json")
    Path("agreed.json").write_text(deal.out)
    replay = buyer_agent("replay", fitted, "orders.csv", "agreed.json", "--json").json
    orders = [period["order"] for period in replay["periods"]]
    assert orders[200:] == approx(place_orders(DEMAND, deal.json["order_rule"])[200:], abs=1e-3)
    # The level has a margin, so it runs short less often on the days that it was set on.
    assert 0 < replay["shortage_probability"] < 0.01373 and not replay["warnings"]
    grown = buyer_agent("replay", fitted, export(1.5 * DEMAND), "agreed.json")
    assert "over twice your target" in grown.err and "If demand has changed" in grown.err
    Path("months.csv").write_text("".join(f"2024-{n:02},{90 + n % 5}\n" for n in range(1, 13)))
    _, line = buyer_agent("replay", fitted, "months.csv", "agreed.json").refusal
    assert "give a history with each day's orders" in line


def test_a_catalogue_negotiates_what_can_be_fitted(buyer_agent, serve, tmp_path):
    sheet = export(DEMAND, DEMAND[::-1], 0 * DEMAND)
    fit = buyer_agent("fit", sheet, "--all-products", *KNOWN, "--out", "buyers")
    assert fit.status == 0 and "has no demand" in fit.err
    (tmp_path / "plants").mkdir()
    for name in ("p0", "p1"):
        (tmp_path / "plants" / f"{name}.toml").write_text(PLANT.read_text())
    service = serve(tmp_path / "plants")
    command = "negotiate", "buyers", "--supplier", service.url, "--sign", "--json"
    first, again = buyer_agent(*command), buyer_agent(*command)
    assert first.status == 0 and first.json == again.json and len(service.contracts()) == 2
    Path("all.json").write_text(first.out)
    rule = first.json["products"]["p1"]["order_rule"]
    today = buyer_agent("order", "buyers/p1.toml", "all.json", "--on-hand", 0, "--json")
    assert today.json["order"] == approx(rule["smoothing"] * rule["order_up_to"])


def test_the_papers_path_says_what_it_leaves_out(buyer_agent, serve, fitted):
    fit = buyer_agent("fit", "orders.csv", "--out", "paper.toml")
    deal = buyer_agent("negotiate", "paper.toml", "--supplier", serve(PLANT).url, "--max-rounds", 1)
    assert all("leave out the stock" in run.out + run.err for run in (fit, deal))
    assert "[stock]" not in Path("paper.toml").read_text()
    Path("x.json").write_text(buyer_agent("terms", "paper.toml").out)
    status, line = buyer_agent("order", "paper.toml", "x.json", "--on-hand", 1).refusal
    assert status == 2 and "has no [stock]" in line


@pytest.mark.parametrize(
    ("days", "options", "cause"),
    [
        (60, ["--holding-cost", 1], "60 days is too short .* at least 124 days"),
        (10_001, ["--holding-cost", 1], "terms carry at most 10,000"),
        (200, ["--transit-time", 2], "--transit-time .* give --holding-cost too"),
        (200, ["--holding-cost", 0], "--holding-cost must be above 0"),
        (200, ["--holding-cost", "nan"], "--holding-cost must be a finite number"),
        (200, ["--holding-cost", 1, "--shortage-probability", 0.99], "above the limit of 0.5"),
        (200, ["--stockout-probability", 95], "--stockout-probability must be below 1"),
    ],
)
def test_fit_refuses_in_one_line(buyer_agent, days, options, cause):
    sheet = export(np.resize(DEMAND, days))
    status, line = buyer_agent("fit", sheet, *options, "--out", "b.toml").refusal
    assert status == 2 and re.search(cause, line) and not Path("b.toml").exists()


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ("adjustment_costs = 1\n", "", "adjustment_costs is not for a buyer with [stock]"),
        ("", "loosest = 0.001\n", "stock.loosest must not be below stockout_probability"),
        ("", "transit = 2\n", "stock.transit is an unknown key"),
        ("fill_rate = 0.98\n", "loosest = 0.9\n", "not a fill rate"),
    ],
)
def test_a_mistake_in_the_file_gets_one_line(buyer_agent, fitted, before, after, cause):
    fitted.write_text(before + fitted.read_text() + after)
    status, line = buyer_agent("terms", fitted).refusal
    assert status == 2 and cause in line


def test_terms_alone_hold_no_order_rule(buyer_agent, fitted):
    terms = buyer_agent("terms", fitted)
    assert terms.json["history"] == DEMAND.tolist() and "stock" not in terms.json
    Path("terms.json").write_text(json.dumps(terms.json))
    status, line = buyer_agent("order", fitted, "terms.json", "--on-hand", 3).refusal
    assert status == 2 and "has no order rule" in line
