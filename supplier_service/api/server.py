"""Listen on a socket, with or without TLS, until told to stop."""

import asyncio.constants
import logging
import os
import signal
import socket
import ssl
import sys
import threading
from pathlib import Path
from types import FrameType
from typing import NoReturn

import uvicorn
from prometheus_client import start_http_server

from shared.errors import InputError, ServiceError
from shared.files.reading import read_bytes
from shared.loopback import is_loopback
from supplier_service.actions.book import check_book
from supplier_service.api.app import create_app
from supplier_service.api.guard import AppState
from supplier_service.api.observer import log_uncaught, start_logging
from supplier_service.ledger.buyers import list_buyers

GRACE_SECONDS = 5
"""How long the requests in hand have to finish after a signal. The rest get a 503."""
STOP_SECONDS = 8
"""How long after a signal the process has ended, whatever it was doing."""

_log = logging.getLogger(__name__)


def resolve(host: str) -> str:
    """Return the address that `--host` names, taking IPv4 where there is a choice."""
    try:
        return str(min(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))[4][0])
    except (OSError, UnicodeError):
        raise InputError(f'--host: "{host}" is neither an address nor a known name.') from None


def check_certificate(certificate: Path | None, key: Path | None) -> None:
    """Refuse TLS files that the server could not use."""
    if certificate is None:
        if key:
            raise InputError("--tls-key: needs --tls-cert as well.")
        return
    read_bytes(certificate)
    read_bytes(key or certificate)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{certificate}: must be a PEM certificate, and {key or 'the same file or --tls-key'} "
            "must hold its private key, with no passphrase."
        ) from None


def listen(address: str, port: int) -> socket.socket:
    """Return a listening socket."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        raise ServiceError(f"--port {port}: cannot listen: {error.strerror}.") from None
    # Connections inherit this. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def offer_metrics(port: int) -> None:
    """Serve Prometheus metrics on a port that only this machine can reach."""
    try:
        server, _ = start_http_server(port, addr="127.0.0.1")
    except OSError as error:
        raise ServiceError(f"--metrics-port {port}: cannot listen: {error.strerror}.") from None
    server.handle_error = lambda *_: log_uncaught(sys.exception())  # type: ignore[method-assign]


class _Server(uvicorn.Server):
    """A server that a solve, a compiler or a silent database cannot keep from stopping."""

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if not self.should_exit:
            threading.Timer(STOP_SECONDS, _leave).start()
        super().handle_exit(sig, frame)


def run(
    state: AppState, listener: socket.socket, certificate: Path | None, key: Path | None
) -> NoReturn:
    """Serve until SIGTERM or Ctrl-C, then answer the requests in hand and end the process."""
    start_logging()
    # An idle client never answers TLS's goodbye, and Uvicorn has no setting for the 30 s wait.
    asyncio.constants.SSL_SHUTDOWN_TIMEOUT = 2
    config = uvicorn.Config(
        create_app(state),
        ssl_certfile=certificate,
        ssl_keyfile=key,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    server = _Server(config)
    # Uvicorn raises the signal again once it has stopped, which would make a clean stop a failure.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, server.handle_exit)
    _announce(state, listener, secure=certificate is not None)
    server.run([listener])
    state.ledger.close()
    _leave()


def _announce(state: AppState, listener: socket.socket, *, secure: bool) -> None:
    address, port = listener.getsockname()[:2]
    host, policy = f"[{address}]" if ":" in address else address, state.desk.policy
    fields = {
        "url": f"{'https' if secure else 'http'}://{host}:{port}",
        "products": len(state.catalogue.plants),
        "ledger": state.ledger.name,
        "strict": policy.strict,
        "questions_per_day": policy.questions_per_day,
    }
    buyers = list_buyers(state.ledger)  # These may fail, and a failure to start is not JSON.
    warnings = check_book(state.ledger, state.catalogue)
    _log.info("listening", extra={"fields": fields})
    for warning in warnings:
        _log.warning("%s", warning)
    if not buyers:
        outcome = "--strict answers nobody yet" if policy.strict else "no key is needed"
        _log.info("no buyer is registered, so %s", outcome)
    if not policy.strict:
        _log.info(
            "a buyer may ask about any product and any orders, and so map the plant; before you "
            "serve another company, give --strict, which also sets --questions-per-day and loosest"
        )
    if not secure and not is_loopback(address):
        _log.warning("without --tls-cert, keys and terms cross the network in the clear")


def _leave() -> NoReturn:
    """End the process. Python's own exit would wait for every thread, and none can be stopped."""
    _log.info("stopped")
    os._exit(0)
