"""A job for the planner, what the service asks of a place that runs jobs, and the usual place."""

import asyncio
import logging
import math
import os
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypedDict

from shared.errors import UnmeetableTermsError
from shared.protocol import Gradient, Lateness
from shared.terms import ChainTerms, Kind
from supplier_service.execution.fair_queue import SPARE_PLACES
from supplier_service.plant.book import Book
from supplier_service.plant.model import Plant

_MAX_THREADS = 8  # Each may hold a large plant's sample, and they share one interpreter.

_log = logging.getLogger(__name__)

Quantity = Literal["cost", "gradient"]


class Results(TypedDict, total=False):
    """The quantities that a job was asked for. Lateness comes with the cost."""

    cost: float
    lateness: Lateness | None
    gradient: Gradient


@dataclass(frozen=True)
class Job:
    """One solve. Its `repr` leaves out the plant, since Dask writes that to its logs."""

    quantities: tuple[Quantity, ...]
    plant: Plant = field(repr=False)
    terms: Kind = field(repr=False)
    chain: ChainTerms = field(repr=False)
    """What the gradient is taken on."""

    def run(self) -> Results:
        """Solve, here and now."""
        from supplier_service import planning

        results: Results = {}
        if "cost" in self.quantities:
            quote = planning.quote(Book.alone(self.plant, self.terms), 0, self.terms)
            results["cost"], results["lateness"] = quote.cost, quote.lateness
            _check_finite(quote.cost)
        if "gradient" in self.quantities:
            results["gradient"] = slopes = planning.gradient(self.plant, self.chain)
            _check_finite(*slopes.gradient, slopes.service_gradient)
        return results


def _check_finite(*numbers: float) -> None:
    """Infinite savings would justify any rebate, and JSON cannot carry them."""
    if not all(map(math.isfinite, numbers)):
        raise UnmeetableTermsError("No finite stock is known to keep this promise.")


def compile_kernels() -> None:
    """Load the planner and compile its kernels. A server with a cluster never needs to."""
    from supplier_service import planning

    planning.compile_kernels()


class Backend(Protocol):
    """Runs jobs while `running`."""

    answers_both: bool
    """Whether to ask for the cost and the gradient in one job, whichever of them is wanted."""

    @property
    def ready(self) -> bool:
        """Whether a job would now be solved at full speed."""

    @property
    def places(self) -> int:
        """How many jobs at once keep it busy."""

    def running(self) -> AbstractAsyncContextManager[None]:
        """Start getting ready, without waiting for it, and tidy up on leaving."""

    async def run(self, job: Job, priority: int) -> Results:
        """Return the job's results, or raise a `ServiceError` if trying again may help.

        Of the jobs that must wait, those of higher priority start first.
        """


class Threads:
    """A `Backend` with a thread for each core. The kernels release the GIL.

    Jobs that come early wait for them to be compiled.
    """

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
