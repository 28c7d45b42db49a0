"""The fleet list as one CSV file."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import IO

from fleetrul.data.export import csv_text
from fleetrul.data.timestamps import format_timestamp
from fleetrul.errors import UnavailableError
from fleetrul.schemas.fleet_responses import UnitSummary
from fleetrul.service.fleets.heading import catch_up
from fleetrul.service.fleets.risks import Grouping
from fleetrul.service.fleets.unit_list import ListRequest, UnitList
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.cache.ranking import Listed, count_attribute_values
from fleetrul.storage.statements import chunks

_ROWS_AT_ONCE = 2000
_FIGURES = ("median", "mean", "lower", "upper")
_DATES = ("median", "lower", "upper", "more_than", "onset")
_HEADER = (
    *("unit", "time", *_FIGURES, "mode", "mode_probability", "warnings", "status"),
    *("life", "readings", "version", "stale", "more_than", "onset", "last_seen"),
    *(f"{name}_date" for name in _DATES),
    "risk",
)


def export_units(
    predictor: UnitPredictor, fleet: str, request: ListRequest, file: IO[bytes]
) -> None:
    """Write every unit selected as CSV, from one snapshot, so none is missed or repeated."""
    catch_up(predictor, fleet)
    try:
        with predictor.database.reading() as connection:
            found = predictor.models.find(connection, fleet)
            names = sorted({name for name, *_ in count_attribute_values(connection, found.fleet)})
            titles = (f"attribute.{name}" if name in _HEADER else name for name in names)
            file.write(csv_text([(*_HEADER, *titles)]).encode())
            units = UnitList(connection, predictor.models, found.fleet, request)
            for rows in _pages(units, request, Grouping(connection, found.fleet, None)):
                file.write(csv_text(_cells(unit, names) for unit in units.summaries(rows)).encode())
        file.flush()
    except OSError as error:
        raise UnavailableError(f"The export cannot be written ({error.strerror}).") from error


def _pages(units: UnitList, request: ListRequest, ungrouped: Grouping) -> Iterator[list[Listed]]:
    if request.depends_on_risk:
        ranked = units.rank(None, None, ungrouped).first
        yield from map(units.rows_of, chunks(ranked, _ROWS_AT_ONCE))
        return
    after = None
    while rows := units.stored_order(after, _ROWS_AT_ONCE):
        yield rows
        after = (rows[-1].figure, rows[-1].name)


def _cells(unit: UnitSummary, attributes: Sequence[str]) -> Sequence[object]:
    return (
        unit.unit,
        unit.time,
        *(getattr(unit.rul, figure, None) for figure in _FIGURES),
        unit.mode,
        max(unit.modes.values(), default=None),
        " ".join(dict.fromkeys(warning.code for warning in unit.warnings)),
        unit.status,
        unit.life,
        unit.readings,
        unit.model and unit.model.version,
        str(unit.stale).lower(),
        unit.more_than,
        unit.onset,
        _timestamp(unit.last_seen),
        *(_timestamp(getattr(unit.dates, name, None)) for name in _DATES),
        unit.risk,
        *(unit.attributes.get(name) for name in attributes),
    )


def _timestamp(date: datetime | None) -> str | None:
    return None if date is None else format_timestamp(date.timestamp())
