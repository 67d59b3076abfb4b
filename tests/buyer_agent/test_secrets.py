"""Record every byte of a negotiation and its signing, and look for either side's secrets."""

import json
import re

import numpy as np
import pytest

from shared.terms import Terms
from supplier_service import planning
from supplier_service.plant.file import load_plant
from tests.buyer_agent.examples import write_buyer
from tests.buyer_agent.proxy import proxy

PLANT = """
[[stages]]
name = "zebra"
holding_cost = 1.31713
capacity = { levels = [0.11939, 6.17231], transitions = [[0.41273, 0.58727], [0.10937, 0.89063]] }

[[stages]]
name = "quagga"
feeds = "zebra"
holding_cost = 0.87541
capacity = { rate = 5.23119, mtbf = 9.13577, mttr = 1.67129 }
"""
BUYER_SECRETS = {
    "adjustment_costs": [0.51731, 0.31379, 0.21977],
    "least_levels": [0.71193, 0.91317, 0.13711],
    "greatest_levels": [19.1733, 23.7191, 17.3179],
    "service": {"adjustment_cost": 2.13791, "loosest": 0.0137193},
    "savings_share": 0.47319,
}
# A contract's term and signature, and the public half of the key: the private half is "d".
SIGNING_KEYS = {
    "starts",
    "notice_days",
    "signature",
    "keys",
    "kty",
    "crv",
    "x",
    "kid",
    "use",
    "alg",
}
PUBLIC_KEYS = {
    *("demand", "levels", "transitions", "stockout_probability", "baseline", "terms"),
    *("gradient", "service_gradient", "savings", "rebate", "id", "status", "signed_at"),
}


def numbers_in(text):
    return np.array(re.findall(r"(?<![\w.-])-?\d+\.\d+(?:e-?\d+)?", text), float)


def leaks(secrets, text):
    sent = np.abs(numbers_in(text))
    return [secret for secret in secrets if np.isclose(sent, secret, rtol=1e-6, atol=0).any()]


@pytest.mark.parametrize("method", ["conditional-gradient", "quasi-newton"])
def test_no_secret_of_either_side_crosses_the_wire(buyer_agent, serve, tmp_path, method):
    (tmp_path / "plant.toml").write_text(PLANT)
    path = write_buyer(tmp_path / "okapi.toml", **BUYER_SECRETS)
    with proxy(serve(tmp_path / "plant.toml").url) as network:
        options = "--supplier", network.url, "--method", method, "--sign", "--json"
        result = buyer_agent("negotiate", path, *options).json
    routes = {"/gradient", "/savings", "/contracts", "/.well-known/jwks.json"}
    assert {call.path for call in network.calls} == routes
    bodies = " ".join(f"{call.body.decode()} {call.reply.text}" for call in network.calls)
    traffic = bodies + " ".join(f"{call.headers} {call.reply.headers}" for call in network.calls)

    secrets = [*numbers_in(PLANT), *numbers_in(json.dumps(BUYER_SECRETS))]
    secrets += [row["adjustment_cost"] for row in result["iterations"][1:]]
    plant = load_plant(tmp_path / "plant.toml")
    for call in network.calls:
        if call.path == "/gradient":
            terms = Terms.model_validate_json(call.body)
            plan = planning.plan(plant, terms)
            secrets += [planning.cost(plant, terms), plan.cost]
            secrets += [stage.hedging_point for stage in plan.stages]

    assert leaks([result["supplier_savings"]], traffic), "The search finds what is really there."
    assert leaks(secrets, traffic) == []
    assert not re.search("zebra|quagga|okapi", traffic)
    assert set(re.findall(r'"([^"]+)":', bodies)) == PUBLIC_KEYS | SIGNING_KEYS
