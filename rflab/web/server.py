"""HTTP for the live page. It knows nothing of databases: what it shows comes from the functions it is given."""

import contextlib
import errno
import ipaddress
import json
import os
import re
import socket
import socketserver
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl

from rflab.core.errors import InputError, RflabError

#: Answers a query with a JSON document.
Route = Callable[[Mapping[str, str]], Any]

_FILES = {
    "/": ("web/page.html", "text/html"),
    "/page.js": ("web/page.js", "text/javascript"),
    "/page.css": ("web/page.css", "text/css"),
    "/style.css": ("reports/templates/style.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Allow": "GET, HEAD",
}
_HOST = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d*)?")


class Hosts:
    """The names by which the page may be asked for.

    Another site can point a name of its own at this machine, and so read the page. It cannot do so with a number.
    """

    def __init__(self, given: str, address: str) -> None:
        self.shared = not ipaddress.ip_address(address).is_loopback
        ours = socket.gethostname().lower()
        self._names = {"localhost", given.lower(), *([ours, f"{ours}.local"] if self.shared else [])}

    def allow(self, header: str) -> bool:
        # Any port will do, since a tunnel changes it.
        if not (found := _HOST.fullmatch(header.strip().lower())):
            return False
        name = found["six"] or found["name"]
        with contextlib.suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or self.shared
        return name in self._names

    def __str__(self) -> str:
        names = sorted(name for name in self._names if not re.fullmatch(r"[\d.]+|.*:.*", name))
        return f"{', '.join(names)} or {'any IP' if self.shared else 'a loopback'} address"


class Server(socketserver.ThreadingTCPServer):
    """A thread for each request, so a browser that stalls holds up only itself."""

    daemon_threads = True
    request_queue_size = 64
    # On Windows this would let two servers share a port.
    allow_reuse_address = os.name != "nt"

    def __init__(self, host: str, port: int, routes: Mapping[str, Route]) -> None:
        if not 0 <= port <= 65535:
            raise InputError(f"there is no port {port}; give --port 1 to 65535, or 0 for any free one")
        if not (host := host.strip("[] ")):
            raise InputError("--host is empty; give an address of this machine, or 0.0.0.0 for all of them")
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError) as error:
            raise InputError(_cannot_listen(host, port, error)) from None
        address, port = self.socket.getsockname()[:2]
        self.routes, self.hosts = routes, Hosts(host, address)
        shown = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else host
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/"


def _cannot_listen(host: str, port: int, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.EADDRINUSE, errno.EACCES):
        why = "in use" if number == errno.EADDRINUSE else "reserved"
        return f"port {port} is {why} on {host}; give another with --port, or --port 0 for any free one"
    return f"cannot listen on {host} ({getattr(error, 'strerror', error)}); give --host an address of this machine"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    #: Seconds for which a silent browser keeps its thread.
    timeout = 20

    def handle(self) -> None:
        # A tab may close at any moment.
        with contextlib.suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not self.server.hosts.allow(hosts[0]):
            self.send_error(HTTPStatus.FORBIDDEN, "this page is not served under that name; use its IP address")
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send(HTTPStatus.OK, kind, files("rflab").joinpath(name).read_bytes())
        elif path not in self.server.routes:
            self.send_error(HTTPStatus.NOT_FOUND)
        elif self.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            # It could not read the answer, but it could keep the bench's computer busy.
            self.send_error(HTTPStatus.FORBIDDEN, "another site may not ask for runs")
        else:
            self._answer(self.server.routes[path], dict(parse_qsl(query)))

    do_HEAD = do_GET

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        if code == HTTPStatus.NOT_IMPLEMENTED:
            code, message = HTTPStatus.METHOD_NOT_ALLOWED, "this page is read-only"
        self._send(code, "application/json", json.dumps({"error": message or HTTPStatus(code).phrase}).encode())

    def log_message(self, format: str, *args: Any) -> None:
        """Each open page asks twice a second."""

    def _answer(self, route: Route, query: Mapping[str, str]) -> None:
        try:
            document = route(query)
        except RflabError as error:
            bad = isinstance(error, InputError)
            self.send_error(HTTPStatus.BAD_REQUEST if bad else HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        else:
            self._send(HTTPStatus.OK, "application/json", json.dumps(document).encode())

    def _send(self, status: int, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
