"""The real service on a real socket, but in this process, where it starts at once."""

import asyncio
import contextlib
import threading

import uvicorn

from supplier_service.api.app import create_app
from supplier_service.api.guard import AppState
from supplier_service.api.server import listen
from supplier_service.execution.backend import Threads
from supplier_service.execution.solver import Solver
from supplier_service.ledger.database import Ledger
from supplier_service.plant.file import read_catalogue
from tests.service_support import PLANT


@contextlib.contextmanager
def _assembled(database, plant, backend, options):
    with contextlib.closing(Ledger(database)) as ledger, listen("127.0.0.1", 0) as listener:
        ledger.migrate()
        solver = Solver(backend or Threads())
        service = AppState(read_catalogue(plant), solver, ledger, **{"rate_limit": 1_000} | options)
        service.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        config = uvicorn.Config(create_app(service), log_config=None, ws="none")
        yield service, uvicorn.Server(config), listener


@contextlib.contextmanager
def service_in_thread(database, plant=PLANT, *, backend=None, **options):
    """Give the `AppState`, with `url` added. The options are its own, such as `strict=True`."""
    with _assembled(database, plant, backend, options) as (service, server, listener):
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield service
        finally:
            server.should_exit = True
            thread.join()


@contextlib.asynccontextmanager
async def service_in_loop(database, plant=PLANT, *, backend=None, **options):
    """The same, on the test's own event loop."""
    with _assembled(database, plant, backend, options) as (service, server, listener):
        server.capture_signals = contextlib.nullcontext
        serving = asyncio.create_task(server.serve([listener]))
        try:
            yield service
        finally:
            server.should_exit = True
            await serving
