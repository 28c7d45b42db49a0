"""The fleets, and each one's units in order of urgency."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, Any

from pydantic_core import from_json
from sqlalchemy import Connection

from fleetrul.data.export import csv_text
from fleetrul.errors import UnavailableError
from fleetrul.schemas.fleet_responses import FleetList, FleetSummary, Totals, UnitPage, UnitSummary
from fleetrul.schemas.unit_responses import ModelUsed
from fleetrul.service.cursors import from_cursor, to_cursor
from fleetrul.service.models import FleetModel
from fleetrul.service.prediction.assessor import Assessor
from fleetrul.service.prediction.refresher import refresh_unit
from fleetrul.storage import fleets, ranking, tallies
from fleetrul.storage.database import Database
from fleetrul.storage.ranking import Listed, Selection
from fleetrul.storage.tallies import Kind

_SMALL_FLEET = 500
_SECONDS_TO_CATCH_UP = 3.0
_FEW_STALE_UNITS = 8
_ROWS_AT_ONCE = 2000
_FIGURES = ("median", "mean", "lower", "upper")


def list_fleets(database: Database) -> FleetList:
    items = []
    with database.reading() as connection:
        for fleet in fleets.all_fleets(connection):
            active = fleet.active_version
            card = fleets.stored_cards(connection, fleet, active or fleet.latest_version)[0].card
            summary = FleetSummary(
                name=fleet.name,
                model=ModelUsed(version=active, method=card.method) if active else None,
                versions=fleet.latest_version,
                time_unit=card.data.time_unit,
                units=tallies.fleet_size(connection, fleet),
            )
            items.append(summary)
    return FleetList(items=items)


def unit_page(
    assessor: Assessor, fleet: str, selection: Selection, limit: int, cursor: str | None
) -> UnitPage:
    after = None if cursor is None else from_cursor(cursor)
    catch_up(assessor, fleet)
    with assessor.database.reading() as connection:
        found = assessor.shelf.find(connection, fleet)
        rows = ranking.list_units(connection, found.fleet, selection, after, limit + 1)
        last = rows[limit - 1] if rows[limit:] else None
        totals = _totals(tallies.count_kinds(connection, found.fleet))
        if selection.narrowed:
            total = ranking.count_units(connection, found.fleet, selection)
        else:
            total = totals.by_status.get(selection.status, totals.units)
        return UnitPage(
            **fleet_heading(connection, found),
            items=[_summary(row, found.version) for row in rows[:limit]],
            next=last and to_cursor((last.figure, last.name)),
            total=total,
            totals=totals,
        )


def export_units(assessor: Assessor, fleet: str, selection: Selection, file: IO[bytes]) -> None:
    """Write every unit selected as CSV, from one snapshot, so none is missed or repeated."""
    catch_up(assessor, fleet)
    header = ("unit", "time", *_FIGURES, "mode", "mode_probability", "warnings", "status")
    try:
        file.write(csv_text([(*header, "life", "readings", "version", "stale")]).encode())
        with assessor.database.reading() as connection:
            found = assessor.shelf.find(connection, fleet)
            for rows in _pages(connection, found, selection):
                cells = (_cells(_summary(row, found.version)) for row in rows)
                file.write(csv_text(cells).encode())
        file.flush()
    except OSError as error:
        raise UnavailableError(f"The export cannot be written ({error.strerror}).") from error


def catch_up(assessor: Assessor, fleet: str) -> None:
    """Refresh stale units now if that is quick, so that a small fleet's list need not trail."""
    with assessor.database.reading() as connection:
        found = assessor.shelf.find(connection, fleet).fleet
        small = tallies.fleet_size(connection, found) <= _SMALL_FLEET
        most = _SMALL_FLEET if small else _FEW_STALE_UNITS
        names = ranking.stale_units(connection, found, most + 1)
    if not names or len(names) > most:
        return
    deadline = time.monotonic() + _SECONDS_TO_CATCH_UP
    for name in names:
        if time.monotonic() < deadline:
            refresh_unit(assessor, fleet, name)
    with suppress(UnavailableError):  # On a full disk the list can still be read.
        assessor.save()


def fleet_heading(connection: Connection, found: FleetModel) -> dict[str, Any]:
    """The fields of `AboutFleet`."""
    stale = ranking.count_stale(connection, found.fleet)
    return {
        "fleet": found.fleet.name,
        "model": found.used,
        "time_unit": found.model.layout.time_unit,
        "trailing": stale > 0,
        "stale_units": stale,
    }


def _pages(
    connection: Connection, found: FleetModel, selection: Selection
) -> Iterator[list[Listed]]:
    after = None
    while rows := ranking.list_units(connection, found.fleet, selection, after, _ROWS_AT_ONCE):
        yield rows
        after = (rows[-1].figure, rows[-1].name)


def _summary(row: Listed, version: int) -> UnitSummary:
    return UnitSummary.model_validate(
        {
            **from_json(row.summary or "{}"),
            "unit": row.name,
            "status": row.status,
            "life": row.number,
            "readings": row.readings,
            "stale": row.fresh_for != version,
        }
    )


def _cells(unit: UnitSummary) -> Sequence[object]:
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
    )


def _totals(kinds: list[Kind]) -> Totals:
    by_status = Counter({"running": 0, "failed": 0, "retired": 0})
    by_mode: Counter[str] = Counter()
    by_warning: Counter[str] = Counter()
    for kind in kinds:
        by_status[kind.status] += kind.units
    running = [kind for kind in kinds if kind.status == "running"]
    for kind in running:
        by_warning.update(dict.fromkeys(kind.warning_codes, kind.units))
        if kind.mode is not None:
            by_mode[kind.mode] += kind.units
    return Totals(
        units=by_status.total(),
        by_status=by_status,
        by_mode=dict(sorted(by_mode.items())),
        by_warning=dict(sorted(by_warning.items())),
        with_warnings=sum(kind.units for kind in running if kind.warning_codes),
    )
