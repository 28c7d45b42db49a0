"""The online step of Peters et al. (algorithm 2), fitted in advance at each age of a grid.

The model of an age is learned from the failed units that lived to it. Past the last age with
enough of them, the last model is applied to as much of a unit's latest history as it spans.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.fpca.age_grid import AgeGrid
from fleetrul.prognostics.fpca.loess import robust_loess
from fleetrul.prognostics.fpca.multivariate import ModeNeighbours
from fleetrul.prognostics.fusion.directions import HealthDirections
from fleetrul.prognostics.modes.discovery import mode_groups
from fleetrul.prognostics.modes.life_regression import Examples, LifeRegression
from fleetrul.prognostics.signals import Run, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.progress import track
from fleetrul.records import record

_FEWEST_SURVIVORS = 12  # Enough for a regression on five components, at two units for each.
_FEWEST_IN_SMALL_MODE = 3  # Enough for one component.
# In typical lives. Added to the remaining life, whose logarithm would otherwise be dominated by
# the units that are about to fail.
_LOG_OFFSET = 0.05


@dataclass(frozen=True)
class RegressionOptions:
    """The loess span if any, the share of variance that FPCA keeps, and our additions.

    With `from_now` the regression is of log remaining life rather than log life. With `pooling`
    it also learns from the survivors that many standard deviations of life earlier and later.
    With `directions`, a mode's sensors are fused into at most that many curves before FPCA.
    With `local`, the regression is corrected around each prediction.
    """

    span: float | None
    explained: float
    from_now: bool
    pooling: float
    directions: int
    local: bool


@record("survivor_models")
class SurvivorModels:
    """`neighbours[j]` and `regressions[mode][j]` read curves of j + 1 points.

    `selected` (modes, sensors) marks each mode's sensors; diagnosis uses those of any mode,
    combined by `loadings`. `groups` has the mode of each training failure.
    """

    grid: AgeGrid
    span: float | None
    selected: Mask
    loadings: Array
    groups: Indices
    neighbours: tuple[ModeNeighbours, ...]
    regressions: tuple[tuple[LifeRegression, ...], ...]

    @classmethod
    def fit(cls, data: TrainingSet, selected: Mask, options: RegressionOptions) -> Self:
        grid, groups, failures = AgeGrid.fit(data), mode_groups(data)[1], data.failures
        lives = np.maximum([run.end for run in failures], 1e-6)
        curves = np.array([grid.curves_of(run) for run in failures])
        regressions = []
        for mode, own in track(enumerate(selected), "Fitting at each age", len(selected)):
            members = np.flatnonzero(groups == mode)
            fused = _loadings([failures[i] for i in members], own, grid, options.directions)
            regressions.append(
                _regressions(curves[members][:, own], lives[members], grid.step, fused, options)
            )
        used, neighbours = np.asarray(selected.any(axis=0)), []
        loadings = _loadings(failures, used, grid, options.directions * len(selected))
        if loadings is None:
            loadings = np.eye(used.sum())
        for points in range(1, min(map(len, regressions)) + 1):
            alive = np.flatnonzero(np.ceil(lives / grid.step) >= points)
            smooth = _smoothed(curves[alive, :, :points][:, used], options.span)
            neighbours.append(ModeNeighbours.fit(loadings @ smooth, alive, options.explained))
        return cls(
            grid, options.span, selected, loadings, groups, tuple(neighbours), tuple(regressions)
        )

    def nearest(self, state: State) -> tuple[Indices, Array]:
        """The training failures that diagnose a unit with readings, and their distances."""
        curves = self._latest(state, len(self.neighbours), np.asarray(self.selected.any(axis=0)))
        return self.neighbours[len(curves.T) - 1].nearest(self.loadings @ curves)

    def diagnose(self, state: State) -> Array:
        """The neighbours' votes. One more is split by the modes' shares, so none has 0."""
        votes = np.bincount(self.groups) / len(self.groups)
        if state["stretches"]:
            votes += np.bincount(self.groups[self.nearest(state)[0]], minlength=len(votes))
        return np.asarray(votes / votes.sum())

    def regression_for(self, state: State, mode: int) -> tuple[LifeRegression, Array]:
        """A mode's regression at the age of a unit with readings, and the curves that it reads."""
        curves = self._latest(state, len(self.regressions[mode]), self.selected[mode])
        return self.regressions[mode][curves.shape[1] - 1].near(curves), curves

    def remaining(self, state: State, mode: int, age: float) -> RulDistribution:
        regression, curves = self.regression_for(state, mode)
        passed_over = (float(state["stretches"]) - curves.shape[1]) * self.grid.step
        return regression.remaining(curves, age - passed_over)

    def _latest(self, state: State, points: int, sensors: Mask) -> Array:
        return _smoothed(self.grid.curves(state)[sensors, -points:], self.span)


def _smoothed(curves: Array, span: float | None) -> Array:
    return robust_loess(curves, span) if span else curves


def _loadings(runs: Sequence[Run], sensors: Mask, grid: AgeGrid, most: int) -> Array | None:
    """From the grid's standardised `sensors` to the directions in which they vary beyond noise."""
    if not most:
        return None
    directions = HealthDirections.fit([replace(r, values=r.values[:, sensors]) for r in runs], most)
    return np.asarray(directions.loadings.T * grid.spread[sensors])


def _regressions(
    curves: Array, lives: Array, step: float, loadings: Array | None, options: RegressionOptions
) -> tuple[LifeRegression, ...]:
    """One mode's regressions, up to the age that twelve of its units reached, or half of a few."""
    reached = np.minimum(np.ceil(lives / step).astype(int), curves.shape[-1])
    enough = min(_FEWEST_SURVIVORS, max(len(lives) // 2, min(len(lives), _FEWEST_IN_SMALL_MODE)))
    pooled_steps = round(options.pooling * float(lives.std()) / step)

    @lru_cache(maxsize=4 * pooled_steps + 1)
    def smoothed(end: int) -> Array:
        return _smoothed(curves[reached >= end, :, :end], options.span)

    def examples(points: int) -> Examples:
        parts = []
        for end in sorted({points - pooled_steps, points, points + pooled_steps}):
            if 1 <= end <= reached.max():
                units, shift = np.flatnonzero(reached >= end), (points - end) * step
                # Curves are lined up at their ends: a shorter one stays level before its start.
                window = smoothed(end)[..., np.maximum(np.arange(end - points, end), 0)]
                parts.append((window, lives[units] + shift, units, np.full(len(units), shift)))
        return Examples(*map(np.concatenate, zip(*parts, strict=True)))

    def origin(points: int) -> float:
        return (points - 1) * step - _LOG_OFFSET if options.from_now else 0.0

    return tuple(
        LifeRegression.fit(
            examples(points), origin(points), options.explained, loadings, options.local
        )
        for points in range(1, np.sort(reached)[-enough] + 1)
    )
