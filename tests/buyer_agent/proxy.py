"""A proxy on 127.0.0.1 that records all traffic, and fails as a network does."""

import contextlib
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@dataclass
class Call:
    """A request with its headers, and the supplier's reply if the request got there."""

    path: str
    headers: str
    body: bytes
    reply: httpx.Response | None = None


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        call = Call(self.path, str(self.headers), body)
        with server.lock:
            server.calls.append(call)
            fault = server.fault(call)
        if fault in (None, "lose the reply"):
            call.reply = server.upstream.request(
                self.command, self.path, content=body, headers=dict(self.headers)
            )
            server.after(call)
        if fault is None:
            self._answer(call.reply.status_code, call.reply.content)
        elif isinstance(fault, int):
            self._answer(fault, b"<h1>Refused</h1>")
        else:
            self.close_connection = True

    do_GET = do_POST

    def _answer(self, status, content):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def handle(self):
        with contextlib.suppress(ConnectionError):  # Some tests kill the buyer.
            super().handle()

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def proxy(url, fault=lambda call: None, *, tls=None):
    """Yield a server with `url` and `calls`.

    `fault(call)` returns None, a status to refuse with, "hang up" or "lose the reply".
    `after(call)`, which a test may set, runs between the supplier's reply and its delivery.
    """
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server,
        httpx.Client(base_url=url, trust_env=False, timeout=120) as server.upstream,
    ):
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        server.calls, server.lock = [], threading.Lock()
        server.fault, server.after = fault, lambda call: None
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
