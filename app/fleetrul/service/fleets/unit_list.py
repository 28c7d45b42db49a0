"""A fleet's units in order of urgency."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic_core import from_json
from sqlalchemy import Connection

from fleetrul.rounding import rounded_probability
from fleetrul.schemas.fleet_responses import Totals, UnitGroup, UnitPage, UnitSummary
from fleetrul.schemas.unit_responses import cautions
from fleetrul.service.cursors import from_timed_cursor, to_timed_cursor
from fleetrul.service.fleets.heading import catch_up, fleet_heading
from fleetrul.service.fleets.now import fleet_clock
from fleetrul.service.fleets.risks import outlooks, usual_within
from fleetrul.service.models import FleetModel
from fleetrul.service.prediction.dates import silence_warning
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage import ranking, tallies
from fleetrul.storage.alerts.records import count_open_by_unit
from fleetrul.storage.ranking import Listed, Position, Selection
from fleetrul.storage.tallies import Kind
from fleetrul.storage.units import UNRANKED

MOST_GROUPS = 1000
COUNT_DECIMALS = 3


@dataclass(frozen=True)
class ListRequest:
    """`at` fixes the clock. `min_risk` leaves out units less likely to fail `within` that time."""

    selection: Selection
    within: float | None = None
    min_risk: float | None = None
    at: float | None = None

    @property
    def depends_on_risk(self) -> bool:
        return self.selection.sort == "risk" or self.min_risk is not None


@dataclass
class Ranked:
    """The first positions in a list, then its units and their expected failures by group."""

    positions: list[Position] = field(default_factory=list)
    units: Counter[str | None] = field(default_factory=Counter)
    expected: dict[str | None, float] = field(default_factory=dict)


class UnitList:
    """The units that a request selects, as one snapshot of the database has them."""

    def __init__(self, connection: Connection, found: FleetModel, request: ListRequest) -> None:
        self._connection, self._found, self._request = connection, found, request
        self.clock = fleet_clock(connection, found.fleet, request.at)
        self.selection = replace(request.selection, now=self.clock.now)
        self.within = request.within
        if self.within is None and request.depends_on_risk:
            self.within = usual_within(found.model)

    def stored_order(self, after: Position | None, most: int) -> list[Listed]:
        return ranking.list_units(self._connection, self._found.fleet, self.selection, after, most)

    def rank(self, after: Position | None, most: int | None, group_by: str | None) -> Ranked:
        """Work out every unit's risk, and keep the first `most` positions beyond `after`."""
        ranked, selection = Ranked(), self.selection
        first, sign = (heapq.nlargest, -1) if selection.descending else (heapq.nsmallest, 1)
        for outlook in outlooks(self._connection, self._found, selection, group_by):
            risks, units = outlook.risk(self.within or 0.0), outlook.units
            kept = risks >= (self._request.min_risk or 0.0)
            for row in np.flatnonzero(kept).tolist() if group_by else ():
                group = units.group[row]
                ranked.units[group] += 1
                ranked.expected[group] = ranked.expected.get(group, 0.0) + risks[row]
            if not group_by:
                ranked.units[None] += int(kept.sum())
            figures = np.array(units.figure) * (selection.sort != "unit")
            if selection.sort == "risk":  # Units with no risk to speak of follow by their medians.
                figures = np.where(
                    risks > 0, -risks, np.where(outlook.predicted, figures, UNRANKED)
                )
            if len(ranked.positions) == most:
                kept &= sign * figures <= sign * ranked.positions[-1][0]
            new = [(float(figures[row]), units.name[row]) for row in np.flatnonzero(kept).tolist()]
            if after is not None:
                new = [here for here in new if (here < after if sign < 0 else here > after)]
            ranked.positions += new
            if most is not None:
                ranked.positions = first(most, ranked.positions)
        ranked.positions.sort(reverse=selection.descending)
        return ranked

    def at_positions(self, positions: Sequence[Position]) -> list[Listed]:
        named = self._only([name for _, name in positions])
        rows = ranking.list_units(self._connection, self._found.fleet, named, None, len(positions))
        by_name = {row.name: row for row in rows}
        return [by_name[name]._replace(figure=figure) for figure, name in positions]

    def summaries(self, rows: Sequence[Listed]) -> list[UnitSummary]:
        names = [row.name for row in rows]
        alerts = count_open_by_unit(self._connection, self._found.fleet, names)
        risks = self._risks(names)
        return [self._summary(row, risks.get(row.name), alerts.get(row.name, 0)) for row in rows]

    def _only(self, names: Sequence[str]) -> Selection:
        return Selection("all", sort="unit", names=names, now=self.clock.now)

    def _risks(self, names: Sequence[str]) -> dict[str, float]:
        if self.within is None:
            return {}
        return {
            name: rounded_probability(risk)
            for outlook in outlooks(self._connection, self._found, self._only(names))
            for name, risk, predicted in zip(
                outlook.units.name, outlook.risk(self.within), outlook.predicted, strict=True
            )
            if predicted
        }

    def _summary(self, row: Listed, risk: float | None, open_alerts: int) -> UnitSummary:
        summary = UnitSummary.model_validate(
            {
                **from_json(row.summary or "{}"),
                "unit": row.name,
                "status": row.status,
                "life": row.number,
                "readings": row.readings,
                "stale": row.fresh_for != self._found.version,
                "attributes": from_json(row.attributes or "{}"),
                "risk": risk,
                "open_alerts": open_alerts,
            }
        )
        if row.silent and summary.last_seen:
            warning = silence_warning(summary.last_seen.timestamp(), self.clock.now)
            summary.warnings[:0] = cautions([warning])
        return summary


def unit_page(
    predictor: UnitPredictor,
    fleet: str,
    request: ListRequest,
    group_by: str | None,
    limit: int,
    cursor: str | None,
) -> UnitPage:
    after, began = (None, None) if cursor is None else from_timed_cursor(cursor)
    if began is not None:  # Risks move with the clock, so every page uses that of the first.
        request = replace(request, at=began)
    catch_up(predictor, fleet)
    with predictor.database.reading() as connection:
        found = predictor.models.find(connection, fleet)
        units = UnitList(connection, found, request)
        selection, clock, ranked = units.selection, units.clock, Ranked()
        silent = ranking.count_silent(connection, found.fleet, clock.now)
        totals = _totals(tallies.count_kinds(connection, found.fleet), *silent)
        if request.depends_on_risk or (group_by and units.within is not None):
            ranked = units.rank(after if request.depends_on_risk else None, limit + 1, group_by)
        elif group_by:
            ranked.units.update(ranking.count_groups(connection, found.fleet, selection, group_by))
        elif selection.narrowed:
            ranked.units[None] = ranking.count_units(connection, found.fleet, selection)
        else:
            ranked.units[None] = totals.by_status.get(selection.status, totals.units)
        if request.depends_on_risk:
            rows = units.at_positions(ranked.positions)
        else:
            rows = units.stored_order(after, limit + 1)
        last = rows[limit - 1] if rows[limit:] else None
        held = clock.now if request.depends_on_risk and clock.feed else None
        return UnitPage(
            **fleet_heading(connection, found, clock),
            items=units.summaries(rows[:limit]),
            next=last and to_timed_cursor((last.figure, last.name), held),
            total=ranked.units.total(),
            totals=totals,
            within=units.within,
            groups=_groups(ranked) if group_by else None,
        )


def _groups(ranked: Ranked) -> list[UnitGroup]:
    expected = {value: round(total, COUNT_DECIMALS) for value, total in ranked.expected.items()}
    groups = sorted(ranked.units.items(), key=lambda group: (-group[1], group[0] or ""))
    return [
        UnitGroup(value=value, units=units, expected=expected.get(value))
        for value, units in groups[:MOST_GROUPS]
    ]


def _totals(kinds: list[Kind], silent: int, only_silent: int) -> Totals:
    by_status = Counter({"running": 0, "failed": 0, "retired": 0})
    by_mode: Counter[str] = Counter()
    by_warning = +Counter({ranking.SILENT: silent})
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
        with_warnings=only_silent + sum(kind.units for kind in running if kind.warning_codes),
    )
