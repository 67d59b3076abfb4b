"""Solve on a Dask cluster, and outlive the loss of any part of it."""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterator, Mapping
from concurrent.futures import CancelledError
from contextlib import asynccontextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin
from distributed.comm.addressing import get_address_host_port

from shared.errors import InputError, ServiceError
from supplier_service.execution.backend import Job, Results, compile_kernels

_POLL_SECONDS = 0.25
_WATCH_SECONDS = 1
_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 15
_NO_WORKER_SECONDS = 15
_STALLED_SECONDS = 10.0
"""Dask's heartbeats come every 0.5 to 5 seconds, but it waits five minutes for one."""

_log = logging.getLogger(__name__)


class Cluster:
    """A `Backend` that keeps connecting to a scheduler for as long as it runs.

    Dask itself gives a lost worker's jobs to another. Those of a stalled one are sent again here.
    """

    # A buyer nearly always asks for both, and a second job might go to a worker that would have
    # to search for the hedging points again.
    answers_both = True

    def __init__(self, address: str) -> None:
        try:
            get_address_host_port(address)
        except (ValueError, TypeError, NotImplementedError):
            raise InputError("--scheduler: is not an address; write tcp://HOST:PORT.") from None
        self._address = address
        self._client: Any = None
        self._workers = Workers()
        self._stuck: set[str] = set()
        """The keys of the tasks that stalled workers hold."""

    @property
    def ready(self) -> bool:
        return self._connected and bool(self._workers.threads)

    @property
    def places(self) -> int:
        # Each thread has its next job at hand, and so never waits for the scheduler.
        return 2 * max(sum(self._workers.threads.values()), 1)

    @property
    def _connected(self) -> bool:
        return self._client is not None and self._client.status == "running"

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        keeper = asyncio.create_task(self._stay_connected())
        yield
        while keeper.cancel():  # Dask swallows a cancellation that comes while it is closing.
            await asyncio.wait([keeper], timeout=2)

    async def run(self, job: Job, priority: int) -> Results:
        outcome = None
        while outcome is None:
            if not self._connected:
                raise ServiceError("The scheduler cannot be reached.")
            self._check_workers()
            if self._workers.threads:
                outcome = await self._submitted(job, priority)
            else:
                await asyncio.sleep(_POLL_SECONDS)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _submitted(self, job: Job, priority: int) -> Results | Exception | None:
        """Return the job's outcome, or None if it has to be sent again."""
        client, workers = self._client, self._workers
        allowed = set(workers.threads) if workers.stalled else None
        # A future that is dropped takes its job, and the plant in it, off the cluster.
        task = client.submit(_attempt, job, pure=False, priority=priority, workers=allowed)
        result = asyncio.ensure_future(task)
        try:
            while not (await asyncio.wait([result], timeout=_WATCH_SECONDS))[0]:
                if self._client is not client:
                    raise ServiceError("The scheduler has been lost.")
                self._check_workers()
                if task.key in self._stuck or (allowed and allowed.isdisjoint(workers.threads)):
                    return None
            outcome: Results | Exception = result.result()
        except (OSError, CancelledError, asyncio.CancelledError, KilledWorker) as error:
            raise ServiceError(f"The cluster has lost a solve: {type(error).__name__}.") from None
        finally:
            result.cancel()
        return outcome

    def _check_workers(self) -> None:
        if self._workers.seconds_without_any > _NO_WORKER_SECONDS:
            raise ServiceError("The cluster has no worker.")

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._use_scheduler()
            except Exception as error:
                _log.warning("no connection to the scheduler at %s: %r", self._address, error)
            await asyncio.sleep(_WATCH_SECONDS)

    async def _use_scheduler(self) -> None:
        """Connect, and watch the workers until the connection fails."""
        client: Any = Client(  # type: ignore[no-untyped-call]
            self._address, asynchronous=True, set_as_default=False, timeout=_CONNECT_SECONDS
        )
        warming = None
        try:
            await client
            stream, self._workers = client.scheduler_comm, Workers()
            await client.run_on_scheduler(_stop_profiling)
            warming = asyncio.ensure_future(client.register_plugin(_Planner()))
            # A client that has reconnected by itself may face a scheduler without the plugin.
            while client.scheduler_comm is stream:
                await self._look_at_workers(client)
                # Every worker must confirm the plugin, which a stalled one never will.
                if not self._client and (warming.done() or self._workers.stalled):
                    if warming.done():
                        warming.result()
                    self._client = client
                    _log.info("connected to the scheduler")
                await asyncio.sleep(_WATCH_SECONDS if self.ready else _POLL_SECONDS)
        finally:
            self._client = None
            if warming:
                warming.cancel()
            with suppress(Exception):
                await client.close(timeout=1)

    async def _look_at_workers(self, client: Any) -> None:
        workers, scheduler = self._workers, client.scheduler
        before = len(workers.threads), len(workers.stalled)
        async with asyncio.timeout(_SILENCE_SECONDS):
            workers.update((await scheduler.identity(n_workers=-1))["workers"])
            held = []
            if workers.stalled:
                for tasks in (await scheduler.processing(), await scheduler.has_what()):
                    held += [key for address in workers.stalled for key in tasks.get(address, ())]
        self._stuck = set(held)
        if before != (len(workers.threads), len(workers.stalled)):
            fields = {"running": len(workers.threads), "stalled": len(workers.stalled)}
            _log.info("the cluster's workers have changed", extra={"fields": fields})


class Workers:
    """What the scheduler last said of its workers."""

    def __init__(self) -> None:
        self.threads: dict[str, int] = {}
        """The threads of each worker that is running and has been heard from, by address."""
        self.stalled: list[str] = []
        """The addresses of the others: frozen, cut off, or paused for want of memory."""
        self._heard: dict[str, tuple[float, float]] = {}
        self._any_at = time.monotonic()

    def update(self, reports: Mapping[str, Mapping[str, Any]]) -> None:
        """Take in the scheduler's reports. Its clock may differ, so only a change counts."""
        now, heard = time.monotonic(), {}
        for address, report in reports.items():
            stamp, since = self._heard.get(address, (None, now))
            heard[address] = report["last_seen"], since if stamp == report["last_seen"] else now
        self._heard = heard
        self.threads = {
            address: report["nthreads"]
            for address, report in reports.items()
            if report["status"] == "running" and now < heard[address][1] + _STALLED_SECONDS
        }
        self.stalled = [address for address in reports if address not in self.threads]
        if self.threads:
            self._any_at = now

    @property
    def seconds_without_any(self) -> float:
        """How long the cluster has had no worker that would take a job."""
        return 0.0 if self.threads else time.monotonic() - self._any_at


class _Planner(WorkerPlugin):
    """Gets each worker ready as it joins."""

    name = "supply-contracts"

    async def setup(self, worker: Any) -> None:
        _stop_profiling(worker)
        os.environ["SUPPLY_CONTRACTS_THREADS"] = "1"  # The worker's threads fill its cores.
        await asyncio.to_thread(compile_kernels)


def _stop_profiling(dask_scheduler: Any) -> None:
    """Stop the timers with which a scheduler or a worker measures itself, 50 to 100 times a second.

    They interrupt every solve to feed a dashboard. Dask fills in a parameter of this name.
    """
    for name in ("profile", "profile-cycle", "tick", "ticks"):
        if timer := dask_scheduler.periodic_callbacks.pop(name, None):
            timer.stop()


def _attempt(job: Job) -> Results | Exception:
    """Return a failure as a value. Dask would log one that is raised, and it names a stage."""
    try:
        return job.run()
    except Exception as error:
        return error
