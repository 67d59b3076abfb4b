"""Use the service through a client that `openapi-python-client` makes of a schema."""

import importlib
import json
import os
import sys
import uuid
from unittest.mock import patch

from tests.service_support import BASELINE, SMOOTHER
from tests.support import BIN, run


def check_a_generated_client(schema, url, key, folder):
    """Get a gradient and savings, sign, and read the contract, as a buyer with `BASELINE`.

    Return the client's package, a function that gives a route's call by name, and its models.
    """
    (folder / "openapi.json").write_text(json.dumps(schema))
    name = f"generated_{uuid.uuid4().hex}"
    made = run(
        "openapi-python-client",
        *("generate", "--path", folder / "openapi.json", "--meta", "none"),
        *("--output-path", folder / name, "--fail-on-warning"),
        env={"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"},
    )
    assert made.returncode == 0, made.stdout + made.stderr
    with patch.object(sys, "path", [str(folder), *sys.path]):
        package, models = (importlib.import_module(name + part) for part in ("", ".models"))

    def route(route, tag="negotiation"):
        return importlib.import_module(f"{name}.api.{tag}.{route}").sync

    names = ("gradient", "savings", "make_offer", "read_contract")
    gradient, savings, make_offer, read_contract = map(route, names)
    pair = {"baseline": models.Terms.from_dict(BASELINE), "terms": models.Terms.from_dict(SMOOTHER)}
    with package.AuthenticatedClient(url, key, httpx_args={"trust_env": False}) as api:
        assert len(gradient(client=api, body=pair["baseline"]).gradient) == 3
        assert savings(client=api, body=models.Comparison(**pair)).savings > 5
        contract = make_offer(client=api, body=models.Offer(**pair, rebate=5), idempotency_key=name)
        assert (contract.status, contract.rebate, contract.terms) == ("signed", 5, pair["terms"])
        assert read_contract(contract.id, client=api) == contract
    return package, route, models
