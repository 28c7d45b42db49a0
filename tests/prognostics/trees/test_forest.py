import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor

from fleetrul.prognostics.trees.forest import Forest


def test_arrays_predict_as_scikit_learn_does_and_carry_the_noise():
    random = np.random.default_rng(0)
    features, new = random.normal(size=(1500, 3)), random.normal(size=(40, 3))
    target = np.sin(features[:, 0]) + random.normal(0, 0.5, 1500)
    reference = ExtraTreesRegressor(
        20, min_samples_leaf=5, max_features=1 / 3, max_depth=22, random_state=0
    ).fit(features, target)
    forest = Forest.fit(features, target, np.ones(1500), trees=20, leaf=5)
    means, spreads = forest.predict(new)
    assert means == pytest.approx(reference.predict(new), abs=1e-6)
    assert 0.5 < spreads.mean() < target.std()
