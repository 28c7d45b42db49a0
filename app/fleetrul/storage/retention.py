"""Fleets' retention policies, and the lives to which one applies."""

from typing import NamedTuple

from sqlalchemy import Connection, case, delete, select, union

from fleetrul.storage.fleets import Fleet
from fleetrul.storage.statements import put_rows
from fleetrul.storage.tables import past_lives, retention_policies, units


class Policy(NamedTuple):
    """Thin a life to about `keep` readings once it has been over for `after_days`."""

    after_days: float
    keep: int


def find_policy(connection: Connection, fleet: Fleet) -> Policy | None:
    query = select(*retention_policies.c[Policy._fields]).filter_by(fleet_id=fleet.id)
    row = connection.execute(query).first()
    return Policy._make(row) if row else None


def save_policy(connection: Connection, fleet: Fleet, policy: Policy | None) -> None:
    if policy is None:
        connection.execute(delete(retention_policies).filter_by(fleet_id=fleet.id))
    else:
        put_rows(connection, retention_policies, [(fleet.id, *policy)])


def lives_to_thin(
    connection: Connection, fleet: Fleet, before: float, keep: int
) -> list[tuple[str, int]]:
    """The unit's name and the number of each whole life with over `keep` readings that had ended
    by `before`. Ages give no date, so there it is when the end was recorded that counts.
    """
    parts = []
    for life, source in ((units.c, units), (past_lives.c, past_lives.join(units))):
        by_date = (life.last_time < before) & (life.ended.is_(None) | (life.ended < before))
        parts.append(
            select(units.c.name, life.number)
            .select_from(source)
            .where(units.c.fleet_id == fleet.id, life.closed.is_not(None))
            .where(life.thinned.is_(None), life.readings > keep)
            .where(case((life.dated, by_date), else_=life.closed < before))
        )
    return sorted((name, number) for name, number in connection.execute(union(*parts)))
