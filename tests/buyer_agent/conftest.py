import json
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from buyer_agent.cli import main
from buyer_agent.client import channel
from buyer_agent.client.connection import KEY_VARIABLE
from supplier_service.ledger.contracts import list_contracts
from tests.service_in_thread import service_in_thread
from tests.support import BIN, CASES


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def refusal(self):
        """The exit status, and the one line of the error."""
        (line,) = self.err.splitlines()
        return self.status, line


@pytest.fixture(autouse=True)
def _clean_surroundings(monkeypatch, tmp_path):
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(channel, "UNREACHABLE_SECONDS", 0.1)


@pytest.fixture
def buyer_agent(monkeypatch, capsys):
    """Run the command line in this process, where it starts at once."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["buyer-agent", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Result(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def start_buyer():
    """Start the command line as a process, for a test that sends it a signal."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [BIN / "buyer-agent", *map(str, arguments)]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, **pipes))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def serve(tmp_path):
    """Start the real service on an empty ledger. It has `url` and `contracts()`."""
    with ExitStack() as stack:

        def start(plant=CASES / "single" / "plant.toml", ledger="ledger.db", **policy):
            database = f"sqlite:///{tmp_path / ledger}"
            service = stack.enter_context(service_in_thread(database, plant, **policy))
            service.contracts = lambda: [e.contract for e in list_contracts(service.ledger)]
            return service

        yield start
