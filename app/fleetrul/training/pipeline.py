"""From histories to a model: condition, tune, fit, cross-validate, calibrate."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from fleetrul.data.histories import Histories
from fleetrul.data.timestamps import SECONDS_PER
from fleetrul.errors import InputError, TrainingError
from fleetrul.methods.card import ENOUGH_FAILURES, ModelCard, SensorWeight, TrainingData
from fleetrul.methods.interface import Method, Predictor
from fleetrul.methods.model import Model
from fleetrul.methods.registry import get_method, is_published
from fleetrul.methods.unknown_age import UnknownAge, joined_in_service, of_trusted_age
from fleetrul.methods.validation.cross_validation import fit_and_hold_out
from fleetrul.methods.validation.summary import summarise
from fleetrul.prognostics.outputs import ONLY_MODE, FailureMode
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.prognostics.preparation.monitoring import Monitor
from fleetrul.prognostics.preparation.time_jumps import without_time_jumps
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.prognostics.similarity import UnitLibrary
from fleetrul.prognostics.validation.calibration import (
    Calibration,
    calibrated_out_of_fold,
    fit_calibration,
)
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.training import notes
from fleetrul.training.options import TrainingOptions

# The predictor for units of unknown age sees each life several times, so fewer folds will do.
_FOLDS_IN_SERVICE = 3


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
        if method.needs_sensors and not conditioner.sensors:
            raise TrainingError(
                "No sensor varies: every column is empty, constant or two-valued, or changes "
                f"only with the operating conditions. {options.method} has no wear to learn from: "
                "use the method auto."
            )
        every_life = conditioner.training_set(histories)
        monitor = Monitor.fit(every_life)
        data, settings = method.prepare(of_trusted_age(every_life, monitor), settings)
        predictor, calibration, held_out = _fit_calibrated(method, settings, data, options)
        scored = calibrated_out_of_fold(held_out, _by_quantiles(data)) if calibration else held_out
        validation = summarise(scored, data, histories.layout.time_unit)
        unknown_age = None
        may_be_dated = histories.layout.time_unit in SECONDS_PER
        if calibration and may_be_dated and not is_published(options.method):
            unknown_age = _for_unknown_age(predictor, data, every_life, monitor, options)

    weights = sorted(predictor.sensor_weights().items(), key=lambda item: -abs(item[1]))
    card = ModelCard(
        method=options.method,
        summary=method.summary,
        settings=settings.model_dump(mode="json"),
        data=_training_data(histories, conditioner, data, predictor),
        sensors=[SensorWeight(sensor=name, weight=weight) for name, weight in weights],
        modes=[],
        calibrated=calibration is not None,
        validation=validation,
        notes=[
            *notes.about_time_jumps(cut),
            *notes.about_data(histories, every_life, calibration is not None),
            *notes.about_validation(validation),
            *(
                notes.about_assumptions(options.method, data)
                if is_published(options.method)
                else ()
            ),
            *data.notes,
            *predictor.training_notes(),
        ],
        details=predictor.describe(),
    )
    left_out = [name for name in histories.sensors if name not in conditioner.columns]
    return Model(
        method=options.method,
        layout=histories.layout,
        unused=(*left_out, *histories.layout.ignore),
        conditioner=conditioner,
        predictor=predictor,
        calibration=calibration,
        monitor=monitor,
        library=UnitLibrary.fit(data),
        modes=_modes(predictor, data),
        mode_names={},
        card_fields=json.loads(card.model_dump_json()),
        unknown_age=unknown_age,
    ).with_mode_names(options.mode_names)


def _fit_calibrated(
    method: Method[Any], settings: Any, data: TrainingSet, options: TrainingOptions
) -> tuple[Predictor, Calibration | None, HeldOut]:
    folds = options.folds if data.failures else 0
    predictor, held_out = fit_and_hold_out(method, settings, data, folds)
    if not (options.calibrate and options.folds):
        return predictor, None, held_out
    return predictor, fit_calibration(held_out, _by_quantiles(data)), held_out


def _by_quantiles(data: TrainingSet) -> bool:
    """Also where the lives come from a stated threshold, and not from the few failures."""
    return data.mostly_failed or bool(data.fails_at and len(data.failures) < ENOUGH_FAILURES)


def _for_unknown_age(
    main: Predictor,
    from_new: TrainingSet,
    every_life: TrainingSet,
    monitor: Monitor,
    options: TrainingOptions,
) -> UnknownAge | None:
    """None if there are too few failures to learn from."""
    joined = joined_in_service(every_life)
    if len({run.unit for run in joined.failures}) < _FOLDS_IN_SERVICE:
        return None
    method = get_method("hazard" if main.sensor_weights() or main.attribute_names() else "lifetime")
    options = replace(options, folds=min(options.folds, _FOLDS_IN_SERVICE))
    predictor, calibration, _ = _fit_calibrated(method, method.settings(), joined, options)
    return UnknownAge.fit(predictor, calibration, from_new, joined, monitor)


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


def _training_data(
    histories: Histories, conditioner: Conditioner, data: TrainingSet, predictor: Predictor
) -> TrainingData:
    lives = [unit.end for unit in histories.units if unit.failed]
    return TrainingData(
        units=len(histories.units),
        failures=len(lives),
        readings=sum(len(unit.times) for unit in histories.units),
        sensors=list(conditioner.sensors),
        conditions=list(conditioner.conditions),
        attributes=list(predictor.attribute_names()),
        counters=list(data.counters),
        regimes=len(conditioner.regimes.centres) if conditioner.regimes else 1,
        time_unit=histories.layout.time_unit,
        shortest_life=min(lives, default=None),
        median_life=float(np.median(lives)) if lives else None,
        longest_life=max(lives, default=None),
        layout=histories.layout.as_options(),
    )
