from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.histories import Histories, History
from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.loading import read_training
from fleetrul.data.simulation import Simulation
from fleetrul.errors import InputError
from fleetrul.storage.model_format import dump_model, load_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=20, life=50, noise=0.5, censored=0.1, seed=2)
INDICES = ["sensor", "latent", "snr", "regression", "exposure"]
PATHS = ["polynomial", "log", "fpca"]


def train(histories, folds=0, **settings):
    return train_model(histories, TrainingOptions("custom", settings, folds=folds))


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("path", PATHS)
def test_any_index_works_with_any_path_and_threshold(index, path):
    """Thresholds take turns, so that each meets every index and every path."""
    threshold = ("fixed", "fleet", "unit")[(INDICES.index(index) + PATHS.index(path)) % 3]
    settings = {"index": index, "path": path, "sensor": "vibration" if index == "sensor" else None}
    settings |= {"fpca": {}, "log": {"order": 2, "log_margin": 0.3}}.get(path, {"order": 3})
    lives = [FLEET.life_of(number) for number in range(100, 110)]
    cuts = [life.until(0.85 * life.end) for life in lives]
    # Exposure accumulates with age whatever the wear, so its path says less than the others'.
    limit = 0.15 if index == "exposure" else 0.07
    own = {"penalty": 0.01, "modes": 1} if threshold == "unit" else {}
    model = train(FLEET.histories(), threshold=threshold, **settings, **own)
    model = load_model(dump_model(model))
    ends = [cut.end + model.predict_from(cut.times, cut.values).rul.median for cut in cuts]
    assert np.mean(np.abs(np.array(ends) / [life.end for life in lives] - 1)) < limit
    spread = model.health(cuts[0].times, cuts[0].values).threshold_sd
    assert (spread == 0) == (threshold == "fixed")


def drifting(rate, number, sign):
    times = np.arange(0.0, 2001, 100)
    values = sign * (rate * times + np.random.default_rng(number).normal(0, 0.05, len(times)))
    return History(str(number), times, values[:, None], failed=False)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("count", [1, 12])
def test_a_failure_rule_needs_no_failures(sign, count):
    rule = FailureRule("wear", ">=" if sign > 0 else "<=", 10.0 * sign)
    units = [drifting(rate, n, sign) for n, rate in enumerate(np.linspace(0.002, 0.001, count))]
    histories = Histories(("wear",), tuple(units), layout=Layout(fails_at=rule))
    model, unit = train(histories, folds=5), drifting(0.0016, 99, sign)
    prediction = model.predict_from(unit.times, unit.values)
    assert prediction.rul.median == pytest.approx(10 / 0.0016 - 2000, rel=0.1)
    assert model.health(unit.times, unit.values).threshold_mean == pytest.approx(10 * sign)
    with pytest.raises(InputError, match="No unit has failed"):
        train(histories, threshold="fleet")


def test_the_running_lasers_get_the_lives_that_their_drift_implies(public_data):
    layout = Layout(fails_at=FailureRule("increase", ">=", 10.0))
    histories, _ = read_training([public_data / "as-found" / "gaaslaser.csv"], layout)
    model = train(histories, folds=5)
    running = [unit for unit in histories.units if not unit.failed]
    assert len(running) == 12
    for unit in running:
        life = unit.end + model.predict_from(unit.times, unit.values).rul.median
        assert life == pytest.approx(unit.end * 10 / unit.values[-1, 0], rel=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sensor": "vibraton"}, 'no usable sensor "vibraton".* one of: vibration,'),
        ({"index": "sensor"}, "No sensor is named"),
        ({"index": "snr", "sensor": "flow"}, "sensor does not apply"),
        ({"threshold": "fleet", "level": 3}, "level applies only"),
        ({"modes": 2}, 'only with threshold = "unit"'),
        ({"log_margin": 0.1}, "log_margin applies only"),
        ({"path": "fpca", "order": 2}, "order does not apply"),
        ({"order": 9}, "order"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        train(replace(FLEET, units=4).histories(), **settings)
