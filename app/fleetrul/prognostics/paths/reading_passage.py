"""Life as the time until one noisy reading passes the threshold, rather than the path itself.

Zhang 2020 (section 4) takes lives from simulated series of the index. Given a path m(t), each
reading stays short of a rising threshold d with probability Φ((d − m(t)) / σ), so

    P(life > t) = E[ Π Φ((d − m(tⱼ)) / σ) ]    over the readings tⱼ up to t.

The noise is thus integrated exactly, and only the expectation over paths is by sampling.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtri
from scipy.stats import qmc

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.outputs import Forecast
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.posterior import Path
from fleetrul.records import record

_DRAWS = 64  # A power of two, as Sobol points need. With their mirror images they resolve 1%.
_STEPS = np.linspace(0.0, 1.0, 241) ** 2  # Shares of the horizon, closest for short lives.


def normal_draws(dimensions: int) -> Array:
    """(draws, dimensions): evenly spread standard normal points, and their mirror images."""
    normal = ndtri(qmc.Sobol(dimensions, seed=0).random(_DRAWS))
    return np.vstack([normal, -normal])


@record("reading_degradation")
class ReadingDegradation(Degradation):
    """Readings come every `spacing` typical lives, and the threshold is fixed.

    `draws` (paths, coefficients) are stored, so a forecast needs no seed.
    """

    spacing: float
    draws: Array

    @classmethod
    def over(cls, fleet: Degradation, traces: Sequence[Trace]) -> Self:
        """With the median time between the readings of `traces`."""
        return cls(
            *(fleet.prior, fleet.threshold, fleet.lives, fleet.reach),
            spacing=float(np.median(np.concatenate([np.diff(trace.times) for trace in traces]))),
            draws=normal_draws(len(fleet.prior.mean)),
        )

    def forecast(self, path: Path, age: float, threshold: Threshold | None = None) -> Forecast:
        threshold = threshold or self.threshold
        ahead = max(self.reach, age) * _STEPS
        # The sum of log Φ over the readings is taken as an integral, by the midpoint rule.
        margins = threshold.mean - path.sampled(self.draws, age + (ahead[1:] + ahead[:-1]) / 2)
        margins *= (1 if threshold.rising else -1) / np.sqrt(self.prior.noise_variance)
        log_survival = np.cumsum(log_ndtr(margins) * np.diff(ahead) / self.spacing, axis=1)
        rul = RulDistribution.from_cdf(ahead[1:], 1 - np.exp(log_survival).mean(axis=0))
        return self.completed(rul, age)
