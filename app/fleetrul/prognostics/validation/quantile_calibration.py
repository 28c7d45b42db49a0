"""Calibration for fleets in which most lives were seen whole: it corrects each quantile.

Work is on u = log(RUL + c), where c is a twentieth of the predicted life. With m the median and
d_p the distance of quantile p from it, the calibrated quantile is

    m + shift ± stretch · hypot(d_p, floor · t_p)

where t_p is a heavy-tailed standard quantile. Shift, floor and stretch vary with the share of
life that the method believes is spent. The stretch differs by side, and between the middle and
the tails, and makes the 50% and 90% intervals hold for held-out units.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import LEVELS, MEDIAN, quantiles_of
from fleetrul.prognostics.interpolation import interpolator
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.outputs import Forecast
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.prognostics.validation.kaplan_meier import censored_quantiles, redistributed
from fleetrul.records import record

_STAGES = np.array([0.1, 0.35, 0.6, 0.8, 0.95])
_SCORES = ndtri(LEVELS)
_HEAVY = np.abs(stdtrit(5, LEVELS)) / stdtrit(5, 0.95)
_ANCHORS = np.array([0.05, 0.25, 0.75, 0.95])
_QUARTILES = np.array([0.25, 0.5, 0.75])
_FLOOR_SHARES = (0.2, 0.6, 2.0)  # Of the 90% point of the errors. The best is chosen.
_FEWEST_FAILURES = 3
_FURTHEST = 3.0  # No quantile moves further from the median than a factor of e³.
_LEAST_STRETCH = 0.05
_OFFSET_SHARE = 1 / 20  # Of the predicted life: errors far under this hardly matter.
# At these many failures, half of a measured bias, and of a difference between sides, is kept.
_FAILURES_TO_SHIFT = 10
_FAILURES_TO_SKEW = 50
_FAILURES_TO_TRUST = 15

_ANCHORS_TO_LEVELS = interpolator(_SCORES, ndtri(_ANCHORS))
_LEVELS_TO_ANCHORS = interpolator(ndtri(_ANCHORS), _SCORES).T


@record("calibration")
class QuantileCalibration:
    """`shift` and `floor` are (stages,) and `stretch` is (stages, 4), at 5, 25, 75 and 95%.

    `doubt` is a further spread that stands for how few failures there were to learn from. With
    few, the stretches are rough too, and may not take a quantile past both the method's own and
    that of the fleet's `lives`.
    """

    stages: Array
    shift: Array
    floor: Array
    stretch: Array
    doubt: float
    lives: LifeDistribution | None = None

    @classmethod
    def fit(cls, held_out: HeldOut) -> "QuantileCalibration":
        failures = held_out.failures
        doubt = 1.0 / (failures + 1.0)
        if failures < _FEWEST_FAILURES:
            nothing = np.zeros(len(_STAGES))
            return cls(_STAGES, nothing, nothing, np.ones((len(_STAGES), 4)), doubt)
        logs, offset, stage = _log_space(held_out.quantiles, held_out.age)
        errors = np.log(held_out.truth + offset[:, 0]) - logs[:, MEDIAN]
        # Dividing by the predicted life keeps long-lived kinds of unit from outvoting the rest.
        weight = held_out.weight / offset[:, 0]
        distance = (stage - _STAGES[:, None]) / _bandwidth(failures)
        kernels = weight * (np.exp(-(distance**2) / 2) + 1e-6)
        blend = interpolator(stage, _STAGES)

        def by_stage(values: Array, levels: Array) -> Array:
            """Kaplan-Meier quantiles (stages, levels): a running unit's error is a lower bound."""
            return censored_quantiles(values, kernels, held_out.failed, levels)

        lower, bias, upper = by_stage(errors, _QUARTILES).T
        # A bias is believed as far as it stands out from its noise, and rests on many units.
        shift = bias * np.maximum(0.0, 1 - 2 * (upper - lower) ** 2 / failures / (bias**2 + 1e-12))
        shift *= failures**2 / (failures**2 + _FAILURES_TO_SHIFT**2)
        errors = errors - blend @ shift
        scale = np.diff(by_stage(errors, _ANCHORS[[0, -1]]))[:, 0] / 2
        distances = np.abs(logs - logs[:, MEDIAN, None])
        known = redistributed(errors, weight, held_out.failed)

        def with_floor(share: float) -> QuantileCalibration:
            floor = share * scale + 1e-6
            widths = np.hypot(distances, (blend @ floor)[:, None] * _HEAVY) @ _LEVELS_TO_ANCHORS
            pairs = zip(widths.T, _ANCHORS[:, None], strict=True)
            ratios = np.hstack([by_stage(errors / width, level) for width, level in pairs])
            sided = np.maximum(ratios * np.sign(_ANCHORS - 0.5), 0.0)
            both = (sided + sided[:, ::-1]) / 2
            stretch = both + (sided - both) * failures / (failures + _FAILURES_TO_SKEW)
            return cls(_STAGES, shift, floor, np.maximum(stretch, _LEAST_STRETCH), 0.0)

        def pinball_loss(candidate: QuantileCalibration) -> float:
            moved = candidate.move(held_out.quantiles, held_out.age) @ _LEVELS_TO_ANCHORS
            miss = np.log((held_out.truth[:, None] + offset) / (moved + offset))
            losses = miss * (_ANCHORS - (miss < 0)) / (_ANCHORS * (1 - _ANCHORS))
            return float(known @ losses.sum(axis=1))

        best = min(map(with_floor, _FLOOR_SHARES), key=pinball_loss)
        # A sample quantile of few units understates the spread of the next one.
        allowance = stdtrit(failures - 1, 0.95) * np.sqrt(1 + 1 / failures) / ndtri(0.95)
        lives = None
        if failures < _FAILURES_TO_TRUST:
            each = held_out.rows(np.diff(held_out.unit, prepend=-1) != 0)
            lives = LifeDistribution.fit(each.age + each.truth, each.failed)
        return replace(best, stretch=best.stretch * allowance, doubt=doubt, lives=lives)

    def never_narrower(self) -> Self:
        """For a unit with no usable reading: the held-out units, which had some, do not apply."""
        return replace(self, shift=0 * self.shift, stretch=np.maximum(self.stretch, 1.0))

    def without_sensors(self, share: float) -> Self:
        """For a unit that has lost sensors holding `share` of the wear.

        Held-out units had those sensors. Filled-in values err the same way reading after
        reading, which no method allows for.
        """
        return replace(self, doubt=float(np.hypot(self.doubt, share**2))) if share else self

    def move(self, quantiles: Array, ages: Array) -> Array:
        """Calibrated quantiles (rows, LEVELS) from a method's own."""
        logs, offset, stage = _log_space(quantiles, ages)
        blend = interpolator(stage, self.stages)
        centre = logs[:, MEDIAN, None]
        widths = np.hypot(logs - centre, (blend @ self.floor)[:, None] * _HEAVY)
        widths *= blend @ self.stretch @ _ANCHORS_TO_LEVELS.T
        widths = np.minimum(np.hypot(widths, self.doubt * _HEAVY), _FURTHEST)
        above = np.maximum.accumulate(widths[:, MEDIAN:], axis=1)
        below = np.maximum.accumulate(widths[:, MEDIAN::-1], axis=1)[:, :0:-1]
        moved = centre + (blend @ self.shift)[:, None] + np.concatenate([-below, above], axis=1)
        moved = np.maximum(np.exp(moved) - offset, 0.0)
        if self.lives:
            furthest = np.maximum(quantiles, self.lives.remaining_quantiles(ages[:, None], LEVELS))
            # Where both are sure of an early end, the doubt alone still widens them.
            furthest = (furthest + offset) * np.exp(self.doubt * _HEAVY * (LEVELS > 0.5)) - offset
            moved = np.minimum(moved, np.maximum(furthest, moved[:, MEDIAN, None]))
        return np.asarray(moved)

    def apply(self, forecasts: Sequence[Forecast], ages: Array) -> list[Forecast]:
        """The calibrated forecasts. Mass beyond the horizon stays there."""
        own = quantiles_of([forecast.rul for forecast in forecasts])
        return list(map(_bent, forecasts, own, self.move(own, ages)))


def _bent(forecast: Forecast, own: Array, moved: Array) -> Forecast:
    count = int(LEVELS.searchsorted(forecast.rul.probabilities[-1])) + 1
    if count < len(LEVELS):
        moved = moved[: max(count, 2)]
        moved[-1] = max(moved[-1], forecast.rul.horizon)
    return forecast.bent(own[: len(moved)], moved)


def _bandwidth(failures: int) -> float:
    """How far evidence is shared between stages, in shares of life.

    It is 0.35 at 3 failures, 0.22 at 10 and 0.11 at 100. The second term follows the standard
    error, and the first keeps it to about a third of the distance between stages.
    """
    return float(0.06 + 0.5 / np.sqrt(failures))


def _log_space(quantiles: Array, ages: Array) -> tuple[Array, Array, Array]:
    """Quantiles as log(RUL + c), the offsets c (rows, 1), and the share of life spent."""
    life = ages + quantiles[:, MEDIAN] + 1e-9
    offset = life[:, None] * _OFFSET_SHARE
    return np.log(quantiles + offset), offset, ages / life
