from dataclasses import replace

import numpy as np
import pytest

from fleetrul.prognostics.modes.survivors import RegressionOptions, SurvivorModels
from tests.prognostics.runs import run_of, training_set


def test_the_diagnosis_is_the_neighbours_votes_and_one_split_by_the_modes_shares():
    times = np.linspace(0.1, 1, 10)
    runs = [
        replace(run_of(times, np.full(10, level)), mode="a" if level < 30 else "b")
        for level in range(40)
    ]
    options = RegressionOptions(None, 0.95, from_now=False, pooling=0, directions=0, local=False)
    models = SurvivorModels.fit(training_set(runs), np.ones((2, 1), dtype=bool), options)
    state = models.grid.update(models.grid.start(), run_of(times[:5], np.full(5, 30.4)))
    assert sorted(models.nearest(state)[0]) == [29, 30, 31, 32]
    assert models.diagnose(state) == pytest.approx([(1 + 0.75) / 5, (3 + 0.25) / 5])
