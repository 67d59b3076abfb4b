"""`buyers`, `contracts`, and what `serve` checks before it listens."""

import json
import re
import shutil
import socket

import pytest

from shared.errors import ServiceError
from supplier_service.api import server
from tests.service_support import BASELINE, PLANT, ROUGHER, SMOOTHER, connect, offer, with_history
from tests.support import PAPER, free_port

TERMS = PAPER / "terms.json"


@pytest.mark.parametrize("database", ["sqlite", "postgresql", "SQL_ASCII"], indirect=True)
def test_the_life_of_a_buyer(command, service, database, tmp_path):
    def output(*arguments):
        status, out, _ = command(*arguments, "--database", database)
        assert status == 0
        return out

    def signs(key, baseline):
        with connect(service.url, key) as client:
            return offer(client, baseline=baseline).status_code

    name = "[red]Müller'); --"
    (key,) = output("buyers", "add", name, "--baseline", TERMS).splitlines()
    assert signs(key, BASELINE) == 201
    output("buyers", "revoke", name)
    assert signs(key, BASELINE) == 401
    assert re.search(rf"{re.escape(name)} +revoked", output("buyers", "list"))
    (key,) = output("buyers", "replace-key", name).splitlines()
    (tmp_path / "new.json").write_text(json.dumps(ROUGHER), encoding="utf-16")
    output("buyers", "update", name, "--baseline", "new.json")
    assert [signs(key, BASELINE), signs(key, ROUGHER)] == [422, 201]

    (buyer,) = json.loads(output("buyers", "list", "--json"))
    assert (buyer["name"], buyer["revoked"], buyer["baselines"]) == (name, False, 1)
    old, new = json.loads(output("contracts", "--json"))
    assert (old["status"], new["status"], new["terms"]) == ("superseded", "signed", SMOOTHER)
    assert (new["buyer"], new["product"]) == (name, "plant")
    assert new["savings"] > old["savings"] > old["rebate"]
    assert all(text in output("contracts") for text in (name, old["id"], new["id"]))


def test_contracts_show_a_period_smoothing_and_lateness_where_there_are_any(
    command, service, database
):
    baseline = with_history(period="day")
    with connect(service.url) as client:
        offer(client)
        assert "smoothing" not in command("contracts", "--database", database)[1]
        signed = offer(client, baseline=baseline, terms=baseline | {"smoothing": 0.25}, rebate=0.0)
    *_, row = command("contracts", "--database", database)[1].strip().splitlines()
    *_, period, _, _, smoothing, worst = row.split()
    assert (period, smoothing) == ("day", "0.25")
    assert float(worst) == signed.json()["lateness"]["backlogs"][-1] > 0
    old, new = json.loads(command("contracts", "--database", database, "--json")[1])
    assert "lateness" not in old and new.items() >= signed.json().items()


def test_a_contract_gives_its_terms_for_planning(command, service, database):
    with connect(service.url) as client:
        old = offer(client).json()
        new = offer(client, terms=BASELINE, rebate=0.0).json()
    asked = [
        command("contracts", "--database", database, "--terms", c["id"][:8]) for c in (old, new)
    ]
    assert [json.loads(out) for _, out, _ in asked] == [SMOOTHER, BASELINE]
    assert ["superseded" in error for *_, error in asked] == [True, False]
    for wrong in ("", "no-such"):
        status, out, error = command("contracts", "--database", database, "--terms", wrong)
        assert (status, out, error.count("\n")) == (2, "", 1)


def test_baselines_come_as_a_list_or_a_folder(command, tmp_path):
    (tmp_path / "folder").mkdir()
    for product in ("bike", "cart", "sled"):
        (tmp_path / "folder" / f"{product}.json").write_text(json.dumps(BASELINE))
    (tmp_path / "list.json").write_text(json.dumps([BASELINE | {"product": p} for p in "ab"]))
    assert "a new one" in command("buyers", "add", "acme", "--baseline", "folder")[2]
    assert "a new one" not in command("buyers", "add", "bolt", "--baseline", "list.json")[2]
    buyers = json.loads(command("buyers", "list", "--json")[1])
    assert [buyer["baselines"] for buyer in buyers] == [3, 2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ([], "holds no terms"),
        ([BASELINE, BASELINE | {"product": "a"}], "each must name its product"),
        ([BASELINE | {"product": "a"}] * 2, '2 baselines for product "a"'),
        ([BASELINE, {}], "entry 2: demand is missing"),
    ],
)
def test_bad_baselines_register_nobody(command, tmp_path, content, cause):
    (tmp_path / "bad.json").write_text(json.dumps(content))
    status, out, error = command("buyers", "add", "acme", "--baseline", "bad.json")
    assert (status, out) == (2, "")
    assert cause in error
    assert command("buyers", "list", "--json")[1] == "[]\n"


@pytest.mark.parametrize(
    ("arguments", "expected", "cause"),
    [
        (["buyers", "add", "acme", "--baseline", TERMS], 2, "already registered"),
        (["buyers", "add", "", "--baseline", TERMS], 2, "NAME: must be"),
        (["buyers", "revoke", "bolt"], 2, 'no buyer "bolt"'),
        (["buyers", "update", "bolt", "--baseline", TERMS], 2, 'no buyer "bolt"'),
        (["contracts", "--database", "ledger.db"], 2, "sqlite:///FILE"),
        (["contracts", "--database", "sqlite://"], 2, "must name a file"),
        (["contracts", "--database", "sqlite:///no/ledger.db"], 2, "no folder"),
        (["contracts", "--database", "sqlite:///notes.txt"], 1, "not a database"),
        (["contracts", "--database", "mysql://me:hunter2@127.0.0.1/x"], 2, "PostgreSQL"),
        (["contracts", "--database", "postgresql://me:hunter2@127.0.0.1:{port}/x"], 1, "refused"),
    ],
)
def test_mistakes_get_one_line(command, tmp_path, arguments, expected, cause):
    command("buyers", "add", "acme", "--baseline", TERMS)
    (tmp_path / "notes.txt").write_text("Not a ledger. " * 20)
    status, out, error = command(*(str(word).format(port=free_port()) for word in arguments))
    assert (status, out, error.count("\n")) == (expected, "", 1)
    assert cause in error
    assert "hunter2" not in error


@pytest.mark.parametrize(
    ("arguments", "expected", "cause"),
    [
        ("a.toml", 1, "in use"),
        (".", 2, "b.toml"),
        ("a.toml --tls-cert a.toml", 2, "PEM certificate"),
        ("a.toml --tls-cert none.pem", 2, "no such file"),
        ("a.toml --tls-key a.toml", 2, "needs --tls-cert"),
        ("a.toml --strict --open-to-anyone", 2, "leave out --open-to-anyone"),
        ("a.toml --scheduler 127.0.0.1:port", 2, "tcp://HOST:PORT"),
    ],
)
def test_a_server_that_cannot_start_says_why(command, tmp_path, arguments, expected, cause):
    shutil.copy(PLANT, tmp_path / "a.toml")
    (tmp_path / "b.toml").write_text("stages = 3")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = command("serve", *arguments.split(), "--port", taken.getsockname()[1])
    assert (status, error.count("\n")) == (expected, 1)
    assert cause in error


def test_an_open_service_listens_beyond_loopback_only_when_told_to(command, monkeypatch):
    def listen(address, port):
        raise ServiceError(f"would listen on {address}")

    monkeypatch.setattr(server, "listen", listen)
    serve, listens = ("serve", PLANT, "--host", "0.0.0.0"), (1, "", "would listen on 0.0.0.0\n")
    status, _, error = command(*serve)
    assert (status, "--open-to-anyone" in error) == (2, True)
    assert command(*serve, "--open-to-anyone") == listens
    command("buyers", "add", "acme", "--baseline", TERMS)
    assert command(*serve) == listens
