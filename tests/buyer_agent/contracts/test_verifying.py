"""A changed copy is found, whoever holds it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from sqlalchemy import text

from buyer_agent.actions.comparing import MismatchError
from buyer_agent.actions.contract import verify
from buyer_agent.client.connection import KEY_VARIABLE
from buyer_agent.contracts.records import OWN_KEYS, checksum
from shared.contracts import signatures
from shared.errors import InputError
from supplier_service.ledger.signing_keys import private_key, replace_signing_key
from tests.buyer_agent.contracts.conftest import FOLDER
from tests.buyer_agent.proxy import proxy
from tests.contract_examples import changes
from tests.support import ROOT

YEAR = "--ends", "2027-12-31"


def edit_ledger(shop, statement):
    with shop.service.ledger.transaction() as connection:
        connection.execute(text(statement))


def signed_again(document, key):
    theirs = {name: value for name, value in document.items() if name not in OWN_KEYS}
    return document | {"signature": signatures.sign(signatures.signed_part(theirs), key)}


@pytest.mark.slow
def test_a_copy_with_any_field_but_its_status_changed_fails(shop, buyer_agent):
    copy, passing = shop.sign(*YEAR), set()
    assert buyer_agent("verify", copy).status == 0
    for place, changed in changes(shop.read(copy)):
        copy.write_text(json.dumps(changed))
        try:
            verify(copy)
            passing.add(place)
        except (MismatchError, InputError):
            pass
    assert passing == set()  # Even the status, since no contract can be "signe0".


def test_a_copy_holds_when_moved_laid_out_anew_or_superseded(shop, buyer_agent, monkeypatch):
    document = shop.read(shop.sign()) | {"status": "superseded"}
    moved = Path("moved.json")
    moved.write_text(json.dumps(document, sort_keys=True))
    keys = httpx.get(f"{shop.url}/.well-known/jwks.json", trust_env=False).text
    monkeypatch.setattr(httpx.Client, "send", pytest.fail)
    assert shop.url in buyer_agent("verify", moved).out
    monkeypatch.setenv("XDG_CONFIG_HOME", str(Path("another-user").resolve()))
    status, line = buyer_agent("verify", moved).refusal
    assert status == 1 and "--keys" in line
    Path("keys.json").write_text('{"keys": []}')
    assert "no public keys" in buyer_agent("verify", FOLDER, "--keys", "keys.json").refusal[1]
    Path("keys.json").write_text(keys)
    assert buyer_agent("verify", moved, "--keys", "keys.json").status == 0
    assert buyer_agent("verify", "contracts").status == 0


def test_a_copy_that_a_stranger_has_signed_again_fails(shop, buyer_agent):
    copy = shop.sign()
    forged = signed_again(shop.read(copy) | {"rebate": 99.0}, signatures.new_key())
    for path in (copy, Path("moved.json")):
        path.write_text(json.dumps(forged | {"checksum": checksum(forged)}))
        status, line = buyer_agent("verify", path).refusal
        assert status == 1 and "not known as the supplier's" in line
    assert shop.negotiate("--sign").status == 1


def test_a_released_copy_has_nothing_to_verify(buyer_agent):
    status, line = buyer_agent("verify", ROOT / "tests/released/2/contract.json").refusal
    assert status == 1 and "has no signature" in line


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("UPDATE contracts SET rebate = 0.01", "differs from yours in rebate"),
        ("UPDATE contracts SET ends = '2027-02-01', signature = NULL", "in ends, signature"),
        ("DELETE FROM contracts", "is gone"),
        (
            "INSERT INTO endings "
            "SELECT 1, id, '2027-01-05', 'buyer', signed_at, signature FROM contracts",
            "ending that the supplier did not sign",
        ),
    ],
    ids=["rebate", "dates", "deleted", "ended"],
)
@pytest.mark.slow
def test_a_changed_ledger_stops_every_later_run(shop, buyer_agent, edit, words):
    copy = shop.sign(*YEAR)
    before = copy.read_text()
    edit_ledger(shop, edit)
    with proxy(shop.url) as network:  # The supplier's key shows that it has only moved.
        runs = [
            shop.negotiate(*more, url=network.url)
            for more in ([], ["--sign"], ["--sign", "--renew"])
        ]
        runs.append(buyer_agent("verify", copy, "--supplier", network.url))
    assert [(run.refusal[0], words in run.refusal[1]) for run in runs] == [(1, True)] * 4
    assert not any(call.body for call in network.calls) and copy.read_text() == before


def test_a_lost_copy_is_still_compared_and_then_written_again(shop, buyer_agent):
    copy = shop.sign()
    before = copy.read_text()
    copy.unlink()
    assert shop.sign() == copy and copy.read_text() == before
    copy.unlink()
    edit_ledger(shop, "DELETE FROM contracts")
    assert "is gone" in shop.negotiate("--sign").refusal[1]


def test_a_notice_that_is_taken_out_of_the_ledger_is_missed(shop, buyer_agent):
    buyer_agent("end", shop.sign(), "--supplier", shop.url)
    edit_ledger(shop, "DELETE FROM endings")
    assert "differs from yours in ending" in shop.negotiate().refusal[1]


@pytest.mark.slow
def test_another_supplier_is_only_warned_of(shop, serve):
    old = shop.sign()
    other = serve(Path("plant.toml"), "other.db")
    result = shop.negotiate("--sign", "--json", url=other.url).json
    assert shop.read(old)["id"] in result["warnings"][-1] and len(other.contracts()) == 1


@pytest.mark.parametrize("release", "12")
def test_a_released_contract_is_found_unchanged_in_its_migrated_ledger(
    buyer_agent, serve, monkeypatch, release
):
    samples = ROOT / "tests" / "released" / release
    copy, saved = (
        json.loads((samples / f"{n}.json").read_text()) for n in ("contract", "progress")
    )
    name = copy["id"]
    # The first release's progress is that of another run than its ledger.
    saved["contract"] = {key: copy.get(key) for key in saved["contract"]}
    FOLDER.mkdir(parents=True)
    shutil.copy(samples / "buyer.toml", ".")
    (FOLDER / "progress.json").write_text(json.dumps(saved))
    shutil.copy(samples / "contract.json", FOLDER / f"contract-{name}.json")
    with closing(sqlite3.connect("ledger.db")) as connection:
        connection.executescript((samples / "ledger.sql").read_text())
    monkeypatch.setenv(KEY_VARIABLE, "sample-key-of-shop")
    supplier = "--supplier", serve(samples / "plant.toml").url, "--json"
    assert (
        buyer_agent("negotiate", "buyer.toml", "--sign", *supplier).json["contract"]["id"] == name
    )
    assert buyer_agent("end", FOLDER, *supplier).json["contract"]["ending"]["by"] == "buyer"
    again = buyer_agent("negotiate", "buyer.toml", "--sign", *supplier).json
    assert again["contract"]["id"] == name and "You have given notice" in again["warnings"][-1]


def test_a_new_key_voids_nothing(shop, buyer_agent):
    old = shop.sign()
    replace_signing_key(shop.service.ledger)
    assert buyer_agent("end", old, "--supplier", shop.url).status == 0
    shop.sign("--renew")
    found = buyer_agent("verify", old.parent, "--json").json
    assert len({one["key"] for one in found["verified"]}) == 2 and not found["failures"]


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        ({"notice_days": 1}, None, "has been changed"),
        ({"signature": None}, None, "has no signature"),
        ({}, "stranger", "not known as the supplier's"),
        ({"ceiling": 1.0}, "own", "ceiling that does not follow"),
        ({"rebate_per_unit": 0.0}, "own", "rebate_per_unit that does not follow"),
        ({"ends": "2027-01-05"}, "own", "than you offered"),
        ({"a_later_field": [1]}, "own", None),
    ],
)
def test_a_contract_is_checked_on_receipt(shop, buyer_agent, change, key, words):
    def tamper(call):
        if call.reply.status_code == 201:
            document = call.reply.json() | change
            private = private_key(shop.service.ledger) if key == "own" else signatures.new_key()
            call.reply = httpx.Response(
                201, json=signed_again(document, private) if key else document
            )

    with proxy(shop.url) as network:
        network.after = tamper
        result = shop.negotiate("--sign", *YEAR, url=network.url)
    copies = list(Path("contracts/buyer").glob("contract-*.json"))
    if words:
        assert (result.status, copies) == (1, []) and words in result.err
    else:
        assert buyer_agent("verify", shutil.copy(*copies, "moved.json")).status == 0


def test_the_level_is_for_the_lateness_that_the_contract_records(shop):
    def later_by_40(call):
        if call.reply.status_code == 201:
            document = call.reply.json()
            document["lateness"]["backlogs"] = [40 + b for b in document["lateness"]["backlogs"]]
            signed = signed_again(document, private_key(shop.service.ledger))
            call.reply = httpx.Response(201, json=signed)

    quoted = shop.negotiate("--json").json["order_rule"]["order_up_to"]
    with proxy(shop.url) as network:
        network.after = later_by_40
        result = shop.negotiate("--sign", "--json", url=network.url).json
    assert "more lateness than the supplier quoted" in result["warnings"][-1]
    assert shop.order()["order_up_to"] == result["order_rule"]["order_up_to"]
    assert shop.order()["order_up_to"] == pytest.approx(quoted + 40, abs=4)
