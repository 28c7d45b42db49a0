"""Expected failures across a fleet, from the failure curve stored for each running unit."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.failure_counts import count_interval
from fleetrul.rounding import rounded
from fleetrul.schemas.fleet_responses import (
    FailureCount,
    FailureCountAt,
    FleetForecast,
    GroupForecast,
)
from fleetrul.service.fleets.heading import catch_up, fleet_heading
from fleetrul.service.fleets.now import fleet_clock
from fleetrul.service.fleets.risks import Grouping, outlooks, timed_fleet
from fleetrul.service.fleets.unit_list import COUNT_DECIMALS, MOST_GROUPS
from fleetrul.service.prediction.dates import moment
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.cache.ranking import Selection

_POINTS_ON_CURVE = 13


def fleet_forecast(
    predictor: UnitPredictor,
    fleet: str,
    within: float | None,
    level: float,
    at: float | None,
    attributes: Mapping[str, Sequence[str]],
    group_by: str | None,
) -> FleetForecast:
    catch_up(predictor, fleet)
    with predictor.database.reading() as connection:
        found = predictor.models.find(connection, fleet)
        clock = fleet_clock(connection, found.fleet, at)
        timed = timed_fleet(connection, predictor.models, found.fleet)
        within = timed.usual_within if within is None else within
        times = np.linspace(0.0, within, _POINTS_ON_CURVE)
        by_time: list[Array] = [np.zeros((0, len(times)), np.float32)]
        by_mode: dict[str, list[Array]] = defaultdict(
            list, {mode.name: [np.zeros(0)] for mode in found.model.card.modes}
        )
        grouping, by_group = Grouping(connection, found.fleet, group_by), [np.zeros(0, int)]
        for outlook in outlooks(connection, timed, Selection(attributes=attributes, now=clock.now)):
            risks = outlook.risks(times)
            by_time.append(risks[outlook.predicted].astype(np.float32))
            by_group.append(grouping.of(outlook.units.id[outlook.predicted]))
            for mode, rows, shares in outlook.mode_shares(within):
                by_mode[mode].append(risks[rows, -1] * shares)
        heading = fleet_heading(connection, found, clock)
    risks, groups = np.vstack(by_time), np.concatenate(by_group)
    counts = _counts(risks, level)
    end = clock.now + within * timed.seconds
    return FleetForecast(
        **heading,
        **dict(counts[-1]),
        within=within,
        until=moment(round(end)) if clock.feed and math.isfinite(end) else None,
        level=level,
        units=len(risks),
        modes={mode: _count(np.concatenate(parts), level) for mode, parts in by_mode.items()},
        curve=[
            FailureCountAt(**dict(count), time=rounded(time))
            for time, count in zip(times, counts, strict=True)
        ],
        groups=None if group_by is None else _groups(grouping, groups, risks[:, -1], level),
    )


def _groups(grouping: Grouping, groups: Indices, risks: Array, level: float) -> list[GroupForecast]:
    sizes, expected = grouping.sums(groups).astype(int), grouping.sums(groups, risks)
    parts = np.split(risks[np.argsort(groups)], sizes.cumsum()[:-1])
    ranked = sorted(np.flatnonzero(sizes), key=lambda g: (-expected[g], grouping.values[g] or ""))
    return [
        GroupForecast(**dict(_count(parts[g], level)), value=grouping.values[g], units=sizes[g])
        for g in ranked[:MOST_GROUPS]
    ]


def _count(risks: Array, level: float) -> FailureCount:
    return _counts(risks[:, None], level)[0]


def _counts(risks: Array, level: float) -> list[FailureCount]:
    expected = risks.sum(axis=0, dtype=float).round(COUNT_DECIMALS)
    return [
        FailureCount(expected=mean, lower=lower, upper=upper)
        for mean, lower, upper in zip(expected, *count_interval(risks, level), strict=True)
    ]
