"""What docs/background/privacy.md says that each side can work out about the other."""

import json
import re

import numpy as np
import pytest
from pytest import approx

from shared.limits import MAX_LOAD
from tests.service_in_thread import service_in_thread
from tests.service_support import BASELINE, connect, with_levels
from tests.support import PAPER, run

SHARES = np.array([4, 3, 6]) / 13
MEAN = 35 / 13


def test_one_savings_call_gives_a_buyer_most_of_the_suppliers_cost(client):
    next_to_no_promise = with_levels(MEAN, MEAN, MEAN) | {"stockout_probability": 0.99}
    reply = client.post("/savings", json={"baseline": BASELINE, "terms": next_to_no_promise})
    cost = json.loads((PAPER / "expected.json").read_text())["best_known_cost"]
    assert reply.json()["savings"] == approx(cost, rel=0.05)


def test_refusals_give_a_buyer_the_capacity_of_the_bottleneck(database, tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text('[[stages]]\nname = "press"\nholding_cost = 1\ncapacity = 3.7\n')
    low, high = 0.0, 100.0
    with service_in_thread(database, plant) as service, connect(service.url) as client:
        for _ in range(17):
            level = (low + high) / 2
            steady = BASELINE | {"demand": {"levels": [level], "transitions": [[1]]}}
            met = client.post("/gradient", json=steady).is_success
            low, high = (level, high) if met else (low, level)
    assert low / MAX_LOAD == approx(3.7, abs=0.001)


@pytest.mark.slow
def test_the_rebate_gives_the_supplier_a_buyers_adjustment_cost(client, tmp_path):
    text = re.sub(
        r"adjustment_costs = .*", "adjustment_costs = 0.7", (PAPER / "buyer.toml").read_text()
    )
    (tmp_path / "buyer.toml").write_text(text)
    command = ("negotiate", "buyer.toml", "--supplier", client.base_url, "--sign", "--json")
    signed = json.loads(run("buyer-agent", *command, cwd=tmp_path).stdout)["contract"]

    seen = client.get(f"/contracts/{signed['id']}").json()
    pair = {"baseline": seen["baseline"], "terms": seen["terms"]}
    adjustment_cost = 2 * seen["rebate"] - client.post("/savings", json=pair).json()["savings"]
    moves = np.subtract(seen["terms"]["demand"]["levels"], seen["baseline"]["demand"]["levels"])
    assert adjustment_cost / (SHARES @ moves**2) == approx(0.7)
