"""`fleetrul demo`: a simulated plant, live, in a database of its own."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Annotated

import httpx
import typer

from fleetrul.api.server import address_of, listen, serve
from fleetrul.cli.console import say, showing_progress, warn
from fleetrul.cli.demo_plant import Plant
from fleetrul.client import Client
from fleetrul.errors import FleetrulError, UnavailableError
from fleetrul.service.models import store_model
from fleetrul.settings import Settings
from fleetrul.storage.database import open_database
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

app = typer.Typer(add_completion=False)

_FLEET = "pumps"
_PUMPS = 30
_PUMPS_IN_TRAINING = 30
_HOURS_TO_ALERT = 14 * 24


@app.command()
def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    pace: Annotated[
        float, typer.Option(min=0.01, max=3600, help="Seconds between the pumps' live readings.")
    ] = 10.0,
    method: Annotated[str, typer.Option(help="The method to train. auto takes longer.")] = "joint",
) -> None:
    """Simulate a plant of pumps, train a model, and serve it live. Nothing is kept."""
    # Two folds instead of the usual five, for a quick start.
    options = TrainingOptions(method, folds=2)
    stop = Event()
    with listen("127.0.0.1", port) as socket, TemporaryDirectory(prefix="fleetrul-demo-") as folder:
        say("Training on simulated pumps that failed in two ways, by bearing or by seal.")
        # These are other pumps than those served, so that accuracy in service is a fair test.
        past = Plant.simulate("OLD", _PUMPS_IN_TRAINING, _now(), seed=1)
        with showing_progress():
            model = train_model(past.training_histories(Path(folder)), options)
        url = f"sqlite:///{Path(folder) / 'demo.db'}"
        with open_database(url) as database:
            store_model(database, _FLEET, model)
        Thread(target=_feed, args=(address_of(socket), pace, stop), daemon=True).start()
        try:
            serve(socket, Settings.model_construct(database_url=url, log_level="warning"))
        finally:
            stop.set()
    say("The demo has stopped, and its data is deleted.")


def _feed(address: str, pace: float, stop: Event) -> None:
    plant = Plant.simulate("P", _PUMPS, _now(), seed=2)
    # With a transport of its own, the client ignores any proxy that the environment names.
    with Client(address, _FLEET, retries=0, transport=httpx.HTTPTransport()) as service:
        try:
            service.post_bulk(plant.history())
            service.post_events(plant.events())
            service.set_alert_rule("due-soon", within=_HOURS_TO_ALERT, probability=0.5)
            service.set_alert_rule("silent", silent=True)
            print(f"The dashboard is at {address}")
            unit = next(service.units(sort="risk")).unit
            print(f"Try: curl {address}/v1/fleets/{_FLEET}/units/{unit}/rul", flush=True)
            say(f"The pumps report every {pace:g} s. Press Ctrl+C to stop.")
            while not stop.wait(pace):
                with suppress(UnavailableError):
                    units = service.units(status="all", sort="unit")
                    service.post_bulk(plant.readings(units, _now()), replace=True)
        except FleetrulError as error:
            if not stop.wait(1):
                warn(f"The simulated pumps could not report. {error}")


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
