"""A path and a threshold together: from the values of any index to a remaining life."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.outputs import Forecast, Health, SimilarUnit
from fleetrul.prognostics.paths.bases import rises
from fleetrul.prognostics.paths.passage import Threshold, time_to_pass
from fleetrul.prognostics.paths.posterior import Path, PathPrior
from fleetrul.prognostics.state import State
from fleetrul.records import record

_BAND = float(ndtri(0.95))
_FORECAST_POINTS = 50
_NO_PASSAGE = Notice(
    "no_trend",
    "The health index is not heading for the failure threshold, so this prediction rests "
    "mostly on the unit's age.",
)


@record("degradation")
class Degradation:
    """Paths are followed for `reach` typical lives, or for the unit's age again if that is more.

    Those that have not passed the threshold by then get the fleet's `lives`. Where nothing has
    failed there are no lives, and such paths are left as mass beyond the horizon.
    """

    prior: PathPrior
    threshold: Threshold
    lives: LifeDistribution | None
    reach: float

    @classmethod
    def fit(
        cls,
        traces: Sequence[Trace],
        prior: PathPrior,
        threshold: Threshold | None = None,
        lives: LifeDistribution | None = None,
    ) -> Self:
        """The threshold is by default the fleet's Gaussian, and `lives` those of `traces`."""
        ends = np.array([trace.end for trace in traces])
        failed = np.array([trace.failed for trace in traces])
        if lives is None and failed.any():
            lives = LifeDistribution.fit(ends, failed)
        # The fewer the failures, the less is known of how long a life can be.
        reach = max(float(ends.max()), 1.0) * (1.5 + 30 / (1 + int(failed.sum())))
        return cls(prior, threshold or fleet_threshold(traces, prior), lives, reach)

    def predict(self, sums: State, age: float) -> Forecast:
        """The remaining life of a unit whose readings `prior` has summed in `sums`."""
        return self.forecast(self.prior.posterior(sums), age)

    def threshold_for(self, sums: State, age: float) -> Threshold:
        return self.threshold

    def similar_units(self, sums: State) -> tuple[SimilarUnit, ...]:
        """The past units that the unit's threshold rests on, if it has one of its own."""
        return ()

    def forecast(self, path: Path, age: float, threshold: Threshold | None = None) -> Forecast:
        """The remaining life of a unit with posterior `path`, to its own `threshold` if given."""
        rul = time_to_pass(path, threshold or self.threshold, age, max(self.reach, age))
        return self.completed(rul, age)

    def completed(self, rul: RulDistribution, age: float) -> Forecast:
        """`rul` with its mass beyond the horizon given to the fleet's lives, if there are any."""
        unreached = rul.mass_beyond_horizon
        if self.lives is None or unreached < 1e-12:
            return Forecast(rul)
        by_age = self.lives.remaining(age)
        times = np.union1d(rul.times, by_age.times)
        cdf = rul.cdf(times) + unreached * by_age.cdf(times)
        whole = RulDistribution.from_cdf(times[1:], cdf[1:])
        return Forecast(whole, warnings=(_NO_PASSAGE,) if unreached > 0.5 else ())

    def health(
        self,
        name: str,
        times: Array,
        index: Array,
        age: float,
        horizon: float,
        threshold: Threshold | None = None,
    ) -> Health:
        """A whole history and the band of its coming readings, on the scale of the index."""
        sums = self.prior.update(self.prior.start(), times, index)
        threshold = threshold or self.threshold_for(sums, age)
        ahead = np.linspace(age, age + horizon, _FORECAST_POINTS)
        mean, variance = self.prior.posterior(sums).at(ahead)
        width = _BAND * np.sqrt(variance + self.prior.noise_variance)
        middle, lower, upper = map(self.prior.scale.backward, (mean, mean - width, mean + width))
        level, spread = self._on_index_scale(threshold)
        return Health(
            name, times, index, ahead, middle, lower, upper, level, spread, threshold.rising
        )

    def describe(self) -> dict[str, Any]:
        """Coefficients and noise are on the path's scale, with time in typical lives."""
        level, spread = self._on_index_scale(self.threshold)
        return {
            "path": {
                "coefficient_means": self.prior.mean.tolist(),
                "coefficient_sds": np.sqrt(np.diag(self.prior.covariance)).tolist(),
                "noise_sd": float(np.sqrt(self.prior.noise_variance)),
                "redundancy": self.prior.redundancy,
            },
            "threshold": {"mean": level, "sd": spread, "rising": self.threshold.rising},
        }

    def _on_index_scale(self, threshold: Threshold) -> tuple[float, float]:
        levels = threshold.mean + np.sqrt(threshold.variance) * np.array([-1.0, 0.0, 1.0])
        low, middle, high = self.prior.scale.backward(levels)
        return float(middle), float(high - low) / 2


def failure_levels(traces: Sequence[Trace], prior: PathPrior) -> Array:
    """Where the fitted path of each failed unit stood when it failed."""
    levels = [
        prior.given(trace.times, trace.values).at(np.array([trace.end]))[0][0]
        for trace in traces
        if trace.failed
    ]
    if not levels:
        raise TrainingError(
            "No unit has failed, so the failure threshold cannot be learned. Add histories that "
            "end in failure, or use the method custom with a rule such as --fails-at 'wear>=10'."
        )
    return np.array(levels)


def fleet_threshold(traces: Sequence[Trace], prior: PathPrior) -> Threshold:
    """The Gaussian of the failure levels (thesis 3.7), wider where they are few."""
    levels = failure_levels(traces, prior)
    count = len(levels)
    variance = levels.var() * (count + 1) / max(count - 1, 1) + prior.noise_variance / count
    return Threshold(float(levels.mean()), float(variance), rises(traces))
