"""For units that nobody saw new: their times count from the first reading, whenever that was.

Such a unit was either new then, or already in service. The model answers the first case as usual.
A second predictor answers the other, and the unit's readings weigh the two.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.methods.card import ENOUGH_FAILURES
from fleetrul.methods.interface import Predictor
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.outputs import Forecast
from fleetrul.prognostics.preparation.monitoring import Monitor
from fleetrul.prognostics.sampling import low_discrepancy
from fleetrul.prognostics.scoring import LEVEL_WEIGHTS
from fleetrul.prognostics.signals import Run, TrainingSet
from fleetrul.prognostics.validation.calibration import Calibration
from fleetrul.records import record

SEEMS_NEW = 1 / 3
"""Under this probability, about twice the prior one, a unit of unknown age is warned about."""
_SEEMS_WORN = 0.3  # On the monitor's gauge: the same, for a model with no predictor for such units.
_ADVICE = "Record when it was installed or last renewed."

_PRIOR_NEW = 0.15  # When a fleet is connected most units are in midlife; those added later are new.
_YOUNG = 0.1  # In typical lives. A training unit first read before this age shows what new is.
_WEAR_LEVELS = np.linspace(-1.0, 1.5, 51)
_LIFE_EDGES = np.linspace(0.0, 4.0, 81)
_GREATEST_RATIO = 20.0  # The tails of lives are not known better than this.
_LEAST_WEAR_SPREAD = 0.03
_KERNEL_FREEDOM = 10  # A Gaussian's tails would make the ratio of two densities erratic.
# Each life is joined at several points, fewer in a large fleet.
_RUNS_IN_SERVICE = 600
_STARTS_PER_LIFE = (1.5, 12.0)
# A training unit was worn when first read if its gauge stood this many standard deviations over
# the others', and this share of the way to failure. If this share of such units was, the rest
# were probably not new either.
_WORN_SDS = 3.0
_WORN_LEVEL = 0.2
_WORN_SHARE = 0.05
_LEAST_KNOWN_SHARE = 1 / 3  # Of the failures, to do without the lives of unknown age.


@record("unknown_age")
class UnknownAge:
    """`predictor` learned from lives joined in service, with times from that moment.

    `by_wear` and `by_life` are likelihood ratios of new against in service: at each of
    `wear_levels` on the monitor's gauge when first read, and for failing each of `lives` later.
    """

    predictor: Predictor
    calibration: Calibration | None
    wear_levels: Array
    by_wear: Array
    lives: Array
    by_life: Array

    @classmethod
    def fit(
        cls,
        predictor: Predictor,
        calibration: Calibration | None,
        from_new: TrainingSet,
        in_service: TrainingSet,
        monitor: Monitor,
    ) -> Self:
        new = [monitor.first_wear(run.values) for run in from_new.runs if run.times[0] < _YOUNG]
        by_wear = np.ones(len(_WEAR_LEVELS))
        if len(new) > 1 and monitor.gauge.any():
            spread = max(float(np.std(new, ddof=1)), _LEAST_WEAR_SPREAD)
            used = np.array([monitor.first_wear(run.values) for run in in_service.runs])
            # The same kernel smooths both, so that their tails compare.
            densities = [_smoothed(np.array(levels), spread / 2) for levels in (new, used)]
            # Looking new is no further evidence: the forecast has already counted it.
            by_wear = np.minimum(densities[0] / densities[1], 1.0)
        densities = [
            -np.diff(np.exp(LifeDistribution.fit(*data.lives).log_survival(_LIFE_EDGES))) + 1e-12
            for data in (from_new, in_service)
        ]
        by_life = np.minimum(densities[0] / densities[1], _GREATEST_RATIO)
        lives = (_LIFE_EDGES[1:] + _LIFE_EDGES[:-1]) / 2
        return cls(predictor, calibration, _WEAR_LEVELS, by_wear, lives, by_life)

    def chance_new(self, first_wear: float | None, watched: float, rest: RulDistribution) -> float:
        """The probability that the unit was new when first read, `watched` ago.

        `rest` is the second predictor's forecast, which sums up what the readings show. If they
        put failure sooner after the first reading than new units ever fail, it was not new.
        """
        ratio = np.interp(watched + rest.quantile(LEVELS), self.lives, self.by_life) @ LEVEL_WEIGHTS
        if first_wear is not None:
            ratio *= np.interp(first_wear, self.wear_levels, self.by_wear)
        return float(_PRIOR_NEW * ratio / (_PRIOR_NEW * ratio + 1 - _PRIOR_NEW))


def _smoothed(levels: Array, bandwidth: float) -> Array:
    """The density at `_WEAR_LEVELS` under a Student t kernel, up to a constant."""
    squares = ((_WEAR_LEVELS[:, None] - levels) / bandwidth) ** 2
    kernel = (1 + squares / _KERNEL_FREEDOM) ** (-(_KERNEL_FREEDOM + 1) / 2)
    return np.asarray(kernel.mean(axis=1))


def new_or_used(if_new: Forecast, if_used: Forecast, chance_new: float) -> Forecast:
    def either(rul: RulDistribution) -> RulDistribution:
        return RulDistribution.mixture([rul, if_used.rul], [chance_new, 1 - chance_new])

    message = f"The unit's age is not known, so it is predicted mostly from its wear. {_ADVICE}"
    return Forecast(
        either(if_new.rul),
        tuple(replace(mode, rul=either(mode.rul)) for mode in if_new.modes),
        if_new.warnings + (Notice("age_unknown", message),) * (chance_new < SEEMS_NEW),
    )


def taken_for_new(if_new: Forecast, first_wear: float | None) -> Forecast:
    """For a model that has no `UnknownAge`: it can only warn."""
    if first_wear is None or first_wear <= _SEEMS_WORN:
        return if_new
    message = f"The unit was worn when first read, and may fail sooner than this. {_ADVICE}"
    return replace(if_new, warnings=(*if_new.warnings, Notice("age_unknown", message)))


def joined_in_service(data: TrainingSet) -> TrainingSet:
    """The lives as they would look if first read at evenly spaced moments of their service."""
    ends, _, entries = data.lives
    starts = np.clip(_RUNS_IN_SERVICE / len(data.runs), *_STARTS_PER_LIFE)
    spacing = float((ends - entries).mean() / starts)
    phases = low_discrepancy(len(data.runs)) * spacing
    pairs = zip(data.runs, phases.tolist(), strict=True)
    return data.with_runs(late for run, phase in pairs for late in _joined(run, phase, spacing))


def _joined(run: Run, phase: float, spacing: float) -> Iterator[Run]:
    moments = np.arange(run.times[0] + phase, run.times[-1], spacing or 1.0)
    for row in np.unique(run.times.searchsorted(moments)):
        if (start := float(run.times[row])) < run.end:
            rest: dict[str, Any] = vars(run.rows(slice(row, None))) | {
                "times": run.times[row:] - start
            }
            yield replace(run, **rest, end=run.end - start, entry=0.0, mode=None)


def of_trusted_age(data: TrainingSet, monitor: Monitor) -> TrainingSet:
    """The runs whose age is known, and those of unknown age that can be taken for new."""
    unknown = [run for run in data.runs if not run.age_known]
    if not (unknown and monitor.gauge.any()):
        return data
    known = [run for run in data.runs if run.age_known]
    young = [run for run in known if run.times[0] < _YOUNG]
    levels = [monitor.first_wear(run.values) for run in (young if len(young) > 2 else unknown)]
    low, middle = np.quantile(levels, [0.16, 0.5])  # Wear can only lengthen the upper tail.
    limit = middle + max(_WORN_SDS * (middle - low), _WORN_LEVEL)
    worn = {id(run) for run in unknown if monitor.first_wear(run.values) > limit}
    enough = max(ENOUGH_FAILURES, _LEAST_KNOWN_SHARE * len(data.failures))
    trusted, note = [run for run in data.runs if id(run) not in worn], ""
    if len(worn) > _WORN_SHARE * len(unknown) and sum(run.failed for run in known) >= enough:
        trusted = known
    elif len(worn) > _WORN_SHARE * len(unknown):
        note = " The others are taken for new, which may make lives seem short: give their starts."
    if not worn or (data.failures and not any(run.failed for run in trusted)):
        return data
    note = (
        f"{len(unknown)} lives have no known start, and {len(worn)} of those were clearly worn "
        f"when first read. So {len(data.runs) - len(trusted)} are used to learn how wear leads to "
        f"failure, but not how long a unit lasts from new.{note}"
    )
    return replace(data, runs=tuple(trusted), notes=(*data.notes, note))
