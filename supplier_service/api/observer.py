"""Give each request an id, a reply whatever it raises, a line in the log and its metrics.

The log is one JSON object for each line, on standard error.
"""

import asyncio
import json
import logging
import sys
import threading
import time
import traceback
import uuid
from contextvars import ContextVar
from datetime import UTC, datetime

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import Counter, Histogram
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shared.errors import ServiceError
from shared.files.validation import describe
from supplier_service.access.refusals import Refusal
from supplier_service.execution.fair_queue import QueueFullError
from supplier_service.ledger.contracts import IdempotencyConflictError

_REQUESTS = Counter("supplier_requests", "Requests answered.", ["route", "status"])
_SECONDS = Histogram("supplier_request_seconds", "Time taken to answer.", ["route"])

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_log = logging.getLogger(__name__)


class Observer:
    """Middleware. It records the route's pattern, and never a path, a header or a body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, name, started = Request(scope), uuid.uuid4().hex, time.perf_counter()
        request_id.set(name)
        begun = False

        async def observed_send(message: Message) -> None:
            nonlocal begun
            if message["type"] == "http.response.start":
                begun = True
                message["headers"] = [*message["headers"], (b"x-request-id", name.encode())]
                _record(request, message["status"], time.perf_counter() - started)
            await send(message)

        try:
            await self._app(scope, receive, observed_send)
        except (Exception, asyncio.CancelledError) as error:  # A stop cancels what is late.
            if begun:
                raise
            reply = await refuse(request, error)
            await reply(scope, receive, observed_send)


def _record(request: Request, status: int, seconds: float) -> None:
    route = getattr(request.scope.get("route"), "path", "other")
    _REQUESTS.labels(route, status).inc()
    _SECONDS.labels(route).observe(seconds)
    if route != "/health":
        fields = {"route": route, "status": status, "seconds": round(seconds, 4)}
        known = {name: getattr(request.state, name, None) or None for name in ("buyer", "code")}
        _log.info("request", extra={"fields": fields | known})


class JsonLines(logging.Formatter):
    """Formats a record with the id of the request in hand, and any `fields` in its `extra`."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's message may quote the plant, so only its type and path are kept.
            frames = traceback.extract_tb(error.__traceback__)
            line["error"] = type(error).__name__
            line["trace"] = [f"{frame.filename}:{frame.lineno}" for frame in frames]
        return json.dumps({name: value for name, value in line.items() if value is not None})


def start_logging() -> None:
    """Send our own records, and every library's warnings, to the log."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    for logger in map(logging.getLogger, list(logging.root.manager.loggerDict)):
        # Dask gives several loggers a handler and a level of their own as it is imported.
        logger.handlers, logger.propagate = [], True
        logger.setLevel(logging.NOTSET)
    logging.getLogger("supplier_service").setLevel(logging.INFO)
    logging.captureWarnings(True)
    # Python would print these as tracebacks, with their messages.
    threading.excepthook = lambda caught: log_uncaught(caught.exc_value)
    sys.unraisablehook = lambda caught: log_uncaught(caught.exc_value)


def log_uncaught(error: BaseException | None) -> None:
    """Log an error that has no request to answer for it."""
    _log.error("an error was not caught", exc_info=error)


async def refuse(request: Request, error: BaseException) -> Response:
    """Return the reply to a request that has raised `error`."""
    refusal = _as_refusal(error)
    request.state.code = refusal.problem.code
    headers = error.headers if isinstance(error, HTTPException) else refusal.headers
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
