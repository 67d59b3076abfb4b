import json
import re

import pytest

from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.file import load_plant
from tests.service_support import BASELINE, PLANT, SMOOTHER, offer, refusal, with_levels

JSON = {"Content-Type": "application/json"}
MEAN_CAPACITY_OF_FRAME = 4.5 * 6 / 7


def with_demand(levels, transitions):
    return BASELINE | {"demand": {"levels": levels, "transitions": transitions}}


def many_states(count):
    return with_demand([1] * count, [[1] + [0] * (count - 1)] * count)


def test_the_answers_are_the_planners_and_nothing_more(client):
    plant, baseline, terms = load_plant(PLANT), Terms(**BASELINE), Terms(**SMOOTHER)
    expected = planning.gradient(plant, baseline).model_dump(mode="json")
    for named in ({}, {"product": "plant"}):
        assert client.post("/gradient", json=BASELINE | named).json() == expected
    reply = client.post("/savings", json={"baseline": BASELINE, "terms": SMOOTHER})
    assert reply.json() == {"savings": planning.cost(plant, baseline) - planning.cost(plant, terms)}


BAD_TERMS = {
    "NaN": (with_levels(2, float("nan"), 1), "entry 2 of .*demand.levels must be a finite"),
    "infinity": (with_levels(2, float("inf"), 1), "must be a finite"),
    "1e300": (with_levels(2, 1e300, 1), "above the limit"),
    "400 digits": (with_levels(2, 10**400, 1), "entry 2 of"),
    "negative": (with_levels(2, -1, 1), "must not be negative"),
    "quoted": (with_levels(2, "8", 1), "must be a number"),
    "no demand": (with_levels(0, 0, 0), "nothing to supply"),
    "33 states": (many_states(33), "limit of 32"),
    "row sum": (with_demand([1, 2], [[0.5, 0.5], [0.5, 0.45]]), "row 2 .* sums to 0.95"),
    "two classes": (with_demand([1, 2], [[1, 0], [0, 1]]), "2 closed classes"),
    "tiny ε": (BASELINE | {"stockout_probability": 1e-300}, "below the limit of 1e-15"),
    "misspelt": ({"demand": BASELINE["demand"], "stockout_probabilty": 0.1}, "probabilty is an"),
    "broken Unicode key": (BASELINE | {"\ud800": 1}, ""),
    "broken Unicode": (BASELINE | {"product": "\ud800"}, "product"),
    "list": ([], "must be a table"),
}


@pytest.mark.parametrize(("terms", "cause"), BAD_TERMS.values(), ids=BAD_TERMS)
def test_bad_terms_are_refused_with_the_place_and_the_cause(client, terms, cause):
    pair = {"baseline": BASELINE, "terms": terms}
    for route, body in {"/gradient": terms, "/savings": pair, "/contracts": pair}.items():
        body = body | {"rebate": 1} if route == "/contracts" else body
        reply = client.post(
            route, content=json.dumps(body), headers=JSON | {"Idempotency-Key": "k"}
        )
        assert refusal(reply) == (422, "invalid_request")
        assert re.search(cause, reply.json()["detail"])


BAD_BODIES = {
    "empty": (b"", "not valid JSON"),
    "text": (b"levels=1,2,3", "not valid JSON"),
    "binary": (b"\x80\xff\xfe", "not valid JSON"),
    "null": (b"null", "must be a table|is missing"),
    "repeated key": (b'{"product": "a", "product": "b"}', "given twice"),
    "long number": (b"9" * 50_000, "not valid JSON"),
    "open brackets": (b"[" * 50_000, "limit of 16 levels"),
    "17 levels": (b"[" * 17 + b"]" * 17, "limit of 16 levels"),
    "16 levels": (b"[" * 16 + b"]" * 16, "must be a table"),
}


@pytest.mark.parametrize(("content", "cause"), BAD_BODIES.values(), ids=BAD_BODIES)
def test_bad_bodies_are_refused(client, content, cause):
    reply = client.post("/gradient", content=content, headers=JSON)
    assert refusal(reply) == (422, "invalid_request")
    assert re.search(cause, reply.json()["detail"])


def test_a_large_body_is_refused_whether_or_not_its_size_is_declared(client):
    content = json.dumps(BASELINE).encode() + b" " * 1_000_000
    for body in (content, iter([content]), json.dumps(many_states(300))):
        reply = client.post("/gradient", content=body, headers=JSON)
        assert refusal(reply) == (413, "body_too_large")


def test_every_overload_gets_the_same_words(client):
    for load in (0.9901, 0.999999, 2, 1e12):
        terms = with_demand([load * MEAN_CAPACITY_OF_FRAME], [[1]])
        for reply in (
            client.post("/gradient", json=terms),
            offer(client, terms=terms, baseline=terms),
        ):
            assert reply.status_code == 422
            assert reply.json() == {
                "code": "terms_cannot_be_met",
                "detail": "The supplier cannot meet these terms.",
            }


def test_other_mistakes_get_a_problem_too(client):
    unequal = client.post("/savings", json={"baseline": BASELINE, "terms": with_levels(1, 1, 1)})
    assert "same mean" in unequal.json()["detail"]
    keyless = client.post("/contracts", json={"baseline": BASELINE, "terms": SMOOTHER, "rebate": 1})
    assert keyless.json()["detail"] == "Idempotency-Key is missing."
    untyped = client.post("/gradient", content=json.dumps(BASELINE))
    assert "Content-Type" in untyped.json()["detail"]
    assert refusal(offer(client, rebate=-1.0)) == (422, "invalid_request")
    assert refusal(offer(client, product="boat")) == (422, "unknown_product")
    assert refusal(client.get("/gradient")) == (405, "method_not_allowed")
    assert client.head("/health").status_code == 200
    assert refusal(client.get("/metrics")) == (404, "not_found")


@pytest.mark.parametrize(
    ("host", "status"), [("localhost:1", 200), ("[::1]:1", 200), ("supplier.example", 401)]
)
def test_an_open_service_answers_only_to_the_names_of_this_machine(client, host, status):
    assert client.post("/gradient", json=BASELINE, headers={"Host": host}).status_code == status
