"""A real HTTP or HTTPS server on loopback, which answers as a price vendor or as it is told."""

import ssl
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import trustme


@dataclass
class Request:
    target: str
    headers: Message
    at: float
    body: bytes

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.target).query))


@dataclass
class Reply:
    body: str | bytes = ""
    status: int = 200
    headers: dict = field(default_factory=dict)


@dataclass
class Raw:
    """Bytes as they go on the wire, after which the connection closes."""

    pieces: list[bytes]
    delay: float = 0


class WebServer(ThreadingHTTPServer):
    """Gives the replies in `script` first, and then whatever `answer` makes of a request."""

    def __init__(self, ca_file=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.prices, self.script, self.requests, self.answer = {}, [], [], self.as_vendor
        self.url = f"{'https' if ca_file else 'http'}://127.0.0.1:{self.server_port}"
        if ca_file:
            authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            authority.issue_cert("127.0.0.1").configure_cert(context)
            authority.cert_pem.write_to_path(ca_file)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def as_vendor(self, request):
        """From `prices`, by symbol and day: between `from` and `to`, for the symbol `s` or for all."""
        asked = request.query
        rows = [
            f"{day},{symbol},{price}\n"
            for symbol, series in self.prices.items()
            for day, price in series.items()
            if asked.get("s", symbol) == symbol and asked.get("from", "") <= day <= asked.get("to", "9")
        ]
        return Reply("date,symbol,close\n" + "".join(rows))

    def asked(self, *names):
        """These parameters of each request since the last call."""
        requests, self.requests = self.requests, []
        return [" ".join(request.query[name] for name in names) for request in requests]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):  # The client may have given up.
            super().handle()

    def do_GET(self):
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server, request = self.server, Request(self.path, self.headers, time.monotonic(), sent)
        server.requests.append(request)
        reply = server.script.pop(0) if server.script else server.answer(request)
        if isinstance(reply, Raw):
            self.close_connection = True
            for piece in reply.pieces:
                self.wfile.write(piece)
                time.sleep(reply.delay)
            return
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        self.send_response_only(reply.status)
        for name, value in {"Content-Length": len(body), **reply.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET
