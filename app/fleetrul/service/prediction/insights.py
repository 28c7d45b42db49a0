"""What lies behind a prediction: the health index, its causes, and how the prediction moved."""

import math

from scipy.special import ndtri

from fleetrul.arrays import Array
from fleetrul.prognostics.outputs import Health
from fleetrul.rounding import rounded, rounded_probability
from fleetrul.schemas import unit_responses
from fleetrul.service.prediction.past import History, past_predictions, thinned_history
from fleetrul.service.prediction.summaries import (
    USUAL_LEVEL,
    Assessment,
    mode_shares,
    more_than,
    rul_figures,
)
from fleetrul.service.prediction.unit_predictor import UnitPredictor


def unit_health(
    predictor: UnitPredictor, fleet: str, name: str, version: int | None
) -> unit_responses.UnitHealth:
    assessment, history = _with_history(predictor, fleet, name, version)
    health = assessment.found.model.health(*history)
    return unit_responses.UnitHealth(
        **assessment.heading(),
        name=health.name,
        rising=health.rising,
        times=_figures(health.times),
        index=_figures(health.index),
        forecast=unit_responses.HealthForecast(
            times=_figures(health.forecast_times),
            index=_figures(health.forecast),
            lower=_figures(health.forecast_lower),
            upper=_figures(health.forecast_upper),
        ),
        threshold=_threshold(health),
        index_status=health.status,
    )


def unit_explanation(
    predictor: UnitPredictor, fleet: str, name: str, version: int | None
) -> unit_responses.UnitExplanation:
    assessment, history = _with_history(predictor, fleet, name, version)
    explanation = assessment.found.model.explain(*history)
    return unit_responses.UnitExplanation(
        **assessment.heading(),
        sensors=[
            unit_responses.SensorPart(
                sensor=part.sensor,
                weight=rounded(part.weight),
                contribution=rounded(part.contribution),
            )
            for part in explanation.sensors
        ],
        similar_units=[
            unit_responses.PastUnit(
                unit=past.unit,
                weight=rounded_probability(past.weight),
                life=rounded(past.life),
                failed=past.failed,
                mode=past.mode,
            )
            for past in explanation.similar_units
        ],
    )


def prediction_history(
    predictor: UnitPredictor, fleet: str, name: str, version: int | None, level: float, points: int
) -> unit_responses.PredictionHistory:
    """Replayed from the readings, so it is right after late readings and a change of model."""
    with predictor.opened(fleet, name, version) as (connection, replay):
        assessment = predictor.predict_in(connection, replay)
        past = past_predictions(connection, replay, points)
    return unit_responses.PredictionHistory(
        **assessment.heading(),
        items=[
            unit_responses.PastPrediction(
                time=prediction.time,
                readings=prediction.readings,
                rul=rul_figures(prediction.rul, level),
                modes=mode_shares(prediction),
                more_than=more_than(prediction),
            )
            for prediction in past
        ],
    )


def _with_history(
    predictor: UnitPredictor, fleet: str, name: str, version: int | None
) -> tuple[Assessment, History]:
    with predictor.opened(fleet, name, version) as (connection, replay):
        return predictor.predict_in(connection, replay), thinned_history(connection, replay)


def _threshold(health: Health) -> unit_responses.Threshold | None:
    """Some indices have no level at which the unit fails."""
    mean, sd = health.threshold_mean, health.threshold_sd
    if not math.isfinite(mean):
        return None
    reach = float(ndtri((1 + USUAL_LEVEL) / 2)) * sd
    return unit_responses.Threshold(
        mean=rounded(mean), sd=rounded(sd), lower=rounded(mean - reach), upper=rounded(mean + reach)
    )


def _figures(values: Array) -> list[float]:
    return [rounded(value) for value in values]
