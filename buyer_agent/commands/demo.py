"""`buyer-agent demo`."""

import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from buyer_agent.commands.negotiate import run_product
from shared.errors import ServiceError
from shared.terminal import tell

_EXAMPLE = Path(__file__).parent.parent / "example"
_HOST = "127.0.0.1"
_LABEL = """\
This example is a stand-in for the paper's. It has the paper's order levels, adjustment
costs and stockout probability, but a made-up plant, so it does not reproduce Table 1.
"""


def demo() -> None:
    """Start a supplier on this machine, negotiate the packaged example, and stop it."""
    print(_LABEL, flush=True)
    tell("Starting a supplier. The first start compiles its kernels, which can take a minute.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the supplier stops too.
    port = _free_port()
    with _supplier(port) as check_alive:
        from buyer_agent.actions.agent import Agent
        from buyer_agent.client.supplier_client import SupplierClient

        with SupplierClient(f"http://{_HOST}:{port}") as client:
            while not client.is_ready():
                check_alive()
                time.sleep(0.1)
            done = run_product(Agent(client), _EXAMPLE / "buyer.toml")
    if not done:
        raise typer.Exit(1)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def _supplier(port: int) -> Iterator[Callable[[], None]]:
    """Run a supplier as a process of its own, in a folder that is then removed.

    Yield a function that raises if the supplier has ended.
    """
    command = [sys.executable, "-m", "supplier_service", "serve", str(_EXAMPLE / "plant.toml")]
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [*command, "--host", _HOST, "--port", str(port)], cwd=folder, stdout=log, stderr=log
        ) as process,
    ):

        def check_alive() -> None:
            if process.poll() is not None:
                log.seek(0)
                last_words = log.read().strip().rpartition("\n")[2]
                raise ServiceError(f"The demo's supplier did not start. {last_words}")

        try:
            yield check_alive
        finally:
            process.kill()
