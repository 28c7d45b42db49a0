import numpy as np
import pytest

from fleetrul.prognostics.landmarks import choose_landmarks
from tests.prognostics.runs import run_of, training_set


def test_a_weighted_sample_stands_for_all_the_time_in_service():
    random = np.random.default_rng(0)
    lengths, failed = random.integers(2, 200, 2000), random.random(2000) < 0.05
    runs = [
        run_of(np.arange(1, n + 1), np.zeros(n), f) for n, f in zip(lengths, failed, strict=True)
    ]
    chosen = choose_landmarks(training_set(runs), 2000, 20)
    assert sum(len(marks.counts) for marks in chosen) == pytest.approx(2000, rel=0.1)
    total = sum(marks.weights.sum() for marks in chosen)
    soon = sum(m.weights @ (m.run.end - m.ages <= 10) for m in chosen if m.run.failed)
    assert total == pytest.approx((lengths - 1).sum(), rel=0.03)
    assert soon == pytest.approx(np.minimum(lengths[failed] - 1, 10).sum(), rel=0.1)
