"""A persistent session with an MQTT broker at QoS 1, which reconnects by itself."""

import ssl
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from fleetrul.errors import InputError
from fleetrul.feeds.log import complain, log

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEP_ALIVE_SECONDS = 30
_SECONDS_BETWEEN_TRIES = 1.0
# How long the broker keeps messages for a bridge that is away.
_SESSION_SECONDS = 30 * 86_400
# Unacknowledged messages that the broker may send. With the usual 20, those published while the
# service is down would arrive, and so be timed, only when it is back.
_MOST_UNACKNOWLEDGED = 60_000
_PASSING_REFUSALS = ("Server unavailable", "Server busy")


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    client_id: str
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def at(
        cls,
        url: str,
        client_id: str,
        username: str | None = None,
        password: str | None = None,
        ca_file: Path | None = None,
    ) -> Self:
        """From mqtt://HOST or mqtts://HOST, with a port, a user and a password if need be."""
        try:
            parts = urlsplit(url)
            port, host = parts.port or _PORTS[parts.scheme], parts.hostname or ""
            valid = parts.scheme in _PORTS and host.encode("idna") and not parts.path.strip("/")
        except (KeyError, ValueError):
            valid = False
        if not valid:  # The URL is not quoted, as it may hold a password.
            raise InputError(
                "Write --broker as mqtt://HOST, or for TLS mqtts://HOST, with any :PORT."
            )
        if ca_file and parts.scheme != "mqtts":
            raise InputError("--ca-file is for TLS. Write --broker as mqtts://HOST.")
        try:
            tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "mqtts" else None
        except OSError as error:
            raise InputError(f"{ca_file} is not a readable PEM certificate: {error}") from None
        username = username or unquote(parts.username or "") or None
        password = password or unquote(parts.password or "") or None
        if password and not username:
            raise InputError("A password for the broker needs --username.")
        return cls(host, port, client_id, tls, username, password)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Message(NamedTuple):
    """`id` is the broker's, and means this message only within the numbered `connection`."""

    topic: str
    payload: bytes
    id: int
    qos: int
    connection: int
    repeated: bool
    retained: bool


class Session:
    """For use by one thread. A refusal is an error until the first subscription, then a warning."""

    def __init__(
        self, broker: Broker, filters: Sequence[str], receive: Callable[[Message], None]
    ) -> None:
        self._broker, self._filters, self._receive = broker, [*dict.fromkeys(filters)], receive
        self._protocol = MQTTProtocolVersion.MQTTv5
        self._client: Client | None = None
        self._connection = self._subscriptions = 0
        self._next_try = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.disconnect()

    def exchange(self, seconds: float) -> bool:
        """Wait up to `seconds` for traffic, and handle it. True at the first subscription."""
        before = self._subscriptions
        if self._client is None and time.monotonic() >= self._next_try:
            self._connect()
        if self._client is None:
            time.sleep(seconds)
        elif self._client.loop(seconds):
            self._client = None
            complain(f"The connection to the broker at {self._broker} is lost. Trying again.")
        return self._subscriptions > before == 0

    def acknowledge(self, message: Message) -> None:
        """A message from an earlier connection is left: the broker sends it again."""
        if self._client and message.connection == self._connection:
            self._client.ack(message.id, message.qos)

    def _connect(self) -> None:
        broker, modern = self._broker, self._protocol == MQTTProtocolVersion.MQTTv5
        client = Client(
            CallbackAPIVersion.VERSION2,
            broker.client_id,
            clean_session=None if modern else False,
            protocol=self._protocol,
            manual_ack=True,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = _SESSION_SECONDS
        properties.ReceiveMaximum = _MOST_UNACKNOWLEDGED
        session: dict[str, Any] = {"clean_start": False, "properties": properties} if modern else {}
        try:
            client.connect(broker.host, broker.port, _KEEP_ALIVE_SECONDS, **session)
        except ssl.SSLCertVerificationError as error:
            self._refused(
                f"The certificate of the broker at {broker} is not trusted: "
                f"{error.verify_message}. Name its authority with --ca-file."
            )
        except OSError as error:
            cause = error.strerror or str(error)
            complain(f"The broker at {broker} cannot be reached: {cause}. Trying again.")
        else:
            self._client, self._connection = client, self._connection + 1
        self._next_try = time.monotonic() + _SECONDS_BETWEEN_TRIES

    def _on_connect(
        self, client: Client, _: Any, flags: ConnectFlags, reason: ReasonCode, __: Any
    ) -> None:
        if reason == "Unsupported protocol version":
            self._protocol = MQTTProtocolVersion.MQTTv311
        elif str(reason) in _PASSING_REFUSALS:
            complain(f"The broker at {self._broker} answers: {reason}.")
        elif reason.is_failure:
            self._refused(
                f"The broker at {self._broker} refuses the connection: {reason}. Check --username "
                "and FLEETRUL_MQTT_PASSWORD."
            )
        else:
            if self._subscriptions and not flags.session_present:
                complain("The broker has lost the session, with any messages that it held.")
            client.subscribe([(name, 1) for name in self._filters])

    def _on_subscribe(
        self, _: Client, __: Any, ___: int, grants: list[ReasonCode], ____: Any
    ) -> None:
        for name, grant in zip(self._filters, grants, strict=False):
            if grant.is_failure:
                self._refused(f'The broker refuses the subscription to "{name}": {grant}.')
            elif grant.value == 0:
                complain(f'The broker grants "{name}" only QoS 0, at which messages may be lost.')
        if self._subscriptions:
            log.info(f"Connected to the broker at {self._broker} again.")
        self._subscriptions += 1

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._receive(
            Message(
                message.topic,
                bytes(message.payload),
                message.mid,
                message.qos,
                self._connection,
                repeated=bool(message.dup),
                retained=bool(message.retain),
            )
        )

    def _refused(self, message: str) -> None:
        if not self._subscriptions:
            raise InputError(message)
        complain(message)
