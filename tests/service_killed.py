"""A server that is killed at a chosen moment of its first write to the ledger."""

import asyncio
import contextlib
import itertools
import multiprocessing
import os
import signal

from sqlalchemy import Engine, Pool, event

from tests.service_in_thread import service_in_loop


class _Flat:
    """A backend that needs no kernels, so that a server starts at once."""

    ready, answers_both, places = True, False, 2
    running = staticmethod(contextlib.nullcontext)

    async def run(self, job, priority):
        return {"cost": 10 * max(job.terms.demand.levels), "lateness": None}


async def _serve(database, moment, pipe):
    moments, writing = itertools.count(), []

    def tick(*arguments):
        if any("IMMEDIATE" in str(part) or "advisory" in str(part) for part in arguments[2:3]):
            writing.append(True)
        if writing and next(moments) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    async with service_in_loop(database, backend=_Flat()) as service:
        # Before each statement, before the commit, and after it.
        for target, name in (
            (Engine, "before_cursor_execute"),
            (Engine, "commit"),
            (Pool, "checkin"),
        ):
            event.listen(target, name, tick)
        pipe.send(service.url)
        await asyncio.Event().wait()


def _main(database, moment, today, pipe):
    os.environ["SUPPLY_CONTRACTS_TODAY"] = today
    asyncio.run(_serve(database, moment, pipe))


@contextlib.contextmanager
def doomed_server(database, moment, today):
    """Give the URL of a real process, which sends itself SIGKILL at that moment."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "psycopg"])
    ours, theirs = context.Pipe()
    process = context.Process(target=_main, args=(database, moment, str(today), theirs))
    process.start()
    try:
        assert ours.poll(120)
        yield ours.recv()
    finally:
        process.kill()
        process.join()
