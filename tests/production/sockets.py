"""A request that a test sends piece by piece."""

import json
import select
import socket
from http.client import HTTPResponse

from tests.servers import PATIENCE, eventually


class Upload:
    """A POST whose route has begun to read a body of `length` bytes, none of which is sent yet."""

    def __init__(self, server, path, length):
        self._socket = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
        self._answer = HTTPResponse(self._socket)
        self.send(
            f"POST {path} HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
            f"Content-Type: application/json\r\nContent-Length: {length}\r\n\r\n".encode()
        )
        go_ahead = b"HTTP/1.1 100 Continue\r\n\r\n"
        assert self._socket.recv(len(go_ahead), socket.MSG_WAITALL) == go_ahead

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._answer.close()
        self._socket.close()

    def send(self, content):
        self._socket.sendall(content)

    def is_answered(self):
        return bool(select.select([self._socket], [], [], 0)[0])

    def answer(self):
        self._answer.begin()
        return self._answer


def finishes_the_request_in_hand_and_takes_no_more(server, path, readings):
    """Send SIGTERM in the middle of a post."""
    body = json.dumps(readings).encode()
    with Upload(server, path, len(body)) as upload:
        server.process.terminate()
        eventually(lambda: _refuses_connections(server), "the port to close")
        upload.send(body)
        assert upload.answer().status == 200
    assert server.process.wait(PATIENCE) == 0
    assert "Traceback" not in server.log()


def _refuses_connections(server):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", server.port)) != 0
