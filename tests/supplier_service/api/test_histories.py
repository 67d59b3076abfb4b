"""Terms with a history, a fill rate or a period, over HTTP."""

import json
import unicodedata

import numpy as np
import pytest

from shared.limits import MAX_PERIODS_IN_TERMS, MAX_STATES
from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.book import Book
from supplier_service.plant.file import load_plant
from tests.service_in_thread import service_in_thread
from tests.service_support import (
    BASELINE,
    PLANT,
    SMOOTHER,
    compare,
    connect,
    offer,
    refusal,
    register,
    with_history,
)

STOCK = with_history()
BETTER = STOCK | {"smoothing": 0.3, "stockout_probability": 0.2}
MEAN = STOCK["demand"]["levels"][0]
ROUGH_CHAIN = {"demand": {"levels": [0.0, 2 * MEAN], "transitions": [[0.9, 0.1], [0.1, 0.9]]}}


def test_savings_are_those_of_the_history_and_the_gradient_that_of_the_chain(client):
    book = Book.alone(load_plant(PLANT), Terms(**STOCK).kind)
    before, after = (planning.quote(book, 0, Terms(**terms)) for terms in (STOCK, BETTER))
    lateness = after.lateness.model_dump(mode="json")
    for baseline in (STOCK, STOCK | ROUGH_CHAIN):
        reply = compare(client, BETTER, baseline).json()
        assert reply == {"savings": before.cost - after.cost, "lateness": lateness}
    alone = ROUGH_CHAIN | {"stockout_probability": 0.2}
    slopes = [client.post("/gradient", json=t).json() for t in (BETTER | ROUGH_CHAIN, alone)]
    assert slopes[0] == slopes[1] and len(slopes[0]["gradient"]) == 2


def test_a_backtest_is_the_planners_to_three_digits_and_needs_a_history(client):
    book = Book.alone(load_plant(PLANT), Terms(**STOCK).kind)
    before, after = (planning.backtest(book, 0, Terms(**terms)) for terms in (STOCK, BETTER))
    reply = client.post("/backtest", json={"baseline": STOCK, "terms": BETTER}).json()
    assert reply == {
        "seen": after.seen,
        "stockout_probability": pytest.approx(after.stockout_probability, rel=5e-3),
        "fill_rate": pytest.approx(after.fill_rate, abs=5e-4),
        "savings": before.cost - after.cost,
        "lateness": after.lateness.model_dump(mode="json"),
    }
    chains = client.post("/backtest", json={"baseline": BASELINE, "terms": SMOOTHER})
    assert refusal(chains) == (422, "invalid_request")


def test_replies_to_terms_without_the_newer_keys_have_none_of_them(client):
    signed = offer(client)
    assert signed.json().keys().isdisjoint({"lateness", "ends", "ceiling", "rebate_per_unit"})
    assert (signed.json()["terms"], signed.json()["baseline"]) == (SMOOTHER, BASELINE)
    assert client.get(f"/contracts/{signed.json()['id']}").text == signed.text


def test_the_largest_offer_fits(client):
    random = np.random.default_rng(0)
    history = 1e-5 * random.random(MAX_PERIODS_IN_TERMS)  # Such numbers are the longest.
    rows = random.dirichlet([100] * MAX_STATES, MAX_STATES).tolist()
    demand = {"levels": [history.mean()] * MAX_STATES, "transitions": rows}
    terms = {"demand": demand, "stockout_probability": 0.05, "history": history.tolist()}
    content = json.dumps({"baseline": terms, "terms": terms, "rebate": 0}, indent=4)
    assert len(content) > 750_000
    headers = {"Content-Type": "application/json", "Idempotency-Key": "largest"}
    assert client.post("/contracts", content=content, headers=headers).json()["terms"] == terms
    longer = terms | {"history": [*terms["history"], 0.0]}
    assert "limit of 10000" in client.post("/gradient", json=longer).json()["detail"]


@pytest.fixture(scope="module")
def acme(tmp_path_factory):
    with (
        service_in_thread(f"sqlite:///{tmp_path_factory.mktemp('acme')}/ledger.db") as service,
        connect(service.url, register(service, "acme", STOCK)) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "change",
    [
        {"history": sorted(STOCK["history"])},
        {"history": STOCK["history"][1:]},
        {"history": None},
        {"smoothing": 0.9},
        {"pack_size": 10.0},
        {"fill_rate": 0.999},
        {"stockout_probability": 0.01},
        {"stockout_probability": None, "fill_rate": 0.95},
    ],
    ids=lambda change: "-".join(change),
)
def test_a_baseline_that_differs_from_the_registered_one_earns_nothing(acme, change):
    claimed = STOCK | change
    assert refusal(offer(acme, baseline=claimed, terms=claimed)) == (422, "wrong_baseline")


@pytest.mark.parametrize("change", [{"period": "day"}, {"smoothing": 1.0}, ROUGH_CHAIN])
def test_a_baseline_that_says_the_same_in_other_words_earns_the_same(acme, change):
    most = 0.9 * compare(acme, BETTER, STOCK).json()["savings"]
    counter = offer(acme, baseline=STOCK | change, terms=BETTER, rebate=1e6)
    assert counter.json() == {"status": "countered", "rebate": most}


def test_terms_cannot_bring_a_period_that_the_registered_baseline_contradicts(database):
    with (
        service_in_thread(database) as service,
        connect(service.url, register(service, "acme", BASELINE | {"period": "day"})) as client,
    ):
        assert refusal(offer(client, terms=SMOOTHER | {"period": "week"}))[1] == "wrong_baseline"
        assert offer(client).status_code == 201


@pytest.mark.parametrize("forms", [("NFD", "NFC", "NFD"), ("NFC", "NFD", "NFC")], ids="-".join)
def test_a_product_is_the_same_whether_or_not_its_name_is_composed(database, tmp_path, forms):
    file, registered, asked = (unicodedata.normalize(form, "Bügel") for form in forms)
    plant = tmp_path / f"{file}.toml"
    plant.write_text(PLANT.read_text())
    with (
        service_in_thread(database, plant, strict=True) as service,
        connect(service.url, register(service, "acme", BASELINE | {"product": registered})) as acme,
    ):
        first = offer(acme, product=asked).json()
        assert first["terms"]["product"] == asked
        assert offer(acme, product=registered).status_code == 201
        assert acme.get(f"/contracts/{first['id']}").json()["status"] == "superseded"
