"""`fleetrul bridge`: readings from an MQTT broker to a running service."""

import hashlib
import logging
import signal
from contextlib import closing
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from fleetrul.client.connection import Connection
from fleetrul.errors import UnavailableError
from fleetrul.feeds.bridge import Bridge
from fleetrul.feeds.broker import Broker
from fleetrul.feeds.log import complain, log
from fleetrul.feeds.topics import TopicPattern

app = typer.Typer(add_completion=False)

_REQUEST_SECONDS = 60.0
# The longest client id that every broker must accept.
_LONGEST_ID = 23


@app.command()
def bridge(
    broker: Annotated[
        str, typer.Option(metavar="URL", help="mqtt://HOST[:PORT], or mqtts:// for TLS.")
    ],
    topic: Annotated[
        list[str],
        typer.Option(metavar="PATTERN", help="Such as 'plant/{unit}/{sensor}'. May be repeated."),
    ],
    fleet: Annotated[str, typer.Option(metavar="NAME", help="The fleet to store readings in.")],
    url: Annotated[
        str, typer.Option(envvar="FLEETRUL_URL", help="The service's address.")
    ] = "http://127.0.0.1:8000",
    key: Annotated[
        str | None, typer.Option(envvar="FLEETRUL_API_KEY", help="A key with the write scope.")
    ] = None,
    username: Annotated[
        str | None, typer.Option(envvar="FLEETRUL_MQTT_USERNAME", help="The broker's user.")
    ] = None,
    password: Annotated[
        str | None, typer.Option(envvar="FLEETRUL_MQTT_PASSWORD", help="That user's password.")
    ] = None,
    ca_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Who signed the broker's certificate, as PEM."),
    ] = None,
    client_id: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Names the session. Default: from the fleet and topics."),
    ] = None,
) -> None:
    """Store the readings that an MQTT broker carries, until stopped."""
    patterns = [TopicPattern.parse(text) for text in topic]
    address = Broker.at(
        broker, client_id or _session_name(fleet, topic), username, password, ca_file
    )
    stop = Event()
    with closing(Connection(url, key, _REQUEST_SECONDS, retries=0, transport=None)) as service:
        mqtt_bridge = Bridge(address, patterns, service, fleet)
        try:
            mqtt_bridge.check_service()
        except UnavailableError as error:
            complain(f"Messages will be kept until the service takes them. {error}")
        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
        log.setLevel(logging.INFO)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        filters = ", ".join(pattern.subscription for pattern in patterns)
        ready = f"Subscribed to {filters} at {address}, for fleet {fleet}."
        mqtt_bridge.run(stop, lambda: print(ready, flush=True))
    print(f"Stopped. Stored {mqtt_bridge.stored:,} readings, and refused {mqtt_bridge.refused:,}.")


def _session_name(fleet: str, topics: list[str]) -> str:
    """The same at every start, so that the broker hands over what it kept."""
    digest = hashlib.sha256(repr((fleet, sorted(topics))).encode()).hexdigest()
    return f"fleetrul{digest}"[:_LONGEST_ID]
