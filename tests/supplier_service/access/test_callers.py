import contextlib
import json

import pytest

from supplier_service.access import callers
from supplier_service.access.refusals import Refusal
from tests.service_in_thread import service_in_thread
from tests.service_support import connect, eventually, refusal, register


@pytest.fixture
def clock(monkeypatch):
    """The time is `clock[0]`."""
    clock = [0.0]
    monkeypatch.setattr(callers, "monotonic", lambda: clock[0])
    return clock


@pytest.fixture
def service(tmp_path):
    with service_in_thread(f"sqlite:///{tmp_path}/ledger.db", rate_limit=4) as service:
        eventually(lambda: service.solver.backend.ready)
        yield service


def statuses(client, count):
    return [client.get("/contracts/none").status_code for _ in range(count)]


def test_each_buyer_has_a_burst_and_then_its_rate(clock):
    limiter = callers.RateLimiter(rate=8)

    def granted(name, at):
        clock[0], count = at, 0
        for _ in range(100):
            with contextlib.suppress(Refusal), limiter.admitted(name):
                count += 1
        return count

    visits = [("acme", 0), ("acme", 0), ("bolt", 0), ("acme", 1), ("acme", 1_000)]
    assert [granted(*visit) for visit in visits] == [40, 0, 40, 8, 40]


def test_bad_keys_are_limited_and_lock_out_no_good_key_at_their_address(
    service, clock, monkeypatch
):
    looked_up, look_up = [], callers.key_holder
    monkeypatch.setattr(
        callers, "key_holder", lambda ledger, key: looked_up.append(key) or look_up(ledger, key)
    )
    with (
        connect(service.url, register(service, "acme")) as acme,
        connect(service.url, "sc_wrong") as stranger,
    ):
        assert statuses(stranger, 30) == [401] * 20 + [429] * 10
        assert len(looked_up) == 20
        assert statuses(acme, 20) == [404] * 20
        assert stranger.get("/health").status_code == 200
        with connect(service.url, register(service, "bolt")) as bolt:
            clock[0] += 1
            assert statuses(stranger, 5) == [401] * 4 + [429]
            assert statuses(bolt, 1) == [404]


def test_a_large_body_counts_as_many_requests(service, clock):
    with connect(service.url) as client:
        content, headers = json.dumps(" " * 400_000), {"Content-Type": "application/json"}
        reply = client.post("/gradient", content=content, headers=headers)
        assert refusal(reply) == (422, "invalid_request")
        assert statuses(client, 4) == [404] * 3 + [429]  # It took 17 of the burst of 20.
