"""Turn whatever a request has raised into a `Problem`, and describe those in the schema."""

import asyncio
import logging
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from shared.errors import ServiceError
from shared.files.validation import describe
from shared.protocol import Problem
from supplier_service.access.refusals import REFUSALS, Refusal
from supplier_service.execution.fair_queue import QueueFullError
from supplier_service.ledger.contracts import IdempotencyConflictError

_RETRY = {"Retry-After": "1"}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: _RETRY, 503: _RETRY}

_log = logging.getLogger(__name__)


async def refuse(request: Request, error: BaseException) -> Response:
    """Return the reply to a request that has raised `error`."""
    refusal = _as_refusal(error)
    request.state.code = refusal.problem.code
    headers = error.headers if isinstance(error, HTTPException) else _HEADERS.get(refusal.status)
    return Response(refusal.problem.model_dump_json(), refusal.status, headers, "application/json")


def _as_refusal(error: BaseException) -> Refusal:
    match error:
        case Refusal():
            return error
        case RequestValidationError():
            return Refusal("invalid_request", describe(error.errors(), skip=1))
        case HTTPException(status_code=404):
            return Refusal("not_found")
        case HTTPException(status_code=405):
            return Refusal("method_not_allowed")
        case IdempotencyConflictError():
            return Refusal("idempotency_conflict")
        case QueueFullError():
            return Refusal("busy")
        case asyncio.CancelledError():
            return Refusal("unavailable", "The service is stopping; wait and try again.")
        case ServiceError():
            _log.warning("%s", error)
            return Refusal("unavailable")
    _log.error("a request has failed", exc_info=error)
    return Refusal("internal_error")


def documented(*codes: str) -> dict[int | str, dict[str, Any]]:
    """Return the OpenAPI description of the replies that carry these codes."""
    replies: dict[int | str, dict[str, Any]] = {}
    for code in codes:
        status, detail = REFUSALS[code]
        reply = replies.setdefault(status, {"model": Problem, "description": ""})
        reply["description"] += f"- `{code}`: {detail}\n"
        if _HEADERS.get(status) is _RETRY:
            seconds = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
            reply["headers"] = {"Retry-After": seconds}
    return replies
