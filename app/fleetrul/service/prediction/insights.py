"""What lies behind a prediction: the health index, its causes, and how the prediction moved."""

import numpy as np
from scipy.special import ndtri

from fleetrul.arrays import Array, Indices
from fleetrul.rounding import rounded, rounded_probability
from fleetrul.schemas import unit_responses
from fleetrul.service.prediction.assessor import Assessor
from fleetrul.service.prediction.summaries import USUAL_LEVEL, mode_shares, rul_figures

_MOST_POINTS_OF_INDEX = 2000


def unit_health(
    assessor: Assessor, fleet: str, name: str, version: int | None
) -> unit_responses.UnitHealth:
    assessment, *history = assessor.assess_with_history(fleet, name, version)
    health = assessment.found.model.health(*_at_least_one(*history))
    shown = _evenly(len(health.times), _MOST_POINTS_OF_INDEX) - 1
    reach = float(ndtri((1 + USUAL_LEVEL) / 2)) * health.threshold_sd
    return unit_responses.UnitHealth(
        **assessment.heading(),
        name=health.name,
        rising=health.rising,
        times=_figures(health.times[shown]),
        index=_figures(health.index[shown]),
        forecast=unit_responses.HealthForecast(
            times=_figures(health.forecast_times),
            index=_figures(health.forecast),
            lower=_figures(health.forecast_lower),
            upper=_figures(health.forecast_upper),
        ),
        threshold=unit_responses.Threshold(
            mean=rounded(health.threshold_mean),
            sd=rounded(health.threshold_sd),
            lower=rounded(health.threshold_mean - reach),
            upper=rounded(health.threshold_mean + reach),
        ),
        index_status=health.status,
    )


def unit_explanation(
    assessor: Assessor, fleet: str, name: str, version: int | None
) -> unit_responses.UnitExplanation:
    assessment, *history = assessor.assess_with_history(fleet, name, version)
    explanation = assessment.found.model.explain(*_at_least_one(*history))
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
    assessor: Assessor, fleet: str, name: str, version: int | None, level: float, points: int
) -> unit_responses.PredictionHistory:
    """Replayed from the readings, so it is right after late readings and a change of model."""
    assessment, ages, values = assessor.assess_with_history(fleet, name, version)
    past = assessment.found.model.replay(ages, values, _evenly(len(ages), points).tolist())
    return unit_responses.PredictionHistory(
        **assessment.heading(),
        items=[
            unit_responses.PastPrediction(
                time=prediction.time,
                readings=prediction.readings,
                rul=rul_figures(prediction.rul, level),
                modes=mode_shares(prediction),
            )
            for prediction in past
        ],
    )


def _at_least_one(ages: Array, values: Array) -> tuple[Array, Array]:
    """A life with no readings is a unit at age 0 of which nothing was measured."""
    return (ages, values) if len(ages) else (np.zeros(1), np.full((1, values.shape[1]), np.nan))


def _evenly(total: int, most: int) -> Indices:
    """Up to `most` of the counts from 1 to `total`, the first and the last among them."""
    return np.linspace(1, total, min(total, most)).round().astype(int)


def _figures(values: Array) -> list[float]:
    return [rounded(value) for value in values]
