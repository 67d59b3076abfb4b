"""A buyer that holds stock, with a contract from the real service."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.supplier_service.ledger.conftest import calendar, command, database, postgresql_url  # noqa: F401
from tests.support import ROOT

SAMPLES = ROOT / "tests" / "released" / "2"
FOLDER = Path("contracts/buyer")
PLANT = '[[stages]]\nname = "bicycle"\nholding_cost = 0.6\ncapacity = 18\nlead_time = 3\n'
"""Nothing in it is random, so it is quick to plan."""


@pytest.fixture
def shop(buyer_agent, serve, calendar):  # noqa: F811
    """Today is 2027-01-04, and the orders of `buyer.toml` are about 10 a day."""
    shutil.copy(SAMPLES / "buyer.toml", ".")
    Path("plant.toml").write_text(PLANT)
    service = serve(Path("plant.toml"))

    def negotiate(*options, url=service.url):
        return buyer_agent(
            "negotiate", "buyer.toml", "--supplier", url, "--max-rounds", 2, *options
        )

    def sign(*options):
        result = negotiate("--sign", "--json", *options)
        assert result.status == 0, result.err
        return FOLDER / f"contract-{result.json['contract']['id']}.json"

    def order(agreed=FOLDER, on_hand=20):
        return buyer_agent("order", "buyer.toml", agreed, "--on-hand", on_hand, "--json").json

    return SimpleNamespace(
        service=service,
        url=service.url,
        negotiate=negotiate,
        sign=sign,
        order=order,
        read=lambda path: json.loads(path.read_text()),
    )
