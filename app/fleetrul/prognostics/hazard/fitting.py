"""Fits the boosted hazard by its likelihood.

Each landmark and stretch ahead is a row, with the failures in it and those that the baseline
expects in the time watched. The Poisson likelihood of these rows is that of the hazard, so
censoring and late entry need nothing more.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.hazard.baseline import Baseline
from fleetrul.prognostics.hazard.boosting import CAUTIOUS, Boosted, PoissonRows, best_rounds
from fleetrul.prognostics.hazard.model import BoostedHazard, TreeInputs
from fleetrul.prognostics.hazard.sample import Sample
from fleetrul.prognostics.trees.forest import Forest

# Every row with a failure is kept. The others are sampled, at this many for each failed unit.
_ROWS_PER_FAILURE = 250
_ROWS = (3000, 80_000)
_ROWS_IN_FINAL_FIT = 2.0  # Times as many as in a fold
_MODE_ROUNDS = 100
_LEAST_EXPECTED = 1e-12


@dataclass(frozen=True, eq=False)
class Fit:
    inputs: TreeInputs
    boosted: Boosted

    @classmethod
    def of(cls, sample: Sample, rounds: int, held_out: Sample | None = None) -> Self:
        lives = sample.ends, sample.failed, sample.entries
        inputs = TreeInputs(
            Baseline.fit(lives, sample.codes, sample.attributes),
            sample.starts,
            sample.index_slopes(),
            np.array([not attribute.levels for attribute in sample.attributes], dtype=bool),
        )
        held = _rows(inputs, held_out)[0] if held_out else None
        rows = _rows(inputs, sample, 1.0 if held_out else _ROWS_IN_FINAL_FIT)[0]
        indices = np.arange(inputs.index_slopes.shape[1])
        return cls(inputs, Boosted.fit(rows, rounds, sample.regularisation, indices, held))

    def model(self, rounds: int | None = None) -> BoostedHazard:
        """With the first `rounds` trees, and no failure modes."""
        boosted = replace(self.boosted, trees=self.boosted.trees[:rounds])
        return BoostedHazard(self.inputs, boosted.forest(), np.zeros(1), ())


def with_modes(model: BoostedHazard, sample: Sample) -> BoostedHazard:
    """The model with each mode's share of the hazard, learned from the rows with a failure."""
    if sample.modes.max() < 1:
        return model
    labelled = sample.among(sample.modes >= 0)
    rows, unit = _rows(model.inputs, labelled)
    failed, free = rows.events > 0, np.zeros(0, dtype=int)
    shares = np.bincount(labelled.modes) / len(labelled.modes)

    def forest_of(mode: int) -> Forest:
        """With the number of trees that two folds, split by unit, choose."""

        def among(kept: Mask) -> PoissonRows:
            weights, in_mode = rows.events[kept], labelled.modes[unit[kept]] == mode
            return PoissonRows(rows.features[kept], weights * in_mode, weights * shares[mode])

        halves = [among(failed & (unit // 2 % 2 == half)) for half in (0, 1)]
        fits = [Boosted.fit(a, _MODE_ROUNDS, CAUTIOUS, free, b) for a, b in (halves, halves[::-1])]
        return Boosted.fit(among(failed), best_rounds(fits), CAUTIOUS, free).forest()

    forests = tuple(map(forest_of, range(len(shares))))
    return replace(model, log_mode_shares=np.log(shares), mode_forests=forests)


def _rows(inputs: TreeInputs, sample: Sample, factor: float = 1.0) -> tuple[PoissonRows, Indices]:
    """The rows, weighted so that each failed unit counts about once, and the unit of each."""
    baseline, starts, watched = inputs.baseline, inputs.starts, sample.watched
    landmark, stretch = np.nonzero(watched[:, None] > starts)
    unit, ages, watched = sample.unit[landmark], sample.ages[landmark], watched[landmark]
    stops = np.append(starts[1:], np.inf)[stretch]
    events = sample.failed[unit] & (watched <= stops)
    expected = baseline.cumulative(ages + np.minimum(watched, stops))
    expected -= baseline.cumulative(ages + starts[stretch])
    expected *= np.exp(baseline.log_factors(sample.codes).sum(axis=1))[unit]
    # Far stretches hold most failures and the least that sensors can tell, so they count less.
    widths = np.diff(starts, append=2 * starts[-1])
    weights = sample.weights[landmark] / np.sqrt(widths[stretch])
    weights *= sample.failures / max(float(weights @ events), _LEAST_EXPECTED)

    budget = factor * np.clip(_ROWS_PER_FAILURE * sample.failures, *_ROWS)
    importance = weights * (expected + expected.mean() if len(expected) else 0.0)
    importance = importance * _suspicion(inputs, sample)[landmark]
    chance = np.minimum(importance * budget / max(importance.sum(), _LEAST_EXPECTED), 1.0)
    chance[events] = min(1.0, budget / 2 / max(events.sum(), 1))
    kept = np.random.default_rng(0).random(len(chance)) < chance
    weights, landmark, unit = weights[kept] / chance[kept], landmark[kept], unit[kept]
    features = inputs.of(sample.features[landmark], sample.codes[unit], ages[kept], stretch[kept])
    expected = np.maximum(weights * expected[kept], _LEAST_EXPECTED)
    return PoissonRows(features, weights * events[kept], expected), unit


def _suspicion(inputs: TreeInputs, sample: Sample) -> Array:
    """How much likelier each landmark is to be sampled: false alarms are the rows that teach."""
    if not (inputs.index_slopes.size and len(sample.ages)):
        return np.ones(len(sample.ages))
    index = sample.features @ inputs.index_slopes[:, -1]
    return np.asarray(1 + np.maximum((index - index.mean()) / (index.std() + 1e-300), 0.0) ** 2)
