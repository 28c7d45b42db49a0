"""Trees kept as plain arrays, and the linear fit that they may start from."""

from functools import cached_property
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.compiled import IndexVector, Matrix, SingleMatrix, compiled
from fleetrul.prognostics.trees.features import ridge
from fleetrul.prognostics.trees.growing import DEEPEST, Tree, grow_trees
from fleetrul.records import record

_FEATURE, _THRESHOLD, _LEFT, _RIGHT, _MEAN, _VARIANCE = range(6)
# The linear start is bounded to the bulk of each feature, and lightly penalised.
_LINEAR_BULK = [0.005, 0.995]
_LINEAR_RIDGE = 0.005


@record("forest")
class Forest:
    """The nodes of all trees, end to end. A row goes to `children[node, x > threshold]`.

    A leaf is its own child, so all trees can be descended together for `depth` steps.
    """

    roots: Indices
    feature: Indices
    threshold: Array
    children: Indices
    mean: Array
    variance: Array
    depth: int

    @classmethod
    def fit(cls, features: Array, target: Array, weights: Array, trees: int, leaf: int) -> Self:
        grown = list(grow_trees(features, target, weights, trees, leaf))
        sizes = [len(tree.mean) for tree in grown]
        roots = np.cumsum([0, *sizes[:-1]])
        nodes = Tree._make(map(np.concatenate, zip(*grown, strict=True)))
        return cls(
            roots=roots,
            feature=nodes.feature.astype(np.int16),
            threshold=nodes.threshold,
            children=(nodes.children + np.repeat(roots, sizes)[:, None]).astype(np.int32),
            mean=nodes.mean.astype(np.float32),
            variance=nodes.variance.astype(np.float32),
            depth=DEEPEST,
        )

    @cached_property
    def _nodes(self) -> Array:
        """A row each, so that a step down a tree reads one place in memory."""
        variance = self.variance if len(self.variance) else np.zeros(len(self.mean))
        columns = [self.feature, self.threshold, self.children, self.mean, variance]
        return np.column_stack(columns).astype(float)

    def predict(self, features: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the training targets in each row's leaves."""
        mean, variance = _leaf_moments(features, self.roots, self._nodes, self.depth)
        return mean, np.sqrt(variance)

    def total(self, features: Array) -> Array:
        """The sum of the leaves that each row reaches, as boosted trees are read."""
        return self.predict(features)[0] * len(self.roots)


@compiled
def _leaf_moments(
    features: SingleMatrix, roots: IndexVector, nodes: Matrix, depth: int
) -> tuple[Array, Array]:
    mean, variance = np.zeros(len(features)), np.zeros(len(features))
    reached = np.empty(len(roots), np.int64)
    for row in range(len(features)):
        for tree, root in enumerate(roots):
            reached[tree] = root
        # All trees take each step together, so that their waits for memory overlap.
        for _ in range(depth):
            for tree, node in enumerate(reached):
                above = features[row, int(nodes[node, _FEATURE])] > nodes[node, _THRESHOLD]
                reached[tree] = int(nodes[node, _LEFT + above])
        for node in reached:
            mean[row] += nodes[node, _MEAN] / len(roots)
        for node in reached:
            spread = (nodes[node, _MEAN] - mean[row]) ** 2 + nodes[node, _VARIANCE]
            variance[row] += spread / len(roots)
    return mean, variance


@record("linear_start")
class LinearStart:
    """A ridge regression whose errors a forest then learns. It does not extrapolate."""

    low: Array
    high: Array
    slopes: Array
    intercept: float

    @classmethod
    def fit(cls, features: Array, target: Array) -> Self:
        low, high = np.quantile(features, _LINEAR_BULK, axis=0)
        bounded = np.clip(features, low, high)
        slopes = ridge(bounded, target, _LINEAR_RIDGE)
        return cls(low, high, slopes, float(np.mean(target - bounded @ slopes)))

    def predict(self, features: Array) -> Array:
        return np.asarray(np.clip(features, self.low, self.high) @ self.slopes + self.intercept)
