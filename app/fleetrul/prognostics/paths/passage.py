"""Life from a path: the time until it passes a threshold (thesis 3.7 and 3.8).

With g(t) the path's mean beyond the threshold, in standard deviations of their difference, the
papers take Φ(−g(t)) / Φ(−g(now)) as the survival function. That ratio need not fall, and need
not reach 0. Here its logarithm is summed only where it falls, which is the same thing wherever
g rises, and what is left at the horizon is reported as lying beyond it.
"""

import numpy as np
from scipy.special import log_ndtr

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.paths.posterior import Path
from fleetrul.records import record

# The CDF is first computed at shares of the horizon that span five orders of magnitude. Evenly
# spaced points are then added between two of its quantiles, so that a narrow one is resolved.
_COARSE = np.concatenate([[0.0], np.geomspace(1e-5, 1.0, 95)])
_FINE = np.linspace(0.0, 1.0, 98)[1:-1]
_FINE_QUANTILES = np.array([0.005, 0.98])

# A unit is overdue once its path is this many standard deviations past the threshold: 98% sure.
_OVERDUE_FROM = 2.0
# Per typical life, for each further standard deviation: one more leaves a mean of 2% of a life.
_OVERDUE_HAZARD = 50.0


@record("threshold")
class Threshold:
    """A Gaussian level on the path's scale, which is fixed if `variance` is 0.

    `rising` says whether paths approach it from below.
    """

    mean: float
    variance: float = 0.0
    rising: bool = True


def standard_excess(path: Path, threshold: Threshold, times: Array) -> Array:
    """g(t), which is positive once the path is more likely than not past the threshold."""
    mean, variance = path.at(times)
    excess = mean - threshold.mean if threshold.rising else threshold.mean - mean
    sd = np.maximum(np.sqrt(variance + threshold.variance), 1e-6 * np.abs(excess) + 1e-150)
    return np.asarray(excess / sd)


def time_to_pass(path: Path, threshold: Threshold, age: float, horizon: float) -> RulDistribution:
    """The time from `age` until the path passes the threshold, given that it has not yet.

    A unit that is clearly past the threshold and still running is given a high hazard. The
    ratio alone would give it a long life whenever its path levels off.
    """

    def cdf_at(ahead: Array) -> Array:
        excess = standard_excess(path, threshold, age + ahead)
        steps = np.maximum(-np.diff(log_ndtr(-excess)), 0.0)
        overdue = _OVERDUE_HAZARD * max(float(excess[0]) - _OVERDUE_FROM, 0.0)
        return np.asarray(-np.expm1(-np.concatenate([[0.0], np.cumsum(steps)]) - overdue * ahead))

    coarse = horizon * _COARSE
    cdf = cdf_at(coarse)
    first, last = np.searchsorted(cdf, cdf[-1] * _FINE_QUANTILES)
    start, stop = coarse[max(first - 1, 0)], coarse[last]
    ahead = np.sort(np.concatenate([coarse, start + (stop - start) * _FINE]))
    return RulDistribution.from_cdf(ahead[1:], cdf_at(ahead)[1:])
