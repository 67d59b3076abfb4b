"""Carry a request to the supplier and its reply back: try again, or say why it was refused."""

import random
import re
import ssl
import threading
import time
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx
from pydantic import ValidationError
from tenacity import RetryCallState, Retrying, retry_if_exception_type

from buyer_agent.client import connection
from shared.errors import (
    InputError,
    QuestionLimitError,
    ServiceError,
    SupplyContractsError,
    TooLooseError,
    UnmeetableTermsError,
)
from shared.loopback import is_loopback
from shared.protocol import Problem

UNREACHABLE_SECONDS = 12.0
"""How long to keep trying a supplier that gives no sign of life; it may be starting."""

BUSY_SECONDS = 120.0
"""How long to keep trying a supplier that asks us to wait, or is slow to answer."""

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 1.0
# Each is doubled after a time-out, in case the network or the solve is just slow.
_FIRST_CONNECT_SECONDS = 2.0  # For the connection, and again for its TLS handshake.
_FIRST_REPLY_SECONDS = 20.0
_LONGEST_CONNECT_SECONDS = 8.0
_MAX_REPLY_BYTES = 1_000_000  # A contract with two of the longest histories takes half of it.

_JSON = {"Content-Type": "application/json"}
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
_PROXY_REMEDY = (
    "the proxy needs your name and password in its address, as in "
    "HTTPS_PROXY=http://NAME:PASSWORD@proxy:3128"
)
_REMEDIES = {
    "unknown_product": 'give its name for the product as product = "…" in the file or, in a '
    "folder, as the file's name",
    "invalid_request": "check that both sides run the same version",
    "body_too_large": "fit a shorter history, and check that both sides run the same version",
    "wrong_baseline": "have it register what buyer-agent terms prints",
    "no_savings": "its costs have changed, so negotiate again",
    "not_allowed": "it answers only about the demand that it has registered for you, so have "
    "it register what buyer-agent terms prints",
    "wrong_period": "fit your history again, with the supplier's period as --period",
    "bad_dates": "give other dates",
    "too_loose": "ask for a smaller stockout_probability or a greater fill_rate",
    "question_limit": "run the same command tomorrow, or ask it to allow more",
}


class NotFoundError(ServiceError):
    """The supplier has nothing at that address for this buyer."""


class SchemaError(InputError):
    """The request does not follow the supplier's schema, which may be that of an older release."""


class _PassingError(ServiceError):
    """A failure that may be over by the next attempt."""

    def __init__(self, cause: str, remedy: str = "", *, retry_after: float | None = None) -> None:
        super().__init__(cause, remedy=remedy)
        self.retry_after = retry_after
        """Seconds, if the supplier is alive but busy."""


_ERRORS = {
    "too_loose": TooLooseError,
    "question_limit": QuestionLimitError,
    "invalid_request": SchemaError,
}


class Channel:
    """The way to one supplier. Threads may share it."""

    def __init__(
        self, address: str, key: str, ca_file: Path | None, transport: httpx.BaseTransport | None
    ) -> None:
        url = connection.supplier_url(address)
        trusted = connection.authorities(url, ca_file)
        proxy = None if transport else connection.proxy_for(url)
        self._http = httpx.Client(
            base_url=url,
            headers=connection.authorization(key),
            trust_env=False,
            transport=transport or httpx.HTTPTransport(verify=trusted, proxy=proxy),
        )
        self._failures: tuple[type[Exception], ...] = (httpx.RequestError,)
        if proxy and proxy.url.scheme.startswith("socks"):
            from socksio import SOCKSError  # httpx lets these through.

            self._failures += (SOCKSError,)
        self._connect_seconds = _FIRST_CONNECT_SECONDS
        self._cancelled = threading.Event()
        self._silent_since: float | None = None
        """An outage is timed once, so that a catalogue does not sit it out for every product."""
        self.url = str(self._http.base_url).rstrip("/")
        self.who = f"The supplier at {self.url}"
        """The subject of a message."""
        if proxy:
            self.who += f", through the proxy at {proxy.url.netloc.decode()},"
        self.warnings = []
        if key.strip() and url.scheme == "http" and not is_loopback(url.host):
            self.warnings = [
                f"Your key goes to {url.host} in the clear; ask for an https:// address."
            ]

    def close(self) -> None:
        """Hang up."""
        self._http.close()

    def cancel(self) -> None:
        """Pass Ctrl-C on to every thread, at its next attempt."""
        self._cancelled.set()

    def sleep(self, seconds: float) -> None:
        """Wait, unless the calls are cancelled."""
        if self._cancelled.wait(seconds):
            raise KeyboardInterrupt

    def answers(self, route: str) -> bool:
        """Ask once whether a route answers 200."""
        try:
            return self._http.get(route).status_code == 200
        except self._failures:
            return False

    def call(
        self, route: str, body: str | None = None, headers: dict[str, str] | None = None
    ) -> tuple[int, bytes]:
        """Return the status and content of a 200 or a 201. With JSON as `body`, it is a POST."""
        connect_seconds, reply_seconds = self._connect_seconds, _FIRST_REPLY_SECONDS

        def attempt() -> tuple[int, bytes]:
            nonlocal connect_seconds, reply_seconds
            request = self._http.build_request(
                "GET" if body is None else "POST",
                route,
                content=body,
                headers=(headers or {}) | ({} if body is None else _JSON),
                timeout=httpx.Timeout(reply_seconds, connect=connect_seconds),
                extensions={"trace": connection.socks_deadline(_LONGEST_CONNECT_SECONDS)},
            )
            try:
                reply = self._send(request, time.monotonic() + reply_seconds)
            except (httpx.ReadTimeout, httpx.WriteTimeout):
                reply_seconds *= 2
                raise _PassingError(f"{self.who} does not answer in time.", retry_after=0) from None
            except self._failures as error:
                if isinstance(error, httpx.ConnectTimeout):
                    connect_seconds = min(2 * connect_seconds, _LONGEST_CONNECT_SECONDS)
                raise self._unreachable(error) from None
            self._connect_seconds = max(self._connect_seconds, connect_seconds)
            return reply

        return Retrying(
            retry=retry_if_exception_type(_PassingError),
            before=lambda _: self.sleep(0),
            wait=_pause,
            stop=self._is_spent,
            sleep=self.sleep,
            reraise=True,
        )(attempt)

    def _send(self, request: httpx.Request, deadline: float) -> tuple[int, bytes]:
        response, content = self._http.send(request, stream=True), b""
        try:
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > _MAX_REPLY_BYTES:
                    raise ServiceError(f"{self.who} sent a reply of over 1 MB; check the address.")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("The reply trickles.")
        finally:
            response.close()
        if response.status_code < 500 and response.status_code not in _PASSING_STATUSES:
            self._silent_since = None
        if response.status_code not in (200, 201):
            raise _refusal(response, content, self.who)
        return response.status_code, content

    def _unreachable(self, error: Exception) -> ServiceError:
        """Return a `_PassingError`, unless another attempt could only fail in the same way."""
        cause: BaseException | None = error
        while cause and not isinstance(cause, ssl.SSLCertVerificationError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            return ServiceError(
                f"{self.who} has a certificate that cannot be trusted ({cause.verify_message})",
                remedy="if it uses its own authority, pass that with --ca-file",
            )
        reason = str(error)[:200].rstrip(".") or type(error).__name__
        failure = f"{self.who} cannot be reached ({reason})"
        if isinstance(error, httpx.ProxyError):
            # httpx gives only words: a tunnel's status, or why a SOCKS proxy refused.
            if re.search(r"^407|^Requested|password", reason):
                return ServiceError(failure, remedy=_PROXY_REMEDY)
            if re.search(r"^(?!408|429)[34]\d\d|not allowed", reason):
                remedy = "have the proxy allow it, or name the supplier in NO_PROXY"
                return ServiceError(failure, remedy=remedy)
        return _PassingError(failure, "check the address, and that it is running")

    def _is_spent(self, state: RetryCallState) -> bool:
        now = time.monotonic()
        if _retry_after(state) is not None:
            self._silent_since = None
        else:
            since = self._silent_since = self._silent_since or now
            if now - since > UNREACHABLE_SECONDS:
                return True
        return now + state.upcoming_sleep - state.start_time > BUSY_SECONDS


def _pause(state: RetryCallState) -> float:
    longest = _FIRST_PAUSE_SECONDS * 2.0 ** min(state.attempt_number - 1, 10)
    return (_retry_after(state) or 0) + random.uniform(0, min(longest, _LONGEST_PAUSE_SECONDS))


def _retry_after(state: RetryCallState) -> float | None:
    error = state.outcome.exception() if state.outcome else None
    return error.retry_after if isinstance(error, _PassingError) else None


def _seconds_to_wait(header: str) -> float:
    """Read `Retry-After`, which holds seconds or a date; 0 if it is neither."""
    try:
        return max(0.0, float(header))
    except ValueError:
        pass
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0.0


def _refusal(response: httpx.Response, content: bytes, who: str) -> SupplyContractsError:
    """Return the error that a reply other than 200 or 201 stands for."""
    status, route = response.status_code, response.request.url.path
    try:
        problem = Problem.model_validate_json(content, extra="ignore")
    except ValidationError:
        problem = Problem(code="", detail=httpx.codes.get_reason_phrase(status) or "no reason")
    said = f"{status}, {problem.detail[:300].rstrip('.')}"
    if status in _PASSING_STATUSES:
        header = response.headers.get("Retry-After")
        wait = None if header is None else _seconds_to_wait(header)
        cause = f"{who} cannot answer now ({said})"
        return _PassingError(cause, "try again later", retry_after=wait)
    if status == 401:
        remedy = f"put the one it gave you in {connection.KEY_VARIABLE}"
        return ServiceError(f"{who} needs a valid key", remedy=remedy)
    if status == 407:
        return ServiceError(f"{who} cannot be reached ({said})", remedy=_PROXY_REMEDY)
    if response.next_request:
        # It is not followed: that would show your terms to whoever it names.
        target = response.next_request.url.copy_with(userinfo=b"", query=None, fragment=None)
        return ServiceError(
            f"{who} redirects {route} to {str(target)[:300]} ({said})",
            remedy="if the supplier has moved there, give its new address as --supplier",
        )
    if problem.code == "terms_cannot_be_met":
        return UnmeetableTermsError(
            f"{who} cannot meet these terms",
            remedy="the demand may be beyond its capacity, so check the levels and their units",
        )
    if problem.code in _REMEDIES:
        kind = _ERRORS.get(problem.code, InputError)
        return kind(f"{who} refused these terms ({said})", remedy=_REMEDIES[problem.code])
    return (NotFoundError if status == 404 else ServiceError)(f"{who} refused {route} ({said}).")
