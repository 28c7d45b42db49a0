"""Finds discrete operating regimes, and takes their effect out of the sensors.

Conditions with a few separate levels define regimes, and each sensor is brought to the mean and
spread that it has in the commonest regime. Rows are as in `condition_effects`.
"""

from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.preparation.condition_effects import significant_slopes, when_new
from fleetrul.prognostics.robust import NEAR_FENCE, fenced, weighted_moments
from fleetrul.records import record

_MOST_REGIMES = 40
_FEWEST_READINGS = 12
_TOLERANCE = 0.45  # Of the least distance between levels, so that no value is near two.
# Levels are sought among these quantiles. A gap of this share of their range separates two, and
# each must have a standard deviation under this share of the least distance between levels.
_QUANTILES = np.linspace(0.01, 0.99, 393)
_LEAST_GAP = 0.035
_WIDEST_LEVEL = 0.14
_LIFELONG_SHARE = 0.9  # Of the units, each of which must start wholly in one regime.


@record("regimes")
class Regimes:
    """Discrete regimes. `columns` picks the conditions that define them.

    `centres` is (regimes, columns); a reading further than `tolerance` from every centre is in
    no known regime. `means` and `spreads` are (regimes, sensors). Regime 0 is the commonest.
    """

    columns: Indices
    centres: Array
    tolerance: Array
    means: Array
    spreads: Array

    @classmethod
    def find(cls, values: Array, conditions: Array, unit: Indices, stage: Array) -> Self | None:
        """The regimes, if there are some that move the sensors."""
        discrete = {
            i: found for i, c in enumerate(conditions.T) if (found := _levels(c)) is not None
        }
        switching = {
            index: found
            for index, found in discrete.items()
            if _moves_sensors(values, _level_of(conditions[:, index], found), unit)
        }
        if not (levels := switching or discrete):
            return None
        columns = np.array(list(levels))
        codes = np.column_stack([_level_of(conditions[:, i], levels[i]) for i in levels])
        complete = np.isfinite(codes).all(axis=1)
        combinations, counts = np.unique(codes[complete], axis=0, return_counts=True)
        common = np.argsort(-counts, kind="stable")[: np.sum(counts >= _FEWEST_READINGS)]
        if not 2 <= len(common) <= _MOST_REGIMES:
            return None
        members = [(codes == combination).all(axis=1) for combination in combinations[common]]
        if switching:
            moments = [
                weighted_moments(fenced(values[rows], NEAR_FENCE), _stage_balance(stage, rows))
                for rows in members
            ]
        elif not (moments := _lifelong_moments(values, conditions, members, unit, stage)):
            return None
        return cls(
            columns=columns,
            centres=np.array([np.median(conditions[rows][:, columns], axis=0) for rows in members]),
            tolerance=np.array([_TOLERANCE * np.diff(found).min() for found in levels.values()]),
            means=np.array([mean for mean, _ in moments]),
            spreads=np.array([np.where(sd > 1e-9 * abs(mean), sd, 0.0) for mean, sd in moments]),
        )

    def assign(self, values: Array, conditions: Array) -> tuple[Indices, Mask]:
        """Each reading's regime, and whether it is known. Sensors stand in for a lost condition."""
        offsets = np.abs(conditions[:, None, self.columns] - self.centres) / self.tolerance
        distance = np.fmax.reduce(offsets, axis=2, initial=0.0)
        regime = distance.argmin(axis=1)
        unsure = np.isnan(conditions[:, self.columns]).any(axis=1)
        if unsure.any():
            spreads = self.spreads + 1e-3 * self.means.std(axis=0) + 1e-12
            misfit = np.log1p(((values[unsure, None] - self.means) / spreads) ** 2)
            regime[unsure] = (np.nansum(misfit, axis=2) + 1e9 * (distance[unsure] > 1)).argmin(1)
        return regime, distance.min(axis=1) <= 1

    def normalise(self, values: Array, regime: Indices) -> Array:
        gains = self.spreads.max(axis=0) / np.where(self.spreads > 0, self.spreads, np.inf)
        reference = self.spreads[0] / np.maximum(self.spreads.max(axis=0), 1e-300)
        gains *= np.where(reference > 0, reference, 1.0)
        return np.asarray(self.means[0] + (values - self.means[regime]) * gains[regime])


def _lifelong_moments(
    values: Array, conditions: Array, members: list[Mask], unit: Indices, stage: Array
) -> list[tuple[Array, Array]]:
    """For regimes that units keep for life, if a straight line in the conditions will not do.

    Only the offsets of new units are the regime's doing: how they wear after that is signal.
    """
    new = when_new(np.column_stack([*members, conditions, fenced(values, NEAR_FENCE)]), unit, stage)
    shares, settings, starts = np.hsplit(new, np.cumsum([len(members), conditions.shape[1]]))
    inside = shares > 0.99
    if (
        len(members) < 3
        or inside.sum(axis=0).min() < 2
        or inside.sum() < _LIFELONG_SHARE * len(new)
    ):
        return []
    design = np.column_stack([np.ones(len(new)), np.nan_to_num(settings)])
    filled = np.where(np.isnan(starts), weighted_moments(starts)[0], starts)
    left = filled - design @ np.linalg.lstsq(design, filled)[0]
    if not significant_slopes(inside[:, 1:] * 1.0, left).any():
        return []
    means = [weighted_moments(starts[units])[0] for units in inside.T]
    spread = np.mean(
        [weighted_moments(fenced(values[rows], NEAR_FENCE))[1] for rows in members], axis=0
    )
    return [(mean, spread) for mean in means]


def _levels(column: Array) -> Array | None:
    """The centres of a column's tight, well separated clusters, if it consists of some."""
    finite = column[np.isfinite(column)]
    if len(finite) < 2 * _FEWEST_READINGS:
        return None
    points = np.quantile(finite, _QUANTILES, method="nearest")
    gaps = np.flatnonzero(np.diff(points) > _LEAST_GAP * (points[-1] - points[0]))
    clusters = [cluster for cluster in np.split(points, gaps + 1) if len(cluster) >= 3]
    if len(clusters) < 2:
        return None
    centres = np.array([np.median(cluster) for cluster in clusters])
    tight = max(cluster.std() for cluster in clusters) < _WIDEST_LEVEL * np.diff(centres).min()
    return centres if tight else None


def _level_of(column: Array, levels: Array) -> Array:
    """The number of each value's level; NaN for a value that is missing or near none."""
    distance = np.abs(column[:, None] - levels)
    near = distance.min(axis=1) <= _TOLERANCE * np.diff(levels).min()
    return np.where(near, distance.argmin(axis=1), np.nan)


def _moves_sensors(values: Array, level: Array, unit: Indices) -> bool:
    """Whether switches of level within a unit explain the steps of some sensor."""
    consecutive = (unit[1:] == unit[:-1]) & np.isfinite(level[1:] + level[:-1])
    indicators = (level[:, None] == np.arange(1, np.nanmax(level) + 1)).astype(float)
    switches = np.diff(indicators, axis=0)[consecutive]
    steps = np.diff(fenced(values, NEAR_FENCE), axis=0)[consecutive]
    return bool(switches.any() and significant_slopes(switches, steps).any())


def _stage_balance(stage: Array, rows: Mask) -> Array:
    """Weights that give a regime's readings the same spread over life as the whole fleet's."""
    tenth = np.minimum((stage * 10).astype(int), 9)
    overall, own = np.bincount(tenth, minlength=10), np.bincount(tenth[rows], minlength=10)
    return np.asarray(overall[tenth[rows]] / own[tenth[rows]])
