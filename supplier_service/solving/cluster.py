"""Solve on a Dask cluster, and outlive the loss of any part of it."""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterator
from concurrent.futures import CancelledError
from contextlib import asynccontextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin
from distributed.comm.addressing import get_address_host_port

from shared.errors import InputError, ServiceError
from shared.protocol import Gradient
from supplier_service.solving.backend import Job, warm_up

_POLL_SECONDS = 0.5
_SCHEDULER_SECONDS = 5
_NO_WORKER_SECONDS = 15

_log = logging.getLogger(__name__)


class Cluster:
    """A `Backend` that keeps connecting to a scheduler for as long as it runs.

    Dask itself gives a lost worker's jobs to another.
    """

    def __init__(self, address: str) -> None:
        try:
            get_address_host_port(address)
        except (ValueError, TypeError, NotImplementedError):
            raise InputError("--scheduler: is not an address; write tcp://HOST:PORT.") from None
        self.ready = False
        self._address = address
        self._client: Any = None
        self._last_worker_seen = time.monotonic()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        keeper = asyncio.create_task(self._stay_connected())
        yield
        while keeper.cancel():  # Dask swallows a cancellation that comes while it is closing.
            await asyncio.wait([keeper], timeout=2)

    async def run(self, job: Job) -> float | Gradient:
        client = self._client
        if client is None or client.status != "running":
            raise ServiceError("The scheduler cannot be reached.")
        # A future that is dropped takes its job, and the plant in it, off the cluster.
        result = asyncio.ensure_future(client.submit(_attempt, job, pure=False))
        try:
            while not (await asyncio.wait([result], timeout=_POLL_SECONDS))[0]:
                if self._client is not client:
                    raise ServiceError("The scheduler has been lost.")
                if time.monotonic() > self._last_worker_seen + _NO_WORKER_SECONDS:
                    raise ServiceError("The cluster has no worker.")
            outcome: float | Gradient | Exception = result.result()
        except (OSError, CancelledError, asyncio.CancelledError, KilledWorker) as error:
            raise ServiceError(f"The cluster has lost a solve: {type(error).__name__}.") from None
        finally:
            result.cancel()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._use_scheduler()
            except Exception as error:
                _log.warning("no connection to the scheduler at %s: %r", self._address, error)
            await asyncio.sleep(_POLL_SECONDS)

    async def _use_scheduler(self) -> None:
        """Connect, and watch the workers until the connection fails."""
        client: Any = Client(  # type: ignore[no-untyped-call]
            self._address, asynchronous=True, set_as_default=False, timeout=_SCHEDULER_SECONDS
        )
        try:
            await client
            stream = client.scheduler_comm
            await client.register_plugin(_Planner())
            self._client = client
            # A client that has reconnected by itself may face a scheduler without the plugin.
            while client.scheduler_comm is stream:
                async with asyncio.timeout(_SCHEDULER_SECONDS):
                    workers = await client.scheduler.ncores_running()
                if workers:
                    self._last_worker_seen = time.monotonic()
                if self.ready != bool(workers):
                    _log.info("ready" if workers else "the cluster has no worker")
                self.ready = bool(workers)
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            self._client, self.ready = None, False
            with suppress(Exception):
                await client.close(timeout=1)


class _Planner(WorkerPlugin):
    """Gets each worker ready as it joins."""

    name = "supply-contracts"

    async def setup(self, worker: object) -> None:
        os.environ["SUPPLY_CONTRACTS_THREADS"] = "1"  # The worker's threads fill its cores.
        await asyncio.to_thread(warm_up)


def _attempt(job: Job) -> float | Gradient | Exception:
    """Return a failure as a value. Dask would log one that is raised, and it names a stage."""
    try:
        return job.run()
    except Exception as error:
        return error
