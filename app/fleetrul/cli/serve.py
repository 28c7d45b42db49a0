"""`fleetrul serve`: the API and the dashboard."""

from typing import Annotated

import typer

from fleetrul.api.guards.access import check_exposure
from fleetrul.api.server import address_of, listen, serve
from fleetrul.service.keys import Keys
from fleetrul.settings import read_settings
from fleetrul.storage.database import open_database

app = typer.Typer(add_completion=False)


@app.command()
def run(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Processes to serve with.")] = 1,
    allow_anonymous: Annotated[
        bool,
        typer.Option("--allow-anonymous", help="Serve other machines even without API keys."),
    ] = False,
) -> None:
    """Serve the API and the dashboard."""
    settings = read_settings()
    if allow_anonymous:
        settings = settings.model_copy(update={"allow_anonymous": True})
    with open_database(settings=settings) as database:
        check_exposure(host, Keys(database), settings.allow_anonymous)
    with listen(host, port) as listener:
        print(f"Serving on {address_of(listener)}", flush=True)
        serve(listener, settings, workers)
