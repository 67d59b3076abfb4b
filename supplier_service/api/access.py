"""Decide who is asking, and whether they may, before reading what they ask."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

from shared.loopback import is_loopback
from supplier_service.api.body import CheckedRequest
from supplier_service.api.problems import Refusal
from supplier_service.api.service import Service
from supplier_service.ledger.buyers import key_holder
from supplier_service.ledger.schema import ANONYMOUS


async def identify(request: Request) -> str:
    """Return the buyer's name. The ledger is asked every time, so a revocation acts at once."""
    service = Service.of(request)
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    buyer = await service.read(key_holder, key.strip() if scheme.lower() == "bearer" else "")
    if buyer is None:
        raise Refusal("unauthorized")
    # Another name in the Host header means a proxy, or a web page whose name points here.
    if buyer == ANONYMOUS and not (service.open_to_anyone or is_loopback(_host(request))):
        raise Refusal("unauthorized", "Until a buyer is registered, only localhost is served.")
    return buyer


def _host(request: Request) -> str:
    host = request.headers.get("host", "").lower()
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


class BuyersRoute(APIRoute):
    """A route that checks the key, the buyer's allowance and the body, in that order."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            checked = CheckedRequest(request.scope, request.receive)
            request.state.buyer = await identify(request)
            with Service.of(request).allowance.spend(request.state.buyer):
                if request.method == "POST":
                    await checked.read()
                return await handle(checked)

        return guarded
