"""A saving is reckoned only from what is registered, and from a rule that has settled."""

import numpy as np
import pytest
from pytest import approx

from shared.terms import Terms
from supplier_service import planning
from supplier_service.execution.backend import Threads
from supplier_service.plant.file import load_plant
from tests.service_in_thread import service_in_thread
from tests.service_support import BASELINE, compare, connect, offer, refusal, register

PLANT = """
[[stages]]
name = "press"
holding_cost = 1
lead_time = 1
capacity = {capacity}

[[stages]]
name = "sheet"
feeds = "press"
holding_cost = 0.5
lead_time = 3
"""
NOISE = 0.01
"""As a share of the whole cost."""


class Counting(Threads):
    solves = 0

    async def run(self, job, priority):
        self.solves += 1
        return await super().run(job, priority)


def level(mean):
    return {"levels": [float(mean)], "transitions": [[1.0]]}


def on(history, **keys):
    history = np.asarray(history, float)
    return {"demand": level(history.mean()), "history": history.tolist()} | keys


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT.format(capacity=14))
    return tmp_path / "plant.toml"


@pytest.fixture
def service(tmp_path, plant):
    database = f"sqlite:///{tmp_path}/ledger.db"
    with service_in_thread(database, plant, backend=Counting(), strict=True) as service:
        yield service


def random_baseline(random):
    period, slots = [("day", 730), ("day", 200), ("week", 104), ("month", 24)][random.integers(4)]
    season = 1 + random.uniform(0, 0.3) * np.sin(np.arange(slots) * 2 * np.pi / (slots / 2))
    history = 1 + random.negative_binomial(4, 4 / (4 + 8 * season))
    keys = {"period": period, "stockout_probability": float(random.choice([0.01, 0.05, 0.2]))}
    if random.random() < 0.5:
        keys["pack_size"] = 1.0
    if random.random() < 0.5:
        keys["first_date"] = "2024-01-01"
    if slots == 730:
        keys["index"] = 1
    return on(history, **keys)


def reworded(terms, random, *, as_baseline):
    """Return terms that mean the same orders and the same promise, in other words."""
    mean, nudge = terms["demand"]["levels"][0], 1 + random.uniform(-1, 1) * 1e-12
    chance = terms["stockout_probability"]
    ways = [
        {"period": None} if "index" not in terms else {},
        {"first_date": None if "first_date" in terms else "2020-07-01"},
        {"stockout_probability": chance * nudge},
        {"smoothing": 1.0},
        {"product": "plant"},
        {"demand": level(mean * random.uniform(0.985, 1.015))},
        {"demand": {"levels": [0, 2 * mean], "transitions": [[0.99, 0.01], [0.01, 0.99]]}},
    ]
    if not as_baseline:
        ways += [
            {"stockout_probability": chance * (1 + 10 ** random.uniform(-8, -4))},
            {"smoothing": 1 - 10 ** random.uniform(-9, -4)},
            {"fill_rate": 0.7},  # It is far looser than ε, or else it can only cost more.
            {"cover": 10 ** random.uniform(-9, -5)} if "index" in terms else {},
        ]
    for way in ways:
        terms = terms | way if random.random() < 0.4 else terms
    return terms


@pytest.mark.parametrize("seed", range(8))
def test_terms_that_change_neither_the_orders_nor_the_promise_save_nothing(service, plant, seed):
    random = np.random.default_rng(seed)
    registered = random_baseline(random)
    whole = planning.cost(load_plant(plant), Terms(**registered))
    with connect(service.url, register(service, "acme", registered)) as client:
        for _ in range(12):
            baseline = reworded(registered, random, as_baseline=True)
            terms = reworded(registered, random, as_baseline=False)
            terms["product"] = baseline.get("product")
            assert compare(client, terms, baseline).json()["savings"] <= NOISE * whole
            answer = offer(client, baseline=baseline, terms=terms, rebate=NOISE * whole)
            assert answer.json().get("status", answer.json().get("code")) in {
                "countered",
                "no_savings",
            }


@pytest.mark.parametrize("seed", [126, 127, 152])
def test_breaking_the_ties_between_whole_orders_saves_nothing(plant, seed):
    registered = Terms(**random_baseline(np.random.default_rng(seed)))
    costs = [
        planning.cost(load_plant(plant), registered.model_copy(update={"smoothing": smoothing}))
        for smoothing in (None, 1 - 1e-8, 1 - 1e-4)
    ]
    assert min(costs) >= (1 - NOISE) * costs[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_rule_with_a_large_pack_earns_only_what_its_settled_orders_save(tmp_path, seed):
    # Whatever its smoothing, a settled rule orders one pack each time that one has been sold.
    random, plant = np.random.default_rng(seed), tmp_path / "plant.toml"
    plant.write_text(PLANT.format(capacity=40))
    pack = float(random.choice([200, 500]))
    registered = on(
        random.poisson(10, 730), stockout_probability=0.05, period="day", pack_size=pack
    )
    whole = planning.cost(load_plant(plant), Terms(**registered))
    with (
        service_in_thread(f"sqlite:///{tmp_path}/ledger.db", plant, strict=True) as service,
        connect(service.url, register(service, "acme", registered)) as client,
    ):
        for smoothing in (0.01, 0.02, random.uniform(0.02, 0.2)):
            reply = compare(client, registered | {"smoothing": smoothing}, registered)
            assert reply.json()["savings"] <= 0.05 * whole


def test_a_baseline_that_is_only_nudged_is_not_solved_again(service):
    with connect(service.url, register(service, "acme")) as client:
        for step in range(10):
            nudged = BASELINE | {"stockout_probability": 1e-5 * (1 + step * 1e-12)}
            assert compare(client, BASELINE, nudged).json() == {"savings": 0}
    assert service.solver.backend.solves == 1


def test_a_contract_records_the_registered_baseline_whatever_chain_is_sent(service):
    registered = random_baseline(np.random.default_rng(0))
    claimed = registered | {"demand": level(0.99 * registered["demand"]["levels"][0])}
    with connect(service.url, register(service, "acme", registered)) as client:
        signed = offer(client, baseline=claimed, terms=claimed, rebate=0.0).json()
        assert (signed["baseline"], signed["terms"]) == (registered, claimed)


def test_the_index_and_the_first_date_are_the_baselines_and_the_cover_is_the_buyers(service, plant):
    history = np.random.default_rng(0).poisson(np.linspace(6, 10, 500))
    fixed = on(history, stockout_probability=0.05, period="day", first_date="2024-01-01")
    registered = fixed | {"index": 1}
    terms = registered | {"smoothing": 0.3, "cover": 0.5}
    with connect(service.url, register(service, "acme", registered)) as client:
        for other in (fixed, registered | {"first_date": "2024-01-02"}):
            assert refusal(compare(client, other, other)) == (403, "not_allowed")
        assert "same index" in compare(client, fixed, registered).json()["detail"]
        before, after = (planning.cost(load_plant(plant), Terms(**t)) for t in (registered, terms))
        assert compare(client, terms, registered).json()["savings"] == approx(before - after)
        signed = offer(client, baseline=registered, terms=terms, rebate=0.0).json()
        assert signed["terms"] == terms == client.get(f"/contracts/{signed['id']}").json()["terms"]
