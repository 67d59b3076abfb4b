"""No Docker engine is used: the file is parsed, and its commands run as plain processes."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

from tests.service_support import connect, eventually, postgresql
from tests.support import BIN, ROOT, free_port, run, started
from tests.tools import require

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


class Machine:
    """Runs services here: each volume is a folder, and every address is on 127.0.0.1."""

    def __init__(self, folder, addresses):
        self.folder, self.addresses = folder, addresses

    def translated(self, name, words):
        swaps = {"0.0.0.0": "127.0.0.1", "$$": "$"} | self.addresses
        for volume in SERVICES[name].get("volumes", []):
            outside, inside, *_ = volume.split(":")
            swaps[inside] = (ROOT if outside.startswith(".") else self.folder) / outside
            if outside.startswith("."):  # A copy, so that nothing is written beside the examples.
                swaps[inside] = shutil.copy(swaps[inside], self.folder)
            else:
                swaps[inside].mkdir(exist_ok=True)
        pattern = "|".join(map(re.escape, swaps))
        return [re.sub(pattern, lambda found: str(swaps[found[0]]), word) for word in words]

    def started(self, name, *more, **variables):
        service = SERVICES[name]
        words = shlex.split(f"{service.get('entrypoint', '')} {service['command']}")
        program, *arguments = self.translated(name, words)
        settings = service.get("environment", [])
        if isinstance(settings, dict):
            settings = map("=".join, settings.items())
        variables |= dict(s.split("=") for s in self.translated(name, settings) if "=" in s)
        variables["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
        (folder,) = self.translated(name, ["/data"])
        program = shutil.which(program, path=variables["PATH"])
        return started(program, *arguments, *more, cwd=folder != "/data" and folder, env=variables)

    def run(self, name, *more, **variables):
        with self.started(name, *more, **variables) as process:
            assert process.wait(240) == 0, process.log.read_text()
            return process.log.read_text()

    def wait_until_healthy(self, name):
        kind, _, *check = self.translated(name, SERVICES[name]["healthcheck"]["test"])
        assert kind == "CMD"
        probe = [sys.executable, *check]
        eventually(lambda: subprocess.run(probe, capture_output=True).returncode == 0)


def test_docker_compose_accepts_the_file():
    require(shutil.which("docker-compose"), "Debian's docker-compose")
    arguments = ["docker-compose", "--profile", "cluster", "config"]
    result = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=True)
    assert yaml.safe_load(result.stdout)["services"].keys() == SERVICES.keys()


def test_each_container_sees_its_own_secret_and_only_this_machine_sees_a_port():
    def having(key):
        return {name: service[key] for name, service in SERVICES.items() if key in service}

    files = {
        name: [volume.split(":")[0] for volume in volumes if volume.startswith(".")]
        for name, volumes in having("volumes").items()
    }
    plant, buyer = ["./examples/plant.toml"], ["./examples/buyer.toml"]
    terms = ["./examples/terms.json"]
    assert files == {
        **{"supplier": plant, "cluster-supplier": plant, "buyer": buyer, "postgres": []},
        **{"register": terms, "cluster-register": terms},
    }
    assert having("ports") == {
        "supplier": ["127.0.0.1:8000:8000"],
        "cluster-supplier": ["127.0.0.1:8001:8000"],
    }
    assert SERVICES.keys() - having("profiles").keys() == {"register", "supplier", "buyer"}
    assert SERVICES["buyer"]["depends_on"] == {"supplier": {"condition": "service_healthy"}}
    assert "\nUSER 10001\n" in (ROOT / "Dockerfile").read_text()


def test_the_image_gets_what_the_build_needs_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {"pyproject.toml", project["project"]["readme"], *packages}
    needed.update(project["project"].get("license-files", []))
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    assert {rule[1:] for rule in rules if rule.startswith("!")} == needed


def test_the_buyer_passes_any_proxy_by_and_keeps_its_contracts():
    settings = dict(s.split("=") for s in SERVICES["buyer"]["environment"] if "=" in s)
    assert all("supplier" in settings[name].split(",") for name in ("NO_PROXY", "no_proxy"))
    assert "contracts:/data" in SERVICES["buyer"]["volumes"]
    assert "\nWORKDIR /data\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.slow
def test_the_images_last_step_runs():
    *_, last = re.findall(r"^RUN (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert run(*shlex.split(last)).returncode == 0


def test_the_buyers_command_signs_with_a_supplier_that_no_stranger_can_use(tmp_path):
    port = free_port()
    machine = Machine(tmp_path, {"//supplier:": "//127.0.0.1:", "8000": port})
    assert ["Registered" in machine.run("register") for _ in range(2)] == [True, False]
    shutil.rmtree(tmp_path / "keys")  # The volume is lost, and the ledger is not.
    assert ["Replaced" in machine.run("register") for _ in range(2)] == [True, False]
    with machine.started("supplier"), connect(f"http://127.0.0.1:{port}") as stranger:
        machine.wait_until_healthy("supplier")
        assert stranger.post("/gradient", json={}).status_code == 401
        machine.run("buyer", "--sign")
    assert len(list(tmp_path.rglob("contract-*.json"))) == 1


@pytest.mark.slow
def test_the_commands_of_the_cluster_profile_sign_a_contract(tmp_path):
    with contextlib.ExitStack() as stack:
        addresses = {
            "8000": free_port(),
            "8786": free_port(),
            "//scheduler:": "//127.0.0.1:",
            "//supplier:": "//127.0.0.1:",
            "@postgres:5432": f"@127.0.0.1:{stack.enter_context(postgresql())}",
        }
        machine = Machine(tmp_path, addresses)
        stack.enter_context(machine.started("scheduler"))
        stack.enter_context(machine.started("worker", "--host", "127.0.0.1"))
        machine.run("cluster-register")
        stack.enter_context(machine.started("cluster-supplier"))
        machine.wait_until_healthy("cluster-supplier")
        key = (tmp_path / "keys" / "cluster-supplier").read_text()
        machine.run("buyer", "--sign", SUPPLY_CONTRACTS_KEY=key)
    assert len(list(tmp_path.rglob("contract-*.json"))) == 1
