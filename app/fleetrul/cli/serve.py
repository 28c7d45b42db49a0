"""`fleetrul serve`: the API and the dashboard."""

from typing import Annotated

import typer

from fleetrul.api.guards.access import check_exposure
from fleetrul.api.server import address_of, listen, serve
from fleetrul.service.keys import Keys
from fleetrul.settings import Settings, read_settings
from fleetrul.storage.database import open_database

app = typer.Typer(add_completion=False)

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port. 0 takes any that is free.")]
Workers = Annotated[int, typer.Option(min=1, max=256, help="Processes to serve with.")]
AllowAnonymous = Annotated[
    bool, typer.Option("--allow-anonymous", help="Serve other machines even without API keys.")
]


@app.command()
def run(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Workers = 1,
    allow_anonymous: AllowAnonymous = False,
) -> None:
    """Serve the API and the dashboard."""
    settings = serving_settings(host, allow_anonymous)
    with listen(host, port) as listener:
        print(f"Serving on {address_of(listener)}", flush=True)
        serve(listener, settings, workers)


def serving_settings(host: str, allow_anonymous: bool) -> Settings:
    """The settings, once the database has opened and `host` has been found safe to serve on."""
    settings = read_settings()
    if allow_anonymous:
        settings = settings.model_copy(update={"allow_anonymous": True})
    with open_database(settings=settings) as database:
        check_exposure(host, Keys(database), settings.allow_anonymous)
    return settings
