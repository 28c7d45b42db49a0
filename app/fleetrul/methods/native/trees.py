"""`trees`: a tree ensemble on a unit's running levels and slopes.

It assumes no shape of wear, so it does best where the curves of the other methods do not fit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, ndtri_exp

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.methods.native.lifetime import fit_lives
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.fusion.directions import HealthDirections
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.outputs import Explanation, Forecast, Health, SensorEffect
from fleetrul.prognostics.signals import Run, Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.prognostics.trees.features import TrendFeatures, log_ratio, remaining_from
from fleetrul.prognostics.trees.forest import Forest, LinearStart
from fleetrul.prognostics.trees.inputs import TrendInputs, snapshots
from fleetrul.prognostics.trees.running import SHORT, read_trends
from fleetrul.records import record

_LOG_TAILS = np.log1p(-LEVELS)


class TreesSettings(Settings):
    target: Literal["remaining", "life"] = Field(
        "remaining", description="Learn remaining life against age, or total life."
    )
    linear: bool = Field(False, description="Learn the errors of a linear fit.")
    trees: int = Field(80, ge=1, le=2000)
    leaf: int = Field(3, ge=1, description="The fewest training rows in a leaf.")


@record("trees")
class Trees(Predictor):
    """The target is taken to be Gaussian, with the moments of the leaves, given survival so far.

    `failure_level` is the mean and standard deviation of the wear index at failure.
    """

    sensors: tuple[str, ...]
    target: str
    inputs: TrendInputs
    features: TrendFeatures
    linear: LinearStart | None
    forest: Forest
    lives: LifeDistribution
    failure_level: Array

    def start(self) -> State:
        return self.inputs.start()

    def update(self, state: State, signals: Signals) -> State:
        return self.inputs.update(state, signals)

    def predict(self, state: State, age: float) -> Forecast:
        _, last, count = state["seen"]
        if not count:
            return Forecast(self.lives.remaining(age))
        row = self.features.of(read_trends(state["sums"][None]), state["seen"][None])[0]
        start = float(self.linear.predict(row)) if self.linear else 0.0
        mean, sd = self.forest.predict(np.append(row, start) if self.linear else row)
        mean, sd = mean + start, sd + 1e-3
        # Readings may have stopped before `age`; the unit is known to have lived that long.
        alive = _target(self.target, np.array(age - last), np.array(last))
        quantiles = mean - sd * ndtri_exp(_LOG_TAILS + log_ndtr((mean - alive) / sd))
        by_life = self.target == "life"
        ends = np.exp(quantiles) if by_life else last + remaining_from(quantiles, last)
        return Forecast(RulDistribution.from_quantiles(np.maximum(ends - age, 0.0)))

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The wear index, continued along the typical curve to fail at each end of the interval."""
        state = self.update(self.start(), signals) if len(signals) else self.start()
        threshold, threshold_sd = self.failure_level
        levels, spent = self.features.wear_levels, self.features.wear_spent
        now = _wear_level(self.features, state["sums"]) if len(signals) else levels[0]
        ahead = np.linspace(0.0, horizon, 40)
        remaining = self.predict(state, age).rul.quantile([0.95, 0.5, 0.05])[:, None] + 1e-6
        gone = min(float(np.interp(now, levels, spent)), 0.95)
        share = np.minimum(ahead / remaining, 1.0)
        curves = np.interp(gone + (1 - gone) * share, spent, levels)
        progress = (curves - curves[0, 0]) / (levels[-1] - curves[0, 0] + 1e-12)
        progress += np.clip(ahead / remaining - 1, 0.0, 0.5)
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

    @property
    def _slopes(self) -> Array:
        return self.features.indices[:, 0] / self.inputs.scale[: len(self.sensors)]


def _target(kind: str, remaining: Array, age: Array) -> Array:
    return np.log(age + remaining + 1e-9) if kind == "life" else log_ratio(remaining, age)


def _wear_level(features: TrendFeatures, sums: Array) -> Array:
    means = read_trends(sums).means[..., SHORT, : len(features.indices)]
    return np.asarray(means @ features.indices[:, 0])


def fit(data: TrainingSet, settings: TreesSettings) -> Trees:
    failures = [run for run in data.failures if run.end > 0]
    if len(failures) < 2:
        raise TrainingError(
            f"trees needs two failed units, and there are {len(failures)}. "
            "Add histories, or use the method auto."
        )
    censored = [run for run in data.runs if not run.failed]
    if censored:
        # A first ensemble, from the failures alone, says when each censored unit will fail.
        first = _grow(data, failures, TreesSettings(trees=20))
        for run in censored:
            rest = first.predict(first.update(first.start(), run), run.end).rul.median
            failures.append(replace(run, end=run.end + rest))
    return _grow(data, failures, settings)


def _grow(data: TrainingSet, runs: Sequence[Run], settings: TreesSettings) -> Trees:
    inputs = TrendInputs.fit(data.runs)
    rows = snapshots(inputs, runs)
    trends, ages = read_trends(rows.sums), rows.seen[:, 1]
    directions = HealthDirections.fit(data.runs, 3)
    features = TrendFeatures.fit(
        trends, rows.seen, rows.ends, directions.loadings * directions.scale[:, None]
    )
    table, target = features.of(trends, rows.seen), _target(settings.target, rows.ends - ages, ages)
    linear = LinearStart.fit(table, target) if settings.linear else None
    if linear:
        start = linear.predict(table)
        table, target = np.column_stack([table, start]), target - start
    final = np.array([inputs.update(inputs.start(), run)["sums"] for run in data.failures])
    levels = _wear_level(features, final)
    return Trees(
        sensors=data.sensors,
        target=settings.target,
        inputs=inputs,
        features=features,
        linear=linear,
        forest=Forest.fit(table, target, settings.trees, settings.leaf),
        lives=fit_lives(data),
        failure_level=np.array([levels.mean(), levels.std()]),
    )


METHOD = Method("A tree ensemble on running levels and slopes", TreesSettings, fit)
