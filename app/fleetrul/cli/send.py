"""`fleetrul send`: files to a running service."""

import math
from collections.abc import Iterator
from typing import Annotated

import typer

from fleetrul.cli.console import showing_progress, warn
from fleetrul.cli.options import Files, Fleet, tell_reading, with_layout
from fleetrul.client import Client, Reading
from fleetrul.data.assembly.extraction import Readings, readings_from_files
from fleetrul.data.layout import Layout
from fleetrul.data.timestamps import format_timestamp
from fleetrul.errors import FleetrulError, LimitError
from fleetrul.methods.model import Model
from fleetrul.progress import track
from fleetrul.schemas.unit_responses import Receipt
from fleetrul.storage.model_format import load_model

app = typer.Typer(add_completion=False)


@app.command()
@with_layout(without=("failed", "fails_at", "mode", "conditions"))
def send(
    files: Files,
    fleet: Fleet,
    layout: Layout,
    url: Annotated[str, typer.Option(envvar="FLEETRUL_URL")] = "http://127.0.0.1:8000",
    key: Annotated[
        str | None, typer.Option(envvar="FLEETRUL_API_KEY", help="A key with the write scope.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite stored readings that differ.")
    ] = False,
    batch: Annotated[int, typer.Option(min=1, help="Readings in one request.")] = 2000,
    retries: Annotated[int, typer.Option(min=0, help="For each request, with pauses.")] = 6,
) -> None:
    """Send readings to a running service. Sending them again is harmless."""
    receipts: list[Receipt] = []
    with Client(url, fleet, key=key, retries=retries) as client, showing_progress():
        readings = readings_from_files(files, _active_model(client, fleet), layout)
        tell_reading(readings.report)
        rows = range(len(readings))
        parts = [rows[first : first + batch] for first in rows[::batch]]
        try:
            for part in track(parts, "Sending", len(parts)):
                receipts.extend(_post(client, readings, part, replace))
        except FleetrulError as error:
            raise type(error)(f"{error}\n{_how_far(readings, receipts)}") from error
    told = {notice.message for notice in readings.warnings}
    for message in dict.fromkeys(w.message for receipt in receipts for w in receipt.warnings):
        if message not in told:
            warn(message)
    accepted = sum(receipt.accepted for receipt in receipts)
    duplicates = sum(receipt.duplicates for receipt in receipts)
    print(f"accepted {accepted}, duplicates {duplicates}, units {len(readings.unit_ids)}")


def _active_model(client: Client, fleet: str) -> Model | None:
    """The model knows the files' columns, so they are read just as `predict` reads them."""
    for stored in client.models():
        if stored.active:
            return load_model(client.download_model(stored.version), f"The model of {fleet!r}")
    return None


def _post(client: Client, readings: Readings, rows: range, replace: bool) -> Iterator[Receipt]:
    """Send `rows`, in halves if the service finds them too many."""
    try:
        yield client.post_bulk((_reading(readings, row) for row in rows), replace=replace)
    except LimitError:
        if len(rows) == 1:
            raise
        yield from _post(client, readings, rows[: len(rows) // 2], replace)
        yield from _post(client, readings, rows[len(rows) // 2 :], replace)


def _reading(readings: Readings, row: int) -> Reading:
    time = float(readings.times[row])
    values = zip(readings.columns, readings.values[row].tolist(), strict=True)
    reading = Reading(
        unit=readings.unit_ids[readings.unit_index[row]],
        time=format_timestamp(time) if readings.stamped else time,
        sensors={name: None if math.isnan(value) else value for name, value in values},
    )
    if readings.starts is not None and not math.isnan(start := readings.starts[row]):
        reading["start"] = format_timestamp(start)
    return reading


def _how_far(readings: Readings, receipts: list[Receipt]) -> str:
    done = sum(receipt.accepted + receipt.duplicates for receipt in receipts)
    return (
        f"Stopped at the batch that starts at {readings.place(done)}, with {done:,} of "
        f"{len(readings):,} readings stored. Running the command again is safe."
    )
