"""`fm-index`: an SVM tells the failure mode, and each mode has its own index and path.

Chehade, 2017, chapter 4.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.methods.blocks.composition import Composition, FittedIndex, PathSettings
from fleetrul.methods.blocks.path_predictor import PathPredictor
from fleetrul.methods.interface import Method, Predictor
from fleetrul.methods.published.snr import gaussian_degradation
from fleetrul.prognostics.fusion.conditional_index import conditional_weights
from fleetrul.prognostics.fusion.indices import LinearIndex
from fleetrul.prognostics.modes.discovery import ModeCount, describe_modes, label_modes, mode_groups
from fleetrul.prognostics.modes.mode_index import ModeIndex, choose_cost_and_window
from fleetrul.prognostics.outputs import Explanation, FailureMode, Forecast, Health, ModeForecast
from fleetrul.prognostics.signals import Run, Signals, TrainingSet
from fleetrul.prognostics.state import State, nest, part_of
from fleetrul.records import record

# In (4.20) a mode becomes unlikely once a running unit has passed its threshold. Without a floor
# an overdue unit would move to another mode, and get a long life. With this one, survival shifts
# the odds by at most 5 to 1, which a clear diagnosis outweighs.
_LEAST_SURVIVAL = 0.2


class FmIndexSettings(PathSettings):
    """`cost` is C and `window` is r, in readings. Those left open are cross-validated."""

    modes: ModeCount = None
    cost: float | None = Field(None, ge=1e-4, le=1e4)
    window: int | None = Field(None, ge=1, le=10_000)


@record("fm_index")
class FmIndex(Predictor):
    """`conditional` has a predictor for each of `modes`. With one mode there is no `mode_index`.

    `over_life` has each mode's FM-INDEX through the training lives, for the model card.
    """

    sensors: tuple[str, ...]
    modes: tuple[FailureMode, ...]
    mode_index: ModeIndex | None
    conditional: tuple[PathPredictor, ...]
    over_life: tuple[dict[str, Any], ...] = ()

    def start(self) -> State:
        parts = [predictor.start() for predictor in self.conditional]
        return _joined(parts, np.zeros((0, len(self.modes))))

    def update(self, state: State, signals: Signals) -> State:
        parts = [predictor.update(own, signals) for predictor, own in self._by_mode(state)]
        recent = state["recent"]
        if self.mode_index:
            recent = self.mode_index.update(recent, signals.values)
        return _joined(parts, recent)

    def predict(self, state: State, age: float) -> Forecast:
        probabilities = self._probabilities(state, age)
        forecasts = [predictor.predict(own, age) for predictor, own in self._by_mode(state)]
        parts = zip(self.modes, probabilities.tolist(), forecasts, strict=True)
        return Forecast.over_modes(
            tuple(ModeForecast(mode.name, p, own.rul) for mode, p, own in parts),
            forecasts[probabilities.argmax()].warnings,
        )

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        return self._likeliest(signals, age).health(signals, age, horizon)

    def explain(self, signals: Signals, age: float) -> Explanation:
        return self._likeliest(signals, age).explain(signals, age)

    def describe(self) -> dict[str, Any]:
        """One entry for each mode, in the order of the card's modes."""
        by_mode: list[dict[str, Any]] = [
            {"health_index": p.sensor_weights()} | p.describe() for p in self.conditional
        ]
        if index := self.mode_index:
            for k, entry in enumerate(by_mode):
                entry["fm_index"] = {
                    "weights": dict(zip(self.sensors, index.weights[:, k].tolist(), strict=True)),
                    "intercept": float(index.intercepts[k]),
                }
            for entry, bands in zip(by_mode, self.over_life, strict=False):
                entry["fm_index"]["over_life"] = bands
        return {"modes": by_mode}

    def sensor_weights(self) -> dict[str, float]:
        """Each sensor's largest weight in any mode's health index."""
        pairs = [pair for p in self.conditional for pair in p.sensor_weights().items()]
        return dict(sorted(pairs, key=lambda pair: abs(pair[1])))

    def failure_modes(self) -> tuple[FailureMode, ...]:
        return self.modes

    def _by_mode(self, state: State) -> list[tuple[PathPredictor, State]]:
        """Each mode's predictor with its own state: the inverse of `_joined`."""
        return [(predictor, part_of(state, str(k))) for k, predictor in enumerate(self.conditional)]

    def _probabilities(self, state: State, age: float) -> Array:
        """P(Z = k) given the readings and survival so far: the weights of the mixture (4.20)."""
        if self.mode_index is None:
            return np.ones(1)
        survival = [predictor.survival(own, age) for predictor, own in self._by_mode(state)]
        probabilities = self.mode_index.diagnose(state["recent"]) * np.maximum(
            survival, _LEAST_SURVIVAL
        )
        return np.asarray(probabilities / probabilities.sum())

    def _likeliest(self, signals: Signals, age: float) -> PathPredictor:
        state = self.update(self.start(), signals) if len(signals) else self.start()
        return self.conditional[int(self._probabilities(state, age).argmax())]


def _joined(parts: Sequence[State], recent: Array) -> State:
    """One state from each mode's, and the mode probabilities of the `recent` readings."""
    return nest(**{str(k): part for k, part in enumerate(parts)}) | {"recent": recent}


def label(data: TrainingSet, settings: FmIndexSettings) -> TrainingSet:
    return label_modes(data, settings.modes)


def tune(data: TrainingSet, settings: FmIndexSettings) -> FmIndexSettings:
    """From labelled runs: C, r, and the highest order of path that any mode needs."""
    _require_failures(data)
    names, _ = mode_groups(data)
    chosen: dict[str, Any] = {"modes": len(names)}
    if len(names) > 1:
        chosen["cost"], chosen["window"] = choose_cost_and_window(
            data, settings.cost, settings.window
        )
    settings = settings.model_copy(update=chosen)
    wanted = [
        _CONDITIONAL.tune(data.with_runs(r for r in data.failures if r.mode == name), settings)
        for name in names
    ]
    # The prior shrinks the terms that a mode does not need, but too low an order is a bias.
    return max(wanted, key=lambda own: own.order if isinstance(own.order, int) else 0)


def fit(data: TrainingSet, settings: FmIndexSettings) -> FmIndex:
    """From labelled runs and tuned settings. A censored run joins the mode it is heading for."""
    _require_failures(data)
    modes, index = describe_modes(data), None
    if len(modes) > 1:
        cost, window = choose_cost_and_window(data, settings.cost, settings.window)
        index = ModeIndex.fit(data, cost, window)

    def mode_of(run: Run) -> str:
        return run.mode or modes[int(index.diagnose_run(run).argmax()) if index else 0].name

    runs = [replace(run, mode=mode_of(run)) for run in data.runs]
    conditional = tuple(
        _CONDITIONAL.fit(data.with_runs(run for run in runs if run.mode == mode.name), settings)
        for mode in modes
    )
    return FmIndex(data.sensors, modes, index, conditional, index.over_life(data) if index else ())


def _require_failures(data: TrainingSet) -> None:
    if not data.failures:
        raise TrainingError(
            "The method fm-index learns from failed units, and none has failed. Add histories "
            "that end in failure, or use the method custom with a --fails-at rule."
        )


def _conditional_index(data: TrainingSet, _: FmIndexSettings) -> FittedIndex:
    weights = conditional_weights(data)
    return FittedIndex(LinearIndex.fused(data, weights, name="health index of the likeliest mode"))


_CONDITIONAL = Composition[FmIndexSettings](_conditional_index, gaussian_degradation)

METHOD = Method(
    "An SVM for the failure mode, and a health index for each mode",
    FmIndexSettings,
    fit,
    tune,
    label_modes=label,
)
