"""The lives that the service has stored, as histories to train on."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection

from fleetrul.data.histories import Histories
from fleetrul.data.layout import Layout
from fleetrul.data.names import find, match_attributes
from fleetrul.methods.model import Model
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.model_inputs import read_history, respelt
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.readings import Span, read_pages
from fleetrul.storage.units import Life, Unit, fleet_lives


def stored_histories(database: Database, fleet: str) -> Histories:
    """Every life with readings, failed or censored, with every sensor and attribute ever sent.

    Conditions and the measure of time are those of the active model, or else the latest.
    """
    with database.reading() as connection:
        found = find_fleet(connection, fleet)
        version = found.active_version or found.latest_version
        model = ModelCache(1).find(connection, fleet, version).model
        lives = fleet_lives(connection, found)
        conditions = model.conditioner.conditions
        sensors = _sensors(connection, model, lives)
        labels = _new_attributes(model.layout, [unit for unit, _ in lives])
        layout = replace(
            model.layout,
            conditions=conditions,
            attributes=(*model.layout.attributes, *labels),
            text_attributes=(*model.layout.text_attributes, *filter(labels.get, labels)),
        )
        histories = [
            replace(
                history,
                facts=replace(history.facts, attributes=match_attributes(unit.attributes, layout)),
            )
            for unit, life in lives
            if (history := read_history(connection, model, unit, life, sensors + conditions))
        ]
    held = {name for history in histories for name in history.facts.attributes}
    attributes = tuple(name for name in layout.attributes if name in held)
    return Histories(sensors, tuple(histories), conditions, layout, attributes)


def _sensors(
    connection: Connection, model: Model, lives: Sequence[tuple[Unit, Life]]
) -> tuple[str, ...]:
    """The column that says whether a unit runs is no sensor, unless the model reads it as one."""
    lists = dict.fromkeys(
        reading.names
        for unit, life in lives
        for page in read_pages(connection, Span(unit.id, life.number))
        for reading in page
    )
    sent = dict.fromkeys(name for names in lists for name in respelt(names, model).names)
    layout = model.layout
    others = [*model.conditioner.conditions, *layout.ignore]
    if layout.running and layout.running.column not in model.columns:
        others.append(layout.running.column)
    return tuple(name for name in sent if name not in others)


def _new_attributes(layout: Layout, units: Sequence[Unit]) -> dict[str, bool]:
    """The attributes that the model has not met, and whether any unit has text for each."""
    labels: dict[str, bool] = {}
    for unit in units:
        for name, value in unit.attributes.items():
            if not find(name, (*layout.attributes, *layout.ignore)):
                labels[name] = labels.get(name, False) or isinstance(value, str)
    return labels
