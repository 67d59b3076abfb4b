"""Whichever side is killed as it signs, renews or ends, each day has one contract in force.

The story is always the same: a contract from today, a renewal from July, and notice for September.
"""

import contextlib
import itertools
import json
import shutil
import signal
from datetime import date, timedelta

import httpx
import pytest

from supplier_service.ledger.contracts import list_contracts
from tests.buyer_agent.proxy import proxy
from tests.service_in_thread import service_in_thread
from tests.service_killed import doomed_server
from tests.service_support import connect, eventually, offer, register
from tests.support import PAPER, run, started

FIRST, JULY, LAST = date(2027, 1, 4), date(2027, 7, 1), date(2027, 9, 30)
YEAR = [FIRST + timedelta(days) for days in range(365)]
STORY = [
    [None for _ in YEAR],
    [FIRST for _ in YEAR],
    [FIRST if day < JULY else JULY for day in YEAR],
    [FIRST if day < JULY else JULY if day <= LAST else None for day in YEAR],
]
"""After each step, for each day, the first day of the contract that is in force."""


def step_reached(ledger, buyer):
    """Return how far a buyer's story has come. The ledger must show one of its steps, whole."""
    entries = [entry for entry in list_contracts(ledger) if entry.buyer == buyer]
    assert not any(entry.flaw for entry in entries)
    in_force = [[e.contract.starts for e in entries if e.days.covers(day)] for day in YEAR]
    assert max(map(len, in_force)) <= 1
    step = STORY.index([found[0] if found else None for found in in_force])
    assert len(entries) == min(step, 2)
    return step


@pytest.mark.slow
def test_killing_the_supplier_at_every_moment_of_each_write(database, calendar):
    def end(client):
        renewal = client.get("/contracts").json()["contracts"][-1]
        return client.post(f"/contracts/{renewal['id']}/end", json={"last_day": str(LAST)})

    steps = [lambda c: offer(c, "first"), lambda c: offer(c, "renewal", starts=str(JULY)), end]
    with service_in_thread(database) as service:
        key = register(service, "acme")
        for number, step in enumerate(steps):
            seen = []
            for moment in itertools.count():
                with (
                    doomed_server(database, moment, FIRST) as url,
                    connect(url, key) as client,
                    contextlib.suppress(httpx.TransportError),
                ):
                    assert step(client).is_success
                    break
                seen.append(step_reached(service.ledger, "acme"))
            # Some kills came before the commit and some after, and the last try changed nothing.
            assert seen == sorted(seen) and set(seen) == {number, number + 1}
            assert step_reached(service.ledger, "acme") == number + 1


@pytest.mark.slow
@pytest.mark.parametrize("reaches_the_supplier", [False, True])
def test_killing_the_buyer_as_it_signs_renews_and_ends(
    service, calendar, tmp_path, reaches_the_supplier
):
    buyer, doomed = shutil.copy(PAPER / "buyer.toml", tmp_path), []
    env = {"SUPPLY_CONTRACTS_KEY": register(service, "acme")}

    def kill(call):
        if doomed and call.body and call.path.startswith("/contracts"):
            doomed.pop().kill()
            return "lose the reply" if reaches_the_supplier else "hang up"
        return None

    with proxy(service.url, kill) as front:
        sign = "negotiate", buyer, "--supplier", front.url, "--sign"
        copies = tmp_path / "contracts" / "buyer"
        for number in range(3):
            arguments = [sign, (*sign, "--renew", "--starts", JULY), None][number]
            if not arguments:
                copy = copies / f"contract-{list_contracts(service.ledger)[-1].contract.id}.json"
                arguments = "end", copy, "--supplier", front.url, "--last-day", LAST
            with started("buyer-agent", *arguments, env=env) as process:
                doomed.append(process)
                assert process.wait(240) == -signal.SIGKILL, process.log.read_text()
            reached = number + reaches_the_supplier
            eventually(lambda reached=reached: step_reached(service.ledger, "acme") == reached)
            again = run("buyer-agent", *arguments, env=env)
            assert again.returncode == 0, again.stderr
            assert step_reached(service.ledger, "acme") == number + 1
    kept = {path.name for path in copies.glob("contract-*.json")}
    assert kept == {f"contract-{e.contract.id}.json" for e in list_contracts(service.ledger)}
    assert json.loads(copy.read_text())["ending"]["last_day"] == str(LAST)
    assert run("buyer-agent", "verify", copies).returncode == 0
