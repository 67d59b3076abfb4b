"""Solve in this process. The kernels release the GIL, so several threads can work at once."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from supplier_service.execution.backend import Job, Results, compile_kernels
from supplier_service.execution.fair_queue import SPARE_PLACES

_MAX_THREADS = 8  # Each may hold a large plant's sample, and they share one interpreter.

_log = logging.getLogger(__name__)


class Threads:
    """A `Backend` with a thread for each core. Jobs that come early wait for the kernels."""

    answers_both = False

    def __init__(self) -> None:
        self.ready = False
        self.places = min(max(_cores(), 2), _MAX_THREADS)
        self._pool = ThreadPoolExecutor(self.places + SPARE_PLACES)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._warm = asyncio.create_task(self._compile())
        yield
        self._pool.shutdown(wait=False, cancel_futures=True)

    async def run(self, job: Job, priority: int) -> Results:
        await asyncio.shield(self._warm)
        return await asyncio.wrap_future(self._pool.submit(job.run))

    async def _compile(self) -> None:
        _log.info("loading the planner; the first start compiles it, which takes up to a minute")
        try:
            await asyncio.wrap_future(self._pool.submit(compile_kernels))
        except Exception:
            _log.exception("the planner cannot be loaded; supplier-service plan shows why")
            raise
        self.ready = True
        _log.info("ready")


def _cores() -> int:
    """Count the cores that this process may use, which in a container may not be all."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
