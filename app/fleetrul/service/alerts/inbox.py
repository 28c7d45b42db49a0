"""What people do with alerts: set the rules, read the list, and acknowledge them."""

from contextlib import suppress

from sqlalchemy import Connection, RowMapping

from fleetrul.data.timestamps import SECONDS_PER
from fleetrul.errors import ConflictError, InputError, LimitError, NotFoundError, UnavailableError
from fleetrul.methods.model import Model
from fleetrul.schemas.alerts import Alert, AlertPage, AlertRule, RuleList, StoredRule
from fleetrul.schemas.unit_responses import Deleted
from fleetrul.service.alerts.checking import check_alerts
from fleetrul.service.alerts.events import announce, as_alert
from fleetrul.service.cursors import from_cursor, to_cursor
from fleetrul.service.fleets.heading import SMALL_FLEET, catch_up
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.alerts import records, rules
from fleetrul.storage.alerts.records import AlertFilter
from fleetrul.storage.cache.tallies import fleet_size
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import Fleet, find_fleet

LARGEST_ID = 2**53
"""Any id up to this is exact in JSON, and in a cursor."""

_MOST_RULES = 50


def put_rule(predictor: UnitPredictor, fleet: str, name: str, rule: AlertRule) -> StoredRule:
    with predictor.database.reading() as connection:
        found = predictor.models.find(connection, fleet)
        others = [r for r in rules.fleet_rules(connection, found.fleet) if r.name != name]
    if len(others) >= _MOST_RULES:
        raise LimitError(f"A fleet may have {_MOST_RULES} alert rules. Delete one first.")
    _check_possible(rule, found.model)
    with predictor.database.writing() as connection:
        definition = rule.model_dump_json(exclude_none=True)
        stored = rules.put_rule(connection, found.fleet, name, definition)
    _check_if_quick(predictor, fleet)
    return _as_rule(stored)


def list_rules(database: Database, fleet: str) -> RuleList:
    with database.reading() as connection:
        stored = rules.fleet_rules(connection, find_fleet(connection, fleet))
    return RuleList(items=[_as_rule(rule) for rule in stored])


def find_rule(database: Database, fleet: str, name: str) -> StoredRule:
    for rule in list_rules(database, fleet).items:
        if rule.name == name:
            return rule
    raise _no_rule(fleet, name)


def delete_rule(database: Database, fleet: str, name: str) -> Deleted:
    """Its open alerts close, and all its alerts are kept."""
    with database.writing() as connection:
        found = find_fleet(connection, fleet)
        if not rules.delete_rule(connection, found, name):
            raise _no_rule(fleet, name)
        ids = [alert.id for alert in records.open_alerts(connection, found) if alert.rule == name]
        closed = records.close_alerts(connection, ids, "rule_deleted")
        announce(connection, found, "alert.closed", closed)
    return Deleted(deleted=1)


def alert_page(
    predictor: UnitPredictor, fleet: str, wanted: AlertFilter, limit: int, cursor: str | None
) -> AlertPage:
    before = None if cursor is None else int(min(max(from_cursor(cursor)[0], 0), LARGEST_ID))
    _check_if_quick(predictor, fleet)
    with predictor.database.reading() as connection:
        found = find_fleet(connection, fleet)
        rows = records.list_alerts(connection, found, wanted, before, limit + 1)
        return AlertPage(
            items=[as_alert(found, row) for row in rows[:limit]],
            next=to_cursor((rows[limit - 1]["id"], "")) if rows[limit:] else None,
            total=records.count_alerts(connection, found, wanted),
        )


def find_alert(database: Database, fleet: str, number: int) -> Alert:
    with database.reading() as connection:
        found = find_fleet(connection, fleet)
        return as_alert(found, _row(connection, found, number, lock=False))


def acknowledge(database: Database, fleet: str, number: int, note: str | None) -> Alert:
    """Repeating it changes nothing, except that a new note replaces the old."""
    with database.writing() as connection:
        found = find_fleet(connection, fleet)
        row = _row(connection, found, number, lock=True)
        if row["acknowledged"] is None or note not in (None, row["note"]):
            row = records.acknowledge(connection, row, note)
            announce(connection, found, "alert.acknowledged", [row])
    return as_alert(found, row)


def _check_possible(rule: AlertRule, model: Model) -> None:
    """A rule that could never open an alert would pass for protection."""
    if rule.kind == "silence" and model.layout.time_unit not in SECONDS_PER:
        raise InputError(
            "A rule on silence needs readings with timestamps, and this fleet's model counts "
            f"age in {model.layout.time_unit or 'a measure with no name'}."
        )
    if rule.onset and "onset" not in (model.method, *model.card.details.get("members", ())):
        raise InputError(
            "This fleet's model does not look for the onset of wear. Use a rule on risk, or "
            "train with --method onset."
        )


def _check_if_quick(predictor: UnitPredictor, fleet: str) -> None:
    """So that a small fleet's alerts do not trail. Those stored can be read even if this fails."""
    with predictor.database.reading() as connection:
        found = find_fleet(connection, fleet)
        if not rules.fleet_rules(connection, found) or fleet_size(connection, found) > SMALL_FLEET:
            return
    with suppress(ConflictError, UnavailableError):
        catch_up(predictor, fleet)
        check_alerts(predictor, fleet)


def _row(connection: Connection, fleet: Fleet, number: int, lock: bool) -> RowMapping:
    if (row := records.find_alert(connection, fleet, number, lock)) is None:
        raise NotFoundError(f"Fleet {fleet.name!r} has no alert {number}.")
    return row


def _as_rule(rule: rules.Rule) -> StoredRule:
    definition = AlertRule.model_validate_json(rule.definition)
    return StoredRule(**dict(definition), name=rule.name, created=rule.created)


def _no_rule(fleet: str, name: str) -> NotFoundError:
    return NotFoundError(f"Fleet {fleet!r} has no alert rule {name!r}.")
