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

FORECAST_POINTS = 50
"""Ages at which the index is forecast: enough for a smooth curve on a chart."""

_Z_90 = float(ndtri(0.95))  # Half the width of a 90% band, in standard deviations.
_WARN_UNREACHED = 0.5  # Past this, the median comes from age and not from the index.
_NO_PASSAGE = Notice(
    "no_trend",
    "The health index is not heading for the failure threshold, so this prediction rests "
    "mostly on the unit's age.",
)


@record("degradation")
class Degradation:
    """Paths are followed ahead for `reach` typical lives, or for the unit's age if that is more.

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
        reach = max(float(ends.max()), 1.0) * _horizon_factor(int(failed.sum()))
        return cls(prior, threshold or fleet_threshold(traces, prior), lives, reach)

    def predict(self, sums: State, age: float) -> Forecast:
        """The remaining life of a unit whose readings `prior.update` has added to `sums`."""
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
        return Forecast(whole, warnings=(_NO_PASSAGE,) if unreached > _WARN_UNREACHED else ())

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
        ahead = np.linspace(age, age + horizon, FORECAST_POINTS)
        mean, variance = self.prior.posterior(sums).at(ahead)
        width = _Z_90 * np.sqrt(variance + self.prior.noise_variance)
        middle, lower, upper = map(self.prior.scale.backward, (mean, mean - width, mean + width))
        level, sd = self._on_index_scale(threshold)
        return Health(name, times, index, ahead, middle, lower, upper, level, sd, threshold.rising)

    def describe(self) -> dict[str, Any]:
        """Coefficients and noise are on the path's scale, with time in typical lives."""
        level, sd = self._on_index_scale(self.threshold)
        return {
            "path": {
                "coefficient_means": self.prior.mean.tolist(),
                "coefficient_sds": np.sqrt(np.diag(self.prior.covariance)).tolist(),
                "noise_sd": float(np.sqrt(self.prior.noise_variance)),
                "redundancy": self.prior.redundancy,
            },
            "threshold": {"mean": level, "sd": sd, "rising": self.threshold.rising},
        }

    def _on_index_scale(self, threshold: Threshold) -> tuple[float, float]:
        levels = threshold.mean + np.sqrt(threshold.variance) * np.array([-1.0, 0.0, 1.0])
        low, middle, high = self.prior.scale.backward(levels)
        return float(middle), float(high - low) / 2


def _horizon_factor(failures: int) -> float:
    """How far ahead paths are followed, as a multiple of the greatest age in training.

    It is 31.5 with no failures, 4.2 with 10 and 1.8 with 100. The two numbers are judgements.
    After many failures, few units will outlive the oldest by half. With none, the ages seen may
    be a small part of a life, and the path must be followed far enough to reach its threshold.
    """
    return 1.5 + 30 / (1 + failures)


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
    """The Gaussian of the failure levels (thesis 3.7).

    Its variance is that of predicting a new unit's level from n others, s² (1 + 1/n). The term
    σ²/n keeps it above 0 when there is one failure.
    """
    levels = failure_levels(traces, prior)
    count = len(levels)
    variance = levels.var() * (count + 1) / max(count - 1, 1) + prior.noise_variance / count
    return Threshold(float(levels.mean()), float(variance), rises(traces))
