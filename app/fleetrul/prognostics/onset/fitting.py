"""Finds each failed unit's onset by least squares, and from those the fleet's prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.onset.index import OnsetIndex
from fleetrul.prognostics.onset.posterior import OnsetPrior, add_to_bins, empty_bins
from fleetrul.prognostics.signals import Run, TrainingSet

_POWERS = (0.5, 1.0, 1.5, 2.0)
_DELAY_SHARES = np.geomspace(0.004, 1.0, 80)  # Of the unit's life
_LEAST_RISE = 0.3  # A unit that rose less than this failed with no onset to speak of.
# One imagined unit keeps a few like ones from seeming sure: it has these standard deviations.
_ORDINARY_LOG_DELAY = 0.6
_ORDINARY_RISE = 0.3
_LEAST_NOISE = 1e-6  # As variances, where the rise at failure is 1.
_LEAST_LEVEL = 1e-3
# Wear starts late if it typically takes under this share of life, and rises this many times the
# wander of a sound unit.
_LATE_SHARE = 0.4
_CLEAR_RISE = 5.0


@dataclass(frozen=True)
class Knee:
    """A flat level, then a power of the time since `onset` that adds `rise` by failure."""

    onset: float
    level: float
    rise: float
    error: float

    @classmethod
    def fit(cls, times: Array, index: Array, end: float, power: float) -> Self:
        delays = _DELAY_SHARES * end
        shapes = (np.maximum(times - end + delays[:, None], 0.0) / delays[:, None]) ** power
        centred = shapes - shapes.mean(axis=1, keepdims=True)
        rises = np.maximum(centred @ index, 0.0) / ((centred**2).sum(axis=1) + 1e-9)
        errors = ((index - index.mean() - rises[:, None] * centred) ** 2).mean(axis=1)
        # A knee needs two readings after it to tell its delay from its rise.
        best = int(np.argmin(errors + 1e9 * ((shapes > 0).sum(axis=1) < 2)))
        level = index.mean() - rises[best] * shapes[best].mean()
        return cls(end - delays[best], float(level), float(rises[best]), float(errors[best]))


def fit_prior(data: TrainingSet, failures: Sequence[Run], index: OnsetIndex) -> OnsetPrior | None:
    """None if fewer than two of the `failures` show an onset."""
    series = [index.of(run.values) for run in failures]
    by_power = {
        power: [Knee.fit(r.times, y, r.end, power) for r, y in zip(failures, series, strict=True)]
        for power in _POWERS
    }
    power = min(_POWERS, key=lambda p: sum(np.log(knee.error + 1e-12) for knee in by_power[p]))
    fits = [
        fit
        for fit in zip(by_power[power], failures, series, strict=True)
        if fit[0].rise > _LEAST_RISE
    ]
    if len(fits) < 2:
        return None
    log_delays = np.log([run.end - knee.onset for knee, run, _ in fits])
    noise, wander = np.mean([_variances(run.times, y, knee) for knee, run, y in fits], axis=0)

    # Any other unit is known to have been sound until about one delay before its end.
    ends, failed, entries = data.lives
    delay_of = {id(run): run.end - knee.onset for knee, run, _ in fits}
    typical = float(np.exp(log_delays.mean()))
    onsets = np.maximum(ends - [delay_of.get(id(run), typical) for run in data.runs], ends / 100)
    return OnsetPrior(
        onsets=LifeDistribution.fit(onsets, failed, np.maximum(entries - typical, 0.0)),
        log_delay=float(log_delays.mean()),
        log_delay_scale=float(
            np.sqrt(_spread(log_delays - log_delays.mean(), _ORDINARY_LOG_DELAY))
        ),
        freedom=len(fits) + 2.0,
        power=power,
        rise_variance=_spread(np.array([knee.rise - 1 for knee, *_ in fits]), _ORDINARY_RISE),
        level_variance=_spread(np.array([knee.level for knee, *_ in fits]), 0.0) + _LEAST_LEVEL,
        drift_variance=float(wander),
        noise_variance=float(noise) + _LEAST_NOISE,
    )


def starts_late(prior: OnsetPrior, failures: Sequence[Run]) -> bool:
    """Whether units are flat for most of life, and then rise clearly."""
    late = np.exp(prior.log_delay) < _LATE_SHARE * np.median([run.end for run in failures])
    return bool(late and _CLEAR_RISE**2 * (prior.drift_variance + prior.noise_variance) < 1)


def _spread(deviations: Array, ordinary: float) -> float:
    """The predictive variance of the next unit."""
    count = len(deviations)
    return float((deviations @ deviations + ordinary**2) / count * (1 + 1 / count))


def _variances(times: Array, index: Array, knee: Knee) -> tuple[float, float]:
    """Of the noise in one reading, and of the slow drift, before onset."""
    sound = max(int(times.searchsorted(knee.onset)), 3)
    noise = float(np.mean(np.diff(index[:sound]) ** 2) / 2)
    counts, _, sums = add_to_bins(empty_bins(), times[:sound], index[:sound])["bins"].T
    return noise, max(float(np.var(sums / counts) - noise / counts.mean()), 0.0)
