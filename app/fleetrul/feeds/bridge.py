"""Carries messages from an MQTT broker to a service, and acknowledges each once it is stored.

One thread speaks to the broker and holds all the state. A second makes one request at a time.
Whatever is not acknowledged stays in the broker's persistent session, and is delivered again.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

from fleetrul.client.connection import Connection
from fleetrul.data.names import shortened
from fleetrul.errors import FleetrulError, InputError, LimitError
from fleetrul.feeds.broker import Broker, Message, Session
from fleetrul.feeds.line_protocol import format_point
from fleetrul.feeds.log import complain, log
from fleetrul.feeds.messages import UNIT_TAG, MessageReader
from fleetrul.feeds.receipt import WriteReceipt
from fleetrul.feeds.topics import TopicPattern

# As many as `send` puts in one request.
_MESSAGES_PER_REQUEST = 2000
# Past this, messages are left with the broker until the service has caught up.
_MOST_BYTES_WAITING = 64 << 20
# About what Python takes to hold a message, besides its text.
_BYTES_PER_MESSAGE = 300
# The lines of 65,535 message ids are remembered, if no longer than this.
_LONGEST_REMEMBERED = 1000
# A reading's sensors come in a burst, which is worth waiting for to store them in one write.
_SECONDS_TO_GATHER = 0.05
_IDLE_SECONDS = 0.25
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0


class _Waiting(NamedTuple):
    message: Message
    lines: bytes


class Bridge:
    """`stored` counts readings, and `refused` the messages and lines that could not be stored."""

    def __init__(
        self, broker: Broker, patterns: Sequence[TopicPattern], service: Connection, fleet: str
    ) -> None:
        self._session = Session(broker, [p.subscription for p in patterns], self._receive)
        self._reader = MessageReader(patterns)
        self._service, self._fleet = service, fleet
        self._waiting: deque[_Waiting] = deque()
        self._bytes_waiting = 0
        self._by_id: dict[int, tuple[int, bytes]] = {}
        self._not_before, self._pause = 0.0, 0.0
        self.stored = self.refused = 0

    def check_service(self) -> None:
        """Raise if the service would refuse any write, as for a wrong key or fleet."""
        self._post(b"")

    def run(self, stop: Event, subscribed: Callable[[], None]) -> None:
        """Until `stop` is set. `subscribed` is called once the broker keeps messages for us."""
        request: Future[tuple[int, int]] | None = None
        batch: list[_Waiting] = []
        with self._session as session, ThreadPoolExecutor(1) as sender:
            while request or not stop.is_set():
                patience = _SECONDS_TO_GATHER / 2 if self._waiting or request else _IDLE_SECONDS
                if self._bytes_waiting > _MOST_BYTES_WAITING:
                    time.sleep(patience)
                elif session.exchange(patience):
                    subscribed()
                if request and request.done():
                    self._settle(request, batch)
                    request = None
                if not (request or stop.is_set()) and (batch := self._next_batch()):
                    request = sender.submit(self._store, batch)

    def _receive(self, message: Message) -> None:
        content = hash((message.topic, message.payload))
        known, lines = self._by_id.get(message.id, (None, b""))
        # A message that comes again after a reconnection keeps the time of its first arrival.
        if not (message.repeated and known == content):
            lines = self._lines(message)
            if len(lines) <= _LONGEST_REMEMBERED:
                self._by_id[message.id] = content, lines
        if not self._waiting:
            self._not_before = max(self._not_before, time.monotonic() + _SECONDS_TO_GATHER)
        self._waiting.append(_Waiting(message._replace(payload=b""), lines))
        self._bytes_waiting += _size(self._waiting[-1])

    def _lines(self, message: Message) -> bytes:
        arrived = None if message.retained else time.time_ns() // 1000
        try:
            points = self._reader.points(message.topic, message.payload, arrived)
        except InputError as error:
            self.refused += 1
            complain(f'A message on "{shortened(message.topic)}" is not stored. {error}')
            return b""
        return b"".join(map(format_point, points))

    def _next_batch(self) -> list[_Waiting]:
        if time.monotonic() < self._not_before:
            return []
        count = min(len(self._waiting), _MESSAGES_PER_REQUEST)
        return [self._waiting.popleft() for _ in range(count)]

    def _settle(self, request: Future[tuple[int, int]], batch: list[_Waiting]) -> None:
        try:
            stored, refused = request.result()
        except FleetrulError as error:
            complain(f"Messages are kept until the service takes them. {error}")
            self._waiting.extendleft(reversed(batch))
            self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
            self._not_before = time.monotonic() + self._pause
            return
        if self._pause:
            log.info("The service takes messages again.")
        self.stored, self.refused, self._pause = self.stored + stored, self.refused + refused, 0
        for waiting in batch:
            self._bytes_waiting -= _size(waiting)
            self._session.acknowledge(waiting.message)

    def _store(self, batch: Sequence[_Waiting]) -> tuple[int, int]:
        """The readings stored and the lines refused. Too large a batch goes in halves."""
        if not (content := b"".join(waiting.lines for waiting in batch)):
            return 0, 0
        try:
            receipt = self._post(content)
        except LimitError as error:
            if len(batch) == 1:
                complain(
                    f'A message on "{shortened(batch[0].message.topic)}" is not stored. {error}'
                )
                return 0, 1
            first, second = map(self._store, (batch[: len(batch) // 2], batch[len(batch) // 2 :]))
            return first[0] + second[0], first[1] + second[1]
        topics = [w.message.topic for w in batch for _ in range(w.lines.count(b"\n"))]
        for refusal in receipt.refusals:
            topic = shortened(topics[refusal.line - 1])
            complain(f'A value on "{topic}" is not stored. {refusal.message}')
        for warning in receipt.warnings:
            complain(warning)
        return receipt.accepted, receipt.refused

    def _post(self, content: bytes) -> WriteReceipt:
        query = {"bucket": self._fleet, "precision": "us", "unit_tag": UNIT_TAG, "receipt": True}
        return self._service.ask(WriteReceipt, "POST", "/api/v2/write", query, content)


def _size(waiting: _Waiting) -> int:
    return _BYTES_PER_MESSAGE + len(waiting.message.topic) + len(waiting.lines)
