"""Prices that count everyone: several buyers on one machine."""

import contextlib
import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

from shared.terms import Terms
from supplier_service import planning
from supplier_service.actions.book import read_book
from supplier_service.execution.cluster import Cluster
from supplier_service.ledger.buyers import update_baselines, withdraw_baselines
from supplier_service.ledger.contracts import list_contracts
from supplier_service.plant.book import Book, Line
from supplier_service.plant.file import read_catalogue
from supplier_service.plant.model import Plant
from tests.service_in_thread import service_in_thread
from tests.service_support import (
    BASELINE,
    answers,
    compare,
    connect,
    eventually,
    log_lines,
    offer,
    refusal,
    register,
    scheduler,
    worker,
)
from tests.support import free_port, serving

on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)
STAGE = '[[stages]]\nname = "filling"\nholding_cost = 1\nlead_time = 1\n{}\n'
SMOOTHED = {"smoothing": 0.2}


def write_site(folder, capacity):
    """Jam and honey share the kettle, and tea has the dryer."""
    folder.mkdir(exist_ok=True)
    machines = [f'[[machines]]\nname = "{m}"\ncapacity = {capacity}\n' for m in ("kettle", "dryer")]
    (folder / "site.toml").write_text('period = "day"\n' + "".join(machines))
    for product, machine in [("jam", "kettle"), ("honey", "kettle"), ("tea", "dryer")]:
        (folder / f"{product}.toml").write_text(STAGE.format(f'machine = "{machine}"'))
    return folder


def lumpy(seed, product="jam"):
    """Return a year of orders with a mean of exactly 10."""
    history = np.random.default_rng(seed).gamma(0.4, 1, 365)
    return {
        "demand": {"levels": [10.0], "transitions": [[1.0]]},
        "stockout_probability": 0.05,
        "period": "day",
        "product": product,
        "history": (10 * history / history.mean()).tolist(),
        "first_date": "2025-01-06",
    }


def site_cost(folder, terms_by_buyer):
    """Plan the whole site, with no service and no ledger."""
    site = read_catalogue(folder)
    lines = [
        Line(buyer, terms["product"], site.plants[terms["product"]], Terms(**terms).kind)
        for buyer, terms in sorted(terms_by_buyer.items())
    ]
    return planning.plan_site(Book(tuple(lines), site.site)).cost


def savings(client, baseline):
    return compare(client, baseline | SMOOTHED, baseline).json()["savings"]


def sign_for_most(client, baseline, *, sure=True, **dates):
    """Take counteroffers until one is signed, or the terms turn out to save nothing."""
    rebate = 1e9
    while True:
        reply = offer(client, baseline=baseline, terms=baseline | SMOOTHED, rebate=rebate, **dates)
        if refusal(reply) == (422, "no_savings") and not sure:
            return None
        assert reply.status_code in {200, 201}, reply.text
        rebate = reply.json()["rebate"]
        if reply.status_code == 201:
            return reply.json()


@on_sqlite
def test_a_quote_is_the_change_in_the_whole_site_and_follows_the_book(database, tmp_path, calendar):
    folder = write_site(tmp_path / "site", 36)
    book = {"acme": lumpy(0), "bolt": lumpy(1), "cogs": lumpy(2, "honey"), "dyne": lumpy(3, "tea")}
    seen = []

    def check(book):
        smoothed = book | {"acme": book["acme"] | SMOOTHED}
        seen.append(savings(acme, book["acme"]))
        assert seen[-1] == approx(site_cost(folder, book) - site_cost(folder, smoothed))

    with (
        service_in_thread(database, folder, strict=True) as service,
        service_in_thread(database, folder, strict=True) as other,
        connect(service.url, register(service, "acme", book["acme"])) as acme,
    ):
        check({"acme": book["acme"]})
        keys = {buyer: register(other, buyer, book[buyer]) for buyer in ("bolt", "cogs", "dyne")}
        check(book)
        with connect(other.url, keys["cogs"]) as cogs:
            sign_for_most(cogs, book["cogs"], starts="2027-03-01", ends="2027-03-31")
        check(book | {"cogs": book["cogs"] | SMOOTHED})  # It is yet to start, but it is sold.
        calendar("2027-04-01")
        check(book)
        update_baselines(other.ledger, "bolt", [Terms(**lumpy(9))])
        check(book | {"bolt": lumpy(9)})
        withdraw_baselines(other.ledger, "bolt", ["jam"])
        check({buyer: book[buyer] for buyer in ("acme", "cogs", "dyne")})
    assert len(set(seen)) == 5 and seen[1] == seen[3]


@on_sqlite
def test_the_book_of_a_day_has_the_contract_in_force_or_else_the_baseline(
    database, tmp_path, calendar
):
    with (
        service_in_thread(database, write_site(tmp_path / "site", 36)) as service,
        connect(service.url, register(service, "acme", lumpy(0), lumpy(1, "gin"))) as acme,
    ):
        signed = sign_for_most(acme, lumpy(0), starts="2027-03-01", ends="2027-03-31")
        for day, smoothing in [("02-28", None), ("03-01", 0.2), ("03-31", 0.2), ("04-01", None)]:
            booked = read_book(service.ledger, ["jam", "tea"], np.datetime64(f"2027-{day}").item())
            (entry,) = booked.entries
            assert (entry.buyer, entry.product, entry.terms.smoothing) == ("acme", "jam", smoothing)
            assert (entry.contract and entry.contract.id) == (smoothing and signed["id"])
            assert "acme: gin" in booked.warnings[0]


@pytest.mark.parametrize("strict", [False, True])
@on_sqlite
def test_nothing_is_signed_on_an_overloaded_machine_and_only_the_supplier_is_told_why(
    database, tmp_path, caplog, command, strict
):
    folder = write_site(tmp_path / "site", 15)
    caplog.set_level(logging.WARNING)
    with (
        service_in_thread(database, folder, strict=strict) as service,
        connect(service.url, register(service, "acme", lumpy(0), lumpy(1, "tea"))) as acme,
    ):
        (tmp_path / "bolt.json").write_text(json.dumps(lumpy(2, "honey")))
        options = "--database", database, "--plant", folder
        _, _, registering = command("buyers", "add", "bolt", "--baseline", "bolt.json", *options)
        refused = offer(acme, baseline=lumpy(0), terms=lumpy(0) | SMOOTHED, rebate=0.0)
        assert refusal(refused) == (422, "terms_cannot_be_met")
        assert compare(acme, lumpy(0), lumpy(0)).text == refused.text
        for secret in ("kettle", "bolt: honey", "acme: jam", "133.3%"):
            assert secret not in refused.text
            assert all(
                secret in t for t in (caplog.text, registering, command("contracts", *options)[2])
            )
        sign_for_most(acme, lumpy(1, "tea"))
        command("buyers", "withdraw", "bolt", "--database", database)
        sign_for_most(acme, lumpy(0))


@on_sqlite
def test_a_baseline_in_another_period_stops_nobody_else(database, tmp_path, caplog):
    weekly = lumpy(1) | {"period": "week"}
    with (
        service_in_thread(database, write_site(tmp_path / "site", 15)) as service,
        connect(service.url, register(service, "acme", lumpy(0))) as acme,
        connect(service.url, register(service, "bolt", weekly)) as bolt,
    ):
        assert refusal(compare(bolt, weekly, weekly)) == (422, "wrong_period")
        sign_for_most(acme, lumpy(0))
    assert caplog.text.count('leaves out "bolt: jam", which counts by the week') == 1


@on_sqlite
def test_the_gradient_is_that_of_what_the_others_leave_of_the_machine(database, tmp_path):
    terms = BASELINE | {"product": "honey"}
    with (
        service_in_thread(database, write_site(tmp_path / "site", 14)) as service,
        connect(service.url, register(service, "acme", terms)) as acme,
    ):
        register(service, "bolt", lumpy(0))
        assert compare(acme, terms, terms).json() == {"savings": 0}  # And no lateness.
        slopes = acme.post("/gradient", json=terms).json()["gradient"]
    capacity = {"levels": [4], "transitions": [[1]]}
    plant = Plant(stages=[{"name": "s", "holding_cost": 1, "lead_time": 1, "capacity": capacity}])
    assert slopes == approx(planning.gradient(plant, Terms(**terms)).gradient)


def sign_at_once(urls, keys, book):
    together = threading.Barrier(len(book))

    def sign(number, buyer):
        with connect(urls[number % len(urls)], keys[buyer]) as client:
            # Each asks first for its whole share of what it saves while nobody else has signed.
            rebate = 0.9 * max(savings(client, book[buyer]), 0)
            together.wait(120)
            terms = book[buyer] | SMOOTHED
            if offer(client, baseline=book[buyer], terms=terms, rebate=rebate).status_code != 201:
                sign_for_most(client, book[buyer], sure=False)

    with ThreadPoolExecutor(len(book)) as pool:
        list(pool.map(sign, range(len(book)), book))


def test_buyers_that_sign_at_once_or_renew_are_not_paid_twice_for_one_saving(database, tmp_path):
    folder, book = write_site(tmp_path / "site", 48), {f"b{n}": lumpy(n) for n in range(4)}
    whole = site_cost(folder, book) - site_cost(folder, {b: t | SMOOTHED for b, t in book.items()})
    with service_in_thread(database, folder) as one, service_in_thread(database, folder) as other:
        keys = {buyer: register(one, buyer, terms) for buyer, terms in book.items()}
        sign_at_once([one.url, other.url], keys, book)
        assert sum(entry.savings for entry in list_contracts(one.ledger)) == approx(whole)
        rebates, quoted = [], []
        for buyer, terms in book.items():
            with connect(other.url, keys[buyer]) as client:
                quoted.append(savings(client, terms))
                rebates.append(sign_for_most(client, terms)["rebate"])
    assert sum(rebates) <= 0.9 * whole * (1 + 1e-9) < 0.9 * sum(quoted)


@on_sqlite
def test_nor_by_letting_each_contract_run_out_and_signing_last(database, tmp_path, calendar):
    folder, book = write_site(tmp_path / "site", 48), {f"b{n}": lumpy(n) for n in range(4)}
    whole = site_cost(folder, book) - site_cost(folder, {b: t | SMOOTHED for b, t in book.items()})
    with service_in_thread(database, folder) as service, contextlib.ExitStack() as stack:
        clients = [
            stack.enter_context(connect(service.url, register(service, *line)))
            for line in book.items()
        ]
        turns, rebates = list(enumerate(zip(clients, book.values(), strict=True), start=2)), []
        for month, (client, terms) in turns:
            sign_for_most(client, terms, ends=f"2027-0{month}-01")
        for month, (client, terms) in turns:
            calendar(f"2027-0{month}-02")
            rebates.append(sign_for_most(client, terms)["rebate"])
    assert sum(rebates) <= 0.9 * whole * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_ten_buyers_sign_at_once_on_two_servers(database, tmp_path, command):
    book = {f"b{n}": lumpy(n, ["jam", "honey"][n % 2]) for n in range(10)}
    folder, keys = write_site(tmp_path / "site", 115), {}
    for buyer, terms in book.items():
        (tmp_path / "terms.json").write_text(json.dumps(terms))
        added = command("buyers", "add", buyer, "--baseline", "terms.json", "--database", database)
        keys[buyer] = added[1].strip()
    with contextlib.ExitStack() as stack:
        both = [serving(folder, "--database", database, "--strict") for _ in range(2)]
        servers = list(stack.enter_context(ThreadPoolExecutor(2)).map(stack.enter_context, both))
        sign_at_once([server.url for server in servers], keys, book)
        assert {line["level"] for server in servers for line in log_lines(server)} == {"info"}
    signed = json.loads(command("contracts", "--database", database, "--json")[1])
    agreed = book | {contract["buyer"]: contract["terms"] for contract in signed}
    whole = site_cost(folder, book) - site_cost(folder, agreed)
    assert len(signed) >= 5 and sum(contract["savings"] for contract in signed) == approx(whole)
    assert 0 < sum(contract["rebate"] for contract in signed) <= 0.9 * whole * (1 + 1e-9)


@pytest.mark.slow
@on_sqlite
def test_a_dask_worker_prices_the_book_as_it_is_now_with_levels_that_follow(database, tmp_path):
    address, folder = f"tcp://127.0.0.1:{free_port()}", write_site(tmp_path / "site", 26)
    baseline = lumpy(0) | {"index": 1}
    terms, book = baseline | SMOOTHED | {"cover": 0.3}, {}
    with (
        scheduler(address),
        worker(address),
        service_in_thread(database, folder, backend=Cluster(address), strict=True) as service,
        connect(service.url, register(service, "acme", baseline)) as acme,
    ):
        eventually(lambda: answers(acme))
        for _ in range(2):
            before, after = (site_cost(folder, book | {"acme": t}) for t in (baseline, terms))
            assert compare(acme, terms, baseline).json()["savings"] == approx(before - after)
            if not book:
                book["bolt"] = lumpy(1, "honey")
                register(service, "bolt", book["bolt"])
        assert (
            acme.post("/backtest", json={"baseline": baseline, "terms": terms}).json()["seen"] < 365
        )
