"""What each released format wrote still opens whole. Never edit a sample to pass a test."""

import contextlib
import json
import sqlite3
import tomllib

import pytest

from buyer_agent.buyer import load_buyer
from buyer_agent.contracts.records import Progress
from shared.protocol import Counteroffer, Offer
from shared.terms import load_terms
from supplier_service.ledger.buyers import baseline_in_force, key_holder, list_buyers
from supplier_service.ledger.contracts import Submission, first_answer, list_contracts
from supplier_service.ledger.database import Ledger
from supplier_service.plant.file import load_plant
from tests.support import ROOT, run

FIRST, SECOND = (ROOT / "tests" / "released" / name for name in "12")
TERMS = FIRST / "terms.json"
COPY, SECOND_COPY = (json.loads((f / "contract.json").read_text()) for f in (FIRST, SECOND))


def read_toml(name, release=FIRST):
    return tomllib.loads((release / name).read_text())


def as_given(model):
    return model.model_dump(mode="json", exclude_unset=True)


@pytest.fixture
def release():
    return FIRST


@pytest.fixture
def ledger(release, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "ledger.db")) as connection:
        connection.executescript((release / "ledger.sql").read_text())
    with contextlib.closing(Ledger(f"sqlite:///{tmp_path}/ledger.db")) as ledger:
        assert not ledger.migrate()
        yield ledger


def test_the_plant_file():
    plant, written = as_given(load_plant(FIRST / "plant.toml")), read_toml("plant.toml")
    for stage in (*plant["stages"], *written["stages"]):
        stage.pop("capacity", None)
    assert plant == written


def test_each_form_of_capacity():
    capacities = {s.name: s.capacity for s in load_plant(FIRST / "plant.toml").stages}
    assert capacities.pop("rim") is None
    assert {name: capacity.mean for name, capacity in capacities.items()} == pytest.approx(
        {"bicycle": 8 * 20 / 22, "wheel": 14, "frame": 9 * 6 / 7, "saddle": 8, "tube": 4}
    )
    assert capacities["bicycle"].matrix.diagonal() == pytest.approx([1 - 1 / 2, 1 - 1 / 20])


def test_a_plant_with_shared_parts_batches_and_lead_times_that_vary():
    plant, written = load_plant(SECOND / "plant.toml"), read_toml("plant.toml", SECOND)
    assert (plant.period, plant.rebate_limit, plant.loosest) == ("day", 0.8, 0.3)
    for stage, table in zip(plant.stages, written["stages"], strict=True):
        for key in table.keys() - {"capacity", "lead_time"}:
            assert as_given(stage)[key] == table[key]
    assert [stage.lead_time.mean for stage in plant.stages] == pytest.approx([1.25, 3.2, 8])
    assert plant.stages[0].capacity.mean == 18


@pytest.mark.parametrize("release", [FIRST, SECOND], ids="12")
def test_the_terms_file(release):
    path = release / "terms.json"
    assert as_given(load_terms(path)) == json.loads(path.read_text())


def test_a_buyer_file_with_stock():
    buyer, written = load_buyer(SECOND / "buyer.toml"), read_toml("buyer.toml", SECOND)
    assert as_given(buyer) == written | {"first_date": "2026-01-05"}
    assert buyer.terms == load_terms(SECOND / "terms.json")


def test_the_buyer_file():
    buyer = load_buyer(FIRST / "buyer.toml")
    assert as_given(buyer) == read_toml("buyer.toml") | {"least_levels": [0.25] * 3}
    assert buyer.terms == load_terms(TERMS).model_copy(update={"period": "day"})


def test_the_buyers_copy_of_a_contract():
    assert as_given(load_terms(FIRST / "contract.json")) == COPY["terms"]
    files = (FIRST / name for name in ("buyer.toml", "output.csv", "contract.json"))
    choices = "--column", "made", "--date-column", "none", "--product-column", "none"
    replay = run("buyer-agent", "replay", *files, *choices, "--decimal", "comma", "--json")
    orders = {row["order"] for row in json.loads(replay.stdout)["periods"]}
    assert orders and orders <= set(COPY["terms"]["demand"]["levels"])


def test_a_signed_contract_keeps_its_order_rule():
    files = SECOND / "buyer.toml", SECOND / "contract.json"
    order = json.loads(run("buyer-agent", "order", *files, "--on-hand", 35, "--json").stdout)
    assert order.items() >= SECOND_COPY["order_rule"].items()
    assert order["order"] == 8  # 0.26 × (68.031 − 35), in packs of 2.


@pytest.mark.parametrize("release", [SECOND], ids="2")
def test_the_second_ledger_keeps_its_buyer_contract_and_answer(ledger):
    assert key_holder(ledger, "sample-key-of-shop") == "shop"
    baseline = baseline_in_force(ledger, "shop", ["plant"])
    assert baseline == load_terms(SECOND / "terms.json")
    (entry,) = list_contracts(ledger)
    signed = ("id", "status", "terms", "rebate", "baseline", "signed_at", "lateness")
    stored = entry.contract.model_dump(mode="json", exclude_none=True)
    assert stored == {field: SECOND_COPY[field] for field in signed}
    assert entry.savings == pytest.approx(12.53, abs=0.005)
    offer = Offer(baseline=baseline, terms=entry.contract.terms, rebate=SECOND_COPY["rebate"])
    again = Submission("shop", "b4023c40f227f6523fcf42faf627197b-offer", offer)
    assert first_answer(ledger, again) == entry.contract


def test_the_ledgers_buyers_keep_their_keys_and_baselines(ledger):
    buyers = [(buyer.name, buyer.revoked, buyer.baselines) for buyer in list_buyers(ledger)]
    assert buyers == [("kiosk", True, 1), ("shop", False, 2)]
    assert key_holder(ledger, "sample-key-of-shop") == "shop"
    assert key_holder(ledger, "sample-key-of-kiosk") is None
    assert baseline_in_force(ledger, "shop", ["plant", ""]) == load_terms(TERMS)
    assert baseline_in_force(ledger, "shop", [""]).stockout_probability == 0.002


def test_the_ledgers_contracts_match_the_buyers_copy(ledger):
    entries = list_contracts(ledger)
    assert [(e.buyer, e.product, e.contract.status, e.contract.rebate) for e in entries] == [
        ("", "plant", "signed", 0.25),
        ("shop", "plant", "superseded", 0.5),
        ("shop", "plant", "signed", COPY["rebate"]),
    ]
    assert entries[2].savings == pytest.approx(34.15, abs=0.005)
    signed = ("id", "status", "terms", "rebate", "baseline", "signed_at")
    assert as_given(entries[2].contract) == {field: COPY[field] for field in signed}


def test_an_offer_sent_again_gets_the_ledgers_first_answer(ledger):
    baseline = load_terms(TERMS)
    terms = baseline.model_copy(update={"stockout_probability": 0.01})

    def answer(key, rebate):
        offer = Offer(baseline=baseline, terms=terms, rebate=rebate)
        return first_answer(ledger, Submission("shop", key, offer))

    assert answer("modest", 0.5).id == list_contracts(ledger)[1].contract.id
    assert answer("greedy", 1000.0) == Counteroffer(status="countered", rebate=15.844886781381433)


@pytest.mark.parametrize("release", [FIRST, SECOND], ids="12")
def test_saved_progress_still_belongs_to_its_buyer_file(release):
    saved = json.loads((release / "progress.json").read_text())
    progress = Progress.model_validate(saved)
    assert as_given(progress) == saved
    assert progress.buyer == load_buyer(release / "buyer.toml").fingerprint
