"""`onset`: two stages, for units such as bearings that are flat for most of life and then wear."""

from dataclasses import replace
from typing import Any

import numpy as np

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.onset.fitting import fit_prior, starts_late
from fleetrul.prognostics.onset.index import FINAL_READINGS, OnsetIndex
from fleetrul.prognostics.onset.posterior import OnsetPrior, add_to_bins, empty_bins
from fleetrul.prognostics.outputs import Explanation, Forecast, Health, SensorEffect
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

_FEWEST_READINGS = 2 * FINAL_READINGS
_MOST_FAILURES = 200  # More do not move the few numbers that are fitted.
_SURE = 0.95  # Onset is reported once it has this probability.
_NEGLIGIBLE = 1e-6
_OLDEST = 3.0  # In longest training lives. An older unit is predicted as if it were this old.
_FURTHEST_INDEX = 1e3


@record("onset")
class Onset(Predictor):
    """`spread` is each sensor's standard deviation, as the index takes it."""

    sensors: tuple[str, ...]
    index: OnsetIndex
    prior: OnsetPrior
    spread: Array
    oldest: float
    starts_late: bool
    time_scale: float

    def start(self) -> State:
        return empty_bins()

    def update(self, state: State, signals: Signals) -> State:
        index = self.index.of(signals.values).clip(-_FURTHEST_INDEX, _FURTHEST_INDEX)
        return add_to_bins(state, np.minimum(signals.times, self.oldest), index)

    def predict(self, state: State, age: float) -> Forecast:
        age = min(age, self.oldest)
        posterior = self.prior.posterior(state, age)
        rul = self.prior.rul_before_onset(age)
        if (begun := posterior.begun) > _NEGLIGIBLE:
            rul = RulDistribution.mixture([posterior.rul_once_begun(), rul], [begun, 1 - begun])
        return Forecast(RulDistribution.from_quantiles(rul.quantile(LEVELS)))

    def onset(self, state: State, age: float) -> float | None:
        if not self.starts_late:
            return None
        posterior = self.prior.posterior(state, min(age, self.oldest))
        return posterior.median_onset if posterior.begun > _SURE else None

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The index from the unit's own level, drawn on to 1 by each end of its interval."""
        state = self.update(self.start(), signals) if len(signals) else self.start()
        index = self.index.of(signals.values)
        if len(index):
            sound = signals.times <= max(self.onset(state, age) or age, signals.times[0])
            index = index - np.median(index[sound])
        now = float(np.median(index[-FINAL_READINGS:])) if len(index) else 0.0
        return Health.toward_threshold(
            "wear since onset",
            signals.times,
            index,
            now,
            (1.0, float(np.sqrt(self.prior.rise_variance))),
            self.predict(state, age).rul,
            age,
            horizon,
        )

    def explain(self, signals: Signals, age: float) -> Explanation:
        moved = replace(signals, values=self.index.scaled(signals.values)).movement()
        effects = zip(self.sensor_weights().items(), self.index.weights * moved, strict=True)
        return Explanation(tuple(SensorEffect(name, w, float(c)) for (name, w), c in effects))

    def describe(self) -> dict[str, Any]:
        return {
            "typical_onset": self.prior.onsets.remaining(0.0).median * self.time_scale,
            "typical_delay": float(np.exp(self.prior.log_delay)) * self.time_scale,
            "power": self.prior.power,
            "logged": [
                name for name, floor in zip(self.sensors, self.index.floor, strict=True) if floor
            ],
        }

    def sensor_weights(self) -> dict[str, float]:
        return dict(zip(self.sensors, (self.index.weights * self.spread).tolist(), strict=True))

    def training_notes(self) -> tuple[str, ...]:
        note = "These units have no clear late onset of wear, so none is reported."
        return () if self.starts_late else (note,)


def fit(data: TrainingSet, settings: Settings) -> Onset:
    failures = [run for run in data.failures if len(run) >= _FEWEST_READINGS]
    failures = failures[:: 1 + len(failures) // (_MOST_FAILURES + 1)]
    # A counter rises all through life, so it has no level to depart from.
    usable = np.array([name not in data.counters for name in data.sensors])
    index = OnsetIndex.fit(failures, usable) if len(failures) > 1 and usable.any() else None
    if not (index and (prior := fit_prior(data, failures, index))):
        raise TrainingError(
            f"onset needs two failed units with {_FEWEST_READINGS} or more readings each, in which "
            "a measurement moved before the end. Add histories, or use the method auto."
        )
    return Onset(
        sensors=data.sensors,
        index=index,
        prior=prior,
        spread=index.scaled(np.vstack([run.values for run in failures])).std(axis=0),
        oldest=_OLDEST * max(run.end for run in data.runs),
        starts_late=starts_late(prior, failures),
        time_scale=data.time_scale,
    )


def suits(data: TrainingSet) -> bool:
    """Whether the fleet's wear starts late."""
    try:
        return fit(data, Settings()).starts_late
    except TrainingError:
        return False


METHOD = Method("Whether and when wear began, then the path since", Settings, fit)
