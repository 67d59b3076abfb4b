"""A job for the planner, what the service asks of a place that runs jobs, and the usual place."""

import asyncio
import hashlib
import logging
import math
import os
from array import array
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Literal, Protocol, TypedDict

import numpy as np

from shared.errors import UnmeetableTermsError
from shared.protocol import Backtest, Gradient, Lateness
from shared.terms import ChainTerms, Kind
from supplier_service.execution.fair_queue import SPARE_PLACES
from supplier_service.plant.book import Book
from supplier_service.plant.model import Plant

_MAX_THREADS = 8  # Each may hold a large plant's sample, and they share one interpreter.

_log = logging.getLogger(__name__)

Quantity = Literal["cost", "gradient", "trial"]


class Results(TypedDict, total=False):
    """The quantities that a job was asked for. Lateness comes with the cost."""

    cost: float
    lateness: Lateness | None
    gradient: Gradient
    trial: Backtest
    """Its `savings` are those against a cost of nothing."""


@dataclass(frozen=True)
class Place:
    """A line, in the book of those that share its machines. It may be the only one there."""

    book: Book
    line: int

    @cached_property
    def name(self) -> bytes:
        """A digest of all that a price depends on, besides the plants and the line's own terms."""
        parts = [
            (line.buyer, line.product, None if number == self.line else digest(line.terms))
            for number, line in enumerate(self.book.lines)
        ]
        return hashlib.sha256(ascii(parts).encode()).digest()

    @property
    def plant_alone(self) -> Plant:
        """The line's plant, with as its own capacities what the others leave of each machine.

        A gradient is taken on that: as if the others' work were level, and there were no day off.
        """
        book, plant = self.book, self.book.lines[self.line].plant
        stages = list(plant.stages)
        if not book.site:
            return plant
        work = book.work[:, self.line]
        left = book.capacities * (1 - book.loads) + work * book.lines[self.line].terms.mean
        for number, machine in enumerate(book.runs_on[self.line].tolist()):
            if machine >= 0 and work[machine]:
                # Stages on one machine divide it so that they are equally loaded.
                time = book.machines[machine].capacity
                mean = left[machine] / work[machine] * plant.units[number]
                # Rounding errors would hide from the planner that amounts lie on a lattice.
                levels = [float(f"{level * mean / time.mean:.12g}") for level in time.levels]
                capacity = time.with_levels(np.array(levels))
                own = {"capacity": capacity, "machine": None, "time_per_unit": 1.0}
                stages[number] = stages[number].model_copy(update=own)
        return plant.model_copy(update={"stages": tuple(stages)})


@dataclass(frozen=True)
class Job:
    """One solve. Its `repr` leaves out the plants, since Dask writes that to its logs."""

    quantities: tuple[Quantity, ...]
    place: Place = field(repr=False)
    terms: Kind = field(repr=False)
    chain: ChainTerms = field(repr=False)
    """What the gradient is taken on."""

    def run(self) -> Results:
        """Solve, here and now."""
        from supplier_service import planning

        book, line = self.place.book, self.place.line
        results: Results = {}
        if "cost" in self.quantities:
            quote = planning.quote(book, line, self.terms)
            results["cost"], results["lateness"] = quote.cost, quote.lateness
            _check_finite(quote.cost)
        if "gradient" in self.quantities:
            results["gradient"] = slopes = planning.gradient(self.place.plant_alone, self.chain)
            _check_finite(*slopes.gradient, slopes.service_gradient)
        if "trial" in self.quantities:
            trial = planning.backtest(book, line, self.terms)
            _check_finite(trial.cost)
            results["trial"] = Backtest(
                seen=trial.seen,
                stockout_probability=float(f"{trial.stockout_probability:.3g}"),
                fill_rate=round(1 - float(f"{1 - trial.fill_rate:.3g}"), 12),
                savings=-trial.cost,
                lateness=trial.lateness,
            )
        return results


def digest(terms: Kind) -> bytes:
    """Return a short name for terms. To print a history would take far longer."""
    values = (getattr(terms, part.name) for part in fields(terms))
    parts = (array("d", v).tobytes() if isinstance(v, tuple) else repr(v).encode() for v in values)
    return hashlib.sha256(b"|".join(parts)).digest()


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
