"""Opens and closes a fleet's alerts, by comparing its stored predictions with its rules.

Nothing is noted as readings arrive. A check starts from what is stored, so it makes no difference
how a unit was fed, which replica looks, or whether one crashed half way.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Mask
from fleetrul.rounding import rounded_probability
from fleetrul.schemas.alerts import AlertRule, ClosingReason
from fleetrul.service.alerts.conditions import (
    has_stood_long_enough,
    judge,
    last_time,
    reason_in_words,
)
from fleetrul.service.alerts.events import announce, event_body
from fleetrul.service.fleets.now import FleetClock, fleet_clock
from fleetrul.service.fleets.risks import Outlook, TimedFleet, outlooks, outlooks_of, timed_fleet
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.alerts import records, rules
from fleetrul.storage.alerts.outbox import add_calls
from fleetrul.storage.alerts.records import NewAlert, OpenAlert
from fleetrul.storage.alerts.rules import Rule
from fleetrul.storage.cache.ranking import Selection
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.statements import chunks

# After an outage a unit has this share of its usual limit, two of its gaps, to report again.
_GRACE_AFTER_AN_OUTAGE = 0.4
_ALERTS_AT_ONCE = 1000
_ROUNDING_OF_DATES = 1e-3


def check_alerts(predictor: UnitPredictor, fleet: str) -> None:
    with predictor.database.reading() as connection:
        timed = timed_fleet(connection, predictor.models, find_fleet(connection, fleet))
        if not (stored := rules.fleet_rules(connection, timed.fleet)):
            return
        clock = fleet_clock(connection, timed.fleet)
        alerts = records.open_alerts(connection, timed.fleet)
        checks = [_Check(timed, rule, clock, alerts) for rule in stored]
        # A quick look at every unit finds those that matter, which are then read afresh.
        ids = {
            unit_id
            for outlook in outlooks(connection, timed, Selection(now=clock.now))
            for check in checks
            for unit_id in check.candidates(outlook)
        }
        for outlook in outlooks_of(connection, timed, list(ids), clock.now):
            for check in checks:
                check.look_at(outlook)
    for check in checks:
        check.store(predictor.database)


class _Check:
    """What one rule makes of one snapshot of a fleet."""

    def __init__(
        self, timed: TimedFleet, rule: Rule, clock: FleetClock, alerts: Sequence[OpenAlert]
    ) -> None:
        self._timed, self._clock, self._stored = timed, clock, rule
        self._rule = AlertRule.model_validate_json(rule.definition)
        self._opening: list[NewAlert] = []
        self._closing: dict[ClosingReason, list[int]] = defaultdict(list)
        self._open: dict[int, OpenAlert] = {}
        for alert in alerts:
            if alert.rule != rule.name:
                continue
            if reason := self._ended(alert):
                self._closing[reason].append(alert.id)
            else:
                self._open[alert.unit_id] = alert
        self._feed_event = self._follow_feed()

    def candidates(self, outlook: Outlook) -> list[int]:
        """The ids of the units whose alerts may have to open or close."""
        ids = outlook.units.id
        changing = judge(self._rule, outlook).meets != np.isin(ids, list(self._open))
        return list(ids[changing].tolist())

    def look_at(self, outlook: Outlook) -> None:
        verdict, units = judge(self._rule, outlook), outlook.units
        alerting = np.isin(units.id, list(self._open))
        for row in np.flatnonzero(alerting & outlook.predicted & ~verdict.meets).tolist():
            alert = self._open[units.id[row]]
            settled = has_stood_long_enough(alert, outlook, row, self._timed.usual_within)
            if self._stored.changed:
                self._closing["rule_changed"].append(alert.id)
            elif verdict.clear[row] and settled:
                self._closing["recovered"].append(alert.id)
        for row in np.flatnonzero(verdict.meets & ~alerting & ~self._excused(outlook)).tolist():
            risk = None if verdict.risks is None else rounded_probability(verdict.risks[row])
            self._opening.append(
                NewAlert(
                    unit_id=int(units.id[row]),
                    unit=units.name[row],
                    life=int(units.life[row]),
                    kind=self._rule.kind,
                    message=reason_in_words(self._rule, outlook, row, risk, self._timed.time_unit),
                    probability=risk,
                    last_time=last_time(outlook, row),
                )
            )

    def store(self, database: Database) -> None:
        """Unless another check got there first. Whatever that one missed, the next will find.

        A rule may meet a whole fleet at once, so this takes turns with other writers.
        """
        self._opening.sort(key=lambda alert: alert.probability or 0.0)  # Newest is listed first.
        steps: list[Callable[[Connection], None]] = [
            partial(self._close, reason, some)
            for reason, ids in self._closing.items()
            for some in chunks(ids, _ALERTS_AT_ONCE)
        ]
        steps += [partial(self._add, some) for some in chunks(self._opening, _ALERTS_AT_ONCE)]
        if self._feed_event or self._stored.changed:
            steps.insert(0, self._tell_of_feed)
        rule = self._stored
        for step in steps:
            with database.writing() as connection:
                if not rules.advance_rule(connection, rule, finished=step is steps[-1]):
                    return
                step(connection)
            rule = rule._replace(revision=rule.revision + 1)

    def _close(self, reason: ClosingReason, ids: Sequence[int], connection: Connection) -> None:
        closed = records.close_alerts(connection, ids, reason)
        announce(connection, self._timed.fleet, "alert.closed", closed)

    def _add(self, new: Sequence[NewAlert], connection: Connection) -> None:
        opened = records.add_alerts(connection, self._stored, new)
        announce(connection, self._timed.fleet, "alert.opened", opened)

    def _tell_of_feed(self, connection: Connection) -> None:
        if self._feed_event and self._rule.kind == "silence" and (feed := self._clock.feed):
            data = {
                "fleet": self._timed.fleet.name,
                "rule": self._stored.name,
                "last_seen": feed.last_seen,
                "message": feed.message or "Readings are arriving again.",
            }
            add_calls(connection, self._timed.fleet.id, [event_body(self._feed_event, data)])

    def _ended(self, alert: OpenAlert) -> ClosingReason | None:
        if alert.unit_life is None:
            return "unit_deleted"
        status = alert.unit_status if alert.unit_life == alert.life else alert.life_status
        if status == "failed" or status == "retired":
            return "failed" if status == "failed" else "retired"
        if alert.unit_life != alert.life:
            return "renewed"
        return None if alert.kind == self._rule.kind else "rule_changed"

    def _follow_feed(self) -> str | None:
        """Note on the rule that the feed has stopped or resumed, and name that event."""
        if (feed := self._clock.feed) is None:
            return None
        rule, now, last_seen = self._stored, time.time(), feed.last_seen.timestamp()
        was_stopped = rule.feed_stopped is not None and rule.feed_resumed is None
        if was_stopped and not feed.stopped:
            self._stored = rule._replace(feed_resumed=now)
            return "feed.resumed"
        tolerated = (self._rule.silent_for or 0.0) * self._timed.seconds
        if feed.stopped and not was_stopped and now - last_seen >= tolerated:
            self._stored = rule._replace(feed_stopped=last_seen, feed_resumed=None)
            return "feed.stopped"
        return None

    def _excused(self, outlook: Outlook) -> Mask:
        """The units that fell silent only with the whole feed, which has just come back."""
        stopped, resumed = self._stored.feed_stopped, self._stored.feed_resumed
        if stopped is None or resumed is None:
            return np.zeros(len(outlook.predicted), bool)
        limits = outlook.units.silent_after
        grace = _GRACE_AFTER_AN_OUTAGE * (limits - outlook.last_seen)
        unheard = outlook.last_seen <= stopped + _ROUNDING_OF_DATES
        return np.asarray(unheard & (limits > stopped) & (outlook.now < resumed + grace))
