import numpy as np
import pytest

from fleetrul.prognostics.distribution import LEVELS
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.prognostics.validation.pooling import choose_pool

RANDOM = np.random.default_rng(0)
AGES = RANDOM.uniform(0, 1, 4000)
TRUTH = 1 - AGES
NOISE = RANDOM.standard_normal((3, 4000))
UNIT = np.arange(4000) // 4
ROWS = HeldOut(UNIT, UNIT % 5, AGES, TRUTH, UNIT >= 0, np.zeros((4000, 0)), np.ones(4000))


def chosen(medians):
    return choose_pool(np.repeat(medians[:, :, None], len(LEVELS), axis=2), ROWS)


def test_weights_are_those_of_inverse_variance_and_a_biased_member_is_left_out():
    medians = TRUTH + np.array([0.01 * NOISE[0], 0.012 * NOISE[1], 0.3 + 0.1 * NOISE[2]])
    members, pool = chosen(medians)
    assert members.tolist() == [0, 1]
    assert pool.weights[:, 0] == pytest.approx(1.44 / 2.44, abs=0.06)


def test_weight_moves_to_whichever_is_better_at_each_stage():
    medians = TRUTH + 0.05 * np.array([AGES * NOISE[0], (1 - AGES) * NOISE[1]])
    members, pool = chosen(medians)
    good_early = pool.weights[:, members.tolist().index(0)]
    assert good_early[0] > 0.8
    assert good_early[-1] < 0.2
