"""This buyer against the suppliers of both releases, taken from the repository's history."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.release import FIRST, LATEST, write_source
from buyer_agent.client.connection import KEY_VARIABLE
from tests.support import ROOT, serving

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=[("1", FIRST), ("2", LATEST)], ids="12")
def release(request, tmp_path_factory):
    """A released supplier that is running, with `samples` and the `command` of its release."""
    (name, commit), folder = request.param, tmp_path_factory.mktemp("release")
    try:
        write_source(folder, commit)
    except LookupError as error:
        pytest.skip(str(error))
    command = folder / "supplier-service"  # A script's own folder comes first on Python's path.
    command.write_text(
        f"#!{sys.executable}\nimport shared, supplier_service.cli as cli\n"
        f"assert shared.__file__.startswith({str(folder)!r})\ncli.main()\n"
    )
    command.chmod(0o755)
    samples = ROOT / "tests" / "released" / name
    with serving(samples / "plant.toml", cwd=folder, program=command) as process:
        process.samples, process.command = samples, command
        yield process


@pytest.fixture
def negotiate(release, buyer_agent, monkeypatch, tmp_path):
    """Register what `terms` prints for a buyer file of the supplier's own release."""
    shutil.copy(release.samples / "buyer.toml", ".")
    Path("terms.json").write_text(buyer_agent("terms", "buyer.toml").out)
    add = release.command, "buyers", "add", tmp_path.name, "--baseline", tmp_path / "terms.json"
    key = subprocess.check_output(add, cwd=release.command.parent, text=True)
    monkeypatch.setenv(KEY_VARIABLE, key)
    options = "--supplier", release.url, "--max-rounds", 2, "--sign", "--json"
    return lambda *more: buyer_agent("negotiate", "buyer.toml", *options, *more)


def test_it_registers_signs_and_keeps_the_contract(release, negotiate, buyer_agent):
    first, again = negotiate(), negotiate()
    assert first.status == 0 and first.json["contract"] == again.json["contract"] is not None
    assert "has no signature" in first.err
    status, line = buyer_agent("end", "contracts/buyer", "--supplier", release.url).refusal
    assert status == 1 and "cannot end a contract" in line


def test_dates_get_one_line(negotiate):
    status, line = negotiate("--ends", "2099-01-01").refusal
    assert status == 2 and "too old to know contracts with dates" in line


def test_levels_that_follow_demand_get_one_line(negotiate, buyer_agent):
    fit = "fit", ROOT / "examples" / "orders.csv", "--holding-cost", 3, "--follow"
    assert buyer_agent(*fit, "--out", "buyer.toml", "--force").status == 0
    status, line = negotiate().refusal
    assert status == 2 and "too old to know levels that follow demand" in line
