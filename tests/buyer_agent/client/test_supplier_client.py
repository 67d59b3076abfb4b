"""The client, against replies that a test makes up. Nothing here opens a socket."""

import json
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest
from pytest import approx

from buyer_agent.client import channel
from buyer_agent.client.supplier_client import SupplierClient
from shared.errors import (
    InputError,
    QuestionLimitError,
    ServiceError,
    TooLooseError,
    UnmeetableTermsError,
)
from shared.limits import MAX_PERIODS_IN_TERMS
from shared.protocol import Offer
from tests.buyer_agent.examples import buyer

TERMS = buyer().terms
OFFER = Offer(baseline=TERMS, terms=TERMS, rebate=5.0)
SLOPES = {"gradient": [1, 2, 3], "service_gradient": -1}


def client(*replies, url="http://127.0.0.1:8000", **options):
    """Return a client that gets these replies in turn, and then the last one for ever."""
    requests = []

    def reply(request):
        requests.append(request)
        chosen = replies[min(len(requests), len(replies)) - 1]
        if isinstance(chosen, Exception):
            raise chosen
        return chosen

    made = SupplierClient(url, transport=httpx.MockTransport(reply), **options)
    made.requests = requests
    return made


def ok(document, status=200):
    return httpx.Response(status, content=json.dumps(document))


def problem(status, code):
    return ok({"code": code, "detail": "Because."}, status)


FIRST_KEYS = {"Terms": "demand stockout_probability product", "Offer": "baseline terms rebate"}
FIRST_SCHEMA = ok(
    {"components": {"schemas": {m: {"properties": k.split()} for m, k in FIRST_KEYS.items()}}}
)


@pytest.fixture
def pauses(monkeypatch):
    """Record each pause, and move the clock on instead of waiting."""
    taken = []
    monkeypatch.setattr(channel.time, "monotonic", lambda: 1 + sum(taken))
    monkeypatch.setattr(channel.Channel, "sleep", lambda _, s: taken.append(s) if s else None)
    return taken


@pytest.mark.parametrize(
    "failure",
    [
        *(httpx.Response(status) for status in (408, 429, 500, 502, 503, 504)),
        httpx.ConnectError("refused"),
        httpx.ReadTimeout("slow"),
        httpx.RemoteProtocolError("hung up"),
    ],
)
def test_a_passing_failure_is_tried_again_under_the_same_key(failure, pauses):
    supplier = client(failure, failure, ok({"status": "countered", "rebate": 4}))
    assert supplier.offer(OFFER, idempotency_key="k").rebate == 4
    assert [request.headers["Idempotency-Key"] for request in supplier.requests] == ["k"] * 3
    assert len(pauses) == 2


def test_a_slow_solve_gets_longer_each_time(pauses):
    supplier = client(httpx.ReadTimeout(""), httpx.ReadTimeout(""), ok(SLOPES))
    supplier.gradient(TERMS)
    assert [request.extensions["timeout"]["read"] for request in supplier.requests] == [20, 40, 80]


def test_a_slow_handshake_gets_longer_each_time_and_later_calls_keep_that(pauses):
    supplier = client(httpx.ConnectTimeout(""), httpx.ConnectTimeout(""), ok(SLOPES))
    supplier.gradient(TERMS)
    supplier.gradient(TERMS)
    assert [sent.extensions["timeout"]["connect"] for sent in supplier.requests] == [2, 4, 8, 8]


def test_a_key_that_an_older_supplier_lacks_is_named():
    supplier = client(problem(422, "invalid_request"), FIRST_SCHEMA)
    with pytest.raises(InputError, match=r"key fill_rate .*; ask it to upgrade"):
        supplier.gradient(TERMS.model_copy(update={"fill_rate": 0.9, "period": "day"}))


def test_a_request_that_is_wrong_in_another_way_keeps_the_suppliers_reason():
    supplier = client(problem(422, "invalid_request"), FIRST_SCHEMA)
    with pytest.raises(InputError, match="422, Because"):
        supplier.gradient(TERMS)


@pytest.mark.parametrize("schema", [FIRST_SCHEMA, httpx.Response(404)], ids=["shown", "hidden"])
def test_a_period_is_left_out_for_a_supplier_of_the_first_release(schema):
    refused = problem(422, "invalid_request")
    daily = TERMS.model_copy(update={"period": "day"})
    signed = {"id": "c", "status": "signed", "terms": TERMS.model_dump(), "rebate": 5.0}
    supplier = client(refused, schema, ok({"savings": 1}), ok(signed, 201))
    assert supplier.savings(daily, daily) == 1
    offer = Offer(baseline=daily, terms=daily, rebate=5.0)
    assert (
        supplier.offer(offer, idempotency_key="k").terms == supplier.as_understood(daily) == TERMS
    )
    assert [sent.content.count(b"period") for sent in supplier.requests] == [2, 0, 0, 0]


def test_a_contract_with_the_longest_histories_is_within_the_limit_on_a_reply():
    history = tuple(TERMS.demand.mean + 1e-7 / n for n in range(1, MAX_PERIODS_IN_TERMS + 1))
    terms = TERMS.model_copy(update={"history": history})
    offer = Offer(baseline=terms, terms=terms, rebate=5.0)
    signed = ok(offer.model_dump() | {"id": "c", "status": "signed"}, 201)
    assert client(signed).offer(offer, idempotency_key="k").baseline == terms


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed(as_date, pauses):
    when = format_datetime(datetime.now(UTC) + timedelta(seconds=60), usegmt=True)
    busy = httpx.Response(429, headers={"Retry-After": when if as_date else "60"})
    client(busy, ok(SLOPES)).gradient(TERMS)
    assert pauses == [approx(60, abs=10)]


@pytest.mark.parametrize(
    ("failure", "seconds"),
    [
        (httpx.ConnectError("refused"), 12),
        (httpx.Response(503, headers={"Retry-After": "1"}), 120),
        (httpx.Response(503, headers={"Retry-After": "nan"}), 120),
        (httpx.Response(503, headers={"Retry-After": "86400"}), 0),
    ],
)
def test_patience_has_an_end(failure, seconds, pauses):
    with pytest.raises(ServiceError, match="The supplier at"):
        client(failure).gradient(TERMS)
    assert sum(pauses) == approx(seconds, abs=2)


def test_one_outage_is_sat_out_only_once(pauses):
    supplier = client(httpx.ConnectError("refused"))
    for _ in range(50):
        with pytest.raises(ServiceError, match="cannot be reached"):
            supplier.gradient(TERMS)
    assert sum(pauses) < 14


@pytest.mark.parametrize(
    ("reply", "error", "words"),
    [
        (problem(401, "unauthorized"), ServiceError, "SUPPLY_CONTRACTS_KEY"),
        (problem(422, "terms_cannot_be_met"), UnmeetableTermsError, "cannot meet these terms"),
        (problem(422, "unknown_product"), InputError, "name for the product"),
        (httpx.Response(404, text="<html>"), ServiceError, "404, Not Found"),
        (problem(403, "too_loose"), TooLooseError, "smaller stockout_probability"),
        (problem(403, "question_limit"), QuestionLimitError, "tomorrow"),
        (problem(403, "not_allowed"), InputError, "have it register"),
        (problem(422, "wrong_period"), InputError, "--period"),
        (httpx.Response(407), ServiceError, "name and password"),
        (
            httpx.Response(307, headers={"Location": "https://me:x@new.test/gradient?token=1"}),
            ServiceError,
            r"redirects /gradient to https://new.test/gradient \(307",
        ),
        (httpx.Response(200, text="<html>"), ServiceError, "not JSON"),
        (httpx.Response(200, text="[" * 50_000), ServiceError, "not JSON"),
        (httpx.Response(200, text=" " * 1_000_001), ServiceError, "over 1 MB"),
        (ok(SLOPES | {"gradient": [1, 2]}), ServiceError, "2 entries for 3 levels"),
        (ok(SLOPES | {"gradient": [1, 2, float("nan")]}), ServiceError, "not finite"),
        (ok(SLOPES | {"gradient": [1, 2, "inf"]}), ServiceError, "cannot be used"),
        (ok(SLOPES | {"service_gradient": 1e300}), ServiceError, "absurdly large"),
        (ok({"gradient": [1, 2, 3]}), ServiceError, "service_gradient is missing"),
    ],
)
def test_a_lasting_failure_is_reported_at_once(reply, error, words):
    supplier = client(reply)
    with pytest.raises(error, match=words):
        supplier.gradient(TERMS)
    assert len(supplier.requests) == 1


def test_a_supplier_without_the_route_gives_no_backtest():
    assert client(problem(404, "not_found")).backtest(TERMS, TERMS) is None


def test_a_field_that_a_later_supplier_adds_is_passed_over():
    assert client(ok(SLOPES | {"new": 1})).gradient(TERMS).gradient == (1, 2, 3)


def test_a_contract_with_another_rebate_than_was_offered_is_not_believed():
    contract = {"id": "c", "status": "signed", "terms": TERMS.model_dump(), "rebate": 5.0}
    assert client(ok(contract, 201)).offer(OFFER, idempotency_key="k").baseline == TERMS
    with pytest.raises(ServiceError, match="Do not order by it"):
        client(ok(contract | {"rebate": 1.0}, 201)).offer(OFFER, idempotency_key="k")


@pytest.mark.parametrize(
    ("url", "key", "warned"),
    [
        ("http://supplier.example", "secret", True),
        ("http://supplier.example", "", False),
        ("https://supplier.example", "secret", False),
        ("http://localhost:8000", "secret", False),
        ("http://[::1]:8000", "secret", False),
    ],
)
def test_it_warns_before_a_key_would_leave_the_machine_in_the_clear(url, key, warned):
    supplier = client(ok(SLOPES), url=url, key=key)
    warning = "".join(supplier.warnings)
    assert ("in the clear" in warning, "secret" in warning) == (warned, False)
    assert supplier.requests == []


def test_the_key_is_sent_without_its_line_end_and_a_path_prefix_is_kept():
    supplier = client(ok(SLOPES), url="http://127.0.0.1:8000/api/", key="secret\r\n")
    supplier.gradient(TERMS)
    (request,) = supplier.requests
    assert (request.url.path, request.headers["Authorization"]) == (
        "/api/gradient",
        "Bearer secret",
    )


@pytest.mark.parametrize(
    "options",
    [
        {"url": "127.0.0.1:8000"},
        {"url": "ftp://127.0.0.1"},
        {"url": "http://127.0.0.1:99999"},
        {"url": "http://me:secret@127.0.0.1"},
        {"key": "secret é"},
    ],
)
def test_a_bad_address_or_key_is_refused_without_showing_the_secret(options):
    with pytest.raises(InputError) as refusal:
        client(**options)
    assert "secret" not in str(refusal.value)
