"""A webhook receiver on this machine, which answers as a test tells it to."""

import json
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from typing import NamedTuple

HANG = None
"""In place of a status: the call is held until the receiver closes."""


class Received(NamedTuple):
    path: str
    headers: dict
    body: bytes
    time: float

    @property
    def event(self):
        return json.loads(self.body)


class Receiver(ThreadingHTTPServer):
    """Gives each of `statuses` in turn, and then 200."""

    def __init__(self, *statuses, headers=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.statuses, self.answer_headers = list(statuses), headers or {}
        self.calls, self.closing = [], Event()
        self.url = f"http://127.0.0.1:{self.server_port}/hook?token=private"

    def __enter__(self):
        Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        status = self.server.statuses.pop(0) if self.server.statuses else 200
        self.server.calls.append(Received(self.path, dict(self.headers), body, time.time()))
        if status is HANG:
            self.server.closing.wait()
            return
        self.send_response(status)
        for name, value in {"content-length": "0", **self.server.answer_headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass
