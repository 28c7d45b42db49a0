"""The cumulative exposure index u(t) = ∫ h(b + Σ f_j(x_j(s))) ds (Wang et al., 1).

h is a softplus, so the index only rises. A unit fails when u reaches a random threshold near
the target α. The index is reported as u / α, so that failure comes near 1.
"""

from typing import Self

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from fleetrul.arrays import Array
from fleetrul.prognostics.fusion.indices import HealthIndex
from fleetrul.prognostics.outputs import SensorEffect
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

_ORDER = 3  # Of the splines, as in the paper: they are piecewise quadratic.
_RANGE_QUANTILES = (0.001, 0.999)  # So that no spline is spent on a few extreme readings.
_UNIFORM_SD = np.sqrt(1 / 12)  # A linear effect is of the sensor standardised over its range.
_EFFECT_POINTS = 21  # Edges of bins that each hold 5% of the readings.
_SAMPLE = 10_000  # Readings enough for quantiles and means: 500 in each of those bins.
_PRACTICAL_LEVEL = 0.01  # The paper's choice of p (section 4.3).


def softplus(linear_predictor: Array) -> Array:
    """h(z) = log(1 + eᶻ) / log 2."""
    return np.asarray(np.logaddexp(0.0, linear_predictor) / np.log(2))


@record("effect_basis")
class EffectBasis:
    """The functions γ_jk of each sensor, over its training range from `low` to `high`.

    They are `size` M-splines of order three with evenly spaced knots, or if `size` is 1 the
    sensor itself. Beyond its range a sensor has the effect of the nearer end.
    """

    low: Array
    high: Array
    size: int

    @classmethod
    def fit(cls, values: Array, size: int) -> Self:
        low, high = np.quantile(values, _RANGE_QUANTILES, axis=0)
        return cls(low, np.where(high > low, high, low + np.maximum(np.abs(low), 1.0)), size)

    def design(self, values: Array) -> sparse.csr_array:
        """(readings, sensors × size), with the columns of one sensor side by side."""
        shares = np.clip((values - self.low) / (self.high - self.low), 0.0, 1.0)
        if self.size == 1:
            return sparse.csr_array((shares - 0.5) / _UNIFORM_SD)
        inner = np.linspace(0.0, 1.0, self.size - _ORDER + 2)
        knots = np.pad(inner, _ORDER - 1, mode="edge")
        splines = BSpline.design_matrix(shares.ravel(), knots, _ORDER - 1)
        # An M-spline is a B-spline scaled to a fixed area, here that of one knot interval.
        heights = _ORDER * inner[1] / (knots[_ORDER:] - knots[:-_ORDER])
        readings, sensors = shares.shape
        first_column = np.tile(np.repeat(np.arange(sensors) * self.size, _ORDER), readings)
        return sparse.csr_array(
            (
                splines.data * heights[splines.indices],
                (splines.indices + first_column).astype(np.int32),
                np.arange(readings + 1, dtype=np.int32) * sensors * _ORDER,
            ),
            shape=(readings, sensors * self.size),
        )


@record("exposure_model")
class ExposureModel:
    """`coefficients` (sensors, basis size) are the β_j, `target` is α and `spread` is σ."""

    basis: EffectBasis
    intercept: float
    coefficients: Array
    target: float
    spread: float

    @property
    def norms(self) -> Array:
        """‖β_j‖, which is 0 for a sensor that was dropped."""
        return np.asarray(np.linalg.norm(self.coefficients, axis=1))

    @property
    def practical_threshold(self) -> float:
        """α̃ / α: the index that all but 1% of units reach before they fail (section 4.3)."""
        return self.threshold_at(_PRACTICAL_LEVEL)

    def threshold_at(self, level: float) -> float:
        """A quantile of the threshold, whose logarithm is largest-extreme-value."""
        return float(np.exp(-self.spread * np.log(-np.log(level))))

    def survival(self, index: Array) -> Array:
        """1 − G_U: the probability that a unit's threshold lies above `index`."""
        standard = np.log(np.maximum(index, 1e-300)) / self.spread
        return np.asarray(-np.expm1(-np.exp(np.clip(-standard, -600.0, 50.0))))

    def sensor_effects(self, values: Array) -> Array:
        """f_j(x_j), as (readings, sensors)."""
        if not len(values):
            return np.zeros_like(values)
        sensors = len(self.coefficients)
        blocks = np.eye(sensors)[:, None, :] * self.coefficients[:, :, None]
        return np.asarray(self.basis.design(values) @ blocks.reshape(-1, sensors))

    def rates(self, values: Array) -> Array:
        """u′ / α at each reading."""
        linear_predictor = self.intercept + self.basis.design(values) @ self.coefficients.ravel()
        return softplus(linear_predictor) / self.target

    def rates_with(self, values: Array, others: Array) -> Array:
        """(readings, sensors): the rate if that one sensor read as it does in `others`."""
        own = self.sensor_effects(values)
        linear_predictor = self.intercept + own.sum(axis=1, keepdims=True)
        return softplus(linear_predictor - own + self.sensor_effects(others)) / self.target

    def local_effects(self, values: Array) -> tuple[Array, Array]:
        """Accumulated local effects on the rate (10): sensor values and effects (sensors, 21).

        Each reading is moved to both edges of its sensor's quantile bin, with the other sensors
        held. The mean differences are summed over the bins, then centred.
        """
        edges = np.quantile(values, np.linspace(0.0, 1.0, _EFFECT_POINTS), axis=0)
        upper = np.clip((values[:, None] > edges).sum(axis=1), 1, _EFFECT_POINTS - 1)
        above, below = (np.take_along_axis(edges, edge, axis=0) for edge in (upper, upper - 1))
        changes = self.rates_with(values, above) - self.rates_with(values, below)
        effects = []
        for column, grid, bins, change in zip(values.T, edges.T, upper.T, changes.T, strict=True):
            counts = np.maximum(np.bincount(bins, minlength=_EFFECT_POINTS), 1)
            effect = np.cumsum(np.bincount(bins, change, _EFFECT_POINTS) / counts)
            effects.append(effect - np.interp(column, grid, effect).mean())
        return edges.T, np.array(effects)


@record("exposure_index")
class ExposureIndex(HealthIndex):
    """u / α, summed over readings, each of which stands for the time since the one before.

    It stands for no more than `longest_step`, the widest gap in training. The rest of a longer
    gap passes at the fleet's `usual_rate`. `new` is the sensors' usual first reading.
    """

    name: str
    sensors: tuple[str, ...]
    model: ExposureModel
    longest_step: float
    usual_rate: float
    new: Array
    weights: Array

    @classmethod
    def over(cls, data: TrainingSet, model: ExposureModel) -> Self:
        values = sample_readings(data)
        half = values.std(axis=0) / 2
        changes = model.rates_with(values, values + half) - model.rates_with(values, values - half)
        return cls(
            name="exposure",
            sensors=data.sensors,
            model=model,
            longest_step=max(float(np.diff(run.times, prepend=0.0).max()) for run in data.runs),
            usual_rate=float(np.median(model.rates(values))),
            new=np.median([run.values[0] for run in data.runs], axis=0),
            weights=changes.mean(axis=0),
        )

    def start(self) -> State:
        return {"time": np.zeros(()), "exposure": np.zeros(())}

    def update(self, state: State, signals: Signals) -> tuple[State, Array]:
        steps = np.diff(signals.times, prepend=state["time"])
        held = np.minimum(steps, self.longest_step)
        gains = self.model.rates(signals.values) * held + self.usual_rate * (steps - held)
        index = state["exposure"] + np.cumsum(gains)
        return {"time": np.array(signals.times[-1]), "exposure": np.array(index[-1])}, index

    def at(self, state: State, age: float) -> float:
        """The index at `age`, which may be later than the last reading."""
        return float(state["exposure"] + self.usual_rate * max(age - float(state["time"]), 0.0))

    def effects(self, signals: Signals) -> tuple[SensorEffect, ...]:
        """A contribution is the exposure that a sensor added by leaving its value when new."""
        added = np.zeros(len(self.sensors))
        if len(signals):
            held = np.minimum(np.diff(signals.times, prepend=0.0), self.longest_step)
            as_new = self.model.rates_with(signals.values, self.new[None])
            added = held @ (self.model.rates(signals.values)[:, None] - as_new)
        return tuple(
            SensorEffect(self.sensors[j], float(self.weights[j]), float(added[j]))
            for j in np.flatnonzero(self.model.norms)
        )

    def sensor_weights(self) -> dict[str, float]:
        """The mean change in the rate when the sensor moves by a standard deviation."""
        return {self.sensors[j]: float(self.weights[j]) for j in np.flatnonzero(self.model.norms)}


def sample_readings(data: TrainingSet) -> Array:
    """Up to 10,000 readings, evenly from all runs."""
    pooled = np.vstack([run.values for run in data.runs])
    return pooled[:: 1 + len(pooled) // _SAMPLE]
