"""How the supplier is reached: its address, the key, whom to trust, and through which proxy."""

import contextlib
import ipaddress
import os
import re
import socket
import ssl
import threading
import urllib.request
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import httpx

from shared.errors import InputError
from shared.loopback import is_loopback

KEY_VARIABLE = "SUPPLY_CONTRACTS_KEY"

_EXCEPTION = re.compile(r"(?:\w+://)?(?:\[(?P<v6>.*)\]|(?P<host>[^:]*?))(?::(?P<port>\d{1,5}))?/?")
_USUAL_PORTS = {"http": 80, "https": 443}


def supplier_url(address: str) -> httpx.URL:
    """Return the address as a URL, if it is one that holds no secret."""
    try:
        url = httpx.URL(address.strip())
        url.host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        url = httpx.URL()
    if url.userinfo or url.query:
        raise InputError(f"--supplier takes no password or query; a key goes in {KEY_VARIABLE}.")
    if url.scheme not in {"http", "https"} or not url.host or not 0 <= (url.port or 0) < 2**16:
        raise InputError(f'--supplier "{address}" is not an address like http://127.0.0.1:8000.')
    return url


def authorization(key: str) -> dict[str, str]:
    """Return the header that carries the key."""
    if not re.fullmatch(r"[!-~]*", key := key.strip()):
        raise InputError(f"{KEY_VARIABLE} holds a space or a character that no key has.")
    return {"Authorization": f"Bearer {key}"} if key else {}


def authorities(url: httpx.URL, ca_file: Path | None) -> ssl.SSLContext:
    """Trust `ca_file`, or else SSL_CERT_FILE, SSL_CERT_DIR or the public authorities."""
    if url.scheme == "http":
        if ca_file:
            raise InputError(
                f"--ca-file needs a supplier address that starts with https://, not {url}."
            )
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # It loads none, which saves 0.1 s.
    if ca_file:
        source, remedy = str(ca_file), ""
    elif named := os.environ.get("SSL_CERT_FILE"):
        source, remedy = f"{named}, which SSL_CERT_FILE names", "mend or unset that variable"
    else:
        source, remedy = "The list of trusted authorities", "name one with --ca-file"
    try:
        return ssl.create_default_context(cafile=ca_file) if ca_file else httpx.create_ssl_context()
    except ssl.SSLError:
        cause = "holds no certificate in PEM form"
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
    raise InputError(cause, place=source, remedy=remedy)


def proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    """Return the proxy through which `url` is reached, if there is one.

    httpx would set up every proxy that is named, needed or not, and knows few forms of NO_PROXY.
    """
    if is_loopback(url.host):  # A company's proxy cannot reach this machine.
        return None
    settings = urllib.request.getproxies()
    scheme = url.scheme if settings.get(url.scheme) else "all"
    if not settings.get(scheme):
        return None
    if "no" in settings:
        direct = any(_covers(entry, url) for entry in re.findall(r"[^,;\s]+", settings["no"]))
    else:
        direct = urllib.request.proxy_bypass(url.host)  # The exceptions of Windows and macOS.
    return None if direct else _proxy(settings[scheme].strip(), f"{scheme.upper()}_PROXY")


def _covers(entry: str, url: httpx.URL) -> bool:
    """Say whether an entry of NO_PROXY covers the address. No name is looked up."""
    if parts := _EXCEPTION.fullmatch(entry):
        if parts["port"] and int(parts["port"]) != (url.port or _USUAL_PORTS[url.scheme]):
            return False
        entry = parts["v6"] or parts["host"] or ""
    with contextlib.suppress(ValueError):
        network = ipaddress.ip_network(re.sub(r"[][]", "", entry), strict=False)
        return ipaddress.ip_address(url.host) in network
    domain = entry.lower().removeprefix("*.").strip(".")
    names = {name.rstrip(".") for name in (url.host, url.raw_host.decode())}
    return any(fnmatchcase(name, glob) for name in names for glob in (domain, f"*.{domain}"))


def _proxy(address: str, variable: str) -> httpx.Proxy:
    address = address if "://" in address else f"http://{address}"
    try:
        proxy = httpx.Proxy(re.sub(r"^socks://", "socks5://", address))  # As GNOME writes it.
        if proxy.url.host.encode("idna") and 0 <= (proxy.url.port or 0) < 2**16:
            return proxy
    except (ValueError, httpx.InvalidURL):
        pass
    # The address is not repeated, since it may hold a password.
    raise InputError(
        f"{variable} is not an address like http://proxy:3128 or socks5://proxy:1080; "
        "mend it, or name the supplier in NO_PROXY."
    )


def socks_deadline(seconds: float) -> Callable[[str, dict[str, Any]], None]:
    """Return a `trace` extension that ends a SOCKS greeting, which httpx would await for ever."""
    lines: list[socket.socket] = []

    def hang_up() -> None:
        with contextlib.suppress(OSError):
            lines[-1].shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(seconds, hang_up)

    def trace(event: str, details: dict[str, Any]) -> None:
        if event == "socks.setup_socks5_connection.started":
            lines.append(details["stream"].get_extra_info("socket"))
            timer.start()
        elif event.startswith("socks.setup_socks5_connection"):
            timer.cancel()
            if event.endswith("failed"):
                lines[-1].close()

    return trace
