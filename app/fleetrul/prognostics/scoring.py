"""Scores of predictive distributions that are given by their quantiles at `LEVELS`."""

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.distribution import LEVELS
from fleetrul.prognostics.interpolation import interpolator

LEVEL_WEIGHTS: Array = np.diff(np.concatenate([[0.0], (LEVELS[1:] + LEVELS[:-1]) / 2, [1.0]]))
"""The probability that each of `LEVELS` stands for."""


def quantile_at(quantiles: Array, level: float) -> Array:
    """Each row's quantile at any level."""
    return np.asarray(quantiles @ interpolator(np.array([level]), LEVELS)[0])


def crps(quantiles: Array, truth: Array) -> Array:
    """Each row's continuous ranked probability score: twice the mean pinball loss."""
    miss = truth[:, None] - quantiles
    return np.asarray(2 * (miss * (LEVELS - (miss < 0))) @ LEVEL_WEIGHTS)


def covered(quantiles: Array, truth: Array, level: float) -> float:
    """The share of `truth` inside the central intervals."""
    lower, upper = quantile_at(quantiles, (1 - level) / 2), quantile_at(quantiles, (1 + level) / 2)
    return float(np.mean((lower <= truth) & (truth <= upper)))


def censored_coverage(passed: Array, failed: Mask, weight: Array, levels: Array) -> Array:
    """How often central intervals hold, given each row's CDF at its failure or censoring.

    A running unit counts by the chance that it will end inside, given that it has lasted this
    long. This is the idea of D-calibration (Haider et al., 2020).
    """
    lower, upper, passed = (1 - levels) / 2, (1 + levels) / 2, passed[:, None]
    later = (upper - np.maximum(lower, passed)).clip(min=0.0) / np.maximum(1 - passed, 1e-300)
    inside = np.where(failed[:, None], (lower <= passed) & (passed <= upper), later)
    return np.asarray(weight @ inside / weight.sum())
