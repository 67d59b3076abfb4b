"""`negotiate` on a folder, with the real supplier."""

import csv
import shutil
import signal
import threading

import pytest

from buyer_agent.contracts.records import Records
from shared.errors import InputError
from tests.buyer_agent.examples import demand, write_buyer
from tests.buyer_agent.proxy import proxy
from tests.support import CASES, free_port

PEAKS = {"axle": 4.0, "bolt": 8.0, "cog": 6.0}
RANKING = ["bolt", "cog", "axle"]
QUICKLY = ("--method", "quasi-newton")


@pytest.fixture
def add_product(tmp_path):
    def add(name, peak=8.0, **changes):
        (tmp_path / "plants").mkdir(exist_ok=True)
        shutil.copy(CASES / "single" / "plant.toml", tmp_path / "plants" / f"{name}.toml")
        write_buyer(tmp_path / "buyers" / f"{name}.toml", demand=demand(2, peak, 0.5), **changes)

    for name, peak in PEAKS.items():
        add(name, peak)
    return add


@pytest.fixture
def service(add_product, serve, tmp_path):
    return serve(tmp_path / "plants")


@pytest.fixture
def negotiate(add_product, buyer_agent):
    return lambda url, *more: buyer_agent("negotiate", "buyers", "--supplier", url, *QUICKLY, *more)


def products_signed(service):
    return sorted(contract.terms.product for contract in service.contracts())


def test_each_product_gets_the_terms_that_it_would_get_alone(
    negotiate, service, buyer_agent, tmp_path
):
    together = negotiate(service.url, "--json")
    assert list(together.json["products"]) == RANKING and "Products: 3/3" in together.err
    path = write_buyer(tmp_path / "one.toml", demand=demand(2, 6, 0.5), product="cog")
    alone = buyer_agent("negotiate", path, "--supplier", service.url, *QUICKLY, "--json")
    assert (together.status, together.json["products"]["cog"]) == (0, alone.json)


def test_products_are_negotiated_side_by_side(negotiate, service):
    def hold_the_first_three(_):
        if len(network.calls) <= 3:
            all_three.wait(60)

    all_three = threading.Barrier(3)
    with proxy(service.url) as network:
        network.after = hold_the_first_three
        assert negotiate(network.url).status == 0
    assert not all_three.broken


def test_failures_are_reported_by_name_and_stop_nothing(negotiate, add_product, serve, tmp_path):
    add_product("overload", peak=800)
    add_product("stiff", adjustment_costs=1e9)
    write_buyer(tmp_path / "buyers" / "unknown.toml")
    (tmp_path / "buyers" / "broken.toml").write_text("levels = [")
    service = serve(tmp_path / "plants")
    result = negotiate(service.url, "--sign", "--json", "--csv", "summary.csv")
    products = result.json["products"]
    causes = {"broken": "not valid TOML", "overload": "cannot meet", "unknown": "no product"}
    assert list(products) == [*RANKING, "stiff", *causes]
    for name, cause in causes.items():
        assert cause in products[name]["error"] and f'Product "{name}" failed' in result.err
    assert (result.status, products_signed(service)) == (1, sorted(PEAKS))

    with (tmp_path / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["product"] for row in rows] == list(products)
    assert [row["status"] for row in rows] == ["signed"] * 3 + ["terms kept"] + ["failed"] * 3
    assert float(rows[0]["net_savings"]) == products["bolt"]["net_savings"]
    assert rows[0]["contract"] == products["bolt"]["contract"]["id"]


def test_the_table_ranks_by_net_savings(negotiate, service):
    shown = negotiate(service.url).out
    assert sorted(PEAKS, key=shown.index) == RANKING
    assert "New terms for 3 of 3 products" in shown and "none signed" in shown


def test_a_warning_is_given_once_for_all_its_products(negotiate, service, add_product):
    for name in ("axle", "cog"):
        add_product(name, stockout_probability=0.95)
    (line,) = [line for line in negotiate(service.url).err.splitlines() if "Warning" in line]
    assert line.startswith('Warning, for "axle", "cog": A stockout_probability of 0.95')


def test_a_second_run_asks_one_question_for_each_product(negotiate, service):
    first = negotiate(service.url, "--json").json
    with proxy(service.url) as network:
        second = negotiate(network.url, "--json")
    assert (second.json, len(network.calls)) == (first, 3) and "earlier run" in second.err


def test_only_a_changed_product_is_signed_again(negotiate, service, add_product, buyer_agent):
    negotiate(service.url, "--sign")
    add_product("cog", 6.0, adjustment_costs=5)
    assert buyer_agent("negotiate", "buyers", "--supplier", service.url, "--sign").status == 0
    assert products_signed(service) == ["axle", "bolt", "cog", "cog"]


def test_renewing_signs_every_product_again(negotiate, service):
    negotiate(service.url, "--sign")
    negotiate(service.url, "--sign", "--renew")
    assert products_signed(service) == sorted([*PEAKS, *PEAKS])


def test_a_contract_that_cannot_be_saved_is_still_listed(negotiate, service, monkeypatch):
    def disk_full(*_):
        raise InputError("copy: cannot be written: No space left on device.")

    monkeypatch.setattr(Records, "keep", disk_full)
    result = negotiate(service.url, "--sign")
    assert result.status == 1 and "3 signed" in result.out
    assert all(f"Signed as contract {c.id}, but" in result.err for c in service.contracts())


def test_a_name_that_macos_decomposed_is_the_same_product(negotiate, add_product, serve, tmp_path):
    add_product("B\u00fcgel")
    (tmp_path / "buyers" / "B\u00fcgel.toml").rename(tmp_path / "buyers" / "Bu\u0308gel.toml")
    result = negotiate(serve(tmp_path / "plants").url, "--json")
    assert result.status == 0 and "B\u00fcgel" in result.json["products"]


def test_saved_terms_are_dropped_once_the_plant_has_changed(negotiate, service, serve, tmp_path):
    before = negotiate(service.url, "--json").json["products"]
    shutil.copy(CASES / "paper" / "plant.toml", tmp_path / "plants" / "cog.toml")
    after = negotiate(serve(tmp_path / "plants").url, "--json").json["products"]
    assert [name for name in PEAKS if before[name] != after[name]] == ["cog"]


def test_contracts_that_the_supplier_does_not_hold_are_signed(negotiate, service, serve, tmp_path):
    negotiate(service.url, "--sign")
    another = serve(tmp_path / "plants", "another.db")
    negotiate(another.url, "--sign")
    assert products_signed(another) == sorted(PEAKS)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_run_resumes_and_signs_nothing_twice(negotiate, service, start_buyer, how):
    def stop_at_the_second_contract(call):
        if call.path == "/contracts" and len(service.contracts()) == 2:
            network.fault = lambda _: "hang up"
            process.send_signal(how)

    with proxy(service.url) as network:
        network.after = stop_at_the_second_contract
        options = "--supplier", network.url, *QUICKLY, "--sign", "--jobs", 1
        process = start_buyer("negotiate", "buyers", *options)
        out, err = process.communicate(timeout=120)
    assert ("1 not reached" in out and "carry on" in err) == (how == signal.SIGINT)
    assert process.returncode != 0 and "Traceback" not in err
    assert products_signed(service) == ["axle", "bolt"]
    resumed = negotiate(service.url, "--sign", "--json")
    assert (resumed.status, products_signed(service)) == (0, sorted(PEAKS))
    ids = {product["contract"]["id"] for product in resumed.json["products"].values()}
    assert ids == {contract.id for contract in service.contracts()}


def test_a_damaged_record_fails_only_its_own_product(negotiate, service, tmp_path):
    negotiate(service.url)
    (tmp_path / "buyers" / "contracts" / "cog" / "progress.json").write_text("{")
    products = negotiate(service.url, "--json").json["products"]
    assert [name for name in products if "error" in products[name]] == ["cog"]
    assert "delete that file" in products["cog"]["error"]


@pytest.mark.usefixtures("impatient")
def test_a_supplier_that_is_down_is_one_error_for_the_whole_folder(negotiate):
    result = negotiate(f"http://127.0.0.1:{free_port()}")
    assert result.status == 1 and result.err.count("cannot be reached") == 1
