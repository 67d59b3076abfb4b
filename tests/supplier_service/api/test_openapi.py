from datetime import timedelta

import pytest

from shared.contracts.term import today
from supplier_service.access.refusals import REFUSALS
from tests.service_generated_client import check_a_generated_client
from tests.service_in_thread import service_in_thread
from tests.service_support import answers, connect, eventually, register
from tests.support import ROOT, run


@pytest.fixture(scope="module")
def schema(client):
    return client.get("/openapi.json").json()


def test_every_example_works_when_sent(client, schema):
    statuses, signed = {}, None
    for route, methods in schema["paths"].items():
        if operation := methods.get("post"):
            content = operation["requestBody"]["content"]["application/json"]
            headers = {
                p["name"]: p["schema"]["examples"][0]
                for p in operation.get("parameters", [])
                if p["in"] == "header"
            }
            (example,) = content["examples"].values()
            reply = client.post(route.format(id=signed), json=example["value"], headers=headers)
            statuses[route], signed = reply.status_code, reply.json().get("id")
    assert statuses == {
        "/gradient": 200,
        "/savings": 200,
        "/backtest": 200,
        "/contracts": 201,
        "/contracts/{id}/end": 200,
    }


def test_everything_is_described_and_every_refusal_is_a_problem(schema):
    for model in schema["components"]["schemas"].values():
        assert all(part["description"] for part in [model, *model["properties"].values()])
    for methods in schema["paths"].values():
        for operation in methods.values():
            assert operation["description"]
            for status, reply in operation["responses"].items():
                model = reply["content"]["application/json"]["schema"]["$ref"]
                assert model.endswith("/Problem") == (int(status) >= 400)


def test_the_reference_lists_every_code():
    page = (ROOT / "docs/reference/routes.md").read_text()
    assert [c for c, (status, _) in REFUSALS.items() if f"| {status} | `{c}` |" not in page] == []


def test_a_generated_client_can_use_every_route(database, tmp_path, schema):
    with service_in_thread(database) as service:
        key = register(service, "acme")
        package, route, models = check_a_generated_client(schema, service.url, key, tmp_path)
        with package.AuthenticatedClient(service.url, key, httpx_args={"trust_env": False}) as api:
            (contract,) = route("list_contracts")(client=api, limit=5).contracts
            assert contract.starts == today()
            notice = models.Notice(last_day=today() + timedelta(days=40))
            ended = route("end_contract")(contract.id, client=api, body=notice)
            assert (ended.ending.last_day, ended.ending.by) == (notice.last_day, "buyer")
            (public,) = route("public_keys", "service")(client=api).keys
            assert public.crv == "Ed25519"


@pytest.mark.slow
@pytest.mark.parametrize("registered", [False, True])
def test_schemathesis_finds_no_failure_and_no_reply_outside_the_schema(
    database, tmp_path, registered
):
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance,negative_data_rejection,"
        "unsupported_method"
    )
    with service_in_thread(database) as service, connect(service.url) as client:
        eventually(lambda: answers(client))
        key = register(service, "acme") if registered else "none"
        result = run(
            "schemathesis",
            *("run", f"{service.url}/openapi.json", "--checks", checks, "--seed", 0),
            *("--max-examples", 50, "--header", f"Authorization: Bearer {key}"),
            cwd=tmp_path,
            env={"NO_PROXY": "127.0.0.1"},
        )
    assert result.returncode == 0, result.stdout
