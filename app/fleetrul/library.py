"""Training and predicting in Python, with no server and no database."""

import math
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from fleetrul.data.histories import UnitFacts
from fleetrul.data.layout import LAYOUT_OPTIONS, Layout
from fleetrul.data.load_options import RECORD_OPTIONS, Records
from fleetrul.data.loading import read_running
from fleetrul.data.names import match_attributes, match_sensors
from fleetrul.errors import InputError
from fleetrul.evaluation.prediction_table import horizons, predict_units
from fleetrul.methods import model as inner
from fleetrul.notices import Notice
from fleetrul.prognostics import state as inner_state
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.rounding import rounded, rounded_probability
from fleetrul.storage.model_format import dump_model, load_model
from fleetrul.training import trainer
from fleetrul.training.recipes import load_recipe


class FleetrulWarning(UserWarning):
    """Something about the data that should be checked, though the work went on."""


@dataclass(frozen=True, eq=False)
class State:
    """What a model has taken from one unit's readings so far. Only that model can use it."""

    _model: inner.Model = field(repr=False)
    _arrays: inner_state.State = field(repr=False)
    _last_time: float = field(default=-math.inf, repr=False)
    _warnings: tuple[Notice, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A unit's remaining life from its last reading, at `time`, in the measure of `time`.

    `modes` gives each failure mode's probability. Each warning has a `code` and a `message`.
    `more_than` is set when the median lies beyond the ages seen in training: the data vouches
    only for that much.
    """

    time: float
    readings: int
    median: float
    mean: float
    modes: dict[str, float]
    warnings: tuple[Notice, ...]
    _rul: RulDistribution = field(repr=False)
    more_than: float | None = None

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """The central interval that holds the remaining life with probability `level`."""
        lower, upper = self._rul.interval(_share(level, "level"))
        return rounded(lower), rounded(upper)

    def quantile(self, probability: float) -> float:
        """The time within which the unit fails with this probability."""
        return rounded(float(self._rul.quantile(_share(probability, "probability"))))

    def probability_within(self, time: float) -> float:
        """The probability of failure within `time` of the last reading."""
        return rounded_probability(float(self._rul.cdf(_finite(time, "time", least=0))))


class Model:
    """A trained model, from `train` or `load`. It never changes, and threads may share it."""

    def __init__(self, _model: inner.Model) -> None:
        if not isinstance(_model, inner.Model):
            raise TypeError("Get a model from fleetrul.train() or fleetrul.load().")
        self._model = _model

    def __repr__(self) -> str:
        return f"<fleetrul.Model {self._model.method}, reading {len(self.sensors)} sensors>"

    @property
    def sensors(self) -> tuple[str, ...]:
        """The names that a reading should have values for, conditions included."""
        return self._model.columns

    @property
    def attributes(self) -> tuple[str, ...]:
        """The names of the attributes that it reads, such as a make."""
        return self._model.attributes

    @property
    def card(self) -> dict[str, Any]:
        """The model card, as the service gives it: training data, sensors, modes and accuracy."""
        return self._model.card.model_dump(mode="json")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `load` and `fleetrul models import` open."""
        try:
            Path(path).write_bytes(dump_model(self._model))
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None

    def predict_table(
        self,
        data: Any,
        *,
        level: float = 0.9,
        cap: float | None = None,
        within: float | Iterable[float] = (),
        **columns: Any,
    ) -> list[dict[str, Any]]:
        """A row for each unit in `data`, as `fleetrul predict` prints them.

        Pass the rows to `pandas.DataFrame` or `polars.DataFrame` for a frame. `columns` are the
        flags for reading, such as `events`, or `unit` for data unlike the training data.
        """
        if unknown := sorted(set(columns) - {*LAYOUT_OPTIONS, *RECORD_OPTIONS}):
            raise InputError(f'There is no option "{unknown[0]}" for predicting.')
        level, cap = _share(level, "level"), None if cap is None else _finite(cap, "cap", least=0)
        ahead = horizons(within)
        layout, records = Layout.from_options(columns), Records.from_options(columns)
        histories, report = read_running(_sources(data), self._model, layout, records)
        _warn(notice.message for notice in report.warnings)
        return [row.cells for row in predict_units(self._model, histories, level, cap, ahead)]

    def start(
        self, attributes: Mapping[str, str | float | None] | None = None, *, age_known: bool = True
    ) -> State:
        """The state of a unit with no readings yet.

        If its age is not known, count times from its first reading and pass `age_known=False`.
        """
        if not isinstance(attributes, Mapping | None):
            raise InputError("attributes must be a mapping from names to text or numbers.")
        facts = UnitFacts(match_attributes(attributes or {}, self._model.layout), bool(age_known))
        return State(self._model, self._model.start(facts))

    def fold(self, state: State, time: float, sensors: Mapping[str, float | None]) -> State:
        """A new state that includes one more reading, later than those already in `state`.

        `time` is the unit's age. A sensor that is absent, None or NaN is missing. If the model
        counts running time, so does `time`, and a reading whose signal says idle changes nothing.
        """
        arrays, time = self._own(state), _finite(time, "time", least=0)
        if time <= state._last_time:
            raise InputError(
                f"The time {time:.12g} is not after {state._last_time:.12g}. Fold readings in "
                "order; for a late one, start again."
            )
        if not isinstance(sensors, Mapping):
            raise InputError("sensors must be a mapping from names to numbers.")
        match = match_sensors([str(name) for name in sensors], self._model)
        given = dict(zip(match.names, sensors.values(), strict=True))
        if self._is_idle(given):
            return state
        values = [_reading(given.get(name), name) for name in self._model.columns]
        arrays = self._model.update(arrays, np.array([time]), np.array([values]))
        return State(self._model, arrays, time, match.warnings)

    def predict(self, state: State) -> Prediction:
        """The remaining life of the unit whose readings are in `state`."""
        found = self._model.predict(self._own(state))
        return Prediction(
            time=found.time,
            readings=found.readings,
            median=rounded(found.rul.median),
            mean=rounded(found.rul.mean),
            modes={mode.name: rounded_probability(mode.probability) for mode in found.modes},
            warnings=(*state._warnings, *found.warnings),
            _rul=found.rul,
            more_than=None if found.more_than is None else rounded(found.more_than),
        )

    def _is_idle(self, sensors: Mapping[str, Any]) -> bool:
        rule = self._model.layout.running
        if rule is None or (signal := sensors.get(rule.column)) is None:
            return False
        if isinstance(signal, str | bool):
            return not rule.accepts(str(signal))
        number = _reading(signal, rule.column)
        return not (math.isnan(number) or rule.holds(np.array(number)))

    def _own(self, state: State) -> inner_state.State:
        if not isinstance(state, State):
            raise InputError(
                "Expected a state from start() or fold(). For data, use predict_table."
            )
        if state._model is not self._model:
            raise InputError("This state is another model's. Fold the readings again from start().")
        return state._arrays


def train(
    data: Any, *, recipe: str | os.PathLike[str] | None = None, jobs: int = 1, **options: Any
) -> Model:
    """Train on a pandas or Polars data frame, a path, or a list of those.

    `options` are the flags of `fleetrul train` with underscores, as in a recipe, such as
    `method="latent"` or `fails_at="wear>=10"`. `jobs` is the number of worker processes.
    """
    if type(jobs) is not int or jobs < 1:
        raise InputError(f"jobs must be a whole number from 1 up, not {jobs!r}.")
    chosen = load_recipe(None if recipe is None else Path(recipe), options)
    histories, report = trainer.gather(_sources(data), chosen)
    _warn(notice.message for notice in report.warnings)
    return Model(trainer.train(histories, chosen.options, jobs))


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file from `Model.save` or `fleetrul models export`. This runs no code in it."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return Model(load_model(content, str(path)))


def _sources(data: Any) -> list[Any]:
    return list(data) if isinstance(data, list | tuple) else [data]


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, FleetrulWarning, stacklevel=3)


def _finite(value: Any, name: str, least: float = -math.inf) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not -sys.float_info.max <= value <= sys.float_info.max:
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if float(value) < least:
        raise InputError(f"{name} cannot be below {least:g}.")
    return float(value)


def _share(value: Any, name: str) -> float:
    if not 0 < _finite(value, name) < 1:
        raise InputError(f"{name} must be between 0 and 1, such as 0.9.")
    return float(value)


def _reading(value: Any, name: str) -> float:
    missing = value is None or (isinstance(value, float | np.floating) and math.isnan(value))
    return math.nan if missing else _finite(value, name)
