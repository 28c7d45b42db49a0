"""Brings a unit's state up to date with its readings, and predicts from it."""

import math
from contextlib import nullcontext, suppress
from threading import Lock

from sqlalchemy import Connection

from fleetrul.arrays import Array
from fleetrul.errors import ConflictError, InputError
from fleetrul.methods.model import Model
from fleetrul.service.clocks import ages_in
from fleetrul.service.ingestion.writer import Written
from fleetrul.service.models import FleetModel, ModelShelf
from fleetrul.service.prediction.sensor_values import respelt, values_for
from fleetrul.service.prediction.summaries import Assessment, derive
from fleetrul.storage import cache
from fleetrul.storage.cache import CachedState, Derived
from fleetrul.storage.database import Database
from fleetrul.storage.readings import Reading, Span, read_pages
from fleetrul.storage.units import Unit, find_unit

_MOST_UNSAVED = 2000


class Assessor:
    """Every answer comes from one snapshot of the database, so replicas need share nothing else.

    What is worth keeping waits here for `save`, which keeps that write out of the request.
    """

    def __init__(self, database: Database, shelf: ModelShelf) -> None:
        self.database, self.shelf = database, shelf
        self._unsaved: dict[int, Derived] = {}
        self._changing, self._saving = Lock(), Lock()

    def assess(self, fleet: str, name: str, version: int | None = None) -> Assessment:
        with self.database.reading() as connection:
            found = self.shelf.find(connection, fleet, version)
            return self.assess_unit(connection, found, find_unit(connection, found.fleet, name))

    def assess_written(self, written: Written) -> Assessment:
        """The unit as a write left it, or failing that as it now stands."""
        found, unit, _ = written
        return self.assess_appended(written) or self.assess(found.fleet.name, unit.name)

    def assess_appended(self, written: Written) -> Assessment | None:
        """With no reading read back, if the write only appended to a cached state."""
        found, unit, added = written
        cached = self._cached_state(unit, found.version) if added else None
        if cached and cached.readings + len(added) == unit.life.readings:
            with suppress(InputError):
                state = _folded(found.model, unit, cached, added)
                return self._predict(found, unit, state, added[-1], keep=True)
        return None

    def assess_with_history(
        self, fleet: str, name: str, version: int | None
    ) -> tuple[Assessment, Array, Array]:
        """Also the ages and values of all the readings in the unit's present life."""
        with self.database.reading() as connection:
            found = self.shelf.find(connection, fleet, version)
            unit = find_unit(connection, found.fleet, name)
            assessment = self.assess_unit(connection, found, unit)
            pages = read_pages(connection, Span(unit.id, unit.life.number))
            readings = [reading for page in pages for reading in page]
        return assessment, *_arrays(found.model, unit, readings)

    def assess_unit(self, connection: Connection, found: FleetModel, unit: Unit) -> Assessment:
        active = found.version == found.fleet.active_version
        cached = self._cached_state(unit, found.version, connection) if active else None
        try:
            resumed = cached and _resumed(connection, found, unit, cached)
            state, last = resumed or _caught_up(connection, found, unit, None)
        except InputError as error:
            raise ConflictError(
                f"Model version {found.version} cannot read unit {unit.name!r}. {error}"
            ) from error
        news = state is not cached or unit.fresh_for != found.version
        return self._predict(found, unit, state, last, keep=active and news)

    def keep(self, derived: Derived) -> None:
        with self._changing:
            held = self._unsaved.get(derived.unit.id)
            if held.unit.revision <= derived.unit.revision if held else self._has_room():
                self._unsaved[derived.unit.id] = derived

    def awaits_saving(self, unit: Unit, version: int) -> bool:
        held = self._unsaved.get(unit.id)
        return held is not None and (held.version, held.unit.revision) == (version, unit.revision)

    def save(self) -> None:
        """Write what is waiting. If that fails it is dropped, and its units stay stale."""
        with self._saving:
            with self._changing:
                waiting = list(self._unsaved.values())
            try:
                if waiting:
                    with self.database.writing() as connection:
                        cache.save_derived(connection, waiting)
            finally:
                with self._changing:
                    for derived in waiting:
                        if self._unsaved[derived.unit.id] is derived:
                            del self._unsaved[derived.unit.id]

    def _has_room(self) -> bool:
        return len(self._unsaved) < _MOST_UNSAVED

    def _predict(
        self, found: FleetModel, unit: Unit, state: CachedState, last: Reading | None, keep: bool
    ) -> Assessment:
        unknown = respelt(last.names, found.model).warnings if last else ()
        assessment = Assessment(found, unit, found.model.predict(state.state), unknown)
        if keep:
            self.keep(derive(assessment, state))
        return assessment

    def _cached_state(
        self, unit: Unit, version: int, connection: Connection | None = None
    ) -> CachedState | None:
        """A state to which readings have only been appended since, if there is one."""
        if held := self._unsaved.get(unit.id):
            cached = held.state
        else:
            with nullcontext(connection) if connection else self.database.reading() as reader:
                cached = cache.find_state(reader, unit)
        if cached and (cached.version, cached.rewrites) == (version, unit.rewrites):
            # Another thread may have got further than this snapshot.
            return cached if cached.readings <= unit.life.readings else None
        return None


def _resumed(
    connection: Connection, found: FleetModel, unit: Unit, cached: CachedState
) -> tuple[CachedState, Reading | None] | None:
    """As `_caught_up`, or None if the cached state does not fit the readings after it."""
    try:
        state, last = _caught_up(connection, found, unit, cached)
    except InputError:
        return None
    return (state, last) if state.readings == unit.life.readings else None


def _caught_up(
    connection: Connection, found: FleetModel, unit: Unit, cached: CachedState | None
) -> tuple[CachedState, Reading | None]:
    """The state after all the unit's readings, and the last of them."""
    model, last = found.model, None
    state = cached or CachedState(found.version, unit.rewrites, 0, None, model.start())
    since = -math.inf if state.last_time is None else state.last_time
    for page in read_pages(connection, Span(unit.id, unit.life.number, since)):
        last = page[-1]
        if new := page[page[0].time == since :]:
            state = _folded(model, unit, state, new)
    return state, last


def _folded(model: Model, unit: Unit, cached: CachedState, new: list[Reading]) -> CachedState:
    return cached._replace(
        readings=cached.readings + len(new),
        last_time=new[-1].time,
        state=model.fold(cached.state, *_arrays(model, unit, new)),
    )


def _arrays(model: Model, unit: Unit, readings: list[Reading]) -> tuple[Array, Array]:
    ages = ages_in(unit.life, [reading.time for reading in readings], model.layout.time_unit)
    return ages, values_for(readings, model, model.columns)
