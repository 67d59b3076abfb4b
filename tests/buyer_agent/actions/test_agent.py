"""One buyer file signs once, whatever runs before, beside or after it."""

import json
import random
import shutil
import threading
import time
from pathlib import Path

import httpx
import numpy as np
import pytest

from buyer_agent.actions.agent import Agent
from buyer_agent.buyer import load_buyer, load_product
from buyer_agent.client.connection import KEY_VARIABLE
from buyer_agent.client.supplier_client import SupplierClient
from buyer_agent.contracts.records import Records, locked
from supplier_service.ledger.buyers import add_buyer
from tests.buyer_agent.examples import write_buyer
from tests.buyer_agent.proxy import proxy
from tests.support import PAPER, ROOT

QUICKLY = ("--method", "quasi-newton", "--sign")
RELEASED = ROOT / "tests" / "released" / "1"


@pytest.fixture
def sign(buyer_agent):
    def run(url, *options, **changes):
        path = write_buyer(Path("buyer.toml"), **changes)
        return buyer_agent("negotiate", path, "--supplier", url, *QUICKLY, "--json", *options)

    return run


def test_a_contract_in_force_is_kept_without_a_question(sign, serve):
    service = serve()
    first = sign(service.url)
    with proxy(service.url) as network:
        second = sign(network.url, "--max-rounds", 7)
    (contract,) = service.contracts()
    assert [call.path for call in network.calls] == [f"/contracts/{contract.id}"]
    assert (second.status, second.json) == (0, first.json)
    assert "--renew" in second.err and "--renew" not in first.err


def test_renewing_signs_again_and_that_contract_is_then_kept(sign, serve):
    service = serve()
    ids = [sign(service.url, *more).json["contract"]["id"] for more in ([], ["--renew"], [])]
    old, new = service.contracts()
    assert (ids, old.status) == ([old.id, new.id, new.id], "superseded")


def test_a_negotiation_that_signs_nothing_does_not_forget_the_contract(sign, serve):
    service = serve()
    first = sign(service.url).json
    assert sign(service.url, adjustment_costs=1e9).json["contract"] is None
    assert sign(service.url).json == first and len(service.contracts()) == 1


def test_a_contract_that_another_has_superseded_is_signed_again(sign, serve, buyer_agent):
    service = serve()
    sign(service.url)
    buyer_agent("negotiate", write_buyer(Path("other.toml")), "--supplier", service.url, *QUICKLY)
    assert sign(service.url).json["contract"]["id"] == service.contracts()[2].id


@pytest.fixture(params=["paper", "stock"])
def folder(request):
    """A catalogue of one product, for each kind of buyer."""
    path = write_buyer(Path("buyers/plant.toml"))
    if request.param == "stock":
        history = np.random.default_rng(0).poisson(3, 700)
        path.write_text(
            f"stockout_probability = 0.01\nhistory = {history.tolist()}\nperiod = 'day'\n"
            f"demand = {{ levels = [{history.mean()}], transitions = [[1]] }}\n"
            "stock = { holding_cost = 0.1 }\n"
        )
    return path.parent


def test_terms_found_within_the_limit_on_questions_are_signed_by_a_later_run(
    folder, serve, buyer_agent, monkeypatch
):
    service = serve(PAPER / "plant.toml", strict=True, questions_per_day=3)
    baseline = load_product(folder / "plant.toml").terms
    monkeypatch.setenv(KEY_VARIABLE, add_buyer(service.ledger, "Acme", [baseline]))
    command = "negotiate", folder, "--json", "--supplier"
    found = buyer_agent(*command, service.url).json["products"]["plant"]
    assert found["stop_reason"] == "question_limit" and found["net_savings"] > 0
    with proxy(service.url) as network:
        signed = buyer_agent(*command, network.url, "--sign").json["products"]["plant"]
    assert [call.path for call in network.calls] == [
        "/savings",
        "/contracts",
        "/.well-known/jwks.json",
    ]
    assert signed["contract"]["terms"] == found["terms"]
    assert len((folder / "contracts/plant/progress.json").read_text().splitlines()) < 300


def test_a_search_that_the_limit_cut_short_goes_on_once_more_is_allowed(folder, serve, buyer_agent):
    def search(**policy):
        url = serve(PAPER / "plant.toml", **policy).url
        return buyer_agent("negotiate", folder, "--json", "--supplier", url).json["products"][
            "plant"
        ]

    first, second = search(questions_per_day=3), search(questions_per_day=5)
    assert sum(second["calls"].values()) > sum(first["calls"].values())


def test_a_second_run_waits_for_the_first_and_keeps_its_contract(sign, serve, start_buyer):
    def start_the_second(call):
        if call.path == "/contracts":
            second.append(
                start_buyer("negotiate", "buyer.toml", "--supplier", service.url, *QUICKLY)
            )
            second.append(second[0].stderr.readline())

    service, second = serve(), []
    with proxy(service.url) as network:
        network.after = start_the_second
        sign(network.url)
    (contract,), (process, first_words) = service.contracts(), second
    assert first_words == "Waiting for another run on buyer.toml to end.\n"
    assert contract.id in process.communicate(timeout=60)[0] and process.returncode == 0
    assert service.contracts() == [contract]


def test_ctrl_c_reaches_a_thread_that_waits_for_the_lock():
    path = write_buyer(Path("buyer.toml"))
    supplier = SupplierClient("http://127.0.0.1", transport=httpx.MockTransport(pytest.fail))
    supplier.cancel()
    with locked(Records(path).folder, pytest.fail, pytest.fail), pytest.raises(KeyboardInterrupt):
        Agent(supplier, sign=True).deal(path, load_buyer(path))


@pytest.mark.slow
def test_fifty_rounds_of_two_runs_killed_at_random_leave_one_contract_each(
    serve, start_buyer, buyer_agent
):
    service, chance, unanswered = serve(), random.Random(0), 0
    with proxy(service.url) as network:
        for number in range(50):
            path, reached = write_buyer(Path(f"{number}.toml")), threading.Event()
            route = chance.choice(["/gradient", "/savings", "/contracts", "/contracts"])
            network.fault = lambda call, r=route, e=reached: e.set() if call.path == r else None
            command = "negotiate", path, "--supplier", network.url, *QUICKLY, "--json"
            processes = [start_buyer(*command), start_buyer(*command)]
            assert reached.wait(120)
            for process in chance.sample(processes, chance.choice([1, 2, 2])):
                time.sleep(chance.uniform(0, 0.1) * chance.random() ** 3)
                process.kill()
            assert all("Traceback" not in p.communicate(timeout=120)[1] for p in processes)
            saved = Records(path).load()
            unanswered += bool(saved and saved.nonce)
            signed = buyer_agent(*command).json["contract"]["id"]
            assert [contract.id for contract in service.contracts()[number:]] == [signed]
    assert unanswered, "No kill fell between an offer and its answer."


def test_an_offer_that_the_first_release_left_unanswered_is_repeated_to_the_letter():
    """Its terms had no period, and the ledger refuses another offer under the same key."""

    def supplier(request):
        sent.append((request.headers["Idempotency-Key"], json.loads(request.content)))
        return httpx.Response(201, json=contract)

    saved, sent = json.loads((RELEASED / "progress.json").read_text()), []
    contract, path = saved["contract"], Path(shutil.copy(RELEASED / "buyer.toml", "."))
    Path("contracts/buyer").mkdir(parents=True)
    pending = saved | {"nonce": "abc", "contract": None}
    Path("contracts/buyer/progress.json").write_text(json.dumps(pending))
    client = SupplierClient(saved["supplier"], transport=httpx.MockTransport(supplier))
    assert Agent(client, sign=True).deal(path, load_buyer(path)).contract.id == contract["id"]
    assert sent == [("abc-offer", {key: contract[key] for key in ("baseline", "terms", "rebate")})]


def test_a_contract_signed_under_a_decomposed_name_is_kept(serve):
    plant = Path(shutil.copy(PAPER / "plant.toml", "B\u00fcgel.toml"))
    service, path = serve(plant), write_buyer(Path("buyers/Bu\u0308gel.toml"))
    as_first_released = load_buyer(path).model_copy(update={"product": path.stem})
    with SupplierClient(service.url) as supplier:
        agent = Agent(supplier, sign=True)
        first = agent.deal(path, as_first_released).contract
        assert agent.deal(path, load_product(path)).contract == first
    assert service.contracts() == [first]
