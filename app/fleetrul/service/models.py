"""Storing, finding and activating a fleet's model versions."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from threading import Lock

from sqlalchemy import Connection

from fleetrul.errors import ConflictError, InputError, NotFoundError
from fleetrul.methods.model import Model
from fleetrul.schemas.fleet_responses import ModelVersion
from fleetrul.schemas.unit_responses import ModelUsed
from fleetrul.service.names import check_fleet_name, check_name
from fleetrul.storage import fleets
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.model_format import dump_model, load_model


@dataclass(frozen=True, eq=False)
class FleetModel:
    """One version of a fleet's model, and the fleet as it stood when that was asked for."""

    fleet: Fleet
    version: int
    model: Model
    digest: int

    @property
    def is_active(self) -> bool:
        return self.version == self.fleet.active_version

    @property
    def used(self) -> ModelUsed:
        return ModelUsed(version=self.version, method=self.model.method)


class ModelCache:
    """Keeps the models last used in memory, by the digest of their content.

    A version number would not do: after a failover to an older copy, it may name another model.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._models: OrderedDict[int, Model] = OrderedDict()
        self._lock = Lock()
        self._loading = Lock()

    def find(self, connection: Connection, fleet: str, version: int | None = None) -> FleetModel:
        """A version, by default the one that the database says is active now."""
        found = fleets.find_fleet(connection, fleet)
        version = _chosen(found, version)
        key = fleets.model_digest(connection, found, version)
        if (model := self._take(key)) is None:
            with self._loading:
                model = self._take(key) or _load(connection, found, version)
                self._put(key, model)
        return FleetModel(found, version, model, key)

    def _take(self, key: int) -> Model | None:
        with self._lock:
            if key in self._models:
                self._models.move_to_end(key)
            return self._models.get(key)

    def _put(self, key: int, model: Model) -> None:
        with self._lock:
            self._models[key] = model
            if len(self._models) > self._size:
                self._models.popitem(last=False)


def store_model(database: Database, fleet: str, model: Model, activate: bool = True) -> int:
    """Store `model` as the fleet's next version, creating the fleet if need be."""
    check_fleet_name(fleet)
    for mode in model.card.modes:
        check_name(mode.name, "name of a failure mode")
    content = dump_model(model)
    with database.writing() as connection:
        stored = fleets.add_version(connection, fleet, model.card, content)
        if activate:
            fleets.set_active(connection, stored, stored.latest_version)
    return stored.latest_version


def find_model(database: Database, fleet: str, version: int | None = None) -> FleetModel:
    """A stored version, by default the active one."""
    with database.reading() as connection:
        return ModelCache(1).find(connection, fleet, version)


def activate_model(database: Database, fleet: str, version: int) -> ModelVersion:
    """Only a version that loads can become active."""
    found = find_model(database, fleet, version).fleet
    with database.writing() as connection:
        fleets.set_active(connection, found, version)
        return _versions(connection, found._replace(active_version=version), version)[0]


def import_model(
    database: Database, fleet: str, content: bytes, source: str, activate: bool
) -> ModelVersion:
    version = store_model(database, fleet, load_model(content, source), activate)
    return describe_model(database, fleet, version)


def export_model(database: Database, fleet: str, version: int | None) -> tuple[int, bytes]:
    with database.reading() as connection:
        found = fleets.find_fleet(connection, fleet)
        version = _chosen(found, version)
        return version, fleets.model_content(connection, found, version)


def name_modes(
    database: Database, fleet: str, names: Mapping[str, str], version: int | None
) -> ModelVersion:
    """Store a copy with modes renamed. It becomes active if the original was."""
    original = find_model(database, fleet, version)
    stored = store_model(database, fleet, original.model.with_mode_names(names), original.is_active)
    return describe_model(database, fleet, stored)


def describe_model(database: Database, fleet: str, version: int | None) -> ModelVersion:
    with database.reading() as connection:
        found = fleets.find_fleet(connection, fleet)
        return _versions(connection, found, _chosen(found, version))[0]


def list_models(database: Database, fleet: str | None) -> list[ModelVersion]:
    """The versions of one fleet or of all, newest first."""
    with database.reading() as connection:
        if fleet is not None:
            return _versions(connection, fleets.find_fleet(connection, fleet))
        return [v for found in fleets.all_fleets(connection) for v in _versions(connection, found)]


def _load(connection: Connection, fleet: Fleet, version: int) -> Model:
    content = fleets.model_content(connection, fleet, version)
    try:
        return load_model(content, f"Version {version} of fleet {fleet.name!r}")
    except InputError as error:  # The fault is in what is stored, not in the request.
        raise ConflictError(f"{error} Activate another version, or train again.") from error


def _versions(connection: Connection, fleet: Fleet, only: int | None = None) -> list[ModelVersion]:
    return [
        ModelVersion(
            fleet=fleet.name,
            version=version,
            method=card.method,
            active=version == fleet.active_version,
            created=created,
            card=card,
        )
        for version, created, card in fleets.stored_cards(connection, fleet, only)
    ]


def _chosen(fleet: Fleet, version: int | None) -> int:
    if version is None:
        if fleet.active_version is None:
            raise ConflictError(
                f"Fleet {fleet.name!r} has no active model. Activate one, as in: "
                f"fleetrul models activate {fleet.latest_version} --fleet {fleet.name}"
            )
        return fleet.active_version
    if not 1 <= version <= fleet.latest_version:
        raise NotFoundError(
            f"Fleet {fleet.name!r} has no model version {version}. "
            f"Its latest is {fleet.latest_version}."
        )
    return version
