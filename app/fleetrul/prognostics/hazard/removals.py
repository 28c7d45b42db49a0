"""Allows for units that were taken out because they looked worn.

Such censoring is informative: those that stay are the healthy ones, and the hazard some time
ahead comes out too low. The hazard just ahead is still right, as it is conditional on the same
readings that the mechanic saw. So each censored life is continued for a while by a draw from the
model at its last reading, and the model is fitted again: a stochastic EM.
"""

from dataclasses import replace

import numpy as np

from fleetrul.arrays import Mask
from fleetrul.prognostics.hazard.fitting import Fit
from fleetrul.prognostics.hazard.sample import Sample
from fleetrul.prognostics.robust import weighted_quantile
from fleetrul.prognostics.sampling import low_discrepancy

_WORN_SHARE = 0.05  # A unit looks worn if it is among this share of those of its age.
_AGE_BANDS = 10
# Removals matter once the censored units' excess wear, over that of others of their age, comes to
# this many standard errors, and to this share of the failed units' excess.
_LEAST_STANDARD_ERRORS = 4.0
_LEAST_SHARE_OF_FAILED = 0.1
_STEPS = 3
_ROUNDS = 120


def removed_when_worn(sample: Sample) -> Mask:
    """The censored units that looked worn at the end; none, if chance explains their wear."""
    slopes, censored = sample.index_slopes(), ~sample.failed
    worn, excess = np.zeros(len(censored), dtype=bool), np.zeros(len(censored))
    if not (slopes.size and censored.any()):
        return worn
    index, last = sample.features @ slopes[:, 0], sample.last_features @ slopes[:, 0]
    cuts = np.quantile(sample.last_ages[censored], np.arange(1, _AGE_BANDS) / _AGE_BANDS)
    bands, last_bands = cuts.searchsorted(sample.ages), cuts.searchsorted(sample.last_ages)
    for band in np.unique(bands):
        rows, units = bands == band, last_bands == band
        limit = weighted_quantile(index[rows], sample.weights[rows], np.array(1 - _WORN_SHARE))
        worn[units] = last[units] > limit
        excess[units] = last[units] - np.average(index[rows], weights=sample.weights[rows])
    least = max(
        _LEAST_STANDARD_ERRORS * np.linalg.norm(excess[censored]),
        _LEAST_SHARE_OF_FAILED * excess[sample.failed].sum(),
    )
    return np.asarray(worn & censored & (excess[censored].sum() > least))


def continued(sample: Sample, worn: Mask) -> Sample:
    """The sample with each censored life continued for as long as the `worn` ones need to fail."""
    censored = sample.among(~sample.failed)
    draws = low_discrepancy(len(censored.ends))
    levels = np.column_stack([draws, np.full(len(draws), 0.75)])
    completed = sample
    for _ in range(_STEPS):
        model = Fit.of(completed, _ROUNDS).model()
        hazards = model.hazards(censored.last_features, censored.codes, censored.last_ages)
        rest, late = hazards.quantiles(levels).T
        longer = min(float(np.median(late[worn[~sample.failed]])), sample.starts[-1] / 2)
        ends, failed = sample.ends.copy(), sample.failed.copy()
        ends[~sample.failed] += np.minimum(rest, longer)
        failed[~sample.failed] = rest < longer
        completed = replace(sample, ends=ends, failed=failed)
    return completed
