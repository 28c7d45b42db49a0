"""The fitted hazard: the baseline, times a factor that trees give for each stretch of time ahead.

For a unit with features x at age a, the hazard at time t ahead, in stretch k, is

    h(t) = h₀(a + t) · exp(attributes' log factors + f(x, a, k))

The last stretch has no end, so the baseline carries a forecast past the ages seen. The hazard of
a failure mode is h times that mode's share, which further trees give.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.hazard.baseline import Baseline
from fleetrul.prognostics.trees.forest import Forest
from fleetrul.records import record

_FURTHEST = 1e4  # In typical lives. No quantile lies further ahead.


@record("hazard_inputs")
class TreeInputs:
    """What the trees split on. The stretches begin at `starts`, of which the first is 0.

    `features @ index_slopes` are indices of closeness to failure, which let a tree use many
    sensors in one split. They come first among the inputs. `numeric` marks numeric attributes.
    """

    baseline: Baseline
    starts: Array
    index_slopes: Array
    numeric: Mask

    def of(self, features: Array, codes: Array, ages: Array, stretch: Indices) -> Array:
        """A row for each (features, codes, age, stretch)."""
        baseline = self.baseline
        factors = baseline.log_factors(codes)
        known = np.where(np.isnan(codes), np.median(baseline.typical, axis=0), codes)
        attributes = np.where(self.numeric, known, factors)[:, baseline.used]
        middles = self.starts + np.diff(self.starts, append=2 * self.starts[-1]) / 2
        attained = ages + middles[stretch]
        columns = [features @ self.index_slopes, features, attributes, attained]
        if features.shape[1]:  # With no sensors nothing grows stale, so only attained age counts.
            log_hazard = factors.sum(axis=1) + (baseline.shape - 1) * np.log(attained)
            columns += [stretch, log_hazard]
        return np.column_stack(columns).astype(np.float32)

    def of_every_stretch(self, features: Array, codes: Array, ages: Array) -> Array:
        count = len(self.starts)
        row, stretch = np.divmod(np.arange(len(ages) * count), count)
        return self.of(features[row], codes[row], ages[row], stretch)


@dataclass(frozen=True, eq=False)
class Hazards:
    """Some units' hazards from `ages` on: the baseline times `factors` (units, stretches)."""

    baseline: Baseline
    starts: Array
    ages: Array
    factors: Array

    def quantiles(self, levels: Array, survived: Array | float = 0.0) -> Array:
        """Of the remaining life (units, levels), once each unit has `survived` for a while more."""
        survived = np.reshape(survived, (-1, 1))
        at_starts = self.baseline.cumulative(self.ages[:, None] + np.maximum(self.starts, survived))
        reached = np.zeros(at_starts.shape)
        reached[:, 1:] = np.cumsum(np.diff(at_starts) * self.factors[:, :-1], axis=1)
        wanted = np.broadcast_to(-np.log1p(-levels), (len(self.ages), levels.shape[-1]))
        stretch = (wanted[:, :, None] >= reached[:, None, 1:]).sum(axis=2)
        row = np.arange(len(self.ages))[:, None]
        left = (wanted - reached[row, stretch]) / self.factors[row, stretch]
        lives = self.baseline.age_at(at_starts[row, stretch] + left)
        return np.asarray((lives - self.ages[:, None] - survived).clip(0.0, _FURTHEST))


@record("boosted_hazard")
class BoostedHazard:
    """`mode_forests` add to `log_mode_shares`; with one mode there are none."""

    inputs: TreeInputs
    forest: Forest
    log_mode_shares: Array
    mode_forests: tuple[Forest, ...]

    def hazards(self, features: Array, codes: Array, ages: Array) -> Hazards:
        """For rows of features, attribute codes and ages."""
        inputs = self.inputs
        logs = self.forest.total(inputs.of_every_stretch(features, codes, ages))
        logs = logs.reshape(len(ages), -1) + inputs.baseline.log_factors(codes).sum(axis=1)[:, None]
        return Hazards(inputs.baseline, inputs.starts, ages, np.exp(logs))

    def log_relative_hazard(self, features: Array, codes: Array, ages: Array) -> Array:
        """Each row's hazard now, against that of the fleet's units of the same age."""
        rows = self.inputs.of(features, codes, ages, np.zeros(len(ages), dtype=int))
        return np.asarray(self.forest.total(rows) + self.inputs.baseline.log_factors(codes).sum(1))

    def mode_shares(self, features: Array, codes: Array, ages: Array) -> Array:
        """Each mode's share of the hazard (rows, stretches, modes)."""
        rows = self.inputs.of_every_stretch(features, codes, ages)
        logs = np.column_stack([forest.total(rows) for forest in self.mode_forests])
        shares = softmax(logs + self.log_mode_shares, axis=1)
        return np.asarray(shares.reshape(len(ages), -1, len(self.mode_forests)))
