"""Open a report in Chromium, as its reader would, and ask what it shows.

with opened(path) as page:
    assert "saves" in page.text
    assert page.faults() == []
"""

import base64
import contextlib
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.tools import require

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
]
PATIENCE_SECONDS = 120


class Page:
    """One tab, driven by the DevTools protocol over the browser's standard input and output."""

    def __init__(self, process, url):
        self._process, self._url = process, url
        self._session, self._unread, self._events = {}, b"", []
        tab = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Network", "Log"):
            self._call(f"{domain}.enable")
        self.resize(1000, 800)
        self._call("Page.navigate", url=url)
        while not self.evaluate("document.readyState == 'complete' && document.URL[0] == 'f'"):
            pass

    @property
    def text(self):
        """What a reader sees."""
        return self.evaluate("document.body.innerText")

    def evaluate(self, expression):
        """Return the value of a JavaScript expression."""
        reply = self._call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def faults(self):
        """List whatever the page fetched, had refused, could run, or pushed off its right edge."""
        faults = []
        if self.evaluate("document.body.scrollWidth > innerWidth"):
            faults.append("is wider than the window")
        if self.evaluate("document.scripts.length"):
            faults.append("holds a script")
        for event in self._events:
            if event["method"] == "Log.entryAdded":
                faults.append(event["params"]["entry"]["text"])
            elif event["method"] == "Network.requestWillBeSent":
                url = event["params"]["request"]["url"]
                faults += [f"loads {url}"] * (url != self._url)
        return faults

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self._call("Emulation.setDeviceMetricsOverride", **size)

    def pdf(self):
        """Return the page as printed."""
        return base64.b64decode(self._call("Page.printToPDF")["data"])

    def _call(self, method, **parameters):
        request = {"id": 1, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self._receive()):
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            ready = select.select([self._process.stdout], [], [], PATIENCE_SECONDS)[0]
            chunk = self._process.stdout.read(1 << 20) if ready else b""
            assert chunk, "Chromium stopped answering."
            self._unread += chunk
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)


@contextlib.contextmanager
def opened(path):
    """Yield a `Page` that shows an HTML file. Without Chromium, skip the test; in CI, fail it."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium, "Chromium")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads the protocol from descriptor 3 and writes it to 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", chromium]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with subprocess.Popen([*command, *flags], start_new_session=True, **pipes) as process:
            try:
                yield Page(process, Path(path).resolve().as_uri())
            finally:
                os.killpg(process.pid, signal.SIGKILL)
