"""Fleets and their numbered model versions."""

from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from fleetrul.errors import NotFoundError
from fleetrul.methods.card import ModelCard
from fleetrul.storage.digests import digest_of
from fleetrul.storage.statements import execute_over, insert_into
from fleetrul.storage.tables import fleets, model_versions

_BY_NAME = f"SELECT {', '.join(fleets.columns.keys())} FROM fleets WHERE name = {{rows}}"


class Fleet(NamedTuple):
    """`active_digest` identifies the content of the active version."""

    id: int
    name: str
    latest_version: int
    active_version: int | None
    active_digest: int | None


class StoredCard(NamedTuple):
    version: int
    created: datetime
    card: ModelCard


def all_fleets(connection: Connection) -> list[Fleet]:
    return [Fleet(*row) for row in connection.execute(select(fleets).order_by(fleets.c.name))]


def find_fleet(connection: Connection, name: str) -> Fleet:
    if name.isprintable() and (rows := execute_over(connection, _BY_NAME, [(name,)])):
        return Fleet._make(rows[0])
    names = [fleet.name for fleet in all_fleets(connection)[:20]]
    remedy = f"There are: {', '.join(names)}." if names else "Train a model to create one."
    raise NotFoundError(f"There is no fleet {name!r}. {remedy}")


def add_version(connection: Connection, name: str, card: ModelCard, content: bytes) -> Fleet:
    """Store the fleet's next version. Counting on the fleet's row makes rivals take turns."""
    counted = (
        insert_into(connection, fleets)
        .values(name=name, latest_version=1)
        .on_conflict_do_update(
            index_elements=["name"], set_={"latest_version": fleets.c.latest_version + 1}
        )
    )
    fleet = Fleet._make(connection.execute(counted.returning(fleets)).one())
    connection.execute(
        model_versions.insert().values(
            fleet_id=fleet.id,
            version=fleet.latest_version,
            created=datetime.now(UTC),
            card=card.model_dump_json(),
            content=content,
            digest=digest_of(content),
        )
    )
    return fleet


def set_active(connection: Connection, fleet: Fleet, version: int) -> None:
    active = {"active_version": version, "active_digest": model_digest(connection, fleet, version)}
    connection.execute(fleets.update().filter_by(id=fleet.id).values(active))


def model_digest(connection: Connection, fleet: Fleet, version: int) -> int:
    if version == fleet.active_version and fleet.active_digest is not None:
        return fleet.active_digest
    query = select(model_versions.c.digest).filter_by(fleet_id=fleet.id, version=version)
    return int(connection.execute(query).scalar_one())


def model_content(connection: Connection, fleet: Fleet, version: int) -> bytes:
    query = select(model_versions.c.content).filter_by(fleet_id=fleet.id, version=version)
    return bytes(connection.execute(query).scalar_one())


def stored_cards(connection: Connection, fleet: Fleet, only: int | None = None) -> list[StoredCard]:
    """The cards of every version, newest first, or of `only` that one."""
    columns = model_versions.c
    query = select(columns.version, columns.created, columns.card).filter_by(fleet_id=fleet.id)
    if only is not None:
        query = query.filter_by(version=only)
    return [
        StoredCard(version, created, ModelCard.model_validate_json(card))
        for version, created, card in connection.execute(query.order_by(columns.version.desc()))
    ]
