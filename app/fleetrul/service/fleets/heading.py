"""How up to date a fleet's stored summaries are, which every answer about it begins with."""

import time
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from fleetrul.errors import UnavailableError
from fleetrul.service.fleets.now import FleetClock
from fleetrul.service.models import FleetModel
from fleetrul.service.prediction.refresher import refresh_unit
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.cache import ranking, tallies
from fleetrul.storage.statements import chunks

SMALL_FLEET = 500
"""Up to this many units, a request brings the fleet up to date before it answers."""

# As long as a person will wait for a page. In a large fleet only a few corrections are waited for.
_SECONDS_TO_CATCH_UP = 3.0
_FEW_STALE_UNITS = 8
_UNITS_AT_ONCE = 50


def catch_up(predictor: UnitPredictor, fleet: str) -> None:
    """Refresh stale units now if that is quick, so that a small fleet's list need not trail."""
    with predictor.database.reading() as connection:
        found = predictor.models.find(connection, fleet).fleet
        small = tallies.fleet_size(connection, found) <= SMALL_FLEET
        most = SMALL_FLEET if small else _FEW_STALE_UNITS
        names = ranking.stale_units(connection, found, most + 1)
    if not names or len(names) > most:
        return
    deadline = time.monotonic() + _SECONDS_TO_CATCH_UP
    for some in chunks(names, _UNITS_AT_ONCE):
        if time.monotonic() < deadline:
            for long_lived in predictor.refresh(fleet, some)[0]:
                if time.monotonic() < deadline:
                    refresh_unit(predictor, fleet, long_lived)
    with suppress(UnavailableError):  # On a full disk the list can still be read.
        predictor.cache.save()


def fleet_heading(connection: Connection, found: FleetModel, clock: FleetClock) -> dict[str, Any]:
    """The fields of `AboutFleet`."""
    stale = ranking.count_stale(connection, found.fleet)
    return {
        "fleet": found.fleet.name,
        "model": found.used,
        "time_unit": found.model.layout.time_unit,
        "trailing": stale > 0,
        "stale_units": stale,
        "as_of": clock.as_of,
        "feed": clock.feed,
    }
