"""Alert rules. Whoever opens or closes a rule's alerts first writes the rule's row."""

from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from fleetrul.storage.alerts.tables import alert_rules
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.statements import insert_into


class Rule(NamedTuple):
    """`revision` counts the changes to the rule and its alerts, so that no replica repeats one.

    `changed` means that no check has yet used this `definition`. `feed_stopped` is the time of
    the last reading before the feed's latest stop, and `feed_resumed` when that was seen to end.
    """

    id: int
    fleet_id: int
    name: str
    definition: str
    created: datetime
    revision: int
    changed: bool
    feed_stopped: float | None
    feed_resumed: float | None


def fleet_rules(connection: Connection, fleet: Fleet) -> list[Rule]:
    rows = connection.execute(select(alert_rules).filter_by(fleet_id=fleet.id))
    return sorted(map(Rule._make, rows), key=lambda rule: rule.name)


def fleets_with_rules(connection: Connection) -> set[int]:
    return set(connection.scalars(select(alert_rules.c.fleet_id)))


def put_rule(connection: Connection, fleet: Fleet, name: str, definition: str) -> Rule:
    row = {"fleet_id": fleet.id, "name": name, "definition": definition}
    differs = alert_rules.c.definition != definition
    putting = (
        insert_into(connection, alert_rules)
        .values(**row, created=datetime.now(UTC), revision=0, changed=False)
        .on_conflict_do_update(
            index_elements=["fleet_id", "name"],
            set_={
                "definition": definition,
                "revision": alert_rules.c.revision + 1,
                "changed": alert_rules.c.changed | differs,
            },
        )
    )
    return Rule._make(connection.execute(putting.returning(alert_rules)).one())


def delete_rule(connection: Connection, fleet: Fleet, name: str) -> bool:
    deleting = alert_rules.delete().filter_by(fleet_id=fleet.id, name=name)
    return connection.execute(deleting).rowcount > 0


def advance_rule(connection: Connection, rule: Rule, finished: bool) -> bool:
    """Store the rule during a check, unless it has been written since that check read it."""
    advancing = alert_rules.update().filter_by(id=rule.id, revision=rule.revision)
    advancing = advancing.values(
        revision=rule.revision + 1,
        changed=rule.changed and not finished,
        feed_stopped=rule.feed_stopped,
        feed_resumed=rule.feed_resumed,
    )
    return connection.execute(advancing).rowcount > 0
