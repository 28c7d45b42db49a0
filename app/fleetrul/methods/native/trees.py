"""`trees`: a tree ensemble on a unit's running levels and slopes.

It assumes no shape of wear, so it does best where the curves of the other methods do not fit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, ndtri_exp

from fleetrul.arrays import Array, Mask
from fleetrul.errors import TrainingError
from fleetrul.methods.interface import BatchPredictor, Method, Settings
from fleetrul.methods.native.lifetime import fit_lives
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.fusion.directions import HealthDirections
from fleetrul.prognostics.hazard.baseline import Baseline, Kinds
from fleetrul.prognostics.landmarks import Landmarks, each_row
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.outputs import (
    FORECAST_POINTS,
    Explanation,
    Forecast,
    Health,
    SensorEffect,
)
from fleetrul.prognostics.sampling import low_discrepancy
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.prognostics.trees.features import TrendFeatures, log_ratio, remaining_from
from fleetrul.prognostics.trees.forest import Forest, LinearStart
from fleetrul.prognostics.trees.inputs import Snapshots, TrendInputs, snapshots
from fleetrul.prognostics.trees.running import AGE_OFFSET, SHORT, Trends, read_trends
from fleetrul.records import record

_LEAST_SD = 1e-3
# The health chart leaves a unit some curve to follow, and goes on this far past the threshold.
_MOST_SPENT = 0.95
_FURTHEST_DRAWN = 0.5
_DIRECTIONS = 3
_EM_STEPS = 2


class TreesSettings(Settings):
    target: Literal["remaining", "life"] = Field(
        "remaining", description="Learn remaining life against age, or total life."
    )
    linear: bool = Field(False, description="Learn the errors of a linear fit.")
    trees: int = Field(80, ge=1, le=2000)
    leaf: int = Field(3, ge=1, description="The fewest training rows in a leaf.")


_SMALL_FOREST = TreesSettings(trees=12, leaf=5)


@record("trees")
class Trees(BatchPredictor):
    """The target is taken to be Gaussian, with the moments of the leaves, given survival so far.

    `failure_level` is the mean and standard deviation of the wear index at failure.
    `baseline` gives the effect of the attributes, if any have one.
    """

    sensors: tuple[str, ...]
    target: str
    inputs: TrendInputs
    features: TrendFeatures
    linear: LinearStart | None
    forest: Forest
    lives: LifeDistribution
    failure_level: Array
    baseline: Baseline | None = None

    def start(self) -> State:
        unknown = {"codes": np.full(len(self.baseline.cuts), np.nan)} if self.baseline else {}
        return self.inputs.start() | unknown

    def update(self, state: State, signals: Signals) -> State:
        codes = {"codes": signals.attributes} if self.baseline else {}
        return self.inputs.update(state, signals) | codes

    def predict_many(self, states: Sequence[State], ages: Sequence[float]) -> list[Forecast]:
        read = [bool(state["seen"][2]) for state in states]
        found = self._from_readings(list(compress(states, read)), np.compress(read, ages))
        return [
            Forecast(next(found) if was_read else self.lives.remaining(age))
            for was_read, age in zip(read, ages, strict=True)
        ]

    def _from_readings(self, states: Sequence[State], ages: Array) -> Iterator[RulDistribution]:
        kinds = Kinds.plain(len(states))
        if self.baseline:
            kinds = self.baseline.plausible(np.array([state["codes"] for state in states]))
        sums, seen = (np.array([s[key] for s in states])[kinds.unit] for key in ("sums", "seen"))
        quantiles = self.quantiles(sums, seen, kinds.codes, ages[kinds.unit])
        for rows in kinds.by_unit():
            ruls = list(map(RulDistribution.from_quantiles, quantiles[rows]))
            yield RulDistribution.mixture(ruls, kinds.weights[rows])

    def replay(self, landmarks: Sequence[Landmarks]) -> Array:
        along = [self.inputs.along(marks.run, marks.counts) for marks in landmarks]
        sums, seen = map(np.concatenate, zip(*along, strict=True))
        codes = each_row(landmarks, [marks.run.attributes for marks in landmarks])
        return self.quantiles(sums, seen, codes, seen[:, 1])

    def quantiles(
        self, sums: Array, seen: Array, codes: Array, ages: Array, levels: Array = LEVELS
    ) -> Array:
        """Of the remaining life (rows, levels) at `ages`, from stacked states."""
        table = _table(self.features, self.baseline, read_trends(sums), seen, codes)
        start = self.linear.predict(table) if self.linear else np.zeros(len(table))
        mean, sd = self.forest.predict(np.column_stack([table, start]) if self.linear else table)
        mean, sd = (mean + start)[:, None], sd[:, None] + _LEAST_SD
        # Readings may have stopped before a unit's age; it is known to have lived that long.
        last, ages = seen[:, 1:2], ages[:, None]
        alive = _target(self.target, ages - last, last)
        targets = mean - sd * ndtri_exp(np.log1p(-levels) + log_ndtr((mean - alive) / sd))
        ends = np.exp(targets) if self.target == "life" else last + remaining_from(targets, last)
        return np.asarray(np.maximum(ends - ages, 0.0))

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The wear index, continued along the typical curve to fail at each end of the interval."""
        state = self.update(self.start(), signals) if len(signals) else self.start()
        threshold, threshold_sd = self.failure_level
        levels, spent = self.features.wear_levels, self.features.wear_spent
        now = _wear_level(self.features, state["sums"]) if len(signals) else levels[0]
        ahead = np.linspace(0.0, horizon, FORECAST_POINTS)
        remaining = self.predict(state, age).rul.quantile([0.95, 0.5, 0.05])[:, None] + 1e-6
        gone = min(float(np.interp(now, levels, spent)), _MOST_SPENT)
        share = np.minimum(ahead / remaining, 1.0)
        curves = np.interp(gone + (1 - gone) * share, spent, levels)
        progress = (curves - curves[0, 0]) / (levels[-1] - curves[0, 0] + 1e-12)
        progress += np.clip(ahead / remaining - 1, 0.0, _FURTHEST_DRAWN)
        lower, middle, upper = now + max(threshold - now, 0.0) * progress
        count = len(self.sensors)
        index = (signals.values - self.inputs.centre[:count]) @ self._slopes
        zero, span = levels[0], max(threshold - levels[0], 1e-9)
        index, middle, lower, upper = ((x - zero) / span for x in (index, middle, lower, upper))
        sd = float(threshold_sd / span)
        return Health("wear", signals.times, index, age + ahead, middle, lower, upper, 1.0, sd)

    def explain(self, signals: Signals, age: float) -> Explanation:
        weights = self.sensor_weights()
        moved = signals.movement() / self.inputs.scale[: len(weights)]
        effects = zip(weights.items(), moved.tolist(), strict=True)
        return Explanation(tuple(SensorEffect(name, w, w * m) for (name, w), m in effects))

    def describe(self) -> dict[str, Any]:
        return {"trees": len(self.forest.roots), "nodes": len(self.forest.mean)}

    def sensor_weights(self) -> dict[str, float]:
        span = max(self.failure_level[0] - self.features.wear_levels[0], 1e-9)
        return dict(zip(self.sensors, (self.features.indices[:, 0] / span).tolist(), strict=True))

    def attribute_names(self) -> tuple[str, ...]:
        return self.baseline.names if self.baseline else ()

    @property
    def _slopes(self) -> Array:
        return self.features.indices[:, 0] / self.inputs.scale[: len(self.sensors)]


def _target(kind: str, remaining: Array, age: Array) -> Array:
    return np.log(age + remaining + 1e-9) if kind == "life" else log_ratio(remaining, age)


def _wear_level(features: TrendFeatures, sums: Array) -> Array:
    means = read_trends(sums).means[..., SHORT, : len(features.indices)]
    return np.asarray(means @ features.indices[:, 0])


def _table(
    features: TrendFeatures, baseline: Baseline | None, trends: Trends, seen: Array, codes: Array
) -> Array:
    table = features.of(trends, seen)
    if baseline is None:
        return table
    # The attributes' effect on the log of life, and the age in lives of such a unit.
    effect = baseline.log_factors(codes).sum(axis=1) / baseline.shape
    return np.column_stack([table, effect, np.log(seen[:, 1] + AGE_OFFSET) + effect])


def fit(data: TrainingSet, settings: TreesSettings) -> Trees:
    if (failures := sum(run.end > 0 for run in data.failures)) < 2:
        raise TrainingError(
            f"trees needs two failed units, and there are {failures}. "
            "Add histories, or use the method auto."
        )
    return data.shared(_design).grow(settings)


def _design(data: TrainingSet) -> "_Design":
    if any(run.failed and run.end <= 0 for run in data.runs):
        data = data.with_runs(run for run in data.runs if run.end > 0 or not run.failed)
    inputs = TrendInputs.fit(data.runs)
    rows = snapshots(inputs, data.runs)
    codes = np.array([run.attributes for run in data.runs])
    baseline = Baseline.fit(data.lives, codes, data.attributes) if data.attributes else None
    directions = HealthDirections.fit(data.runs, _DIRECTIONS)
    growing = _Growing(
        data,
        inputs,
        rows,
        read_trends(rows.sums),
        codes,
        baseline if baseline and baseline.names else None,
        directions.loadings * directions.scale[:, None],
        fit_lives(data),
    )
    return growing.design(growing.completed_ends(), rows.weights > 0)


@dataclass(frozen=True, eq=False)
class _Growing:
    """What every forest of one fit shares."""

    data: TrainingSet
    inputs: TrendInputs
    rows: Snapshots
    trends: Trends
    codes: Array
    baseline: Baseline | None
    directions: Array
    lives: LifeDistribution

    def completed_ends(self) -> Array:
        """Each run's age at failure; for a censored one a draw, as in stochastic EM.

        The first draws come from the fleet's lives, which allow for censoring. Later ones come
        from small forests at the unit's last reading, grown without the unit itself.
        """
        watched, failed, _ = self.data.lives
        draws = low_discrepancy(len(watched))
        ends = watched + ~failed * (self.lives.remaining_quantiles(watched, draws) + _LEAST_SD)
        halves = self.data.fold_numbers(2)
        for half in np.tile([0, 1], _EM_STEPS) if halves.any() else ():
            if (drawn := ~failed & (halves == half)).any():
                others = (halves != half)[self.rows.run] & (self.rows.weights > 0)
                trees, last = self.design(ends, others).grow(_SMALL_FOREST), self.rows.last[drawn]
                states = self.rows.sums[last], self.rows.seen[last], self.codes[drawn]
                rest = trees.quantiles(*states, watched[drawn], draws[drawn, None])[:, 0]
                ends[drawn] = watched[drawn] + rest + _LEAST_SD
        return np.asarray(ends)

    def design(self, run_ends: Array, among: Mask) -> "_Design":
        run, seen = self.rows.run[among], self.rows.seen[among]
        trends = Trends(*(array[among] for array in vars(self.trends).values()))
        ages, ends = seen[:, 1], run_ends[run]
        features = TrendFeatures.fit(trends, seen, ends, self.directions)
        table = _table(features, self.baseline, trends, seen, self.codes[run])
        levels = _wear_level(features, self.rows.sums[self.rows.last[self.data.lives[1]]])
        # Where lives are seen whole, each counts the same, so that short-lived kinds of unit are
        # learned as well as long-lived ones. Calibration then weighs by time in service.
        weights = self.rows.weights[among] / (ends if self.data.mostly_failed else 1.0)
        complete = partial(
            Trees,
            sensors=self.data.sensors,
            inputs=self.inputs,
            features=features,
            lives=self.lives,
            failure_level=np.array([levels.mean(), levels.std()]),
            baseline=self.baseline,
        )
        return _Design(table, ages, ends, weights, complete)


@dataclass(frozen=True, eq=False)
class _Design:
    """The training rows, which no setting changes, and what makes a forest of them a predictor."""

    table: Array
    ages: Array
    ends: Array
    weights: Array
    complete: Callable[..., Trees]

    def grow(self, settings: TreesSettings) -> Trees:
        table, target = self.table, _target(settings.target, self.ends - self.ages, self.ages)
        linear = LinearStart.fit(table, target) if settings.linear else None
        if linear:
            start = linear.predict(table)
            table, target = np.column_stack([table, start]), target - start
        forest = Forest.fit(table, target, self.weights, settings.trees, settings.leaf)
        return self.complete(target=settings.target, linear=linear, forest=forest)


METHOD = Method("A tree ensemble on running levels and slopes", TreesSettings, fit)
