"""`fit` and `replay`, run as a planner would."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from buyer_agent.buyer import load_buyer, load_product
from shared.files.reading import product_files
from tests.support import ROOT

ORDERS = ROOT / "examples" / "orders.csv"
AMOUNTS = [5, 3, 0, 8, 2, 7, 1, 4, 9, 6, 2, 3]
NAMES = ["<b>bolt</b>", "=1+1", "[red]nut[/red]", "\x1b[31mpin", "../up", 'a"\nb', "NUL", "x", "X"]


def sheet(*names, amounts=AMOUNTS):
    with Path("sheet.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["date", *names])
        for day, amount in enumerate(amounts, start=1):
            writer.writerow([f"2024-01-{day:02}", *(amount * (name != "idle") for name in names)])
    return "sheet.csv"


def test_the_json_and_the_buyer_file_hold_the_same_model(buyer_agent):
    result = buyer_agent("fit", ORDERS, "--out", "buyer.toml", "--json")
    amounts = np.loadtxt(ORDERS, delimiter=",", skiprows=1, usecols=1)
    buyer = load_buyer(Path("buyer.toml"))
    assert (result.json["periods"], result.json["mean"]) == (728, approx(amounts.mean()))
    assert list(result.json["variance_ratios"]) == ["1", "7", "28"]
    assert result.json["demand"] == buyer.demand.model_dump(mode="json")
    assert (buyer.state_rule.period, result.json["warnings"]) == ("day", [])
    assert "728 days, 2023-01-02 to 2024-12-29" in result.err


def test_the_adjustment_cost_grows_in_step_with_the_quantities(buyer_agent):
    costs = []
    for scale in (1, 1000):
        buyer_agent("fit", sheet("qty", amounts=np.multiply(AMOUNTS, scale)), "--out", f"{scale}")
        buyer = load_buyer(Path(f"{scale}"))
        flat = buyer.demand.with_levels(np.full(len(buyer.demand.levels), buyer.demand.mean))
        costs.append(buyer.adjustment_cost(buyer.terms.model_copy(update={"demand": flat})))
    assert costs[1] == approx(1000 * costs[0])


def test_no_file_is_replaced_unasked(buyer_agent):
    command = "fit", sheet("qty"), "--out"
    assert buyer_agent(*command, "b.toml").status == buyer_agent(*command, "b.toml").status == 0
    Path("b.toml").write_text("# my own figures")
    assert buyer_agent(*command, "b.toml").refusal == (
        2,
        "b.toml: exists already; choose a new name, or give --force.",
    )
    assert Path("b.toml").read_text() == "# my own figures"
    assert "this command reads" in buyer_agent(*command, "sheet.csv", "--force").refusal[1]
    assert buyer_agent(*command, "b.toml", "--force").status == 0
    assert load_buyer(Path("b.toml")).demand.mean == approx(np.mean(AMOUNTS))


@pytest.mark.parametrize(
    ("names", "options", "cause"),
    [
        (["idle"], [], "has no demand"),
        (["nut", "bolt"], [], "choose with --column, or fit each with --all-products"),
        (["qty"], ["--force"], "give --out too"),
        (["qty"], ["--out", "."], "is a folder"),
        (["qty"], ["--all-products"], "give --product-column"),
        (["nut", "bolt"], ["--all-products", "--product", "nut"], "give only one"),
        (["nut", "bolt"], ["--all-products", "--out", "sheet.csv"], "cannot be made"),
        (["nut", "nut"], ["--all-products"], "the name of two columns"),
    ],
)
def test_bad_input_gets_one_line(buyer_agent, names, options, cause):
    result = buyer_agent("fit", sheet(*names), *options)
    assert result.status == 2
    assert cause in result.err.splitlines()[-1]


def test_a_sheet_becomes_a_folder_and_an_idle_product_is_reported(buyer_agent):
    result = buyer_agent(
        "fit", sheet("nut", "idle", "bolt"), "--all-products", "--out", "a", "--json"
    )
    assert list(product_files(Path("a"))) == ["bolt", "nut"]
    assert "has no demand" in result.json["products"]["idle"]["error"]
    alone = buyer_agent("fit", "sheet.csv", "--column", "nut", "--json")
    assert result.json["products"]["nut"] == alone.json


def test_a_products_name_stays_plain_text_and_inside_the_folder(buyer_agent):
    result = buyer_agent("fit", sheet(*NAMES), "--all-products", "--out", "a")
    assert "\x1b" not in result.out + result.err
    assert all(name in result.out for name in [*NAMES[:3], "\\x1b[31mpin"])
    files = product_files(Path("a"))
    assert sorted(Path().iterdir()) == [Path("a"), Path("sheet.csv")]
    assert len({stem.lower() for stem in files}) == len(NAMES)
    assert all(load_product(path).product == stem for stem, path in files.items())
    for number, name in enumerate(NAMES[:4]):
        result = buyer_agent("fit", "sheet.csv", "--column", name, "--out", number)
        assert "\x1b" not in result.out + Path(str(number)).read_text()
        assert load_buyer(Path(str(number))).product is None


@pytest.fixture
def terms(buyer_agent):
    """Terms that flatten the orders of a small fitted history to 4."""
    buyer_agent("fit", sheet("qty"), "--out", "buyer.toml")
    terms = buyer_agent("terms", "buyer.toml").json
    terms["demand"]["levels"] = [4.0] * len(terms["demand"]["levels"])
    return terms


@pytest.mark.parametrize(
    "wrap",
    [lambda t: t, lambda t: {"terms": t}, lambda t: {"products": {"buyer": {"terms": t}}}],
    ids=["terms", "contract or negotiation", "catalogue"],
)
def test_replay_orders_the_agreed_levels(buyer_agent, terms, wrap):
    Path("agreed.json").write_text(json.dumps(wrap(terms)))
    result = buyer_agent("replay", "buyer.toml", "sheet.csv", "agreed.json", "--json", "--csv", "r")
    surplus = [-1, 0, 4, 0, 2, -1, 2, 2, -3, -5, -3, -2]
    assert [period["surplus"] for period in result.json["periods"]] == surplus
    assert (result.json["most_ahead"], result.json["most_behind"]) == (4, 5)
    with Path("r").open(encoding="utf-8-sig") as file:
        assert [float(row["surplus"]) for row in csv.DictReader(file)] == surplus


def test_replay_refuses_other_terms_and_warns_of_other_demand(buyer_agent, terms):
    Path("agreed.json").write_text(json.dumps(terms))
    examples = ROOT / "examples"
    other = buyer_agent("replay", "buyer.toml", "sheet.csv", examples / "terms.json")
    assert "has other states" in other.refusal[1]
    unruled = buyer_agent("replay", examples / "buyer.toml", "sheet.csv", examples / "terms.json")
    assert "has no [state_rule]" in unruled.refusal[1]
    grown = buyer_agent("replay", "buyer.toml", sheet("qty", amounts=[9, 11]), "agreed.json")
    assert "the terms are for a mean of 4, and this history has 10" in grown.err
    assert "an opening stock of 12" in grown.out


@pytest.mark.slow
def test_a_fitted_file_is_signed_as_it_stands_and_its_contract_replayed(buyer_agent, serve):
    buyer_agent("fit", ORDERS, "--out", "buyer.toml")
    deal = buyer_agent("negotiate", "buyer.toml", "--supplier", serve().url, "--sign", "--json")
    assert deal.json["contract"]["status"] == "signed"
    (contract,) = Path("contracts").glob("*/contract-*.json")
    replay = buyer_agent("replay", "buyer.toml", ORDERS, contract, "--json").json
    assert replay["mean_order"] == approx(replay["mean_demand"], rel=1e-5)
    orders, demand = np.std([(day["order"], day["demand"]) for day in replay["periods"]], axis=0)
    assert 0.25 * demand < orders < 0.9 * demand
