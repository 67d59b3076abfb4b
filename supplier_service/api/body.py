"""Read a request's JSON within limits on its size, its depth and the time that it takes."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastapi import Request
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from shared.files.reading import without_repeated_keys
from shared.files.validation import describe
from shared.limits import MAX_PERIODS_IN_TERMS
from supplier_service.access.refusals import Refusal

MAX_BODY_BYTES = 1_000_000
MAX_VALUES = 30_000
MAX_DEPTH = 16
MAX_BODY_SECONDS = 10

_TOO_LARGE = (
    f"The body is larger than the limit of {MAX_BODY_BYTES:,} bytes and {MAX_VALUES:,} values; "
    f"a history may have {MAX_PERIODS_IN_TERMS:,} periods."
)
_TOO_DEEP = f"The body is nested deeper than the limit of {MAX_DEPTH} levels."

_SMALL_BODY_BYTES = 10_000
_PARSER = ThreadPoolExecutor(1)  # More threads would only compete with the loop for the GIL.


class CheckedRequest(Request):
    """A request that hands FastAPI a body that has passed the checks."""

    def __init__(self, request: Request) -> None:
        super().__init__(request.scope, request.receive)
        self._content: bytes | None = None

    async def body(self) -> bytes:
        if self._content is None:
            self._content = await self._received()
        return self._content

    async def json(self) -> Any:
        return self._parsed

    async def parse(self, model: type[BaseModel]) -> None:
        """Read the body as a `model`, away from the event loop if it is large."""
        content = await self.body()
        kind = self.headers.get("content-type", "").partition(";")[0].strip().lower()
        # A web page can post any other type to a service on its reader's machine.
        if kind != "application/json":
            raise Refusal("invalid_request", "Send JSON, with Content-Type: application/json.")
        if len(content) <= _SMALL_BODY_BYTES:
            self._parsed = _validated(model, content)
        else:
            self._parsed = await asyncio.wrap_future(_PARSER.submit(_validated, model, content))

    async def _received(self) -> bytes:
        if int(self.headers.get("content-length", 0)) > MAX_BODY_BYTES:
            raise Refusal("body_too_large", _TOO_LARGE)
        content = bytearray()
        try:
            async with asyncio.timeout(MAX_BODY_SECONDS):
                async for chunk in self.stream():
                    content += chunk
                    if len(content) > MAX_BODY_BYTES:
                        raise Refusal("body_too_large", _TOO_LARGE)
        except (TimeoutError, ClientDisconnect):
            raise Refusal("request_timeout") from None
        return bytes(content)


def _validated(model: type[BaseModel], content: bytes) -> BaseModel:
    if content.count(b",") > MAX_VALUES:  # Each could be an error, and those are slow to report.
        raise Refusal("body_too_large", _TOO_LARGE)
    try:
        return model.model_validate(_document(content))
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)
        raise Refusal("invalid_request", describe(errors)) from None


def _document(content: bytes) -> Any:
    try:
        document = json.loads(content, object_pairs_hook=without_repeated_keys)
    except RecursionError:
        raise Refusal("invalid_request", _TOO_DEEP) from None
    except ValueError as error:
        raise Refusal("invalid_request", f"The body is not valid JSON: {error}.") from None
    nests = _nests([document])
    for _ in range(MAX_DEPTH):
        nests = [inner for nest in nests for inner in _nests(nest)]
    if nests:
        raise Refusal("invalid_request", _TOO_DEEP)
    return document


def _nests(nest: dict[str, Any] | list[Any]) -> list[Any]:
    """Return the lists and objects in a list or an object. A history is passed over at once."""
    values = nest.values() if isinstance(nest, dict) else nest
    if {dict, list}.isdisjoint(map(type, values)):
        return []
    return [value for value in values if isinstance(value, (dict, list))]
