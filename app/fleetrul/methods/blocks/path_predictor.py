"""The predictor that any index, path and threshold make together."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from fleetrul.methods.interface import Predictor
from fleetrul.prognostics.fusion.indices import HealthIndex
from fleetrul.prognostics.outputs import Explanation, Forecast, Health
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.passage import standard_excess
from fleetrul.prognostics.signals import Signals
from fleetrul.prognostics.state import State, nest, part_of
from fleetrul.records import record


@record("path_predictor")
class PathPredictor(Predictor):
    """`details` and `notes` are what the method has to say of its fit, for the model card."""

    index: HealthIndex
    degradation: Degradation
    details: dict[str, Any]
    notes: tuple[str, ...]

    def start(self) -> State:
        return nest(index=self.index.start(), path=self.degradation.prior.start())

    def update(self, state: State, signals: Signals) -> State:
        index, values = self.index.update(part_of(state, "index"), signals)
        path = self.degradation.prior.update(part_of(state, "path"), signals.times, values)
        return nest(index=index, path=path)

    def predict(self, state: State, age: float) -> Forecast:
        return self.degradation.predict(part_of(state, "path"), age)

    def survival(self, state: State, age: float) -> float:
        """The probability that the unit's path is still short of the fleet's threshold at `age`."""
        path = self.degradation.prior.posterior(part_of(state, "path"))
        return float(ndtr(-standard_excess(path, self.degradation.threshold, np.array([age]))[0]))

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        return self.degradation.health(self.index.name, *self.index.of(signals), age, horizon)

    def explain(self, signals: Signals, age: float) -> Explanation:
        prior = self.degradation.prior
        sums = prior.update(prior.start(), *self.index.of(signals))
        return Explanation(self.index.effects(signals), self.degradation.similar_units(sums))

    def describe(self) -> dict[str, Any]:
        return self.details | self.degradation.describe()

    def sensor_weights(self) -> dict[str, float]:
        return self.index.sensor_weights()

    def training_notes(self) -> tuple[str, ...]:
        return self.notes
