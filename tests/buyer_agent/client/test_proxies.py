"""Companies' proxies. Each runs on 127.0.0.1, and only it ever sees the supplier's name."""

import contextlib
import itertools
import json
import os
import re
import socketserver
import ssl
import threading

import httpx
import pytest
import trustme

from buyer_agent.client import channel
from buyer_agent.client.connection import proxy_for
from buyer_agent.client.supplier_client import SupplierClient
from shared.errors import InputError, ServiceError
from tests.buyer_agent.examples import buyer

TERMS = buyer().terms
SLOPES = json.dumps({"gradient": [1, 2, 3], "service_gradient": -1}).encode()
AUTHORITY = trustme.CA()


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    AUTHORITY.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))


@pytest.fixture
def listen(monkeypatch):
    """Start a proxy that runs `greet(socket, seen)`, name it in a variable, and return `seen`."""
    with contextlib.ExitStack() as stack:

        def start(greet, variable, prefix):
            def handle(line, *_):
                with contextlib.suppress(OSError):
                    greet(line, seen)

            seen = []
            server = stack.enter_context(socketserver.TCPServer(("127.0.0.1", 0), handle))
            threading.Thread(target=server.serve_forever, args=(0.01,)).start()
            stack.callback(server.shutdown)
            monkeypatch.setenv(variable, f"{prefix}127.0.0.1:{server.server_address[1]}")
            return seen

        yield start


def read_request(line):
    """Return a request's head, having read its body too."""
    with line.makefile("rb") as file:
        head = b"".join(itertools.takewhile(bytes.strip, file))
        length = re.search(rb"Content-Length: (\d+)", head)
        file.read(int(length[1]) if length else 0)
    return head


def play_the_supplier(line):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    AUTHORITY.issue_cert("supplier.test").configure_cert(tls)
    with tls.wrap_socket(line, server_side=True) as secure:
        read_request(secure)
        secure.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(SLOPES), SLOPES))


def http_proxy(status):
    def greet(line, seen):
        seen.append(read_request(line))
        line.sendall(b"HTTP/1.1 %d Because\r\nContent-Length: 0\r\n\r\n" % status)
        if status == 200:
            play_the_supplier(line)

    return greet


def socks_proxy(line, seen):
    """RFC 1928, with no login."""
    line.recv(3)
    line.sendall(b"\5\0")
    seen.append(line.recv(300))
    line.sendall(b"\5\0\0\1" + bytes(6))
    play_the_supplier(line)


def ask(url="https://supplier.test"):
    assert proxy_for(httpx.URL(url)).url.host == "127.0.0.1"
    with SupplierClient(url, key="key") as supplier:
        return supplier.gradient(TERMS).gradient


@pytest.mark.parametrize(
    ("greet", "variable", "prefix"),
    [
        (http_proxy(200), "HTTPS_PROXY", "http://"),
        (http_proxy(200), "https_proxy", ""),
        (socks_proxy, "ALL_PROXY", "socks5://"),
        (socks_proxy, "ALL_PROXY", "socks5h://"),
        (socks_proxy, "all_proxy", "socks://"),
    ],
)
def test_a_call_goes_through_the_proxy(listen, monkeypatch, greet, variable, prefix):
    monkeypatch.setenv("NO_PROXY", "fd00::/8,[::1],*.other.test")
    monkeypatch.setenv("HTTP_PROXY", "not://needed")
    seen = listen(greet, variable, prefix)
    assert ask() == (1, 2, 3)
    assert b"supplier.test" in seen[0] and b"Bearer" not in seen[0]


@pytest.mark.parametrize(
    ("scheme", "status", "advice"),
    [
        ("https", 407, "name and password"),
        ("http", 407, "name and password"),
        ("https", 403, "NO_"),
    ],
)
def test_a_proxys_refusal_is_reported_at_once(listen, scheme, status, advice):
    seen = listen(http_proxy(status), "ALL_PROXY", "http://me:secret@")
    with pytest.raises(ServiceError, match=f"the proxy at 127.0.0.1.*{status}.*{advice}") as error:
        ask(f"{scheme}://supplier.test")
    assert len(seen) == 1 and b"Basic bWU6c2VjcmV0" in seen[0]
    assert "secret" not in str(error.value)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(
    ("answer", "advice"),
    [(b"\5\xff", "name and password"), (b"HTTP/1.1 400", "cannot be"), (b"", "cannot be")],
)
def test_a_socks_proxy_that_refuses_babbles_or_hangs_gets_one_line(
    listen, monkeypatch, answer, advice
):
    def greet(line, _):
        line.recv(3)
        line.sendall(answer)
        if not answer:
            line.recv(1)

    monkeypatch.setattr(channel, "_LONGEST_CONNECT_SECONDS", 0.05)
    listen(greet, "ALL_PROXY", "socks5://")
    with pytest.raises(ServiceError, match=advice):
        ask()


@pytest.mark.parametrize(
    ("entry", "covered", "not_covered"),
    [
        ("corp.test", "a.corp.test", "acorp.test"),
        (".corp.test", "corp.test", "corp.test.other.test"),
        ("*.CORP.test", "a.b.corp.test.", "acorp.test"),
        ("corp.test:443", "corp.test", "corp.test:8443"),
        ("https://corp.test/", "corp.test", "other.test"),
        ("xn--bgel-0ra.test", "bügel.test", "bugel.test"),
        ("192.0.2.0/25", "192.0.2.127", "192.0.2.128"),
        ("192.0.2.*", "192.0.2.7", "198.51.100.7"),
        ("192.0.2.1", "192.0.2.1", "192.0.2.11"),
        ("2001:db8::/33", "[2001:db8::1]", "[2001:db8:8000::1]"),
        ("[2001:db8::]/33", "[2001:db8::1]", "192.0.2.1"),
        ("2001:db8::1", "[2001:db8:0::1]", "[2001:db8::2]"),
        ("[2001:db8::1]:8000", "[2001:db8::1]:8000", "[2001:db8::1]"),
    ],
)
def test_no_proxy_covers_what_it_names_and_no_more(monkeypatch, entry, covered, not_covered):
    monkeypatch.setenv("HTTPS_PROXY", "http://127.0.0.1:3128")
    monkeypatch.setenv("NO_PROXY", f"fd00::/8, [::1],,<local>;.;[;:;1/99 {entry}")
    assert proxy_for(httpx.URL(f"https://{covered}")) is None
    assert proxy_for(httpx.URL(f"https://{not_covered}")).url.port == 3128


@pytest.mark.parametrize("address", ["socks4://me:secret@proxy", "http://me:secret@proxy:x", "://"])
def test_a_bad_proxy_matters_only_if_it_is_needed(monkeypatch, address):
    monkeypatch.setenv("ALL_PROXY", address)
    with pytest.raises(InputError, match=r"^ALL_PROXY is not an address") as error:
        proxy_for(httpx.URL("https://supplier.test"))
    assert "secret" not in str(error.value)
    assert proxy_for(httpx.URL("https://localhost")) is None
    monkeypatch.setenv("NO_PROXY", "*")
    assert proxy_for(httpx.URL("https://supplier.test")) is None


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("x", "no certificate")])
def test_a_bad_ssl_cert_file_matters_only_for_https(tmp_path, content, cause):
    path = tmp_path / "ca.pem"
    path.write_text(content) if content else path.unlink()
    with pytest.raises(InputError, match=f"SSL_CERT_FILE names.*{cause}"):
        SupplierClient("https://127.0.0.1")
    with SupplierClient("http://127.0.0.1") as supplier:
        assert supplier.url == "http://127.0.0.1"
