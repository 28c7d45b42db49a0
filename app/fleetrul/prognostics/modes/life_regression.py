"""Weighted functional regression of life on the curves up to one age (Peters et al., 5.3)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import stdtr, stdtrit

from fleetrul.arrays import Array, Indices
from fleetrul.errors import TrainingError
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.fpca.multivariate import principal_components
from fleetrul.prognostics.modes.local_correction import LocalCorrection
from fleetrul.records import record

_COMPONENTS_PER_DIRECTION = 3  # Enough for a level, a slope and a curvature.
_LASSO_FOLDS = 20  # Leave-one-out for a small mode, at a bounded cost for a large one.
_LASSO_STRENGTHS = np.geomspace(1.0, 1e-3, 10)  # As shares of the least that leaves no slope.
_LASSO_SWEEPS, _LASSO_TOLERANCE = 500, 1e-5  # Scores are nearly orthogonal, so few are needed.
_ONE_UNIT_SD = 0.3  # Of log life, assumed where one failure gives no residual. It fades as 1 / n.
_LEAST_DISTANCE = 0.5  # Of the median, or a unit at the centroid would have infinite weight.
_LEAST_FREEDOM = 3  # Student's t needs three degrees of freedom for a finite variance.
# A prediction may lie this many standard deviations below and above the targets seen. There is
# less room above, because a life that is too long is the worse error.
_BOUNDS = (2, 1)
_OVERDUE_SDS = 2  # A unit is taken to have outlived its prediction by at most this many.
_LONGEST_LOG_RATIO = 3  # The t's upper tail is cut at e³, or 20 times the prediction.


@dataclass(frozen=True, eq=False)
class Examples:
    """The `curves` (examples, sensors, points), and the `lives` of the `units` they are of.

    An example taken at another age than the model's is shifted in time to that age, and its life
    with it. `shifts` are those shifts, and at least one is 0.
    """

    curves: Array
    lives: Array
    units: Indices
    shifts: Array


@record("life_regression")
class LifeRegression:
    """log(life − `origin`) = `level` + ⟨`slopes`, curves − `mean`⟩ + `spread` · Student's t.

    This is (12), in which the origin is 0. `slopes` is the coefficient function φ, and `spread`
    comes from held-out residuals. Predictions stay within `bounds`, near the targets seen.
    A `local` correction reads the scores on `components` of the curves `loadings` @ curves.
    """

    origin: float
    mean: Array
    slopes: Array
    level: float
    spread: float
    degrees_of_freedom: int
    bounds: tuple[float, float]
    loadings: Array
    components: Array
    local: LocalCorrection | None

    @classmethod
    def fit(
        cls,
        examples: Examples,
        origin: float,
        explained: float,
        loadings: Array | None,
        local: bool,
    ) -> Self:
        """By (17). A unit far from the centroid may be mislabelled, and weighs 1 / distance.

        FPCA is of the directions `loadings` (directions, sensors), or else of the sensors.
        """
        own = examples.shifts == 0
        count, targets = int(own.sum()), np.log(examples.lives - origin)
        most = (count - 1) // 2  # Two units for each coefficient.
        if loadings is None:
            loadings = np.eye(examples.curves.shape[1])
        else:
            most = min(most, _COMPONENTS_PER_DIRECTION * len(loadings))
        _, components, scores = principal_components(loadings @ examples.curves, explained, most)
        distances = np.linalg.norm(scores, axis=1)
        weights = 1 / np.maximum(distances, _LEAST_DISTANCE * np.median(distances) + 1e-100)
        # The shift is a feature, so that what age alone says is not attributed to the sensors.
        features = np.column_stack([scores, examples.shifts])
        scale = np.where(features.any(axis=0), features.std(axis=0), 1.0)
        level, slopes, held_out_errors = cross_validated_lasso(
            features / scale, targets, weights, examples.units
        )
        spread = float(
            np.sqrt((held_out_errors[own] @ held_out_errors[own] + _ONE_UNIT_SD**2 / count) / count)
        )
        correction = None
        if local and slopes[:-1].any():
            fitted = level + features / scale @ slopes
            # All scores share the scale of the first, so that minor ones are shrunk the most.
            common = np.column_stack([scores / scale[0], examples.shifts / scale[-1]])
            correction = LocalCorrection.fit(
                common, weights, fitted, targets, held_out_errors, count
            )
        return cls(
            origin=origin,
            mean=examples.curves.mean(axis=0),
            slopes=loadings.T @ np.tensordot((slopes / scale)[:-1], components, 1),
            level=level,
            spread=spread,
            degrees_of_freedom=max(count - 1 - int(np.count_nonzero(slopes)), _LEAST_FREEDOM),
            bounds=(
                float(targets.min() - _BOUNDS[0] * spread),
                float(targets.max() + _BOUNDS[1] * spread),
            ),
            loadings=loadings,
            components=components / scale[0] if correction else components[:0],
            local=correction,
        )

    def near(self, curves: Array) -> Self:
        """The regression as it holds for units like this one."""
        if self.local is None:
            return self
        prediction = self.level + float(self.terms(curves).sum())
        level, slopes, spread = self.local.around(prediction, self.spread)
        slopes = self.slopes + self.loadings.T @ np.tensordot(slopes[:-1], self.components, 1)
        return replace(self, level=self.level + level, slopes=slopes, spread=spread, local=None)

    def terms(self, curves: Array) -> Array:
        """What each sensor adds to the logarithm."""
        return np.asarray((self.slopes * (curves - self.mean)).sum(axis=1))

    def remaining(self, curves: Array, age: float) -> RulDistribution:
        """(18), as a distribution given survival to `age`."""
        lived = age - self.origin
        log_lived = np.log(max(lived, 1e-300))
        centre = np.clip(self.level + self.terms(curves).sum(), *self.bounds)
        # A unit that has outlived its prediction by far is due now, despite the t's long tail.
        centre = max(centre, log_lived - _OVERDUE_SDS * self.spread)
        alive = stdtr(self.degrees_of_freedom, (centre - log_lived) / self.spread)
        logs = centre - self.spread * stdtrit(self.degrees_of_freedom, alive * (1 - LEVELS))
        lives = np.exp(np.minimum(logs, max(centre, log_lived) + _LONGEST_LOG_RATIO))
        return RulDistribution.from_quantiles(np.maximum(lives - lived, 0.0))


def cross_validated_lasso(
    features: Array, targets: Array, weights: Array, units: Indices
) -> tuple[float, Array, Array]:
    """The intercept, slopes and held-out residuals of the weighted lasso that predicts best.

    Units are left out one at a time, or a twentieth at a time when there are more than twenty.
    """
    fold_of = np.unique(units, return_inverse=True)[1] % _LASSO_FOLDS
    if not fold_of.any():
        return float(np.median(targets)), np.zeros(features.shape[1]), np.zeros(len(targets))
    # The last row leaves nothing out, and gives the final fit.
    shares = weights * (fold_of != np.arange(fold_of.max() + 2)[:, None])
    levels, slopes = lasso_paths(features, targets, shares / shares.sum(axis=1, keepdims=True))
    held_out_errors = targets - levels[:, fold_of] - (slopes[:, fold_of] * features).sum(axis=2)
    best = int((held_out_errors**2 @ weights).argmin())
    return float(levels[best, -1]), slopes[best, -1], held_out_errors[best]


def lasso_paths(features: Array, targets: Array, shares: Array) -> tuple[Array, Array]:
    """Intercepts (strengths, weightings) and slopes, for each row of unit weights in `shares`.

    Coordinate descent runs on all the problems at once: a model needs tens of thousands of
    these small fits, which one by one would take most of its training time.
    """
    centres, target_means = shares @ features, shares @ targets
    centred = features - centres[:, None, :]
    weighted = (centred * shares[..., None]).mT
    grams, moments = weighted @ centred, weighted @ targets
    penalties = np.abs(moments[-1]).max(initial=0.0) * _LASSO_STRENGTHS[:, None]
    slopes = np.zeros((len(penalties), *moments.shape))
    for _ in range(_LASSO_SWEEPS):
        before = slopes.copy()
        for column in range(features.shape[1]):
            slopes[..., column] = 0.0
            partial = moments[:, column] - np.einsum("sfh,fh->sf", slopes, grams[:, column])
            slopes[..., column] = (partial - np.clip(partial, -penalties, penalties)) / (
                grams[:, column, column] + 1e-9
            )
        changes = np.abs(slopes - before)
        if changes.max(initial=0.0) < _LASSO_TOLERANCE:
            break
    if changes[:, -1].max(initial=0.0) >= _LASSO_TOLERANCE:
        raise TrainingError('The lasso on log life did not converge. Try a lower "explained".')
    return target_means - (slopes * centres).sum(axis=2), slopes
