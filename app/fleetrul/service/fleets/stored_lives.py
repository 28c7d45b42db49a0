"""The lives that the service has stored, as histories to train on or to score."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection

from fleetrul.data.histories import Histories, History
from fleetrul.methods.model import Model
from fleetrul.service.clocks import ages_in
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.sensor_values import respelt, values_for
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.readings import Reading, Span, read_pages
from fleetrul.storage.units import Life, Unit, fleet_lives


def stored_histories(database: Database, fleet: str) -> Histories:
    """Every life with readings, failed or censored, with every sensor that was ever sent.

    Conditions and the measure of time are those of the active model, or else the latest.
    """
    with database.reading() as connection:
        found = find_fleet(connection, fleet)
        version = found.active_version or found.latest_version
        model = ModelCache(1).find(connection, fleet, version).model
        lives = [
            (unit, life, readings)
            for unit, life in fleet_lives(connection, found)
            if (readings := readings_of(connection, unit, life))
        ]
    conditions = model.conditioner.conditions
    lists = dict.fromkeys(reading.names for _, _, readings in lives for reading in readings)
    sent = dict.fromkeys(name for names in lists for name in respelt(names, model).names)
    sensors = tuple(name for name in sent if name not in (*conditions, *model.layout.ignore))
    histories = tuple(history_of(*life, model, sensors + conditions) for life in lives)
    return Histories(sensors, histories, conditions, replace(model.layout, conditions=conditions))


def readings_of(connection: Connection, unit: Unit, life: Life) -> list[Reading]:
    """A life's readings up to its end. A feed with timestamps may have run on beyond that."""
    span = Span(unit.id, life.number, last=math.inf if life.ended is None else life.ended)
    return [reading for page in read_pages(connection, span) for reading in page]


def history_of(
    unit: Unit, life: Life, readings: Sequence[Reading], model: Model, columns: tuple[str, ...]
) -> History:
    end = readings[-1].time if life.ended is None else life.ended
    ages = ages_in(life, [*(reading.time for reading in readings), end], model.layout.time_unit)
    return History(
        unit=unit.name if life.number == 1 else f"{unit.name} (life {life.number})",
        times=ages[:-1],
        values=values_for(readings, model, columns),
        failed=life.failed,
        mode=life.failure_mode if life.failed else None,
        ended=float(ages[-1]) if ages[-1] > ages[-2] else None,
    )
