"""Replays lives, to see what a model would have said along the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.data.histories import Histories, History
from fleetrul.methods.model import Model, Prediction
from fleetrul.prognostics.landmarks import evenly_spaced, usual_step, waits_before
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.sampling import low_discrepancy
from fleetrul.progress import track

_PREDICTIONS = 3000
_FEWEST_PER_LIFE = 5


@dataclass(frozen=True, eq=False)
class Replay:
    """One or more predictions, in order, for a unit that was watched to the age `end`.

    `weights` are the time in service that each stands for.
    """

    unit: str
    end: float
    mode: str | None
    predictions: tuple[Prediction, ...]
    weights: Array
    failed: bool = True

    @property
    def ages(self) -> Array:
        return np.array([prediction.time for prediction in self.predictions])

    @property
    def truth(self) -> Array:
        """The remaining life at each prediction: a lower bound, if the unit has not failed."""
        return self.end - self.ages

    @property
    def medians(self) -> Array:
        return np.array([prediction.rul.median for prediction in self.predictions])

    def last(self) -> Self:
        return replace(self, predictions=self.predictions[-1:], weights=np.ones(1))


def replay_failures(
    model: Model, histories: Histories, budget: int = _PREDICTIONS, to_last_reading: bool = False
) -> list[Replay]:
    """Predictions for each unit that failed, from the readings up to each of a series of ages.

    The ages are equally spaced, about `budget` in all, and staggered between units. The spacing
    is the same for every unit, so it says nothing of when one will fail. A reading at the moment
    of failure leaves nothing to predict, and is used only `to_last_reading`.
    """
    failures = [history for history in histories.units if history.failed]
    replays = []
    spaced = _spaced(histories, failures, max(budget, _FEWEST_PER_LIFE * len(failures)))
    for history, counts, weights in track(spaced, "Replaying lives", len(failures)):
        # A life that the spacing skips still has its errors scored, with no weight as a risk.
        skipped = not len(counts) and history.times[0] < history.end
        if len(history.times) not in counts if to_last_reading else skipped:
            counts = np.append(counts, len(history.times) if to_last_reading else 1)
            weights = np.append(weights, 0.0)
        if len(counts):
            replays.append(_replay(model, histories, history, counts, weights))
    return replays


def replay_running(model: Model, histories: Histories, budget: int = _PREDICTIONS) -> list[Replay]:
    """About `budget` predictions along the lives that did not end in failure."""
    running = [history for history in histories.units if not history.failed]
    spaced = track(_spaced(histories, running, budget), "Replaying running units", len(running))
    return [_replay(model, histories, *each) for each in spaced if len(each[1])]


def at_last_reading(model: Model, histories: Histories, history: History) -> Replay:
    return _replay(model, histories, history, np.array([len(history.times)]), np.ones(1))


def _spaced(
    histories: Histories, chosen: Sequence[History], budget: int
) -> Iterator[tuple[History, Indices, Array]]:
    step = usual_step(history.times for history in histories.units)
    waits = [waits_before(history.times[history.times < history.end], step) for history in chosen]
    spacing = sum(map(np.sum, waits)) / max(budget, 1)
    for history, own, phase in zip(chosen, waits, low_discrepancy(len(chosen)), strict=True):
        yield history, *evenly_spaced(own, spacing, phase)


def _replay(
    model: Model, histories: Histories, history: History, counts: Indices, weights: Array
) -> Replay:
    values = histories.values_of(history, model.columns)
    predictions = tuple(model.replay(history.times, values, counts.tolist(), history.facts))
    return Replay(history.unit, history.end, history.mode, predictions, weights, history.failed)


def by_age_alone(model: Model, replays: Sequence[Replay]) -> list[Replay]:
    """The same predictions, made by the `lifetime` method from the model's training lives."""
    lives, scale = training_lives(model), model.conditioner.time_scale

    def from_age(prediction: Prediction) -> Prediction:
        age = float(model.conditioner.scale_time(np.array(prediction.time)))
        return replace(prediction, rul=lives.remaining(age).scaled(scale), modes=(), warnings=())

    return [replace(one, predictions=tuple(map(from_age, one.predictions))) for one in replays]


def training_lives(model: Model) -> LifeDistribution:
    """The distribution of the lives that the model trained on, in scaled time."""
    return LifeDistribution.fit(model.library.ends, model.library.failed, model.library.entries)
