"""The future of an exposure index, and the remaining life that follows from it.

The index is flat until failure is near, so its own past says little about its future. The
sensors say more. A linear index of them, called wear here, gets a functional path, and the
fleet shows what exposure rate goes with each level of wear.
"""

from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.exposure.index import ExposureIndex, ExposureModel
from fleetrul.prognostics.fpca.functional_path import functional_prior
from fleetrul.prognostics.fpca.local_linear import binning, smooth_curve
from fleetrul.prognostics.fusion.indices import LinearIndex
from fleetrul.prognostics.fusion.regression_index import regression_index
from fleetrul.prognostics.outputs import Forecast
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.posterior import Path
from fleetrul.prognostics.paths.reading_passage import normal_draws
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.records import record

_LEVELS = 51  # Of wear, 2% of its range apart.
_BANDWIDTH = 0.03  # As a share of that range. Narrow, as the rate rises sharply near failure.
_STEPS = np.linspace(0.0, 1.0, 121) ** 2.5  # Shares of the horizon, closest for short lives.
_LEAST_RATE = 1e-3  # A local line can dip below 0, and the index must still rise.


@record("exposure_path")
class ExposurePath:
    """`degradation` is the path of `wear`, and `rates` are the mean exposure rates at its `levels`.

    `draws` (paths, components) are fixed standard normal points, so a forecast needs no seed.
    """

    wear: LinearIndex
    degradation: Degradation
    levels: Array
    rates: Array
    draws: Array

    @classmethod
    def fit(cls, data: TrainingSet, index: ExposureIndex) -> Self:
        """Wear uses all sensors: one that adds nothing to a status may still show the trend."""
        wear = regression_index(data)
        traces = wear.traces(data)
        prior = functional_prior(traces)
        smooth = np.concatenate([prior.given(*wear.of(r)).at(r.times)[0] for r in data.runs])
        rates = index.model.rates(np.vstack([run.values for run in data.runs]))
        span = max(float(np.ptp(smooth)), 1e-6)
        levels = smooth.min() + np.linspace(0.0, span, _LEVELS)
        bins = binning(smooth, levels).T
        curve = smooth_curve(levels, bins.sum(axis=1), bins @ rates, _BANDWIDTH * span)
        draws = normal_draws(len(prior.mean))
        return cls(
            wear, Degradation.fit(traces, prior), levels, np.maximum(curve, _LEAST_RATE), draws
        )

    def futures(self, path: Path, index: float, times: Array) -> Array:
        """(paths, times): where the index may go, from its value at the first of `times`."""
        rates = np.interp(path.sampled(self.draws, times), self.levels, self.rates)
        gains = (rates[:, 1:] + rates[:, :-1]) / 2 * np.diff(times)
        return np.asarray(index + np.cumsum(np.pad(gains, ((0, 0), (1, 0))), axis=1))

    def forecast(self, model: ExposureModel, path: Path, index: float, age: float) -> Forecast:
        """The time until the index meets its threshold (3), given that it has not yet."""
        ahead = max(self.degradation.reach, age) * _STEPS
        survival = model.survival(self.futures(path, index, age + ahead)).mean(axis=0)
        rul = RulDistribution.from_cdf(ahead[1:], 1 - survival[1:] / survival[0])
        return self.degradation.completed(rul, age)
