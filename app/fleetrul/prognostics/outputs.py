"""What a fitted method says about a unit."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.records import record

ONLY_MODE = "mode1"
FORECAST_POINTS = 40


@record("failure_mode")
class FailureMode:
    """One way to fail: its name, its number of training failures, and the sensors that mark it."""

    name: str
    units: int
    description: str = ""


@dataclass(frozen=True, eq=False)
class ModeForecast:
    """The probability of failing in one mode, and the remaining life if the unit does."""

    name: str
    probability: float
    rul: RulDistribution


@dataclass(frozen=True, eq=False)
class Forecast:
    """A unit's remaining life. A method that knows one failure mode leaves `modes` empty."""

    rul: RulDistribution
    modes: tuple[ModeForecast, ...] = ()
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def over_modes(cls, modes: tuple[ModeForecast, ...], warnings: tuple[Notice, ...] = ()) -> Self:
        """The forecast whose remaining life is the mixture of the modes'."""
        rul = RulDistribution.mixture([m.rul for m in modes], [m.probability for m in modes])
        return cls(rul, modes, warnings)

    def bent(self, old: Array, new: Array) -> Self:
        """The forecast on a time axis bent so that the rising times `old` fall at `new`.

        The modes still add up to the whole. What lay outside `old` is drawn in to its ends.
        """

        def moved(rul: RulDistribution) -> RulDistribution:
            cdf = rul.cdf(old)
            cdf[0], cdf[-1] = 0.0, rul.probabilities[-1]
            return RulDistribution.from_cdf(new, cdf)

        modes = tuple(replace(mode, rul=moved(mode.rul)) for mode in self.modes)
        return type(self)(moved(self.rul), modes, self.warnings)


@dataclass(frozen=True, eq=False)
class Health:
    """A health index so far, its forecast with a 90% band, and the Gaussian failure threshold.

    `name` says what the index is. `times` and `forecast_times` are ages. `rising` says whether
    wear moves the index up. `status` is given by methods that judge it from the index.
    """

    name: str
    times: Array
    index: Array
    forecast_times: Array
    forecast: Array
    forecast_lower: Array
    forecast_upper: Array
    threshold_mean: float
    threshold_sd: float
    rising: bool = True
    status: Literal["running", "failed"] | None = None

    @classmethod
    def toward_threshold(
        cls,
        name: str,
        times: Array,
        index: Array,
        now: float,
        threshold: tuple[float, float],
        rul: RulDistribution,
        age: float,
        horizon: float,
    ) -> Self:
        """With straight forecasts from `now` that reach the threshold when `rul` says.

        `threshold` is its mean and standard deviation.
        """
        ahead = np.linspace(0.0, horizon, FORECAST_POINTS)
        shares = np.minimum(ahead / (rul.quantile([0.5, 0.95, 0.05])[:, None] + 1e-9), 1.0)
        middle, lower, upper = now + max(threshold[0] - now, 0.0) * shares
        return cls(name, times, index, age + ahead, middle, lower, upper, *threshold)


@dataclass(frozen=True)
class SensorEffect:
    """A sensor's part in the index.

    `weight` is the change in the index per standard deviation of the sensor. `contribution` is
    how far the sensor has moved this unit's index since the unit was new.
    """

    sensor: str
    weight: float
    contribution: float


@dataclass(frozen=True)
class SimilarUnit:
    """A training unit like this one. `life` is its age at failure, or at censoring."""

    unit: str
    weight: float
    life: float
    failed: bool = True
    mode: str | None = None


@dataclass(frozen=True)
class Explanation:
    """Why the index stands where it does.

    A method with no notion of similar units leaves them out, and the model finds them.
    """

    sensors: tuple[SensorEffect, ...] = ()
    similar_units: tuple[SimilarUnit, ...] = ()
