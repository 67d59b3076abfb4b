"""No Docker engine is used: the file is parsed, and its commands run as plain processes."""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

from tests.service_support import BASELINE, connect, eventually, offer, postgresql
from tests.support import ROOT, free_port, run, started
from tests.tools import require

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def on_this_machine(name, words, addresses):
    """Put a service's mounts back where they come from, and every address on 127.0.0.1."""
    mounts = [volume.split(":") for volume in SERVICES[name].get("volumes", [])]
    swaps = {inside: ROOT / outside for outside, inside, *_ in mounts if outside.startswith(".")}
    swaps |= {"0.0.0.0": "127.0.0.1"} | addresses
    pattern = "|".join(map(re.escape, swaps))
    return [re.sub(pattern, lambda found: str(swaps[found[0]]), word) for word in words]


def command(name, addresses):
    return on_this_machine(name, shlex.split(SERVICES[name]["command"]), addresses)


def wait_until_healthy(name, addresses):
    kind, _, *check = on_this_machine(name, SERVICES[name]["healthcheck"]["test"], addresses)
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
        name: [volume.split(":")[0] for volume in volumes if volume.endswith(":ro")]
        for name, volumes in having("volumes").items()
    }
    plant, buyer = ["./examples/plant.toml"], ["./examples/buyer.toml"]
    assert files == {"supplier": plant, "cluster-supplier": plant, "buyer": buyer, "postgres": []}
    assert having("ports") == {
        "supplier": ["127.0.0.1:8000:8000"],
        "cluster-supplier": ["127.0.0.1:8001:8000"],
    }
    assert SERVICES.keys() - having("profiles").keys() == {"supplier", "buyer"}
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


def test_the_buyers_command_negotiates_with_the_suppliers(tmp_path):
    port = free_port()
    addresses = {"//supplier:": "//127.0.0.1:", "8000": port}
    with started(*command("supplier", addresses)), connect(f"http://127.0.0.1:{port}") as client:
        wait_until_healthy("supplier", addresses)
        # In a container the buyer calls the supplier by name, which only the flag allows.
        assert client.post("/gradient", json=BASELINE, headers={"Host": "supplier:8000"}).is_success
        result = run(*command("buyer", addresses), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "saving" in result.stdout.lower()


@pytest.mark.slow
def test_the_commands_of_the_cluster_profile_sign_a_contract():
    port = free_port()
    with contextlib.ExitStack() as stack:
        addresses = {
            "8000": port,
            "8786": free_port(),
            "//scheduler:": "//127.0.0.1:",
            "@postgres:5432": f"@127.0.0.1:{stack.enter_context(postgresql())}",
        }
        stack.enter_context(started(*command("scheduler", addresses)))
        stack.enter_context(started(*command("worker", addresses), "--host", "127.0.0.1"))
        stack.enter_context(started(*command("cluster-supplier", addresses)))
        wait_until_healthy("cluster-supplier", addresses)
        with connect(f"http://127.0.0.1:{port}") as client:
            assert offer(client).status_code == 201
