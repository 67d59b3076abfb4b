"""Solve each question once, in its buyer's turn: remember answers, and share those under way."""

import asyncio
from collections import OrderedDict
from functools import partial

from prometheus_client import Counter, Gauge

from shared.protocol import Backtest, Gradient, Savings
from shared.terms import ChainTerms, Kind, Terms
from supplier_service.execution.backend import Backend, Job, Place, Quantity, Results, digest
from supplier_service.execution.fair_queue import Turns

MAX_REMEMBERED = 4_096

_Key = tuple[tuple[Quantity, ...], bytes, bytes]

_ANSWERS = Counter("supplier_answers", "Costs and gradients asked for.", ["question", "source"])
_WAITING = Gauge("supplier_solves_waiting", "Solves that are queued or running.")


class Solver:
    """Answers questions about lines. Use it from one event loop.

    Cancelling a call drops its solves, unless they have started: those finish and are remembered.
    """

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.turns = Turns(lambda: backend.places)
        self._remembered: OrderedDict[_Key, Results] = OrderedDict()
        self._running: dict[_Key, asyncio.Task[Results]] = {}
        _WAITING.set_function(self.turns.__len__)

    async def gradient(self, buyer: str, place: Place, terms: Terms) -> Gradient:
        """Return ∇C_M on the terms' chain."""
        chain = terms.kind.on_chain(terms.demand)
        return (await self._results("gradient", buyer, place, chain, chain))["gradient"]

    async def savings(
        self, buyer: str, old: tuple[Place, Terms], new: tuple[Place, Terms]
    ) -> Savings:
        """Return the fall in C_M from the old to the new."""
        before, after = await self._side_by_side("cost", buyer, old, new)
        return Savings(savings=before["cost"] - after["cost"], lateness=after["lateness"])

    async def backtest(self, buyer: str, place: Place, baseline: Terms, terms: Terms) -> Backtest:
        """Return how the terms fare on slots that their plan has not seen, against the baseline."""
        both = await self._side_by_side("trial", buyer, (place, baseline), (place, terms))
        before, after = (results["trial"] for results in both)
        return after.model_copy(update={"savings": after.savings - before.savings})

    async def _side_by_side(
        self, wanted: Quantity, buyer: str, *asked: tuple[Place, Terms]
    ) -> list[Results]:
        tasks = [
            asyncio.create_task(
                self._results(wanted, buyer, place, terms.kind, terms.kind.on_chain(terms.demand))
            )
            for place, terms in asked
        ]
        try:
            return await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()

    async def _results(
        self, wanted: Quantity, buyer: str, place: Place, terms: Kind, chain: ChainTerms
    ) -> Results:
        # On a site the two come from different solves, so nothing is gained by joining them.
        together = self.backend.answers_both and terms == chain and not place.book.site
        job = Job(("cost", "gradient") if together else (wanted,), place, terms, chain)
        key = job.quantities, place.name, digest(terms)
        if self._is_new(key):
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
