"""A TCP proxy to put in front of PostgreSQL, so that a test can take the database away."""

import socket
import threading
from contextlib import contextmanager, suppress

from sqlalchemy import make_url


class Proxy:
    """Forwards `port` on loopback to `target` while it is `mend`ed."""

    def __init__(self, target):
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets, self._lock = [], threading.Lock()
        self._cut = False
        self._flowing = threading.Event()
        self._flowing.set()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _close(self._listener)
        self.cut()
        self._flowing.set()

    def cut(self):
        """Drop every connection, and each new one, as when the database has crashed."""
        with self._lock:
            self._cut = True
            while self._sockets:
                _close(self._sockets.pop())

    def freeze(self):
        """Hold back all traffic without closing anything, as when the database hangs."""
        self._flowing.clear()

    def mend(self):
        self._cut = False
        self._flowing.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                with self._lock:
                    if self._cut:
                        _close(near)
                        continue
                    far = socket.create_connection(self._target)
                    self._sockets += [near, far]
                    for ends in (near, far), (far, near):
                        ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while chunk := source.recv(65536):
                self._flowing.wait()
                sink.sendall(chunk)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


@contextmanager
def behind_proxy(url):
    """A proxy to the database at `url`, and the URL that leads through it."""
    direct = make_url(url)
    with Proxy((direct.host, direct.port or 5432)) as proxy:
        yield proxy, direct.set(host="127.0.0.1", port=proxy.port).render_as_string(False)


def _close(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
