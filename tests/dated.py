"""Units whose readings have timestamps, a set number of hours before the present."""

import time
from datetime import UTC, datetime

from tests.services import NEW_PUMP, rows_of

HOUR = 3600.0
ROWS = rows_of(NEW_PUMP)
"""A life read every hour, of which the last few readings show failure to be near."""


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def seconds(timestamp):
    return datetime.fromisoformat(timestamp).timestamp()


def ending(rows, hours_ago=0.0):
    """The readings, whose ages are hours, dated so that the last was that long ago."""
    start = round(time.time() - HOUR * (hours_ago + rows[-1]["time"]))
    return [
        row | {"time": stamp(start + HOUR * row["time"]), "start": stamp(start)} for row in rows
    ]


def load(fleet, **units):
    rows = [row | {"unit": unit} for unit, readings in units.items() for row in readings]
    fleet.call("POST", "/readings", json=rows)
