"""`exposure`: damage that accumulates at a rate set by the sensors, learned with censored units.

Wang, Lee, Hong and Deng, "Building Degradation Index with Variable Selection".
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.prognostics.exposure.index import ExposureIndex, sample_readings
from fleetrul.prognostics.exposure.path import ExposurePath
from fleetrul.prognostics.exposure.tuning import ExposurePlan
from fleetrul.prognostics.outputs import Explanation, Forecast, Health
from fleetrul.prognostics.paths.degradation import FORECAST_POINTS
from fleetrul.prognostics.paths.posterior import Path
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State, nest, part_of
from fleetrul.records import record

_ONE_SD = float(ndtr(1.0))  # The threshold is skewed, so its sd is given from quantiles.


class ExposureSettings(Settings):
    effects: Literal["splines", "linear"] = "splines"
    splines: int = Field(ExposurePlan.splines, ge=3, le=20, description="m, for each sensor.")
    selection: bool = Field(True, description="Drop sensors by the adaptive group lasso.")
    target: float = Field(ExposurePlan.target, ge=0.01, le=10, description="In typical lives.")
    first_penalty: float | None = Field(None, ge=0, le=1e9, description="Tuned if not given.")
    penalty: float | None = Field(None, ge=0, le=1e9, description="λ; tuned if not given.")
    tolerance: float = Field(
        ExposurePlan.tolerance, ge=0, le=2, description="Total error allowed for fewer misses."
    )

    def plan(self) -> ExposurePlan:
        splines = self.splines if self.effects == "splines" else 1
        return ExposurePlan(
            splines, self.target, self.selection, self.first_penalty, self.penalty, self.tolerance
        )


@record("exposure")
class Exposure(Predictor):
    """`effects` are the accumulated local effects of the kept sensors, for the model card."""

    index: ExposureIndex
    path: ExposurePath
    effects: dict[str, Any]

    def start(self) -> State:
        return nest(index=self.index.start(), wear=self.path.degradation.prior.start())

    def update(self, state: State, signals: Signals) -> State:
        wear = self.path.wear.update({}, signals)[1]
        return nest(
            index=self.index.update(part_of(state, "index"), signals)[0],
            wear=self.path.degradation.prior.update(part_of(state, "wear"), signals.times, wear),
        )

    def predict(self, state: State, age: float) -> Forecast:
        return self.path.forecast(self.index.model, *self._now(state, age), age)

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The status is failed once the index reaches the practical threshold."""
        model = self.index.model
        wear, index = self._now(
            self.update(self.start(), signals) if signals else self.start(), age
        )
        ahead = np.linspace(age, age + horizon, FORECAST_POINTS)
        futures = self.path.futures(wear, index, ahead)
        middle, lower, upper = np.quantile(futures, [0.5, 0.05, 0.95], axis=0)
        return Health(
            self.index.name,
            *self.index.of(signals),
            forecast_times=ahead,
            forecast=middle,
            forecast_lower=lower,
            forecast_upper=upper,
            threshold_mean=model.threshold_at(0.5),
            threshold_sd=(model.threshold_at(_ONE_SD) - model.threshold_at(1 - _ONE_SD)) / 2,
            status="failed" if index >= model.practical_threshold else "running",
        )

    def explain(self, signals: Signals, age: float) -> Explanation:
        return Explanation(self.index.effects(signals))

    def describe(self) -> dict[str, Any]:
        return {
            "practical_threshold": self.index.model.practical_threshold,
            "threshold_spread": self.index.model.spread,
            "sensor_effects": self.effects,
        }

    def sensor_weights(self) -> dict[str, float]:
        return self.index.sensor_weights()

    def training_notes(self) -> tuple[str, ...]:
        if self.index.model.norms.any():
            return ()
        return ("No sensor was kept, so the exposure index is the unit's age.",)

    def _now(self, state: State, age: float) -> tuple[Path, float]:
        """The posterior of the unit's wear, and its exposure so far."""
        wear = self.path.degradation.prior.posterior(part_of(state, "wear"))
        return wear, self.index.at(part_of(state, "index"), age)


def tune(data: TrainingSet, settings: ExposureSettings) -> ExposureSettings:
    plan = settings.plan().tuned(data)
    chosen = {"first_penalty": plan.first_penalty, "penalty": plan.penalty}
    return settings.model_copy(update=chosen)


def fit(data: TrainingSet, settings: ExposureSettings) -> Exposure:
    index = settings.plan().fit(data)
    values, changes = index.model.local_effects(sample_readings(data))
    effects = {
        data.sensors[j]: {"values": values[j].tolist(), "effects": changes[j].tolist()}
        for j in np.flatnonzero(index.model.norms)
    }
    return Exposure(index, ExposurePath.fit(data, index), effects)


METHOD = Method("Damage that accumulates at a rate set by the sensors", ExposureSettings, fit, tune)
