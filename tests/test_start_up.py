"""A command loads and compiles no more than it needs. Each check runs in a fresh process."""

import json
import subprocess
import sys

import pytest

from tests.service_in_thread import service_in_thread
from tests.support import PAPER, ROOT, run

HEAVY = {"numba", "scipy", "matplotlib", "sqlalchemy", "fastapi", "distributed"}

PLAN_AND_SIMULATE = """
import gc, json
from numba.core import event, registry

def loaded():
    kernels = (found for found in gc.get_objects() if type(found) is registry.CPUDispatcher)
    return {f"{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures}

with event.install_recorder("numba:compile") as compiles:
    from supplier_service import planning, simulation
    from tests.plants import case, hedging_points

    planning.compile_kernels()
    warm = loaded()
    for name in ("ample", "lattice", "paper"):
        plant, terms, _ = case(name)
        points = hedging_points(planning.plan(plant, terms))
        planning.gradient(plant, terms)
    late = loaded() - warm
    simulation.simulate(plant, terms.demand, points, slots=100, seed=0)

compiled = [seen.data["dispatcher"].__name__ for _, seen in compiles.buffer]
print(json.dumps({"warm": list(warm), "late": list(late), "compiled": compiled}))
"""


def packages_imported(program, *arguments):
    result = run(program, *arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0, result.stderr
    modules = (line.rpartition("|")[2].strip() for line in result.stderr.splitlines())
    return {module.partition(".")[0] for module in modules}


@pytest.mark.parametrize("program", ["supplier-service", "buyer-agent"])
def test_help_imports_nothing_heavy(program):
    assert packages_imported(program, "--help") & (HEAVY | {"typer"}) == {"typer"}


def test_negotiating_imports_nothing_heavy(tmp_path):
    with service_in_thread(f"sqlite:///{tmp_path}/ledger.db", PAPER / "plant.toml") as service:
        command = "negotiate", PAPER / "buyer.toml", "--supplier", service.url
        assert packages_imported("buyer-agent", *command) & (HEAVY | {"httpx"}) == {"httpx"}


def kernels():
    command = [sys.executable, "-c", PLAN_AND_SIMULATE]
    return json.loads(subprocess.check_output(command, cwd=ROOT, timeout=600))


@pytest.mark.slow
def test_a_second_process_compiles_no_kernel_and_warming_up_loads_them_all():
    seen = kernels()
    if seen["compiled"]:  # That was the first process of this install.
        seen = kernels()
    assert seen["compiled"] == []
    assert seen["warm"] and seen["late"] == []
