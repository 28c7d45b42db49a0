from dataclasses import replace

import numpy as np
import pytest

from fleetrul.prognostics.hazard.boosting import CAUTIOUS, Boosted, PoissonRows, best_rounds

NONE = np.zeros(0, dtype=int)


def rows(seed, effect):
    random = np.random.default_rng(seed)
    features, expected = random.random((4000, 3), dtype=np.float32), random.uniform(0.1, 1, 4000)
    return PoissonRows(
        features, random.poisson(expected * np.exp(effect * (features[:, 0] > 0.5))) * 1.0, expected
    )


def test_the_stored_trees_give_lightgbms_own_loss_and_the_true_rates():
    held = rows(1, 1.5)
    boosted = Boosted.fit(rows(0, 1.5), 80, CAUTIOUS, NONE, held)
    logs = boosted.forest().total(held.features)
    assert held.expected @ np.exp(logs) - held.events @ logs == pytest.approx(boosted.losses[-1])
    sides = held.features[:, 0] < 0.4, held.features[:, 0] > 0.6
    assert [logs[side].mean() for side in sides] == pytest.approx([0, 1.5], abs=0.1)


def test_noise_earns_few_trees():
    assert (
        best_rounds([Boosted.fit(rows(n, 0), 100, CAUTIOUS, NONE, rows(9 - n, 0)) for n in (0, 1)])
        < 10
    )


def test_a_feature_with_two_values_is_split():
    plain = rows(0, 1.5)
    coarse = replace(plain, features=np.where(plain.features[:, :1] > 0.5, 30, 4).astype("f4"))
    logs = Boosted.fit(coarse, 80, CAUTIOUS, NONE).forest().total(np.array([[4.0], [30.0]]))
    assert logs == pytest.approx([0, 1.5], abs=0.1)
