"""`fleetrul send`: files to a running service."""

from typing import Annotated

import typer

from fleetrul.cli.console import showing_progress
from fleetrul.cli.options import Files, Fleet, with_layout
from fleetrul.cli.sending import USUAL_BATCH, send_files
from fleetrul.client import Client
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records

app = typer.Typer(add_completion=False)


@app.command()
@with_layout(without=("fails_at", "conditions"))
def send(
    files: Files,
    fleet: Fleet,
    layout: Layout,
    records: Records,
    url: Annotated[
        str, typer.Option(envvar="FLEETRUL_URL", help="The service's address.")
    ] = "http://127.0.0.1:8000",
    key: Annotated[
        str | None, typer.Option(envvar="FLEETRUL_API_KEY", help="A key with the write scope.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite stored readings and events that differ.")
    ] = False,
    merge: Annotated[
        bool, typer.Option("--merge", help="Add sensors to readings stored at the same times.")
    ] = False,
    batch: Annotated[int, typer.Option(min=1, help="Readings in one request.")] = USUAL_BATCH,
    retries: Annotated[int, typer.Option(min=0, help="For each request, with pauses.")] = 6,
) -> None:
    """Send readings, events and attributes to a running service. Sending them again is harmless."""
    with Client(url, fleet, key=key, retries=retries) as client, showing_progress():
        sent = send_files(client, files, layout, records, replace=replace, merge=merge, batch=batch)
    print(sent)
