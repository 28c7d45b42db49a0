"""A fleet's units in order of urgency."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json
from sqlalchemy import Connection

from fleetrul.arrays import Array
from fleetrul.rounding import rounded_probability
from fleetrul.schemas.fleet_responses import Totals, UnitGroup, UnitPage, UnitSummary
from fleetrul.schemas.unit_responses import cautions
from fleetrul.service.cursors import from_timed_cursor, to_timed_cursor
from fleetrul.service.fleets.heading import catch_up, fleet_heading
from fleetrul.service.fleets.now import fleet_clock
from fleetrul.service.fleets.risks import Grouping, Outlook, outlooks, outlooks_of, timed_fleet
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.dates import silence_warning
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.alerts.records import count_open_by_unit
from fleetrul.storage.cache import ranking, tallies
from fleetrul.storage.cache.ranking import Listed, Position, Selection
from fleetrul.storage.cache.tallies import Kind
from fleetrul.storage.fleets import Fleet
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


class Ranked(NamedTuple):
    """The units on a page, each as its figure, name and id. Then, by group, all that match."""

    first: list[tuple[float, str, int]]
    units: Array
    expected: Array


class UnitList:
    """The units that a request selects, as one snapshot of the database has them."""

    def __init__(
        self, connection: Connection, models: ModelCache, fleet: Fleet, request: ListRequest
    ) -> None:
        self._connection, self._fleet, self._request = connection, fleet, request
        self._timed = timed_fleet(connection, models, fleet)
        self.clock = fleet_clock(connection, fleet, request.at)
        self.selection = replace(request.selection, now=self.clock.now)
        self.within = request.within
        if self.within is None and request.depends_on_risk:
            self.within = self._timed.usual_within

    def stored_order(self, after: Position | None, most: int) -> list[Listed]:
        return ranking.list_units(self._connection, self._fleet, self.selection, after, most)

    def rank(self, after: Position | None, most: int | None, grouping: Grouping) -> Ranked:
        """Work out every unit's risk, and keep the first `most` units beyond `after`."""
        counts, expected = np.zeros((2, len(grouping.values)))
        first: list[tuple[float, str, int]] = []
        sign = -1 if self.selection.descending else 1
        for outlook in outlooks(self._connection, self._timed, self.selection):
            risks, units = outlook.risk(self.within or 0.0), outlook.units
            kept, figures = risks >= (self._request.min_risk or 0.0), self._figures(outlook, risks)
            groups = grouping.of(units.id[kept])
            counts += grouping.sums(groups)
            expected += grouping.sums(groups, risks[kept])
            if after is not None:
                later = units.name < after[1] if sign < 0 else units.name > after[1]
                kept &= (sign * figures > sign * after[0]) | ((figures == after[0]) & later)
            if len(first) == most:
                kept &= sign * figures <= sign * first[-1][0]
            columns = (figures, units.name, units.id)
            first += zip(*(column[kept].tolist() for column in columns), strict=True)
            if most is not None:
                first = sorted(first, reverse=sign < 0)[:most]
        return Ranked(sorted(first, reverse=sign < 0), counts, expected)

    def rows_of(self, ranked: Sequence[tuple[float, str, int]]) -> list[Listed]:
        ids = [unit_id for *_, unit_id in ranked]
        rows = ranking.listed_units(self._connection, ids, self.selection)
        return [row._replace(figure=place[0]) for row, place in zip(rows, ranked, strict=True)]

    def summaries(self, rows: Sequence[Listed]) -> list[UnitSummary]:
        alerts = count_open_by_unit(self._connection, self._fleet, [row.name for row in rows])
        risks = self._risks([row.id for row in rows])
        return [self._summary(row, risks.get(row.id), alerts.get(row.name, 0)) for row in rows]

    def _figures(self, outlook: Outlook, risks: Array) -> Array:
        """What the list is sorted by. Units with no risk at all follow others by their medians."""
        units = outlook.units
        return {
            "risk": np.where(
                risks > 0, -risks, np.where(outlook.predicted, units.median, UNRANKED)
            ),
            "median": units.median,
            "lower": units.lower,
            "unit": np.zeros(len(risks)),
        }[self.selection.sort]

    def _risks(self, ids: Sequence[int]) -> dict[int, float]:
        if self.within is None:
            return {}
        return {
            unit_id: rounded_probability(risk)
            for outlook in outlooks_of(self._connection, self._timed, ids, self.clock.now)
            for unit_id, risk, predicted in zip(
                outlook.units.id.tolist(), outlook.risk(self.within), outlook.predicted, strict=True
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
                "stale": row.fresh_for != self._fleet.active_version,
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
        units = UnitList(connection, predictor.models, found.fleet, request)
        selection, clock, expected = units.selection, units.clock, None
        grouping = Grouping(connection, found.fleet, group_by)
        silent = ranking.count_silent(connection, found.fleet, clock.now)
        totals = _totals(tallies.count_kinds(connection, found.fleet), *silent)
        if request.depends_on_risk:
            first, counts, expected = units.rank(after, limit + 1, grouping)
            rows = units.rows_of(first)
        elif selection.narrowed and not group_by:
            rows, count = ranking.list_and_count_units(
                connection, found.fleet, selection, after, limit + 1
            )
            counts = np.array([count])
        else:
            rows = units.stored_order(after, limit + 1)
            if group_by and units.within is not None:
                _, counts, expected = units.rank(None, 1, grouping)
            elif group_by:
                ids = ranking.selected_ids(connection, found.fleet, selection)
                counts = grouping.sums(grouping.of(ids))
            else:
                counts = np.array([totals.by_status.get(selection.status, totals.units)])
        last = rows[limit - 1] if rows[limit:] else None
        held = clock.now if request.depends_on_risk and clock.feed and not clock.stopped else None
        return UnitPage(
            **fleet_heading(connection, found, clock),
            items=units.summaries(rows[:limit]),
            next=last and to_timed_cursor((last.figure, last.name), held),
            total=int(counts.sum()),
            totals=totals,
            within=units.within,
            groups=_groups(grouping, counts, expected) if group_by else None,
        )


def _groups(grouping: Grouping, counts: Array, expected: Array | None) -> list[UnitGroup]:
    ranked = sorted(np.flatnonzero(counts), key=lambda g: (-counts[g], grouping.values[g] or ""))
    return [
        UnitGroup(
            value=grouping.values[group],
            units=int(counts[group]),
            expected=None if expected is None else round(expected[group], COUNT_DECIMALS),
        )
        for group in ranked[:MOST_GROUPS]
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
