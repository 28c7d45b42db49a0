"""`lifetime`: survival from age alone. The fallback, and the yardstick for every other method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fleetrul.arrays import Array
from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.prognostics.distribution import LEVELS
from fleetrul.prognostics.landmarks import Landmarks
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.outputs import Explanation, Forecast, Health
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

_WITHIN_ONE_SD = 0.6827


@record("lifetime")
class Lifetime(Predictor):
    lives: LifeDistribution
    time_scale: float

    def start(self) -> State:
        return {}

    def update(self, state: State, signals: Signals) -> State:
        return state

    def predict(self, state: State, age: float) -> Forecast:
        return Forecast(self.lives.remaining(age))

    def replay(self, landmarks: Sequence[Landmarks]) -> Array:
        ages = np.concatenate([marks.ages for marks in landmarks])
        return self.lives.remaining_quantiles(ages[:, None], LEVELS)

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The index is age itself, and its threshold is the unit's life."""
        rul = self.lives.remaining(age)
        early, late = rul.interval(_WITHIN_ONE_SD)
        ahead = np.linspace(age, age + horizon, 2)
        return Health(
            "age in typical lives",
            signals.times,
            signals.times,
            ahead,
            ahead,
            ahead,
            ahead,
            threshold_mean=age + rul.median,
            threshold_sd=(late - early) / 2,
        )

    def explain(self, signals: Signals, age: float) -> Explanation:
        return Explanation()

    def describe(self) -> dict[str, Any]:
        lives = self.lives.remaining(0.0).quantile([0.05, 0.5, 0.95]) * self.time_scale
        return {"life": dict(zip(("lower", "median", "upper"), lives.tolist(), strict=True))}

    def sensor_weights(self) -> dict[str, float]:
        return {}


def fit(data: TrainingSet, settings: Settings) -> Lifetime:
    return Lifetime(fit_lives(data), data.time_scale)


def fit_lives(data: TrainingSet) -> LifeDistribution:
    return data.shared(_life_distribution)


def _life_distribution(data: TrainingSet) -> LifeDistribution:
    return LifeDistribution.fit(*data.lives)


METHOD = Method("Survival from age alone, with censored units", Settings, fit, needs_sensors=False)
