"""A webhook receiver on loopback, which records what it gets and fails when it is told to."""

import contextlib
import json
import secrets
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from tests.processes import DEADLINE_SECONDS, HOST, free_port

HANG, DRIP, DROP = "hang", "drip", "drop"


@dataclass(frozen=True)
class Request:
    headers: dict  # by name in lower case
    body: bytes

    @property
    def id(self):
        return self.headers["webhook-id"]

    @property
    def event(self):
        return json.loads(self.body)

    def verified(self, secret):
        """Its event, if the reference library accepts its signature and its time."""
        return Webhook(secret).verify(self.body, self.headers)


class Endpoint:
    """One address of a receiver. `accepted` has the requests that it took, `requests` all."""

    def __init__(self, url):
        self.url, self.requests, self.accepted = url, [], []
        self._recovered = threading.Event()
        self.recover()

    def fail(self, status=500, body=b"", **headers):
        self._answer = status, body, headers

    def hang(self):
        """Take each request and never answer it."""
        self._recovered.clear()
        self._answer = HANG, b"", {}

    def drip(self):
        """Begin an answer, and send its headers a byte at a time without end."""
        self._recovered.clear()
        self._answer = DRIP, b"", {}

    def drop(self):
        """Close the connection with no answer."""
        self._answer = DROP, b"", {}

    def recover(self):
        self._answer = 204, b"", {}
        self._recovered.set()

    def events(self, type=None):
        """The events that it took, each once, in the order of their arrival."""
        taken = {each.id: each.event for each in list(self.accepted)}.values()
        return [each for each in taken if type in (None, each["type"])]

    def handle(self, handler, request):
        status, body, headers = self._answer
        self.requests.append(request)
        if status == HANG:
            self._recovered.wait(DEADLINE_SECONDS)
        elif status == DRIP:
            handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not self._recovered.wait(0.02):
                handler.wfile.write(b"x")
            handler.wfile.write(b"x" * 70_000)  # too long for a header, so this is no answer
        elif status != DROP:
            if status < 300:
                self.accepted.append(request)
            handler.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                handler.send_header(name.replace("_", "-"), str(value))
            handler.end_headers()
            handler.wfile.write(body)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        length = int(self.headers.get("Content-Length", 0))
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(headers, self.rfile.read(length))
        if len(request.body) < length:  # its sender was killed
            return
        self.server.requests.append(request)
        with contextlib.suppress(OSError):  # its sender gave up
            if endpoint := self.server.endpoints.get(self.path.partition("?")[0]):
                endpoint.handle(self, request)
            else:
                self.send_error(404)

    do_GET = do_CONNECT = do_POST  # so that a redirect or a proxy's request is recorded too

    def log_message(self, *arguments):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class Receiver:
    """Runs in threads of the tests' own process. With `tls`, a server's context, it is HTTPS."""

    def __init__(self, tls=None):
        self._server = _Server((HOST, free_port()), _Handler)
        self.requests = self._server.requests = []
        self._server.endpoints = {}
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.origin = f"{'https' if tls else 'http'}://{HOST}:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.recover()
        self._server.shutdown()
        self._server.server_close()

    def endpoint(self):
        path = f"/{secrets.token_hex(6)}"
        self._server.endpoints[path] = Endpoint(self.origin + path)
        return self._server.endpoints[path]

    def recover(self):
        for each in self._server.endpoints.values():
            each.recover()
