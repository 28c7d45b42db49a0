from dataclasses import replace

import numpy as np
import pytest

from fleetrul.evaluation.replay import by_age_alone, replay_failures
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model


def test_a_replayed_prediction_sees_only_the_readings_up_to_its_age(sensor_model, other_fleet):
    history, replay = other_fleet.units[0], replay_failures(sensor_model, other_fleet, 80)[0]
    assert len(replay.predictions) > 3
    for prediction in replay.predictions:
        past = history.until(prediction.time)
        fresh = sensor_model.predict_from(
            past.times, other_fleet.values_of(past, sensor_model.columns)
        )
        assert prediction.rul.median == pytest.approx(fresh.rul.median)


def test_the_budget_is_kept_and_the_moment_of_failure_is_not_scored(sensor_model, other_fleet):
    replays = replay_failures(sensor_model, other_fleet, 100)
    truth = np.concatenate([replay.truth for replay in replays])
    assert len(truth) == pytest.approx(100, abs=12)
    assert truth.min() > 0


def test_only_lives_with_a_reading_before_a_failure_are_replayed(sensor_model, other_fleet):
    single = other_fleet.units[0].until(1)
    units = (
        replace(single, unit="running"),
        replace(single, unit="failed at its only reading", failed=True),
        replace(single, unit="failed later", failed=True, ended=30.0),
    )
    replays = replay_failures(sensor_model, replace(other_fleet, units=units))
    assert [(r.unit, r.truth.tolist()) for r in replays] == [("failed later", [29])]


def test_the_yardstick_is_the_lifetime_method(sensor_model, training_fleet, other_fleet):
    lifetime = train_model(training_fleet, TrainingOptions(method="lifetime", folds=0))
    yardstick = by_age_alone(sensor_model, replay_failures(sensor_model, other_fleet, 60))
    for ours, theirs in zip(yardstick, replay_failures(lifetime, other_fleet, 60), strict=True):
        assert ours.medians == pytest.approx(theirs.medians)
