"""Mixes distributions, with weights that make held-out outcomes likeliest.

The score is the censored log likelihood: a running unit counts by the probability that it was
given of lasting as long as it has. That is proper however few lives are finished.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.validation.held_out import HeldOut

_PSEUDO_FAILURES = 1.0  # For each member, so that a few failures cannot rule one out by luck.
_LEAST_WEIGHT = 0.15  # A member with less is not worth its cost in every prediction.


def log_likelihoods(held_out: HeldOut) -> Array:
    """Each row's: the log density of its failure, or the log probability of its survival."""
    hazard, cumulative = held_out.hazards_at_truth()
    return np.asarray(np.where(held_out.failed, np.log(hazard), 0.0) - cumulative)


def stacking_weights(logs: Array, weight: Array) -> Array:
    """From the members' log likelihoods (members, rows), and the rows' weights in failures."""
    likelihoods = np.exp(logs - logs.max(axis=0))

    def loss(log_shares: Array) -> float:
        shares = softmax(log_shares)
        return float(
            -weight @ np.log(shares @ likelihoods) - _PSEUDO_FAILURES * np.log(shares).sum()
        )

    shares = softmax(minimize(loss, np.zeros(len(logs)), bounds=[(-10, 10)] * len(logs)).x)
    shares = np.where(shares >= min(_LEAST_WEIGHT, shares.max()), shares, 0.0)
    return np.asarray(shares / shares.sum())


def mixed(quantiles: Sequence[Array], shares: Array) -> Array:
    """The quantiles (rows, LEVELS) of the mixture of the members' distributions."""
    members: list[int] = np.flatnonzero(shares).tolist()
    if len(members) == 1:
        return quantiles[members[0]]
    rows = [
        RulDistribution.mixture(list(map(RulDistribution.from_now, own)), shares[members])
        for own in zip(*(quantiles[member] for member in members), strict=True)
    ]
    return np.array([rul.quantile(LEVELS) for rul in rows]).reshape(quantiles[0].shape)
