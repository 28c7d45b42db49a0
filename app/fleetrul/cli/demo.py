"""`fleetrul demo`: a simulated fleet, live, in a database of its own."""

from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Annotated

import httpx
import typer

from fleetrul.api.server import address_of, listen, serve
from fleetrul.cli.console import say, showing_progress, warn
from fleetrul.cli.demo_fleet import Pump, install_pumps, past_failures
from fleetrul.client import Client
from fleetrul.errors import FleetrulError, UnavailableError
from fleetrul.methods.registry import DEFAULT_METHOD
from fleetrul.service.models import store_model
from fleetrul.settings import Settings
from fleetrul.storage.database import open_database
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

app = typer.Typer(add_completion=False)

_FLEET = "pumps"


@app.command()
def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    pace: Annotated[float, typer.Option(min=0.01, max=3600, help="Seconds per cycle.")] = 2.0,
    method: Annotated[str, typer.Option(help="The method to train.")] = DEFAULT_METHOD,
) -> None:
    """Simulate a fleet of pumps, train on it, and serve it live. Nothing is kept."""
    # Two folds instead of the usual five, for a quick start.
    options = TrainingOptions(method, folds=2)
    stop = Event()
    with listen("127.0.0.1", port) as socket:
        say("Training on simulated pumps that failed in two ways, by bearing or by seal.")
        with showing_progress():
            model = train_model(past_failures(), options)
        with TemporaryDirectory(prefix="fleetrul-demo-") as folder:
            url = f"sqlite:///{Path(folder) / 'demo.db'}"
            with open_database(url) as database:
                store_model(database, _FLEET, model)
            feed = Thread(target=_feed, args=(address_of(socket), pace, stop), daemon=True)
            feed.start()
            try:
                serve(socket, Settings.model_construct(database_url=url, log_level="warning"))
            finally:
                stop.set()
    say("The demo has stopped, and its data is deleted.")


def _feed(address: str, pace: float, stop: Event) -> None:
    # With a transport of its own, the client ignores any proxy that the environment names.
    with Client(address, _FLEET, retries=0, transport=httpx.HTTPTransport()) as service:
        try:
            pumps = install_pumps(service)
        except FleetrulError as error:
            if not stop.wait(1):
                warn(f"The simulated pumps could not report. {error}")
            return
        print(f"The dashboard is at {address}")
        print(f"Try: curl {address}/v1/fleets/{_FLEET}/units/{pumps[0].name}/rul", flush=True)
        say(f"A cycle passes every {pace:g} s. Press Ctrl+C to stop.")
        while not stop.wait(pace):
            pumps = [pump for pump in pumps if _advanced(pump, service)]


def _advanced(pump: Pump, service: Client) -> bool:
    """Whether the pump goes on. One that the user has retired, say, is left to them."""
    try:
        pump.advance(service)
    except UnavailableError:
        return True
    except FleetrulError as error:
        warn(f"{pump.name} is no longer simulated. {error}")
        return False
    return True
