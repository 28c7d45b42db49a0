"""Multivariate FPCA, and diagnosis by its scores at one age (Peters et al., 5.1 and 5.2).

Curves are (units, sensors, points) on a common grid, smoothed, from the training units that
survived to the end of that grid.
"""

from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.records import record

_MOST_COMPONENTS = 20  # Bounds the size of a model, which stores components for every age.
_NEIGHBOUR_SHARE = 0.1  # Of the survivors, as in the paper.
_FEWEST_NEIGHBOURS = 3  # So that one mislabelled unit cannot decide the vote.


def principal_components(curves: Array, explained: float, most: int) -> tuple[Array, Array, Array]:
    """μ (sensors, points), the eigenfunctions ϖ (H, sensors, points) and scores ζ (10, 11)."""
    mean = curves.mean(axis=0)
    flat = (curves - mean).reshape(len(curves), -1)
    wide = flat.shape[0] < flat.shape[1]
    variances, vectors = np.linalg.eigh(flat @ flat.T if wide else flat.T @ flat)
    variances, vectors = np.maximum(variances[::-1], 0.0), vectors[:, ::-1]
    needed = int(np.searchsorted(np.cumsum(variances), explained * variances.sum())) + 1
    real = np.count_nonzero(variances > 1e-10 * variances[0] + 1e-20)
    count = min(needed, int(real), most, _MOST_COMPONENTS)
    axes = vectors[:, :count].T
    if wide:
        axes = axes @ flat / np.sqrt(variances[:count, None])
    return mean, axes.reshape(count, *mean.shape), flat @ axes.T


@record("mode_neighbours")
class ModeNeighbours:
    """The survivors' scores, for diagnosis by nearest neighbours (5.2). `units` number them."""

    mean: Array
    components: Array
    scores: Array
    units: Indices

    @classmethod
    def fit(cls, curves: Array, units: Indices, explained: float) -> Self:
        return cls(*principal_components(curves, explained, len(curves) - 1), units)

    def nearest(self, curves: Array) -> tuple[Indices, Array]:
        """The nearest tenth of the survivors, and at least three, with their distances."""
        scores = np.tensordot(self.components, curves - self.mean, 2)
        distances = np.linalg.norm(self.scores - scores, axis=1)
        count = max(round(_NEIGHBOUR_SHARE * len(distances)), _FEWEST_NEIGHBOURS)
        order = np.argsort(distances, kind="stable")[:count]
        return self.units[order], distances[order]
