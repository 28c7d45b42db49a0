"""The offline step of Peters et al. (algorithm 1): each failure's mode, and each mode's sensors."""

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.fpca.clustered import clustered_scores, plain_scores
from fleetrul.prognostics.modes.changes import SensorChanges
from fleetrul.prognostics.modes.clustering import centres_of, groups_of_count, k_means
from fleetrul.prognostics.modes.discovery import FEWEST_UNITS, mode_groups
from fleetrul.prognostics.modes.regression_mixture import Sample
from fleetrul.prognostics.signals import TrainingSet

# The paper's grids of λ and α.
_STRENGTHS = np.linspace(0.005, 0.4, 20)
_LASSO_SHARES = np.linspace(0.0, 1.0, 5)
# With fewer units and a smaller λ, EM approaches an exact fit too slowly to converge.
_FEW_UNITS, _LEAST_STRENGTH_FOR_FEW = 60, 0.06
_LEAST_NORM = 0.001  # δ, the paper's limit for selecting a sensor.
_LEAST_CHANGE = 3.0  # Standard errors, which noise alone will not reach in most of a mode's units.


def mixture_sample(data: TrainingSet, known: Mask, use_directions: bool = True) -> Sample:
    """The regression problem of labelled data. EM starts from the labels, and keeps those `known`.

    The paper tells modes apart by the regression of log life alone. With `use_directions`, each
    mode is also a spherical Gaussian over the direction in which the sensors moved.
    """
    failures = data.failures
    names, groups = mode_groups(data)
    scores = clustered_scores(failures, len(names))
    start = np.eye(len(names))[groups]
    evidence = np.zeros_like(start)
    if use_directions and not known.all():
        points = SensorChanges.of(failures).directions
        squares = cdist(points, centres_of(points, groups), "sqeuclidean")
        variance = squares[start > 0].mean() / points.shape[1] + 1e-12
        evidence = -(squares - squares.min(axis=1, keepdims=True)) / (2 * variance)
    evidence[known] = np.where(start[known] > 0, 0.0, -np.inf)

    log_lives = np.log(np.maximum([run.end for run in failures], 1e-6))
    standard = (log_lives - log_lives.mean()) / max(float(log_lives.std()), 1e-9)
    sizes = np.array([block.shape[1] for block in scores])
    return Sample(np.hstack(scores), sizes, standard, evidence, start)


def score_clusters(data: TrainingSet, known: Mask) -> Indices:
    """The paper's starting labels (section 7): k-means on all the sensors' FPC scores.

    There are as many clusters as `data` has modes. The labels that are `known` are kept.
    """
    names, groups = mode_groups(data)
    scores = plain_scores(data.failures)
    if not known.any():
        return groups_of_count(scores, len(names), FEWEST_UNITS)
    return k_means(scores, centres_of(scores, groups), np.where(known, groups, -1))


def penalty_grid(strength: float | None, lasso_share: float | None, units: int) -> Array:
    """The rows (λ, α) to try: the paper's grid for whichever of the two is not given."""
    usable = _STRENGTHS[_STRENGTHS > _LEAST_STRENGTH_FOR_FEW] if units < _FEW_UNITS else _STRENGTHS
    strengths = usable if strength is None else [strength]
    shares = _LASSO_SHARES if lasso_share is None else [lasso_share]
    return np.array(list(product(strengths, shares)))


def selected_sensors(norms: Array) -> Mask:
    """From ‖ψ_pk‖ (modes, sensors). Where early life singles out no sensor, a mode keeps all."""
    selected = norms > _LEAST_NORM
    return np.asarray(selected | ~selected.any(axis=1, keepdims=True))


def worn_sensors(data: TrainingSet) -> Mask:
    """(modes, sensors): those that clearly move, either way, in most of a mode's failures.

    The regression sees only the ages before the first failure, when most wear is still to come.
    """
    names, groups = mode_groups(data)
    changes = np.abs(SensorChanges.of(data.failures).in_errors)
    typical = np.array([np.median(changes[groups == mode], axis=0) for mode in range(len(names))])
    return typical > _LEAST_CHANGE
