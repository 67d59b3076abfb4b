"""`fit --follow`, histories that mislead, the table of products, and `fit --update`."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from buyer_agent.buyer import load_buyer
from tests.buyer_agent.exports import day, export, steady

YEAR = steady(365)
KNOWN = "--holding-cost", 0.1, "--shortage-probability", 0.05


@pytest.fixture
def fit(buyer_agent):
    def run(demand, *options):
        file = export("orders.csv", quantity=demand)
        return buyer_agent("fit", file, *KNOWN, "--out", "buyer.toml", "--force", *options)

    return run


def loaded(name="buyer.toml"):
    return load_buyer(Path(name))


def test_only_terms_that_follow_have_keys_that_a_released_supplier_refuses(fit, buyer_agent):
    assert "Without --follow" in fit(YEAR).out
    fixed = buyer_agent("terms", "buyer.toml").json
    assert "Without --follow" not in fit(YEAR, "--follow").out
    following = buyer_agent("terms", "buyer.toml").json
    assert following == fixed | {"index": 1, "first_date": "2022-01-03"}
    assert fixed.keys() == {"demand", "stockout_probability", "period", "history", "smoothing"}


@pytest.mark.parametrize(
    ("demand", "cause"), [(YEAR[:60], "too short"), (np.tile([9.0] + [0] * 49, 7), "too thin")]
)
def test_a_history_that_cannot_be_followed_gets_the_cause_and_the_remedy(fit, demand, cause):
    status, line = fit(demand, "--follow").refusal
    assert status == 2 and cause in line and "leave out --follow" in line
    assert not Path("buyer.toml").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--follow"], "--follow is for a buyer that holds stock"),
        ([*KNOWN, "--margin", -1], "--margin must not be negative"),
        ([*KNOWN, "--holding-rate", 0.2], "give --product-table too"),
        ([*KNOWN, "--table-sheet", "x"], "are for --product-table"),
        ([*KNOWN, "--leave-out", "2030-01-01"], "it runs from 2022-01-03 to 2023-01-02"),
        ([*KNOWN, "--leave-out", "soon"], "neither a date"),
        ([*KNOWN, "--leave-out", "nut=3"], 'no product "nut"'),
        ([*KNOWN, "--update", "buyer.toml"], "--update keeps each file's settings"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(buyer_agent, options, cause):
    status, line = buyer_agent("fit", export("orders.csv", quantity=YEAR), *options).refusal
    assert status == 2 and cause in line


def test_a_single_order_that_sets_the_level_is_named_and_can_be_left_out(fit):
    demand = np.where(np.arange(365) == 200, 2000, YEAR)
    assert f"--leave-out {day(200)}" in fit(demand).err
    assert "One order" not in fit(demand, "--leave-out", day(200)).err + fit(YEAR).err
    fit(demand, "--leave-out", 201)
    history = np.array(loaded().history)
    assert history[200] == np.median(YEAR[172:200])
    assert np.flatnonzero(history != demand).tolist() == [200]


def test_leading_zeros_are_named_and_left_out_under_follow(fit):
    demand = np.append(np.zeros(120), YEAR)
    assert "starts with 120 days of no demand" in fit(demand).err
    assert loaded().history == tuple(demand)
    assert "starts with 120 days of no demand" in fit(demand, "--follow").err
    assert (loaded().history, loaded().first_date) == (tuple(YEAR), day(120))


def test_only_what_bears_on_a_negotiation_changes_the_fingerprint(fit):
    fit(YEAR)
    path, before = Path("buyer.toml"), loaded().fingerprint
    text = path.read_text()
    for changed, same in (
        (f"leave_out = [2023-05-05]\n{text}", True),
        (f"follow = true\n{text}", False),
        (f"{text}margin = 0.1\n", False),
    ):
        path.write_text(changed)
        assert (loaded().fingerprint == before) is same


def test_a_table_gives_each_product_its_own_numbers(buyer_agent):
    sheet = export("orders.csv", bolt=YEAR, nut=YEAR / 4, pin=YEAR, rod=YEAR)
    Path("table.csv").write_text(
        "product,price,transit days,pack size\nbolt,146.1,2,12\nnut,730.5,2.5,\nrod,,1,1\n"
    )
    command = "fit", sheet, "--all-products", "--product-table", "table.csv", "--out", "buyers"
    result = buyer_agent(*command, "--holding-rate", 0.25, "--transit-time", 7)
    bolt, nut = (loaded(f"buyers/{name}.toml").stock for name in ("bolt", "nut"))
    assert (bolt.holding_cost, nut.holding_cost) == approx((0.1, 0.5), rel=1e-3)
    assert (bolt.transit_time, bolt.pack_size, nut.transit_time, nut.pack_size) == (2, 12, 3, None)
    assert result.err.count("has no holding cost") == 2 and "--pack-size" not in result.out
    result = buyer_agent(*command, "--holding-cost", 9, "--transit-time", 7, "--force")
    pin = loaded("buyers/pin.toml").stock
    assert (pin.holding_cost, pin.transit_time) == (9, 7)
    assert re.search(r'^"pin": .* pack size of 1', result.out, re.MULTILINE)


def test_an_update_adds_the_newer_days_and_keeps_every_setting_and_comment(fit, buyer_agent):
    fit(YEAR, "--follow", "--transit-time", 3)
    path, newer = Path("buyer.toml"), steady(200, mean=30, seed=1)
    edited = path.read_text().replace("[stock]", "# Ask Finance.\n[stock]  # Ours.")
    path.write_text(f"savings_share = 0.6  # As agreed.\n{edited}storage = 900\n")
    before = loaded()
    file = export("newer.csv", start=300, quantity=np.append(YEAR[300:], newer))
    assert "Added 200 days" in buyer_agent("fit", file, "--update", path).out
    after, text = loaded(), path.read_text()
    assert after.history == (*YEAR, *newer) and after.demand.mean == approx(np.mean(after.history))
    changed = {"history", "demand"}
    assert after.model_dump(exclude=changed) == before.model_dump(exclude=changed)
    assert all(comment in text for comment in ("# Ask Finance.", "# Ours.", "# As agreed."))
    assert buyer_agent("fit", file, "--update", path).status == 0 and path.read_text() == text


def test_an_update_can_make_a_fixed_buyer_follow_but_not_bridge_a_gap(fit, buyer_agent):
    fit(YEAR)
    text = Path("buyer.toml").read_text()
    late = export("late.csv", start=400, quantity=YEAR)
    status, line = buyer_agent("fit", late, "--update", "buyer.toml").refusal
    assert status == 2 and "gap of 35 days" in line and Path("buyer.toml").read_text() == text
    buyer_agent("fit", "orders.csv", "--update", "buyer.toml", "--follow")
    assert loaded().terms.index == 1 and loaded().history == tuple(YEAR)


@pytest.mark.parametrize("start", [0, 250])
def test_an_update_without_dates_finds_its_place_past_what_was_left_out(buyer_agent, start):
    demand = np.concatenate([np.zeros(60), YEAR, [7, 8]])
    demand[300] = 2000
    np.savetxt("old.csv", demand[:-2], "%d")
    np.savetxt("new.csv", demand[start:], "%d")
    buyer_agent("fit", "old.csv", *KNOWN, "--follow", "--leave-out", 301, "--out", "buyer.toml")
    before = loaded().history
    assert "Warning" not in buyer_agent("fit", "new.csv", "--update", "buyer.toml").err
    assert loaded().history == (*before, 7, 8) and len(before) == 365


def test_a_bad_file_does_not_stop_the_update_of_a_folder(buyer_agent):
    sheet = export("orders.csv", bolt=YEAR, nut=YEAR)
    buyer_agent("fit", sheet, "--all-products", *KNOWN, "--out", "buyers")
    Path("buyers/bolt.toml").write_text("history = [")
    newer = export("newer.csv", start=365, bolt=[1, 2], nut=[3, 0])
    result = buyer_agent("fit", newer, "--update", "buyers")
    assert result.status == 1 and "bolt.toml: is not valid TOML" in result.err
    assert loaded("buyers/nut.toml").history == (*YEAR, 3, 0)
