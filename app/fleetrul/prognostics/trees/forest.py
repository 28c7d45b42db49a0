"""Trees kept as plain arrays, and extremely randomised ones grown by scikit-learn."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.trees.features import ridge
from fleetrul.records import record

_DEEPEST = 22
_FEATURE_SHARE = 1 / 3  # Tried at each split: the usual share for regression forests.
_NODES_IN_CACHE = 16_000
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
        from sklearn.ensemble import ExtraTreesRegressor  # Slow to import, and not needed to serve.

        ensemble = ExtraTreesRegressor(
            trees,
            min_samples_leaf=leaf,
            max_features=_FEATURE_SHARE,
            max_depth=_DEEPEST,
            random_state=0,
        )
        grown = [each.tree_ for each in ensemble.fit(features, target, weights).estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in grown[:-1]])
        children = []
        for root, tree in zip(roots, grown, strict=True):
            own = np.column_stack([tree.children_left, tree.children_right])
            children.append(root + np.where(own < 0, np.arange(tree.node_count)[:, None], own))
        return cls(
            roots=roots,
            feature=np.concatenate([np.maximum(t.feature, 0) for t in grown]).astype(np.int16),
            threshold=np.concatenate([t.threshold for t in grown]).astype(np.float32),
            children=np.concatenate(children).astype(np.int32),
            mean=np.concatenate([t.value.ravel() for t in grown]).astype(np.float32),
            variance=np.concatenate([np.maximum(t.impurity, 0) for t in grown]).astype(np.float32),
            depth=int(max(tree.max_depth for tree in grown)),
        )

    @cached_property
    def _steps(self) -> tuple[Indices, Indices]:
        """Native integers, which index fastest. A child is looked up by 2·node + side."""
        return self.feature.astype(np.intp), self.children.ravel().astype(np.intp)

    def predict(self, features: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the training targets in each row's leaves."""
        nodes = np.vstack(list(self._leaves(features)))
        means = self.mean[nodes].astype(float)
        spread = means.var(axis=1) + self.variance[nodes].mean(axis=1, dtype=float)
        return means.mean(axis=1), np.sqrt(spread)

    def total(self, features: Array) -> Array:
        """The sum of the leaves that each row reaches, as boosted trees are read."""
        return np.concatenate([self.mean[nodes].sum(axis=1) for nodes in self._leaves(features)])

    def _leaves(self, features: Array) -> Iterator[Indices]:
        """The leaves (rows, trees), for a few rows at a time."""
        feature, children = self._steps
        size = 1 + _NODES_IN_CACHE // len(self.roots)
        for first in range(0, max(len(features), 1), size):
            rows = features[first : first + size].astype(np.float32)
            cells, starts = rows.ravel(), np.arange(len(rows))[:, None] * rows.shape[1]
            nodes = np.tile(self.roots, (len(rows), 1))
            for _ in range(self.depth):
                above = cells.take(starts + feature.take(nodes)) > self.threshold.take(nodes)
                nodes = children.take(nodes + nodes + above)
            yield nodes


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
