"""What a method must provide. All times here are scaled (see `prognostics.signals`)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import LEVELS
from fleetrul.prognostics.landmarks import Landmarks
from fleetrul.prognostics.outputs import Explanation, FailureMode, Forecast, Health
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.prognostics.validation.held_out import HeldOut


class Predictor(ABC):
    """A fitted method. Subclasses are records, so they are stored as data.

    No call changes its arguments. A method that needs a unit's whole history keeps the history
    in its state.
    """

    @abstractmethod
    def start(self) -> State:
        """The state of a unit with no readings."""

    @abstractmethod
    def update(self, state: State, signals: Signals) -> State:
        """The state after one or more readings, all later than those already in `state`.

        The result must not depend on how the readings are split between calls.
        """

    @abstractmethod
    def predict(self, state: State, age: float) -> Forecast:
        """The remaining life of a unit that is running at `age`, even if it has no readings."""

    @abstractmethod
    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The index over a unit's whole history, forecast from `age` to `age + horizon`."""

    @abstractmethod
    def explain(self, signals: Signals, age: float) -> Explanation:
        """What drives the index, given a unit's whole history."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """What was learned, as JSON for the model card."""

    @abstractmethod
    def sensor_weights(self) -> dict[str, float]:
        """The sensors in use, each with its effect on the index per standard deviation."""

    def predict_many(self, states: Sequence[State], ages: Sequence[float]) -> list[Forecast]:
        """As `predict`, for each. A method may do them together, if the answers are the same."""
        return list(map(self.predict, states, ages))

    def replay(self, landmarks: Sequence[Landmarks]) -> Array:
        """The quantiles (rows, LEVELS) at each landmark. A method may find them all at once."""
        rows = []
        for marks in landmarks:
            state, done = self.start(), 0
            for count, age in zip(marks.counts, marks.ages.tolist(), strict=True):
                state, done = self.update(state, marks.run.rows(slice(done, count))), count
                rows.append(self.predict(state, age).rul.quantile(LEVELS))
        return np.array(rows)

    def onset(self, state: State, age: float) -> float | None:
        """The age at which wear began, if the method can tell and is sure that it has."""
        return None

    def attribute_names(self) -> tuple[str, ...]:
        """The attributes that forecasts depend on."""
        return ()

    def failure_modes(self) -> tuple[FailureMode, ...]:
        """The modes that forecasts name, in their order; none if the method knows only one."""
        return ()

    def training_notes(self) -> tuple[str, ...]:
        """Anything about the fit that the user should be warned of."""
        return ()


class BatchPredictor(Predictor):
    """A method that predicts many units as one array operation."""

    def predict(self, state: State, age: float) -> Forecast:
        return self.predict_many([state], [age])[0]

    @abstractmethod
    def predict_many(self, states: Sequence[State], ages: Sequence[float]) -> list[Forecast]: ...


class Settings(BaseModel):
    """A method's options: the `[settings]` table of a recipe, or `--set NAME=VALUE`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Method(Generic[S]):
    """A way to model degradation.

    `label_modes` and then `tune`, if given, run once on all the runs. The first gives each
    failure its mode, and the second fills in settings that the user left open. `fit` then runs
    on all the runs and again on each cross-validation fold.
    Each raises `TrainingError` when the data cannot support the method.

    A method that cross-validates for its own ends gives `fit_validated`, which takes the number
    of folds and hands over its held-out predictions, so that the work is not done twice.
    """

    summary: str
    settings: type[S]
    fit: Callable[[TrainingSet, S], Predictor]
    tune: Callable[[TrainingSet, S], S] | None = None
    fit_validated: Callable[[TrainingSet, S, int], tuple[Predictor, HeldOut]] | None = None
    label_modes: Callable[[TrainingSet, S], TrainingSet] | None = None
    needs_sensors: bool = True

    def prepare(self, data: TrainingSet, settings: S) -> tuple[TrainingSet, S]:
        """The labelled runs and the complete settings that `fit` takes."""
        data = self.label_modes(data, settings) if self.label_modes else data
        return data, self.tune(data, settings) if self.tune else settings
