"""Helpers for the tests of the supplier's service."""

import contextlib
import json
import os
import shutil
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import httpx
import numpy as np

from shared.terms import Terms
from supplier_service.ledger.buyers import add_buyer
from tests.support import PAPER, free_port, started
from tests.tools import require

PLANT = PAPER / "plant.toml"
BASELINE = json.loads((PAPER / "terms.json").read_text())


def with_levels(*levels):
    return BASELINE | {"demand": BASELINE["demand"] | {"levels": list(levels)}}


# The stationary law is (4, 3, 6)/13, so both have the baseline's mean of 35/13.
SMOOTHER = with_levels(2.0, 4.0, 2.5)
ROUGHER = with_levels(2.0, 9.0, 0.0)


def with_history(days=800, **keys):
    """Return a stock buyer's terms, on Poisson orders that the plant can meet."""
    history = np.random.default_rng(0).poisson(2.5, days).astype(float)
    demand = {"levels": [float(history.mean())], "transitions": [[1.0]]}
    return {"demand": demand, "stockout_probability": 0.05, "history": history.tolist()} | keys


def slow_question(number):
    """Return valid terms that are slow to solve: 32 states, a load near 99%, and ε = 1e-15."""
    levels = np.linspace(0.0, 2.0, 32) * (0.989 - number / 1e5) * 4.5 * 6 / 7
    transitions = 0.5 * np.eye(32) + 0.5 / 32
    demand = {"levels": levels.tolist(), "transitions": transitions.tolist()}
    return {"demand": demand, "stockout_probability": 1e-15}


def register(service, name, *baselines):
    """Add a buyer, and return its key."""
    return add_buyer(service.ledger, name, [Terms(**terms) for terms in baselines or [BASELINE]])


def connect(url, key=None, kind=httpx.Client, **options):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return kind(base_url=url, headers=headers, trust_env=False, timeout=120, **options)


def offer(
    client, name=None, *, rebate=1.0, terms=SMOOTHER, baseline=BASELINE, product=None, **dates
):
    """Post an offer under the idempotency key `name`, by default a new one."""
    named = {"product": product} if product else {}
    body = {"baseline": baseline | named, "terms": terms | named, "rebate": rebate} | dates
    return client.post(
        "/contracts", json=body, headers={"Idempotency-Key": name or uuid.uuid4().hex}
    )


def compare(client, terms, baseline=BASELINE):
    return client.post("/savings", json={"baseline": baseline, "terms": terms})


def refusal(reply):
    return reply.status_code, reply.json().get("code")


def log_lines(server):
    return [json.loads(line) for line in server.log.read_text().split("\n")[:-1]]


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "Waited in vain."
        time.sleep(0.02)


def answers(client, status=200):
    """Say whether /health gives this status."""
    with contextlib.suppress(httpx.TransportError):
        return client.get("/health").status_code == status
    return False


_PRIVATE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def scheduler(address):
    protocol, _, port = address.split(":")
    return started("dask", "scheduler", "--protocol", protocol, "--port", port, *_PRIVATE)


def worker(address):
    return started("dask", "worker", address, "--nthreads", 1, "--no-nanny", *_PRIVATE)


def write_catalogue(folder, count, plant=PLANT):
    """Write `plants` and `buyers` for products that differ, so that no solve is shared."""
    for side in ("plants", "buyers"):
        (folder / side).mkdir(parents=True)
    buyer = (PAPER / "buyer.toml").read_text()
    assert buyer.count("8.0") == 1
    for number in range(count):
        shutil.copy(plant, folder / "plants" / f"p{number}.toml")
        peak = 6 + 2 * (number + 0.5) / count
        (folder / "buyers" / f"p{number}.toml").write_text(buyer.replace("8.0", str(peak)))
    return folder / "plants", folder / "buyers"


@contextlib.contextmanager
def postgresql():
    """Run a throw-away PostgreSQL with the user and database `ledger`, and give its port."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
    require(programs, "Debian's postgresql")
    user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [programs / program, *map(str, arguments)]
            subprocess.run(command, user=user, cwd=folder, check=True, capture_output=True)

        call("initdb", "-D", "data", "-U", "ledger", "-A", "trust", "-E", "UTF8", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k ''"
        call("pg_ctl", "start", "-D", "data", "-l", "log", "-o", options)
        try:
            call("createdb", "-h", "127.0.0.1", "-p", port, "-U", "ledger", "ledger")
            yield port
        finally:
            call("pg_ctl", "stop", "-D", "data", "-m", "immediate")
