"""`demo`, from the checkout and from installs that cannot see it."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from buyer_agent.commands import demo
from tests.support import PAPER, ROOT, run


def check_demo(finished):
    assert finished.returncode == 0, finished.stderr
    assert "stand-in for the paper's" in finished.stdout
    assert "New terms save the two companies 16" in finished.stdout


def test_the_demo_negotiates_and_leaves_no_file_behind(tmp_path):
    check_demo(run("buyer-agent", "demo", cwd=tmp_path, env={"TMPDIR": str(tmp_path)}))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["plant.toml", "buyer.toml"])
def test_the_packaged_example_is_the_reference_case(name):
    packaged, case = (ROOT / "buyer_agent" / "example" / name), PAPER / name
    assert tomllib.loads(packaged.read_text()) == tomllib.loads(case.read_text())


@pytest.mark.slow
def test_a_supplier_that_fails_to_start_is_reported(buyer_agent, monkeypatch, tmp_path):
    monkeypatch.setattr(demo, "_EXAMPLE", tmp_path)
    monkeypatch.setattr(demo.signal, "signal", lambda *_: None)
    failed = buyer_agent("demo")
    assert failed.status == 1 and "did not start" in failed.err and "no such file" in failed.err


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_the_demo_runs_outside_the_checkout_when_installed(source, tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a clone")
    python, elsewhere = tmp_path / "venv" / "bin" / "python", tmp_path / "elsewhere"
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip = [python, "-m", "pip", "--quiet"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    subprocess.run([*pip, "install", "--no-compile", package], check=True)
    elsewhere.mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [python.parent / "buyer-agent", "demo"]
    check_demo(
        subprocess.run(
            command, cwd=elsewhere, env=environment, capture_output=True, text=True, timeout=1800
        )
    )
