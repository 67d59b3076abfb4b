"""Decide who is asking before reading what they ask, and stop waiting once they have gone."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.routing import APIRoute

from shared.contracts.term import NOTICE_DAYS
from shared.loopback import is_loopback
from supplier_service.access.callers import Keys, RateLimiter
from supplier_service.access.policy import Policy
from supplier_service.access.refusals import Refusal
from supplier_service.actions.desk import Desk
from supplier_service.api.body import CheckedRequest
from supplier_service.execution.solver import Solver
from supplier_service.ledger.database import Ledger, LedgerThreads
from supplier_service.ledger.schema import ANONYMOUS
from supplier_service.plant.file import LoadedCatalogue

T = TypeVar("T")

BYTES_IN_A_REQUEST = 25_000
"""Each time a body or a reply fills this, it counts as one more request, for the server's time."""
RECHECK_SECONDS = 1.0


class AppState:
    """The solver, the ledger, and the guards in front of them."""

    def __init__(
        self,
        catalogue: LoadedCatalogue,
        solver: Solver,
        ledger: Ledger,
        *,
        rate_limit: int,
        open_to_anyone: bool = False,
        strict: bool = False,
        questions_per_day: int | None = None,
        longest_term: int | None = None,
        notice_days: int = NOTICE_DAYS,
    ) -> None:
        self.catalogue = catalogue
        self.solver = solver
        self.ledger = ledger
        self.threads = LedgerThreads(ledger)
        self.keys = Keys(self.threads, rate_limit)
        self.rate_limiter = RateLimiter(rate_limit)
        policy = Policy(
            catalogue,
            self.threads,
            strict=strict,
            questions_per_day=questions_per_day,
            longest_term=longest_term,
        )
        self.desk = Desk(catalogue, solver, self.threads, policy, notice_days)
        self.open_to_anyone = open_to_anyone

    @staticmethod
    def of(request: Request) -> "AppState":
        """Return the state of the application that has received the request."""
        state: AppState = request.app.state.shared
        return state


class BuyersRoute(APIRoute):
    """A route that checks the key, the buyer's rate and the body, in that order."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        model: Any = self.body_field and self.body_field.field_info.annotation

        async def guarded(request: Request) -> Response:
            checked, limiter = CheckedRequest(request), AppState.of(request).rate_limiter
            buyer = request.state.buyer = await _identify(request)
            with limiter.admitted(buyer):
                if model:
                    limiter.spend(buyer, len(await checked.body()) // BYTES_IN_A_REQUEST)
                    await checked.parse(model)
                reply = await handle(checked)
                limiter.spend(buyer, len(reply.body) // BYTES_IN_A_REQUEST)
                return reply

        return guarded


async def _identify(request: Request) -> str:
    state = AppState.of(request)
    buyer = await state.keys.holder(_key(request), request.client.host if request.client else "")
    # Another name in the Host header means a proxy, or a web page whose name points here.
    if buyer == ANONYMOUS and not (state.open_to_anyone or is_loopback(_host(request))):
        raise Refusal("unauthorized", "Until a buyer is registered, only localhost is served.")
    return buyer


def _key(request: Request) -> str:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else ""


def _host(request: Request) -> str:
    host = request.headers.get("host", "").lower()
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


async def confirm_key(request: Request) -> None:
    """Raise a `Refusal` if the key has gone since the request came."""
    await AppState.of(request).keys.confirm(_key(request), request.state.buyer)


async def attended(request: Request, action: Coroutine[Any, Any, T]) -> T:
    """Wait for an action, but cancel it if the buyer hangs up or its key is revoked."""
    call, hang_up = asyncio.create_task(action), asyncio.create_task(_hang_up(request))
    try:
        while True:
            await asyncio.wait(
                [call, hang_up], timeout=RECHECK_SECONDS, return_when=asyncio.FIRST_COMPLETED
            )
            if call.done():
                return call.result()
            if hang_up.done():
                raise Refusal("request_timeout", "The caller has hung up.")
            await confirm_key(request)
    finally:
        call.cancel()
        hang_up.cancel()


async def _hang_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
