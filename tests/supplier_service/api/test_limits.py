"""These tests hold the solves still, so that what waits is under their control."""

import asyncio
import contextlib
import logging
import math

import httpx
import pytest

from shared.protocol import Gradient
from supplier_service import planning
from supplier_service.access import callers
from supplier_service.api import body, guard
from supplier_service.api.observer import JsonLines
from supplier_service.execution import fair_queue, solver
from supplier_service.ledger.buyers import revoke_key
from supplier_service.planning.results import Quote
from tests.service_in_thread import service_in_loop, service_in_thread
from tests.service_support import BASELINE, compare, connect, offer, refusal, register, with_levels


class HeldBackend:
    """Finishes one job for each `permits.release()`."""

    ready, answers_both, places = True, False, 2
    running = staticmethod(contextlib.nullcontext)

    def __init__(self):
        self.jobs, self.permits, self.error = [], asyncio.Semaphore(0), None

    @property
    def levels(self):
        return [job.terms.demand.levels[0] for job in self.jobs]

    def release_all(self):
        for _ in range(1_000):
            self.permits.release()

    async def run(self, job, priority):
        self.jobs.append(job)
        await self.permits.acquire()
        if self.error:
            raise self.error
        slopes = Gradient(gradient=(1, 2, 3), service_gradient=-1)
        results = {"cost": 1.0, "gradient": slopes}
        return {name: results[name] for name in job.quantities} | {"lateness": None}


@pytest.fixture
def backend():
    return HeldBackend()


@pytest.fixture
async def service(database, backend):
    """It has `client(name)`, which registers a buyer if it is given a name."""
    async with (
        service_in_loop(database, backend=backend) as service,
        contextlib.AsyncExitStack() as stack,
    ):

        def client(name=None):
            key, limits = name and register(service, name), httpx.Limits(max_connections=None)
            made = connect(service.url, key, httpx.AsyncClient, limits=limits, verify=False)
            stack.push_async_callback(made.aclose)
            return made

        service.client = client
        yield service
        backend.release_all()


def ask(client, level):
    """Start a question that takes one solve."""
    return asyncio.create_task(client.post("/gradient", json=with_levels(level, level, level)))


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


async def flood(service, client, count, first=1.0):
    """Start so many different questions, and wait until the service has them all."""
    before = len(service.solver.turns)
    asked = [ask(client, first + number / 1_000) for number in range(count)]
    await until(lambda: len(service.solver.turns) == before + count)
    return asked


async def statuses(asked):
    return [reply.status_code for reply in await asyncio.gather(*asked)]


async def test_behind_100_questions_of_one_buyer_another_starts_at_once(service, backend):
    asked = await flood(service, service.client("acme"), 100)
    asked.append(ask(service.client("bolt"), 3))
    await until(lambda: 3 in backend.levels)
    assert len(backend.jobs) == 3  # And none has finished.
    backend.release_all()
    assert await statuses(asked) == [200] * 101


async def test_buyers_who_all_have_a_queue_take_turns(service, backend):
    asked = []
    for number, name in enumerate(["acme", "bolt", "cogs", "dyne"]):
        asked += await flood(service, service.client(name), 6, first=number + 0.5)
    for started in range(3, 15):
        assert len(backend.jobs) == started
        backend.permits.release()
        await until(lambda started=started: len(backend.jobs) > started)
    for start in (3, 7, 11):
        assert sorted(map(int, backend.levels[start : start + 4])) == [0, 1, 2, 3]
    backend.release_all()
    assert await statuses(asked) == [200] * 24


async def test_terms_deep_in_anothers_queue_are_solved_in_ones_own_turn_and_once(service, backend):
    acme = service.client("acme")
    asked = await flood(service, acme, 5) + await flood(service, acme, 1, first=3)
    asked.append(ask(service.client("bolt"), 3))
    await until(lambda: 3 in backend.levels)
    backend.release_all()
    assert (await statuses(asked), len(backend.jobs)) == ([200] * 7, 6)


async def test_the_waiting_work_of_a_caller_that_hangs_up_is_dropped(service, backend):
    client = service.client()
    for question in await flood(service, client, 10):
        question.cancel()
    await until(lambda: len(service.solver.turns) == 2)
    backend.release_all()
    # What had started is finished and remembered, for the caller's next try.
    assert await statuses([ask(client, level) for level in backend.levels]) == [200] * 2
    assert (len(backend.jobs), len(service.solver.turns)) == (2, 0)


async def test_the_waiting_work_of_a_revoked_buyer_is_dropped(service, backend, monkeypatch):
    monkeypatch.setattr(guard, "RECHECK_SECONDS", 0.05)
    asked = await flood(service, service.client("acme"), 10)
    revoke_key(service.ledger, "acme")
    assert await statuses(asked) == [401] * 10
    backend.release_all()
    await until(lambda: not service.solver.turns)
    assert len(backend.jobs) == 2


async def test_a_key_revoked_during_the_solve_signs_nothing(service, backend):
    waiting = asyncio.create_task(offer(service.client("acme")))
    await until(lambda: backend.jobs)
    revoke_key(service.ledger, "acme")
    backend.release_all()
    assert refusal(await waiting) == (401, "unauthorized")


async def test_a_full_queue_refuses_only_new_work_of_those_who_fill_it(
    service, backend, monkeypatch
):
    monkeypatch.setattr(fair_queue, "MAX_WAITING", 2)
    acme = service.client("acme")
    asked = [*await flood(service, acme, 2), ask(acme, 1)]
    refused = await ask(acme, 3)
    assert (*refusal(refused), refused.headers["Retry-After"]) == (503, "busy", "1")
    assert refusal(await ask(acme, 99)) == (422, "terms_cannot_be_met")
    assert (await acme.get("/health")).status_code == 200
    asked += await flood(service, service.client("bolt"), 2, first=2)
    backend.release_all()
    assert (await statuses(asked), len(backend.jobs)) == ([200] * 5, 4)
    assert (await ask(acme, 3)).status_code == 200


async def test_one_buyer_has_only_so_many_requests_in_hand(service, backend, monkeypatch):
    monkeypatch.setattr(callers, "MAX_IN_HAND", 1)
    acme, bolt = service.client("acme"), service.client("bolt")
    asked = await flood(service, acme, 1) + await flood(service, bolt, 1, first=2)
    refused = await ask(acme, 3)
    assert (*refusal(refused), refused.headers["Retry-After"]) == (429, "too_many_requests", "1")
    backend.release_all()
    assert await statuses(asked) == [200] * 2
    assert (await ask(acme, 3)).status_code == 200


async def test_the_least_recently_used_answer_is_forgotten(service, backend, monkeypatch):
    monkeypatch.setattr(solver, "MAX_REMEMBERED", 2)
    backend.release_all()
    client = service.client()
    for level in (1, 2, 1, 3, 1, 2):
        await ask(client, level)
    assert backend.levels == [1, 2, 3, 2]


@pytest.mark.parametrize(("answers_both", "jobs"), [(False, 2), (True, 1)])
async def test_one_job_can_give_the_cost_and_the_gradient(service, backend, answers_both, jobs):
    backend.answers_both = answers_both
    backend.release_all()
    client = service.client()
    assert (await compare(client, BASELINE)).json() == {"savings": 0}
    assert (await client.post("/gradient", json=BASELINE)).json()["gradient"] == [1, 2, 3]
    assert len(backend.jobs) == jobs


async def test_a_body_that_never_ends_is_given_up(service, monkeypatch):
    monkeypatch.setattr(body, "MAX_BODY_SECONDS", 0.1)
    reader, writer = await asyncio.open_connection("127.0.0.1", httpx.URL(service.url).port)
    with contextlib.closing(writer):
        writer.write(b"POST /gradient HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
        assert await reader.readexactly(12) == b"HTTP/1.1 408"


async def test_a_failing_solve_tells_no_secret_and_is_not_remembered(
    service, backend, caplog, monkeypatch
):
    monkeypatch.setattr(caplog.handler, "formatter", JsonLines())
    caplog.set_level(logging.ERROR)
    backend.error = ArithmeticError('stage "motor" has failed')
    backend.release_all()
    client = service.client()
    reply = await ask(client, 1)
    assert refusal(reply) == (500, "internal_error")
    assert "ArithmeticError" in caplog.text
    assert reply.headers["X-Request-ID"] in caplog.text
    assert "motor" not in reply.text + caplog.text
    backend.error = None
    assert (await ask(client, 1)).status_code == 200


async def test_health_waits_for_the_planner(service, backend):
    backend.ready, client = False, service.client()
    assert refusal(await client.get("/health")) == (503, "unavailable")
    assert (await client.head("/health")).status_code == 503


def test_an_answer_that_is_not_finite_is_neither_sent_nor_signed_on(database, monkeypatch):
    slopes = Gradient(gradient=(1, math.nan, 3), service_gradient=-1)
    monkeypatch.setattr(planning, "gradient", lambda *_: slopes)
    monkeypatch.setattr(
        planning, "quote", lambda _, __, terms: Quote(math.inf if 8 in terms.demand.levels else 1.0)
    )
    with service_in_thread(database) as service, connect(service.url) as client:
        for reply in (client.post("/gradient", json=BASELINE), offer(client, rebate=1e9)):
            assert refusal(reply) == (422, "terms_cannot_be_met")
