"""Loopback go-betweens that can fail: a TCP link, and an HTTP relay."""

import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import BaseRequestHandler, ThreadingTCPServer

from tests.servers import DEADLINE_S, open_url


class _Serving:
    daemon_threads = True

    def __enter__(self):
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """The daemon is killed in mid-request on purpose."""


class Link(_Serving, ThreadingTCPServer):
    """Passes bytes to a port, until `silence` makes the open connections swallow them for good."""

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.target_port = target_port
        self.generation = 0

    def silence(self):
        self.generation += 1


class _Connection(BaseRequestHandler):
    def handle(self):
        self.generation = self.server.generation
        with socket.create_connection(("127.0.0.1", self.server.target_port)) as target:
            for end in (target, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._pump, args=(target, self.request), daemon=True).start()
            self._pump(self.request, target)

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if self.generation == self.server.generation:
                    sink.sendall(data)
        if self.generation == self.server.generation:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)


class Relay(_Serving, ThreadingHTTPServer):
    """Takes POSTs, keeps them in `taken` and passes them to `target`, if there is one.

    `objection(body)` may return a status to answer with instead, or "hang". Each is noted in `objected`.
    """

    def __init__(self, target=None):
        super().__init__(("127.0.0.1", 0), _Post)
        self.target = target
        self.objection = lambda _: None
        self.taken, self.objected = [], []


class _Post(BaseHTTPRequestHandler):
    def do_POST(self):
        relay, length = self.server, int(self.headers["Content-Length"])
        if len(body := self.rfile.read(length)) < length:
            return
        if status := relay.objection(body):
            relay.objected.append(status)
        else:
            if relay.target:
                open_url(relay.target + self.path, body, DEADLINE_S).close()
            relay.taken.append(body)
        if status == "hang":
            self.rfile.read()
            return
        self.send_response(status or 204)
        if status in (429, 503):
            self.send_header("Retry-After", "1")
        reason = b'{"error": "partial write: field type conflict"}' if status in (400, 422) else b""
        self.send_header("Content-Length", str(len(reason)))
        self.end_headers()
        self.wfile.write(reason)

    def log_message(self, *_):
        """Keep the tests' output clean."""
