"""Expected failures across a fleet, from the failure curve stored for each running unit."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from fleetrul.arrays import Array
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
from fleetrul.service.fleets.risks import outlooks, seconds_in_unit, usual_within
from fleetrul.service.fleets.unit_list import COUNT_DECIMALS, MOST_GROUPS
from fleetrul.service.prediction.dates import moment
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.ranking import Selection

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
        within = usual_within(found.model) if within is None else within
        times = np.linspace(0.0, within, _POINTS_ON_CURVE)
        by_time: list[Array] = [np.zeros((0, len(times)), np.float32)]
        by_mode: dict[str, list[Array]] = defaultdict(
            list, {mode.name: [np.zeros(0)] for mode in found.model.card.modes}
        )
        by_group: dict[str | None, list[float]] = defaultdict(list)
        selection = Selection(attributes=attributes, now=clock.now)
        for outlook in outlooks(connection, found, selection, group_by):
            risks = outlook.risks(times)
            by_time.append(risks[outlook.predicted].astype(np.float32))
            for mode, rows, shares in outlook.mode_shares(within):
                by_mode[mode].append(risks[rows, -1] * shares)
            for row in np.flatnonzero(outlook.predicted & (group_by is not None)).tolist():
                by_group[outlook.units.group[row]].append(risks[row, -1])
        heading = fleet_heading(connection, found, clock)
    counts = _counts(np.vstack(by_time), level)
    end = clock.now + within * seconds_in_unit(found.model)
    return FleetForecast(
        **heading,
        **dict(counts[-1]),
        within=within,
        until=moment(round(end)) if clock.feed and math.isfinite(end) else None,
        level=level,
        units=sum(map(len, by_time)),
        modes={mode: _count(np.concatenate(risks), level) for mode, risks in by_mode.items()},
        curve=[
            FailureCountAt(**dict(count), time=rounded(time))
            for time, count in zip(times, counts, strict=True)
        ],
        groups=None if group_by is None else _groups(by_group, level),
    )


def _groups(by_group: dict[str | None, list[float]], level: float) -> list[GroupForecast]:
    ranked = sorted(by_group.items(), key=lambda group: (-sum(group[1]), group[0] or ""))
    return [
        GroupForecast(**dict(_count(np.array(risks), level)), value=value, units=len(risks))
        for value, risks in ranked[:MOST_GROUPS]
    ]


def _count(risks: Array, level: float) -> FailureCount:
    return _counts(risks[:, None], level)[0]


def _counts(risks: Array, level: float) -> list[FailureCount]:
    expected = risks.sum(axis=0, dtype=float).round(COUNT_DECIMALS)
    return [
        FailureCount(expected=mean, lower=lower, upper=upper)
        for mean, lower, upper in zip(expected, *count_interval(risks, level), strict=True)
    ]
