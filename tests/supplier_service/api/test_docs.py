import contextlib
import os
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.browser import FLAGS
from tests.service_support import refusal
from tests.tools import require

PREFIX = "/suppliers/acme"


@contextlib.contextmanager
def under_a_prefix(client):
    """Give the address of a proxy that passes on what lies under `PREFIX`, and nothing else."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(f"{PREFIX}/"):
                return self.send_error(404)
            reply = client.get(self.path.removeprefix(PREFIX))
            self.send_response(reply.status_code)
            self.send_header("Content-Type", reply.headers["Content-Type"])
            self.end_headers()
            return self.wfile.write(reply.content)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}{PREFIX}"
        finally:
            proxy.shutdown()


def test_the_root_leads_to_the_page_by_an_address_that_holds_under_a_prefix(client):
    assert client.get("/").headers["Location"] == "docs"
    assert "swagger-ui" in client.get("/", follow_redirects=True).text


def test_only_the_pages_own_files_are_served(client):
    assert client.get("/docs/swagger-ui.css").headers["Content-Type"].startswith("text/css")
    assert refusal(client.get("/docs/favicon.png")) == (404, "not_found")


@pytest.mark.slow
def test_the_page_shows_the_routes_without_the_web_and_under_a_prefix(client, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium, "Chromium")
    flags = [flag for flag in FLAGS if not flag.startswith(("--remote", "--host"))]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    flags += [f"--user-data-dir={tmp_path}", *["--no-sandbox"] * (os.geteuid() == 0)]
    with under_a_prefix(client) as url:
        command = [chromium, *flags, "--virtual-time-budget=10000", "--dump-dom", f"{url}/docs"]
        page = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert 'data-path="/gradient"' in page
    assert f'<option value="{url}/"' in page  # Where "Try it out" sends its requests.
