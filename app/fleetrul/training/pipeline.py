"""From histories to a model: condition, tune, fit, cross-validate, calibrate."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from fleetrul.data.histories import Histories
from fleetrul.errors import InputError, TrainingError
from fleetrul.methods.card import ModelCard, SensorWeight, TrainingData, Validation
from fleetrul.methods.interface import Method, Predictor
from fleetrul.methods.model import ENOUGH_FAILURES, Model
from fleetrul.methods.registry import get_method
from fleetrul.methods.validation.cross_validation import fit_and_hold_out
from fleetrul.methods.validation.summary import calibrated_out_of_fold, summarise
from fleetrul.prognostics.calibration import Calibration
from fleetrul.prognostics.outputs import ONLY_MODE, FailureMode
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.prognostics.preparation.monitoring import Monitor
from fleetrul.prognostics.preparation.time_jumps import without_time_jumps
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.prognostics.similarity import UnitLibrary
from fleetrul.training.options import TrainingOptions


def train_model(histories: Histories, options: TrainingOptions | None = None) -> Model:
    """Train a model. Folds run in parallel inside a `joblib.parallel_config`."""
    options = options or TrainingOptions()
    method = get_method(options.method)
    settings = checked_settings(options)
    histories, cut = without_time_jumps(histories) if options.screen else (histories, [])
    if not any(unit.failed for unit in histories.units) and not histories.layout.fails_at:
        raise TrainingError(
            "No unit has failed, so there is nothing to learn lives from. Add histories that "
            "end in failure, or define failure by a threshold, as in --fails-at 'wear>=10'."
        )
    with threadpool_limits(1):
        conditioner = Conditioner.fit(histories, options.screen)
        data = conditioner.training_set(histories)
        data, settings = method.prepare(data, settings)
        folds = options.folds if data.failures else 0
        predictor, held_out = fit_and_hold_out(method, settings, data, folds)
        calibration = Calibration.fit(held_out) if options.calibrate and options.folds else None
        scored = calibrated_out_of_fold(held_out) if calibration else held_out
        validation = summarise(scored, data.time_scale)
        monitor, library = Monitor.fit(data), UnitLibrary.fit(data)

    weights = sorted(predictor.sensor_weights().items(), key=lambda item: -abs(item[1]))
    card = ModelCard(
        method=options.method,
        summary=method.summary,
        settings=settings.model_dump(mode="json"),
        data=_training_data(histories, conditioner),
        sensors=[SensorWeight(sensor=name, weight=weight) for name, weight in weights],
        modes=[],
        calibrated=calibration is not None,
        validation=validation,
        notes=[
            *_time_jump_notes(cut),
            *_notes(histories, data, validation, bool(calibration)),
            *data.notes,
            *predictor.training_notes(),
        ],
        details=predictor.describe(),
    )
    left_out = [name for name in histories.sensors if name not in conditioner.sensors]
    return Model(
        method=options.method,
        layout=histories.layout,
        unused=(*left_out, *histories.layout.ignore),
        conditioner=conditioner,
        predictor=predictor,
        calibration=calibration,
        monitor=monitor,
        library=library,
        modes=_modes(predictor, data),
        mode_names={},
        card_fields=json.loads(card.model_dump_json()),
    ).with_mode_names(options.mode_names)


def checked_settings(options: TrainingOptions) -> Any:
    """The method's settings object, or an error that names the setting at fault."""
    method: Method[Any] = get_method(options.method)
    try:
        return method.settings.model_validate(dict(options.settings))
    except ValidationError as error:
        first = error.errors()[0]
        name = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            known = ", ".join(method.settings.model_fields) or "none"
            message = f'has no setting "{name}". Its settings are: {known}.'
        else:
            message = f'cannot take this value of "{name or "settings"}". {first["msg"]}.'
        raise InputError(f"The method {options.method} {message}") from None


def _modes(predictor: Predictor, data: TrainingSet) -> tuple[FailureMode, ...]:
    labels = {run.mode for run in data.failures}
    name = (labels.pop() if len(labels) == 1 else None) or ONLY_MODE
    return predictor.failure_modes() or (FailureMode(name, len(data.failures)),)


def _training_data(histories: Histories, conditioner: Conditioner) -> TrainingData:
    lives = [unit.end for unit in histories.units if unit.failed]
    return TrainingData(
        units=len(histories.units),
        failures=len(lives),
        readings=sum(len(unit.times) for unit in histories.units),
        sensors=list(conditioner.sensors),
        conditions=list(conditioner.conditions),
        regimes=len(conditioner.regimes.centres) if conditioner.regimes else 1,
        time_unit=histories.layout.time_unit,
        shortest_life=min(lives, default=None),
        median_life=float(np.median(lives)) if lives else None,
        longest_life=max(lives, default=None),
        layout=histories.layout.as_options(),
    )


def _time_jump_notes(units: list[str]) -> Iterator[str]:
    if units:
        yield (
            f"Time jumps by more than ten whole lives in units {', '.join(units[:20])}, which is "
            "taken for a mistake. They count as running until then, and the rest is not used."
        )


def _notes(
    histories: Histories, data: TrainingSet, validation: Validation | None, widened: bool
) -> Iterator[str]:
    if (failures := len(data.failures)) < ENOUGH_FAILURES:
        share = f"Only {failures} of" if failures else "None of"
        remedy = "Intervals are widened to allow for that" if widened else "Intervals are rough"
        yield f"{share} {len(data.runs)} units failed. {remedy}, and accuracy is uncertain."
    if left_out := [name for name in histories.sensors if name not in data.sensors]:
        yield f"Left out, as constant or two-valued under steady conditions: {', '.join(left_out)}."
    used = {run.unit for run in data.runs}
    if empty := [unit.unit for unit in histories.units if unit.unit not in used]:
        yield f"Left out, as they have no usable reading: units {', '.join(empty[:20])}."
    if validation is None:
        yield "The model was not cross-validated, so its accuracy is unknown."
