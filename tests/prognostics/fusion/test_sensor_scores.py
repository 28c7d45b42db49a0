import numpy as np
import pytest

from fleetrul.data.loading import read_training
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.sensor_scores import SensorScores
from fleetrul.prognostics.preparation.conditioning import Conditioner
from tests.prognostics.runs import run_of

TIMES = np.arange(1.0, 41)


def fleet(failed=True):
    """Sensors that rise alike, fall alike, move either way, are noise, and stand still."""
    random = np.random.default_rng(0)
    return [
        run_of(
            TIMES,
            np.column_stack(
                [TIMES, 90 - TIMES, 50 + (-1) ** i * TIMES, random.normal(9, 1, 40), 0 * TIMES]
            ),
            failed,
        )
        for i in range(10)
    ]


def test_scores_of_sensors_with_known_behaviour():
    scores = SensorScores.of(fleet())
    assert scores.monotonicity[[0, 1, 2, 4]] == pytest.approx([1, 1, 1, 0])
    assert scores.correlation[[0, 1, 2, 4]] == pytest.approx([1, 1, 1, 0])
    assert scores.robustness[:3] == pytest.approx(1)
    assert scores.predictability[:3] == pytest.approx([1, 1, 0])
    assert scores.prognosability[2] == pytest.approx(np.exp(-40 * np.sqrt(10 / 9) / 39))
    assert scores.trendability[:3] == pytest.approx([1, 1, 1 - np.sqrt(10 / 9) / 2])
    assert scores.informative().tolist() == [True, True, False, False, False]


def test_the_scores_of_a_noisy_sensor_are_equations_10_and_11():
    signals = np.random.default_rng(1).normal(3 + TIMES / 10, 1, (6, 40))
    halves = [0, 1, *[2] * 36, 1, 0]
    trends = np.array([signals[:, i - h : i + h + 1].mean(axis=1) for i, h in enumerate(halves)]).T
    steps, first, last = np.diff(trends), signals[:, 0], signals[:, -1]
    expected = {
        "monotonicity": np.abs(np.sign(steps).mean(axis=1)).mean(),
        "correlation": np.abs(np.corrcoef(TIMES, trends)[0, 1:]).mean(),
        "robustness": np.exp(-np.abs(signals / trends - 1)).mean(),
        "predictability": np.exp(-last.std(ddof=1) / abs(last.mean() - first.mean())),
        "trendability": 1 - ((steps > 0).mean(1) + (np.diff(steps) > 0).mean(1)).std(ddof=1),
    }
    (scores,) = SensorScores.of([run_of(TIMES, signal) for signal in signals]).by_sensor()
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_censored_runs_count_only_when_too_few_have_failed():
    cut = [run_of(run.times[:n], run.values[:n], False) for n, run in enumerate(fleet(), 5)]
    assert SensorScores.of(fleet() + cut).predictability[0] == pytest.approx(1)
    assert SensorScores.of(cut).predictability[0] < 0.8


def test_runs_too_short_for_a_trend_are_refused():
    with pytest.raises(TrainingError, match="3 or more readings each, and there are 0"):
        SensorScores.of([run_of(TIMES[:2], TIMES[:2])] * 5)


def test_matches_table_2_of_zhang_2020(public_data):
    histories, _ = read_training([public_data / "cmapss" / "train_FD001.txt"])
    data = Conditioner.fit(histories, screen=False).training_set(histories)
    scores = SensorScores.of(data.runs)
    columns = [data.sensors.index(name) for name in ("T24", "T50", "Nc", "NRc")]
    for name, published, tolerance in [
        ("predictability", [0.8048, 0.8709, 0.2632, 0.1820], 6e-5),
        ("prognosability", [0.8048, 0.8709, 0.3250, 0.3106], 6e-5),
        ("correlation", [0.8365, 0.8751, 0.7535, 0.7623], 6e-5),
        ("robustness", [0.9997, 0.9980, 0.9997, 0.9997], 6e-5),
        ("monotonicity", [0.0715, 0.0929, 0.1482, 0.1574], 7e-3),
        ("trendability", [0.9679, 0.9642, 0.9198, 0.9074], 3e-3),
    ]:
        assert getattr(scores, name)[columns] == pytest.approx(published, abs=tolerance), name
    assert set(np.array(data.sensors)[~scores.informative()]) == {"Nf", "Nc", "NRf", "NRc"}
