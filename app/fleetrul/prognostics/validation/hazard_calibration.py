"""Calibration for fleets in which most lives are unfinished, by the censored likelihood.

A right forecast's cumulative hazard H, at the moment of failure, is a unit exponential (the
Cox-Snell residual). The calibrated hazard is

    h'(t) = slopes[band of H(t)] · h(t) + background

so that held-out units fail as often as expected at every level of risk. The background stands
for failures that come with no warning, where a method rules them out.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.outputs import Forecast
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.records import record

_BANDS = np.array([0.0, 0.02, 0.15, 0.7])  # Where each begins: risks of 0, 2, 14 and 50%.
# The slopes are shrunk toward their common value, and that toward 1, by these many failures.
_PSEUDO_FAILURES_BY_BAND = 20.0
_PSEUDO_FAILURES_OVERALL = 2.0
_FIRST_BACKGROUND = 0.1  # The share of failures that EM first puts down to the background.
_EM_STEPS = 40
_EARLY_SHARES = np.geomspace(1e-3, 1.0, 10, endpoint=False)


@record("hazard_calibration")
class HazardCalibration:
    """The level of the hazard is as uncertain as a rate that is known from `failures` events."""

    bands: Array
    slopes: Array
    background: float
    failures: float = math.inf

    @classmethod
    def fit(cls, held_out: HeldOut) -> Self:
        """By EM, which divides each failure between the method's hazard and the background."""
        slopes, background = np.ones(len(_BANDS)), 0.0
        if not held_out.failures or held_out.informative_censoring:
            return cls(_BANDS, slopes, background)
        hazard, cumulative = held_out.hazards_at_truth()
        weight, failed = held_out.weight_in_failures, held_out.failed
        expected = weight @ _within_bands(cumulative, _BANDS)
        band, watched = (
            _BANDS.searchsorted(cumulative[failed], "right") - 1,
            float(weight @ held_out.truth),
        )
        background = _FIRST_BACKGROUND * held_out.failures / watched
        for _ in range(_EM_STEPS):
            own = slopes[band] * hazard[failed]
            observed = np.bincount(band, weight[failed] * own / (own + background), len(_BANDS))
            background = max(held_out.failures - observed.sum(), 0.0) / watched
            common = (observed.sum() + _PSEUDO_FAILURES_OVERALL) / (
                expected.sum() + _PSEUDO_FAILURES_OVERALL
            )
            slopes = (observed + _PSEUDO_FAILURES_BY_BAND) / (
                expected + _PSEUDO_FAILURES_BY_BAND / common
            )
        return cls(_BANDS, slopes, float(background), held_out.failures + _PSEUDO_FAILURES_OVERALL)

    def never_narrower(self) -> Self:
        return self

    def without_sensors(self, share: float) -> Self:
        return self

    def move(self, quantiles: Array, ages: Array) -> Array:
        """Calibrated quantiles (rows, LEVELS) from a method's own."""
        times = np.pad(quantiles, ((0, 0), (1, 0)))
        moved = self._probabilities(np.append(0.0, LEVELS), times)
        rows = [np.interp(LEVELS, *row) for row in zip(moved, times, strict=True)]
        return np.array(rows).reshape(quantiles.shape)

    def apply(self, forecasts: Sequence[Forecast], ages: Array) -> list[Forecast]:
        """The calibrated forecasts, with the same modes' shares at each time."""
        return list(map(self._applied, forecasts))

    def _applied(self, forecast: Forecast) -> Forecast:
        rul = forecast.rul
        times = np.union1d(rul.times, rul.times[1:2] * _EARLY_SHARES)
        own = rul.cdf(times)
        moved = self._probabilities(own, times)
        moved[-1] = max(moved[-1], own[-1])
        if not forecast.modes:
            return replace(forecast, rul=RulDistribution(times, moved))
        parts = np.array([mode.probability * mode.rul.cdf(times) for mode in forecast.modes])
        chances = np.array([[mode.probability] for mode in forecast.modes])
        steps = np.diff(parts, prepend=0.0).clip(min=0.0) + 1e-15 * chances + 1e-300
        parts = np.cumsum(steps / steps.sum(axis=0) * np.diff(moved, prepend=0.0), axis=1)
        totals = parts[:, -1:] + chances * (1 - moved[-1]) + 1e-300
        modes = tuple(
            replace(mode, probability=float(total[0]), rul=RulDistribution(times, part / total))
            for mode, part, total in zip(forecast.modes, parts, totals, strict=True)
        )
        return Forecast(RulDistribution(times, moved), modes, forecast.warnings)

    def _probabilities(self, own: Array, times: Array) -> Array:
        cumulative = -np.log1p(-np.minimum(own, 1 - 1e-12))
        moved = _within_bands(cumulative, self.bands) @ self.slopes + self.background * times
        if self.failures < math.inf:  # The survival function, averaged over a gamma level.
            moved = self.failures * np.log1p(moved / self.failures)
        return np.asarray(-np.expm1(-moved))


def _within_bands(cumulative: Array, bands: Array) -> Array:
    """How much of each cumulative hazard lies in each band, along a new last axis."""
    return np.asarray((cumulative[..., None] - bands).clip(0.0, np.diff(bands, append=np.inf)))
