from dataclasses import replace

import numpy as np

from fleetrul.methods.published.snr import METHOD, SnrSettings
from tests.traces import sensor_fleet


def tuned(shape, failed=True, **settings):
    data = sensor_fleet(15, lambda wear, random: {"x": shape(wear) + random.normal(0, 0.02, 40)})
    data = data.with_runs(replace(run, failed=failed) for run in data.runs)
    chosen = METHOD.tune(data, SnrSettings(**settings))
    return chosen.path, chosen.order


def test_straight_wear_gets_a_line_with_failures_or_without():
    assert tuned(lambda wear: wear) == ("polynomial", 1)
    assert tuned(lambda wear: wear, failed=False) == ("polynomial", 1)


def test_exponential_wear_gets_the_log_path():
    assert tuned(lambda wear: np.exp(2.3 * wear) / 5, order=1) == ("log", 1)


def test_what_the_user_set_is_kept():
    assert tuned(lambda wear: wear, path="log", order="bic") == ("log", "bic")
