"""Solve each question once, in its buyer's turn: remember answers, and share those under way."""

import asyncio
import hashlib
from array import array
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from typing import get_args

from prometheus_client import Counter, Gauge

from shared.protocol import Gradient, Savings
from shared.terms import ChainTerms, Kind, Terms
from supplier_service.execution.backend import Backend, Job, Quantity, Results
from supplier_service.execution.fair_queue import Turns
from supplier_service.plant.model import Plant

MAX_REMEMBERED = 4_096

_Key = tuple[tuple[Quantity, ...], str, bytes]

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
        self._remembered: OrderedDict[_Key, Results] = OrderedDict()
        self._running: dict[_Key, asyncio.Task[Results]] = {}
        _WAITING.set_function(self.turns.__len__)

    async def gradient(self, buyer: str, product: str, terms: Terms) -> Gradient:
        """Return ∇C_M on the terms' chain."""
        chain = terms.kind.on_chain(terms.demand)
        return (await self._results("gradient", buyer, product, chain, chain))["gradient"]

    async def savings(self, buyer: str, product: str, baseline: Terms, terms: Terms) -> Savings:
        """Return C_M(baseline) − C_M(terms), solving the two side by side."""
        both = [
            asyncio.create_task(self._results("cost", buyer, product, kind, kind.on_chain(chain)))
            for kind, chain in ((baseline.kind, baseline.demand), (terms.kind, terms.demand))
        ]
        try:
            before, after = await asyncio.gather(*both)
        finally:
            for task in both:
                task.cancel()
        return Savings(savings=before["cost"] - after["cost"], lateness=after["lateness"])

    async def _results(
        self, wanted: Quantity, buyer: str, product: str, terms: Kind, chain: ChainTerms
    ) -> Results:
        together = self.backend.answers_both and terms == chain
        quantities = get_args(Quantity) if together else (wanted,)
        job = Job(quantities, self.plants[product], terms, chain)
        key = job.quantities, product, _digest(terms)
        if self._is_new(key):
            job.plant.check_load(terms.mean)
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

    def _is_new(self, key: _Key) -> bool:
        return key not in self._remembered and key not in self._running

    async def _solve(self, key: _Key, job: Job, priority: int) -> Results:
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


def _digest(terms: Kind) -> bytes:
    """Return a short name for terms. To print a history would take fifty times as long."""
    values = (getattr(terms, field.name) for field in fields(terms))
    parts = (array("d", v).tobytes() if isinstance(v, tuple) else repr(v).encode() for v in values)
    return hashlib.sha256(b"|".join(parts)).digest()
