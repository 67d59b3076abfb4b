"""Solve each question once, in its buyer's turn: remember answers, and share those under way."""

import asyncio
import hashlib
from collections import OrderedDict
from collections.abc import Mapping
from functools import partial
from statistics import fmean
from typing import get_args

from prometheus_client import Counter, Gauge

from shared.demand.markov import MarkovProcess
from shared.protocol import Gradient, Savings
from shared.terms import Terms
from supplier_service.execution.backend import Backend, Job, Quantity, Results
from supplier_service.execution.fair_queue import Turns
from supplier_service.plant.model import Plant

MAX_REMEMBERED = 4_096

_ANSWERS = Counter("supplier_answers", "Costs and gradients asked for.", ["question", "source"])
_WAITING = Gauge("supplier_solves_waiting", "Solves that are queued or running.")


class Solver:
    """Answers questions about the plants. Use it from one event loop.

    Cancelling a call drops its solves, unless they have started: those finish and are remembered.
    """

    def __init__(self, plants: Mapping[str, Plant], backend: Backend) -> None:
        self.plants = plants
        self.backend = backend
        self.turns = Turns(lambda: backend.places)
        self._remembered: OrderedDict[bytes, Results] = OrderedDict()
        self._running: dict[bytes, asyncio.Task[Results]] = {}
        _WAITING.set_function(self.turns.__len__)

    async def gradient(self, buyer: str, product: str, terms: Terms) -> Gradient:
        """Return ∇C_M on the terms' chain."""
        on_chain = terms.model_copy(update=dict.fromkeys(["history", "smoothing", "pack_size"]))
        return (await self._results("gradient", buyer, product, on_chain))["gradient"]

    async def savings(self, buyer: str, product: str, baseline: Terms, terms: Terms) -> Savings:
        """Return C_M(baseline) − C_M(terms), solving the two side by side."""
        both = [
            asyncio.create_task(self._results("cost", buyer, product, _as_costed(one)))
            for one in (baseline, terms)
        ]
        try:
            before, after = await asyncio.gather(*both)
        finally:
            for task in both:
                task.cancel()
        return Savings(savings=before["cost"] - after["cost"], lateness=after["lateness"])

    async def _results(self, wanted: Quantity, buyer: str, product: str, terms: Terms) -> Results:
        terms = terms.model_copy(update={"product": None})
        together = self.backend.answers_both and not terms.history
        job = Job(get_args(Quantity) if together else (wanted,), self.plants[product], terms)
        content = ascii((job.quantities, product)) + terms.model_dump_json()
        key = hashlib.sha256(content.encode()).digest()
        if self._is_new(key):
            job.plant.check_load(terms.demand)
            await self.turns.take(buyer)
            if self._is_new(key):
                _ANSWERS.labels(wanted, "solve").inc()
                # The fewer places a buyer holds, the sooner a cluster starts its job.
                solve = self._solve(key, job, priority=-self.turns.held[buyer])
                self._running[key] = asyncio.create_task(solve)
                self._running[key].add_done_callback(partial(self._finished, buyer))
                return await asyncio.shield(self._running[key])
            self.turns.give_back(buyer)
        if key in self._running:
            _ANSWERS.labels(wanted, "shared").inc()
            return await asyncio.shield(self._running[key])
        _ANSWERS.labels(wanted, "cache").inc()
        self._remembered.move_to_end(key)
        return self._remembered[key]

    def _is_new(self, key: bytes) -> bool:
        return key not in self._remembered and key not in self._running

    async def _solve(self, key: bytes, job: Job, priority: int) -> Results:
        try:
            results = self._remembered[key] = await self.backend.run(job, priority)
        finally:
            del self._running[key]
        if len(self._remembered) > MAX_REMEMBERED:
            self._remembered.popitem(last=False)
        return results

    def _finished(self, buyer: str, solve: asyncio.Task[Results]) -> None:
        self.turns.give_back(buyer)
        if not solve.cancelled():
            solve.exception()  # Else, with no caller left, asyncio would log its message.


def _as_costed(terms: Terms) -> Terms:
    """Drop the chain of terms that have a history, so that not even a refusal can depend on it."""
    if terms.history is None:
        return terms
    return terms.model_copy(update={"demand": MarkovProcess.constant(fmean(terms.history))})
