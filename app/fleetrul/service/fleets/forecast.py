"""Expected failures across a fleet, from the failure curve stored for each running unit."""

from collections import defaultdict

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.failure_counts import count_interval, probabilities_by
from fleetrul.rounding import rounded
from fleetrul.schemas.fleet_responses import FailureCount, FailureCountAt, FleetForecast
from fleetrul.service.fleets.unit_list import catch_up, fleet_heading
from fleetrul.service.prediction.assessor import Assessor
from fleetrul.storage.cache import curves_within
from fleetrul.storage.tallies import count_kinds

_STEPS = 12
_DECIMALS = 3


def fleet_forecast(
    assessor: Assessor, fleet: str, within: float | None, level: float
) -> FleetForecast:
    """With no `within`, over a fifth of a typical life."""
    catch_up(assessor, fleet)
    with assessor.database.reading() as connection:
        found = assessor.shelf.find(connection, fleet)
        if within is None:
            within = float(f"{found.model.conditioner.time_scale / 5:.1g}")
        times = np.linspace(0.0, within, _STEPS + 1)
        by_time: list[Array] = [np.zeros((0, len(times)))]
        by_mode: dict[str, list[Array]] = defaultdict(
            list, {mode.name: [np.zeros((0, 1))] for mode in found.model.card.modes}
        )
        for modes, curves in curves_within(connection, found.fleet.id, within):
            knots, parts = curves[:, 0], curves[:, 1:]
            by_time.append(probabilities_by(knots, parts.sum(axis=1), times))
            for name, part in zip(modes, parts.swapaxes(0, 1), strict=True):
                by_mode[name].append(probabilities_by(knots, part, times[-1:]))
        heading = fleet_heading(connection, found)
        kinds = count_kinds(connection, found.fleet)
    predicted = sum(kind.units for kind in kinds if kind.status == "running" and kind.mode)
    counts = _counts(np.vstack(by_time), level)
    return FleetForecast(
        **heading,
        **dict(counts[-1]),
        within=within,
        level=level,
        units=predicted,
        modes={name: _counts(np.vstack(chances), level)[0] for name, chances in by_mode.items()},
        curve=[
            FailureCountAt(**dict(count), time=rounded(time))
            for time, count in zip(times, counts, strict=True)
        ],
    )


def _counts(probabilities: Array, level: float) -> list[FailureCount]:
    expected = probabilities.sum(axis=0).round(_DECIMALS)
    return [
        FailureCount(expected=mean, lower=lower, upper=upper)
        for mean, lower, upper in zip(expected, *count_interval(probabilities, level), strict=True)
    ]
