"""`statement` on both sides: its files, its page, catalogues and bad input."""

import csv
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from buyer_agent.buyer import load_product
from buyer_agent.client.connection import KEY_VARIABLE
from supplier_service.ledger.buyers import add_buyer
from tests.buyer_agent.contracts.conftest import FOLDER, PLANT, SAMPLES

LINES = """Order date,Quantity,Ship date
2027-01-04,10,2027-01-04
2027-01-05,6,2027-01-05
2027-01-05,4,2027-01-07
2027-01-08,20,2027-01-08
"""
FIGURES = {"ordered": 40, "slots": 5, "stockout_probability": 0.4, "fill_rate": 0.9}


@pytest.fixture(autouse=True)
def _lines():
    Path("lines.csv").write_text(LINES)


def test_both_sides_write_the_same_files_and_no_secret(shop, buyer_agent, command):
    copy = shop.read(shop.sign("--ends", "2027-12-31"))
    files = "lines.csv", "--json", "--csv", "{}.csv", "--report", "{}.html"
    ours = buyer_agent("statement", "buyer.toml", FOLDER, *(f.format("ours") for f in files)).json
    theirs = json.loads(
        command("statement", copy["id"][:8], *(f.format("theirs") for f in files))[1]
    )
    assert ours == theirs and ours.items() >= FIGURES.items()
    assert ours["rebate_due"] == approx(40 * copy["rebate"] / 10.2, rel=1e-3)
    for kind in ("csv", "html"):
        assert Path(f"ours.{kind}").read_bytes() == Path(f"theirs.{kind}").read_bytes()
    (row,) = csv.DictReader(Path("ours.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(row["rebate_due"]) == float(row["rebate_due_to_date"]) == ours["rebate_due"]
    page = Path("ours.html").read_text()
    assert f"A rebate of {ours['rebate_due']:.2f} is due for 2027-01-04 to 2027-01-08" in page
    for secret in (f"{copy['order_rule']['order_up_to']:.0f}.", "bicycle", "holding", "lines.csv"):
        assert secret not in page


def test_a_released_contract_keeps_its_flat_rebate_on_both_sides(buyer_agent, command):
    with closing(sqlite3.connect("ledger.db")) as connection:
        connection.executescript((SAMPLES / "ledger.sql").read_text())
    copy, more = (
        json.loads((SAMPLES / "contract.json").read_text()),
        ("--from", "2027-01-01", "--to", "2027-01-31", "--json"),
    )
    ours = buyer_agent(
        "statement", SAMPLES / "buyer.toml", SAMPLES / "contract.json", "lines.csv", *more
    ).json
    assert ours["rebate_due"] == approx(31 * copy["rebate"]) and ours["excused_slots"] == 0
    assert json.loads(command("statement", copy["id"], "lines.csv", *more)[1]) == ours


def test_a_month_with_a_renewal_names_the_other_contract(shop, buyer_agent):
    old, _ = shop.sign(), shop.sign("--renew", "--starts", "2027-01-06")
    dates = "lines.csv", "--from", "2027-01-04", "--to", "2027-01-08", "--json"
    later, earlier = (
        buyer_agent("statement", "buyer.toml", one, *dates).json for one in (FOLDER, old)
    )
    assert (earlier["slots"], later["slots"], earlier["ordered"], later["ordered"]) == (
        2,
        3,
        20,
        20,
    )
    assert shop.read(old)["id"] in later["warnings"][-1]


def test_without_dates_the_export_picks_the_contract(shop, buyer_agent, command, calendar):
    old, _ = shop.sign(), shop.sign("--renew", "--starts", "2027-02-01")
    calendar("2027-02-03")
    found = buyer_agent("statement", "buyer.toml", FOLDER, "lines.csv", "--json")
    assert found.json["contract"] == shop.read(old)["id"] and found.json.items() >= FIGURES.items()
    assert "counted as open" not in found.err


def test_a_statement_runs_to_the_last_order_of_any_product(shop, buyer_agent):
    shop.sign()
    header, *rows = LINES.splitlines()
    lines = [f"{header},Product", *(f"{row},plant" for row in rows), "2027-01-13,1,,other"]
    Path("lines.csv").write_text("\n".join(lines))
    found = buyer_agent("statement", "buyer.toml", FOLDER, "lines.csv", "--json").json
    assert (found["to"], found["slots"], found["stockout_probability"]) == ("2027-01-13", 10, 0.2)


def test_a_folder_passes_over_a_product_that_was_never_signed(shop, buyer_agent):
    shop.sign("--starts", "2027-02-01")
    Path("buyers").mkdir()
    shutil.copy("buyer.toml", "buyers/plant.toml")
    shutil.copytree(FOLDER, "buyers/contracts/plant")
    Path("buyers/spare.toml").write_text(
        Path("buyer.toml").read_text().replace('"plant"', '"spare"')
    )
    progress = shop.read(FOLDER / "progress.json")
    saved = Path("buyers/contracts/spare/progress.json")
    saved.parent.mkdir()
    saved.write_text(json.dumps(progress | {"contract": None, "nonce": None}))
    header, *rows = LINES.splitlines()
    Path("lines.csv").write_text("\n".join([f"{header},Product", *(f"{r},plant" for r in rows)]))
    statement = "statement", "buyers", "buyers/contracts", "lines.csv"
    run = buyer_agent(*statement)
    assert run.status == 0 and 'Nothing is due on "spare"' in run.err
    assert "on 1 of 1 products" in run.out and "kept" not in run.out  # No day has been judged.
    saved.write_text(json.dumps(progress))  # It was signed, and the copy is lost.
    assert buyer_agent(*statement).status == 1


def test_an_unsigned_level_says_when_it_is_older_than_the_buyer_file(shop):
    progress = shop.read(shop.sign().with_name("progress.json"))
    shutil.rmtree(FOLDER)
    FOLDER.mkdir()
    (FOLDER / "progress.json").write_text(json.dumps(progress | {"contract": None, "nonce": None}))
    assert "buyer file changed" not in " ".join(shop.order()["warnings"])
    file = Path("buyer.toml")
    file.write_text(re.sub(r"holding_cost = .*", "holding_cost = 9", file.read_text()))
    assert "buyer file changed" in " ".join(shop.order()["warnings"])


@pytest.mark.slow
def test_a_catalogue_on_both_sides(buyer_agent, command, serve, calendar, monkeypatch):
    names = "<b>bolt", "nut", "rod"
    buyer = (SAMPLES / "buyer.toml").read_text().replace('product = "plant"', "")
    for folder, text in (("buyers", buyer), ("plants", PLANT)):
        Path(folder).mkdir()
        for name in names:
            Path(folder, f"{name}.toml").write_text(text)
    service = serve(Path("plants"))
    terms = [load_product(path).terms for path in Path("buyers").iterdir()]
    monkeypatch.setenv(KEY_VARIABLE, add_buyer(service.ledger, "Acme", terms))
    buyer_agent("negotiate", "buyers", "--supplier", service.url, "--sign", "--max-rounds", 2)
    header, *rows = LINES.splitlines()
    lines = [f"{row},{name},{who}" for row in rows for name in names[:2] for who in ("ACME", "Zed")]
    Path("lines.csv").write_text("\n".join([f"{header},Product,Customer", *lines]))
    shutil.rmtree("buyers/contracts/nut")

    dates = "--to", "2027-01-08", "--json"
    ours = buyer_agent(
        "statement", "buyers", "buyers/contracts", "lines.csv", *dates, "--report", "all.html"
    )
    theirs = json.loads(command("statement", "Acme", "lines.csv", *dates)[1])["products"]
    products = ours.json["products"]
    assert ours.status == 1 and "holds no contract" in products["nut"]["error"]
    assert products["<b>bolt"] == theirs["<b>bolt"] and theirs["nut"].items() >= FIGURES.items()
    assert products["rod"] == theirs["rod"] and "has no line for" in products["rod"]["error"]
    assert "<b>" not in Path("all.html").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--from", "2027-02-01", "--to", "2027-01-01"], "is after --to"),
        (["--csv", "lines.csv"], "is another file that this command reads"),
        (["--buyer", "Acme"], "names no customers"),
    ],
)
def test_bad_options_get_one_line(buyer_agent, options, words):
    files = SAMPLES / "buyer.toml", SAMPLES / "contract.json", "lines.csv"
    status, line = buyer_agent("statement", *files, *options).refusal
    assert status == 2 and words in line and Path("lines.csv").read_text() == LINES


def test_nothing_is_due_on_terms_that_are_unsigned_or_changed(shop, buyer_agent):
    Path("agreed.json").write_text(shop.negotiate("--json").out)
    assert (
        "no signed contract"
        in buyer_agent("statement", "buyer.toml", "agreed.json", "lines.csv").refusal[1]
    )
    copy = shop.sign()
    copy.write_text(json.dumps(shop.read(copy) | {"rebate": 99}))
    assert (
        "has been changed" in buyer_agent("statement", "buyer.toml", FOLDER, "lines.csv").refusal[1]
    )
