"""A contract's term, its renewal and its end, as the buyer sees them."""

import json
import re
import signal
from datetime import date, timedelta
from pathlib import Path

import pytest

from buyer_agent.contracts.records import copies_in
from shared.contracts.term import in_force
from supplier_service.ledger.contracts import list_contracts
from tests.buyer_agent.contracts.conftest import FOLDER, PLANT, SAMPLES
from tests.buyer_agent.examples import write_buyer
from tests.buyer_agent.proxy import proxy
from tests.service_in_thread import service_in_thread


def change_file(**values):
    text = Path("buyer.toml").read_text()
    for key, value in values.items():
        text = re.sub(rf"^{key} = .*", f"{key} = {value}", text, flags=re.M)
    Path("buyer.toml").write_text(text)


def said(result, words):
    return any(words in warning for warning in result["warnings"])


def test_a_renewal_takes_over_on_its_own_first_day(shop, calendar):
    old = shop.sign("--ends", "2027-06-30")
    assert not said(shop.order(), "ends on")
    calendar("2027-06-10")
    assert said(shop.order(), "ends on 2027-06-30, and no renewal follows")
    change_file(transit_time=3)
    renewal = "--renew", "--starts", "2027-07-01", "--ends", "2027-12-31"
    new = shop.sign(*renewal)
    assert shop.sign(*renewal) == shop.sign() == new
    levels = [shop.read(copy)["order_rule"]["order_up_to"] for copy in (old, new)]
    assert levels[0] != levels[1] and said(shop.order(new), "is not yet in force")
    for day, level, statuses in (
        ("2027-06-30", levels[0], ["signed", "signed"]),
        ("2027-07-01", levels[1], ["superseded", "signed"]),
    ):
        calendar(day)
        assert shop.order()["order_up_to"] == level and not said(shop.order(), "Contract ")
        assert [contract.status for contract in shop.service.contracts()] == statuses
    assert said(shop.order(old), "is superseded by")
    calendar("2028-01-01")
    assert said(shop.order(), "ended on 2027-12-31")
    assert shop.sign() not in (old, new)


def test_a_renewal_that_finds_no_deal_says_that_the_old_contract_holds(shop, serve):
    name = shop.read(shop.sign())["id"]
    change_file(transit_time=0)
    Path("plant.toml").write_text(PLANT.replace("0.6", "1e-6").replace("time = 3", "time = 0"))
    failed = shop.negotiate("--sign", "--renew", "--json", url=serve(Path("plant.toml")).url)
    assert (failed.json["contract"], failed.json["in_force"]) == (None, name)
    assert f"Contract {name} is in force" in failed.err and "stays at 0.02" not in failed.err
    Path("failed.json").write_text(failed.out)
    order = shop.order("failed.json")
    assert said(order, "Nobody has signed") and said(order, f"Contract {name} is in force")


@pytest.mark.usefixtures("impatient")
def test_an_order_warns_while_a_renewal_has_no_answer(shop):
    shop.sign()
    with proxy(
        shop.url, lambda call: "lose the reply" if call.path == "/contracts" else None
    ) as network:
        assert shop.negotiate("--sign", "--renew", url=network.url).status == 1
    assert said(shop.order(), "got no answer")
    shop.sign("--renew")
    assert not said(shop.order(), "got no answer") and len(shop.service.contracts()) == 2


def test_an_order_near_the_ceiling_is_warned_of(shop):
    ceiling = shop.read(shop.sign("--ends", "2027-12-31"))["ceiling"]
    rule = shop.order()
    room = ceiling - 27 * 10.2  # The days before are taken to have had the mean demand.
    for share, words in ((0.95, "near the contract's ceiling"), (1.1, "past the contract's")):
        assert said(
            shop.order(on_hand=rule["order_up_to"] - share * room / rule["smoothing"]), words
        )
    assert not said(rule, "ceiling")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sign", "--starts", "2027-01-03"], "is in the past"),
        (["--sign", "--ends", "2027-01-03"], "is in the past"),
        (["--sign", "--starts", "2027-03-01", "--ends", "2027-02-01"], "is before --starts"),
        (["--ends", "2027-03-01"], "give --sign too"),
    ],
)
def test_impossible_dates_are_refused_before_any_call(shop, options, words):
    with proxy(shop.url) as network:
        status, line = shop.negotiate(*options, url=network.url).refusal
    assert (status, network.calls) == (2, []) and words in line


def test_other_dates_are_not_ignored_while_a_contract_holds(shop):
    shop.sign("--ends", "2027-06-30")
    assert "add --renew" in shop.negotiate("--sign", "--ends", "2027-12-31").refusal[1]


def test_the_buyer_ends_a_contract_with_notice(shop, buyer_agent, calendar):
    copy = shop.sign()
    end = "end", FOLDER, "--supplier", shop.url
    status, line = buyer_agent(*end, "--last-day", "2027-02-02").refusal
    assert status == 2 and "cannot end before 2027-02-03" in line
    assert buyer_agent(*end, "--json").json["last_day"] == "2027-02-03"
    calendar("2027-01-20")
    assert "is 2027-02-03" in buyer_agent(*end).out
    assert said(shop.order(), "ends on 2027-02-03, by the buyer's notice")
    assert buyer_agent("verify", copy).status == 0
    calendar("2027-02-04")
    assert "no longer in force" in buyer_agent(*end).refusal[1]


@pytest.mark.parametrize("how", ["negotiate", "verify"])
def test_the_suppliers_notice_reaches_the_buyers_copy(shop, buyer_agent, command, how):
    copy = shop.sign()
    assert command("end", shop.read(copy)["id"])[0] == 0
    run = shop.negotiate() if how == "negotiate" else buyer_agent(how, copy, "--supplier", shop.url)
    assert run.status == 0 and "The supplier has given notice" in run.err
    assert said(shop.order(), "ends on 2027-02-03, by the supplier's notice")


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["before the supplier has it", "before the answer"])
def test_a_buyer_killed_at_each_step_leaves_one_contract_on_each_day(
    database, buyer_agent, start_buyer, calendar, moment
):
    def kill(call):
        if call.path.startswith("/contracts") and call.body and victims:
            victims[0].send_signal(signal.SIGKILL)
            assert victims.pop().wait() == -signal.SIGKILL
            return "hang up"
        return None

    sign = "negotiate", write_buyer(Path("buyer.toml")), "--method", "quasi-newton", "--sign"
    steps = {
        "2027-01-04": (*sign, "--ends", "2027-03-31"),
        "2027-03-01": (*sign, "--renew", "--starts", "2027-03-15"),
        "2027-05-01": ("end", FOLDER),
    }
    plant = SAMPLES.parent.parent / "cases" / "single" / "plant.toml"
    with service_in_thread(database, plant) as service, proxy(service.url) as network:
        setattr(network, "after" if moment == "before the answer" else "fault", kill)
        for day, step in steps.items():
            calendar(day)
            victims = [process := start_buyer(*step, "--supplier", network.url)]
            assert process.wait(120) == -signal.SIGKILL
            assert [buyer_agent(*step, "--supplier", network.url).status for _ in "12"] == [0, 0]
        entries = list_contracts(service.ledger)
    first, second = (entry.contract.id for entry in entries)
    expected = [first] * 70 + [second] * 78 + [None] * 10  # To 14 March, and to 31 May.
    days = [date(2027, 1, 4) + timedelta(number) for number in range(len(expected))]
    theirs = [[entry.contract.id for entry in entries if entry.days.covers(day)] for day in days]
    assert theirs == [[name] if name else [] for name in expected]
    ours = [in_force(copies_in(FOLDER), day) for day in days]
    assert [copy and copy.id for copy in ours] == expected
    assert not json.loads((FOLDER / "progress.json").read_text())["nonce"]
