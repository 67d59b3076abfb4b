"""The cache of compiled kernels, as one process after another meets it."""

import os
import subprocess
import sys

import pytest

from shared.cache import cache_folder
from shared.compiling import kernel
from tests.support import ROOT

MAIN = """
from helper import OFFSET, scaled
from shared.compiling import kernel

@kernel
def answer(x):
    return scaled(x) + OFFSET

print(answer(10), "compiled" if answer.stats.cache_misses else "loaded")
"""
HELPER = """
from shared.compiling import part

OFFSET = {offset}

@part
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def answer(tmp_path):
    def run(cache, *, factor=2, offset=1):
        (tmp_path / "main.py").write_text(MAIN)
        (tmp_path / "helper.py").write_text(HELPER.format(factor=factor, offset=offset))
        env = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-B", "-W", "error", tmp_path / "main.py"]
        return subprocess.check_output(command, env=env, text=True).strip()

    return run


def test_a_kernel_is_compiled_again_only_when_what_it_uses_has_changed(answer, tmp_path):
    assert answer(tmp_path) == "21 compiled"
    assert answer(tmp_path) == "21 loaded"
    assert answer(tmp_path, factor=3) == "31 compiled"
    assert answer(tmp_path, factor=3, offset=2) == "32 compiled"


def test_a_kernel_runs_with_nowhere_to_write(answer, tmp_path):
    (tmp_path / "file").touch()
    assert answer(tmp_path / "file" / "cache") == "21 compiled"


@pytest.mark.slow
def test_a_damaged_entry_is_replaced(answer, tmp_path):
    answer(tmp_path)
    (entry,) = (tmp_path / "kernels").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [answer(tmp_path), answer(tmp_path)] == ["21 compiled", "21 loaded"]


def test_a_kernel_runs_for_a_user_with_no_home(monkeypatch, tmp_path):
    def unknown(_):
        raise KeyError("no such user")

    for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", unknown)
    monkeypatch.chdir(tmp_path)
    assert cache_folder() is None
    assert kernel(lambda x: x + 1)(2) == 3
    assert not any(tmp_path.iterdir())
