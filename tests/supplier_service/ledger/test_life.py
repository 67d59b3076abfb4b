"""A contract's dates, renewal and end, as the service and the operator see them."""

import csv
import json
import logging

import numpy as np
import pytest
from pytest import approx

from tests.service_in_thread import service_in_thread
from tests.service_support import BASELINE, connect, offer, refusal, register, with_history

BAD_DATES, NOT_FOUND = (422, "bad_dates"), (404, "not_found")
on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)
STOCK = with_history(days=200, period="day")


def end(client, contract, **notice):
    return client.post(f"/contracts/{contract['id']}/end", json=notice)


def test_a_renewal_takes_over_on_its_own_first_day_and_then_runs_out(
    service, database, calendar, command
):
    def on(day):
        calendar(day)
        listed = json.loads(command("contracts", "--database", database, "--json")[1])
        served = client.get("/contracts").json()["contracts"]
        assert [c["status"] for c in listed] == [c["status"] for c in served]
        return [(c["status"], c["state"]) for c in listed]

    with connect(service.url) as client:
        assert offer(client, ends="2027-12-31").json()["starts"] == "2027-01-04"
        offer(client, starts="2027-07-01", ends="2027-09-30")
        replaced = ("superseded", "superseded")
        assert on("2027-06-30") == [("signed", "in force"), ("signed", "to come")]
        assert on("2027-07-01") == on("2027-09-30") == [replaced, ("signed", "in force")]
        assert on("2027-10-01") == [replaced, ("superseded", "run out")]


@on_sqlite
def test_dates_are_checked_before_a_question_is_spent(database, calendar):
    with (
        service_in_thread(database, longest_term=10, questions_per_day=1) as service,
        connect(service.url, register(service, "acme")) as client,
    ):
        for dates, cause in [
            ({"starts": "2027-01-03", "ends": "2027-01-05"}, "today is 2027-01-04"),
            ({"starts": "2027-02-02", "ends": "2027-02-01"}, "before its first day"),
            ({"ends": "2027-01-14"}, "within 10 days"),
            ({}, "within 10 days"),
        ]:
            reply = offer(client, terms=BASELINE, **dates)
            assert refusal(reply) == BAD_DATES and cause in reply.json()["detail"]
        for wrong in (1_800_000_000, "2027-02-30", "4 January", "2027-01-05T00:00:00"):
            assert refusal(offer(client, ends=wrong)) == (422, "invalid_request")
        signed = offer(client, "key", starts="2027-01-04", ends="2027-01-13")
        assert signed.status_code == 201
        calendar("2027-01-05")  # A retry after midnight is no start in the past.
        assert offer(client, "key", starts="2027-01-04", ends="2027-01-13").text == signed.text


def test_either_side_ends_with_notice_and_no_notice_makes_it_later(database, calendar, command):
    with (
        service_in_thread(database, notice_days=10) as service,
        connect(service.url, register(service, "acme")) as acme,
        connect(service.url, register(service, "bolt")) as bolt,
    ):
        contract = offer(acme).json()
        assert refusal(end(bolt, contract)) == refusal(end(acme, {"id": "%00"})) == NOT_FOUND
        assert refusal(end(acme, contract, last_day="2027-01-13")) == BAD_DATES
        first = end(acme, contract, last_day="2027-06-30").json()
        assert first == contract | {"ending": first["ending"]}
        assert (first["ending"]["last_day"], first["ending"]["by"]) == ("2027-06-30", "buyer")
        assert end(acme, contract, last_day="2027-12-31").json() == first

        ending = ("end", contract["id"][:8], "--database", database)
        status, _, error = command(*ending, "--last-day", "2027-01-13")
        assert (status, "before 2027-01-14" in error) == (2, True)
        assert "is 2027-01-14" in command(*ending)[1]
        for day, expected in [("2027-01-14", "signed"), ("2027-01-15", "superseded")]:
            calendar(day)
            now = end(acme, contract).json()
            assert (now["status"], now["ending"]["by"]) == (expected, "supplier")
            assert now["ending"]["last_day"] == "2027-01-14"


@on_sqlite
def test_a_renewal_that_is_ended_before_it_starts_leaves_the_old_contract(
    service, database, calendar, command
):
    with connect(service.url) as client:
        old, new = offer(client).json(), offer(client, starts="2027-07-01").json()
        later = command("end", old["id"], "--last-day", "2027-12-31", "--database", database)
        assert f"Contract {new['id']} takes over on 2027-07-01" in later[2]
        end(client, new)
        calendar("2027-08-01")
        listed = client.get("/contracts").json()["contracts"]
    assert [contract["status"] for contract in listed] == ["signed", "superseded"]


@on_sqlite
def test_the_ceiling_and_the_rebate_for_a_unit_come_from_the_registered_history(service, calendar):
    history = np.array(STOCK["history"])
    low_chain = {"demand": {"levels": [0.985 * history.mean()], "transitions": [[1]]}}
    terms = STOCK | low_chain | {"stockout_probability": 0.2, "period": None}
    with connect(service.url, register(service, "acme", STOCK)) as client:
        signed = offer(client, baseline=STOCK, terms=terms, rebate=0.01, ends="2027-12-31").json()
        assert "ceiling" not in offer(client, baseline=STOCK, terms=terms, rebate=0.01).json()
    most = max(history[day : day + 28].sum() for day in range(len(history)))
    assert (signed["ceiling"], signed["ceiling_slots"]) == (approx(1.25 * most), 28)
    assert signed["rebate_per_unit"] == approx(0.01 / history.mean())


def test_a_buyer_pages_through_its_own_contracts_alone(service):
    with (
        connect(service.url, register(service, "acme")) as acme,
        connect(service.url, register(service, "bolt")) as bolt,
    ):
        assert acme.get("/contracts").json() == {"contracts": []}
        ours, theirs = zip(
            *((offer(acme).json(), offer(bolt).json()) for _ in range(4)), strict=True
        )
        first = acme.get("/contracts", params={"limit": 2}).json()
        last = acme.get("/contracts", params={"limit": 2, "after": first["next"]}).json()
        assert "next" not in last
        assert first["contracts"] + last["contracts"] == [
            acme.get(f"/contracts/{contract['id']}").json() for contract in ours
        ]
        assert refusal(acme.get("/contracts", params={"after": theirs[0]["id"]})) == NOT_FOUND
        assert refusal(acme.get("/contracts", params={"limit": 0})) == (422, "invalid_request")
        found = [acme.get("/contracts", params={"product": p}).json() for p in ("plant", "x", "\0")]
        assert [len(page["contracts"]) for page in found] == [4, 0, 0]


@on_sqlite
def test_the_list_shows_the_promise_and_the_dates_and_saves_as_csv(
    service, database, calendar, command, tmp_path
):
    with connect(service.url, register(service, "=cmd()", STOCK)) as client:
        terms = STOCK | {"stockout_probability": 0.2, "fill_rate": 0.8}
        signed = offer(client, baseline=STOCK, terms=terms, rebate=0.01, ends="2027-12-31").json()
    status, out, _ = command("contracts", "--database", database, "--csv", "list.csv")
    assert status == 0 and "ε 0.2, fill 80%" in out
    assert "2027-01-04 2027-12-31" in " ".join(out.split())
    (row,) = csv.DictReader((tmp_path / "list.csv").read_text("utf-8-sig").splitlines())
    assert (row["buyer"], row["check"], row["fill_rate"]) == ("'=cmd()", "passed", "0.8")
    assert all(row[key] == str(signed[key]) for key in ("id", "starts", "ends", "ceiling"))
    assert command("contracts", "--database", database, "--csv", "ledger.db")[0] == 2


@on_sqlite
def test_on_a_narrow_terminal_a_contract_keeps_to_one_line(service, database, command, monkeypatch):
    with connect(service.url, register(service, "acme", STOCK)) as client:
        signed = offer(client, baseline=STOCK, terms=STOCK, rebate=0.0, ends="2099-12-31").json()
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    (row,) = (
        x for x in command("contracts", "--database", database)[1].splitlines() if "acme" in x
    )
    assert row.split()[0] == signed["id"][:8] and "2099-12-31" in row and "in force" in row


@on_sqlite
def test_without_a_site_contracts_that_pass_a_capacity_together_are_signed_and_named(
    service, database, calendar, command, caplog
):
    # Each takes 35/13 of the 27/7 that the frame can make: 70%.
    def warnings():
        return command("contracts", "--database", database)[2]

    caplog.set_level(logging.WARNING)
    with (
        connect(service.url, register(service, "acme")) as acme,
        connect(service.url, register(service, "bolt")) as bolt,
    ):
        offer(acme, ends="2027-06-30")
        offer(bolt, starts="2027-07-01")
        assert warnings() == caplog.text == ""
        assert offer(bolt, starts="2027-06-30").status_code == 201
    for text in (warnings(), caplog.text):
        assert 'from 2027-06-30 together load stage "frame" 140%' in text
        assert "acme (2.692) and bolt (2.692)" in text
    calendar("2027-07-01")
    assert warnings() == ""


@on_sqlite
def test_a_new_baseline_is_shown_beside_the_old_before_it_is_registered(
    service, database, command, tmp_path
):
    def update(history, *options, **keys):
        demand = {"levels": [float(np.mean(history))], "transitions": [[1]]}
        terms = STOCK | {"history": history, "demand": demand} | keys
        (tmp_path / "new.json").write_text(json.dumps(terms))
        arguments = "buyers", "update", "acme", "--baseline", "new.json", "--database", database
        status, out, error = command(*arguments, *options)
        assert status == 0
        return " ".join(out.split()), error

    register(service, "acme", STOCK)
    old = STOCK["history"]
    assert "no change" in update(old, "--dry-run")[0]
    out, error = update(old + [9.0] * 50, "--dry-run", stockout_probability=0.01)
    assert "promise ε 0.05 ε 0.01 slots of history 200 250" in out
    assert all(words in error for words in ("is stricter", "50 new slots are unlike", "Nothing"))
    assert "does not carry on" in update([old[0] + 30, *old[1:]][::-1], "--dry-run")[1]
    assert "does not carry on" in update([*old[:99], 30.0, *old[100:]], "--dry-run")[1]
    out, error = update(old[20:] + old[:40])
    assert "slots of history 200 220" in out and "Warning" not in error
    assert "no change" in update(old[20:] + old[:40])[0]


def test_a_withdrawn_baseline_earns_nothing_until_one_is_registered_again(
    service, database, command
):
    withdraw = "buyers", "withdraw", "acme", "--database", database
    with connect(service.url, register(service, "acme")) as client:
        signed = offer(client).json()
        assert command(*withdraw, "--product", "cart")[0] == 2
        assert f"{signed['id']} stays in the book" in command(*withdraw)[2]
        assert refusal(offer(client)) == (422, "wrong_baseline")
    (buyer,) = json.loads(command("buyers", "list", "--json", "--database", database)[1])
    assert (buyer["baselines"], command(*withdraw)[0]) == (0, 2)
