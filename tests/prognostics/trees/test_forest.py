from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor

from fleetrul.prognostics.trees.forest import Forest


def sample(rows, width, seed=0):
    random = np.random.default_rng(seed)
    causes = random.normal(size=(rows, 3))
    features = causes @ np.random.default_rng(1).normal(size=(3, width))
    truth = np.sin(causes[:, 0]) + causes[:, 1] * causes[:, 2]
    return features + random.normal(0, 0.5, (rows, width)), truth + random.normal(0, 0.3, rows)


def rows_by_node(forest, root, features):
    reached, waiting = {}, [(root, np.arange(len(features)))]
    for node, rows in waiting:
        reached[node] = rows
        left, right = forest.children[node]
        if left != node:
            above = features[rows, forest.feature[node]].astype("f4") > forest.threshold[node]
            waiting += [(left, rows[~above]), (right, rows[above])]
    return reached


@pytest.mark.parametrize("width", [12, 40])
def test_it_errs_and_branches_as_much_as_scikit_learn(width):
    (features, target), (new, truth) = sample(1500, width), sample(2000, width, seed=2)
    weights = np.random.default_rng(3).uniform(0.2, 2, 1500)
    reference = ExtraTreesRegressor(60, min_samples_leaf=3, max_features=1 / 3, random_state=0)
    reference.fit(features, target, weights)
    forest = Forest.fit(features, target, weights, trees=60, leaf=3)
    error = np.std(forest.predict(new)[0] - truth)
    assert error == pytest.approx(np.std(reference.predict(new) - truth), rel=0.03)
    nodes = sum(tree.tree_.node_count for tree in reference.estimators_)
    assert len(forest.mean) == pytest.approx(nodes, rel=0.15)


@pytest.mark.parametrize(("rows", "width", "leaf"), [(1, 1, 3), (50, 1, 1), (300, 7, 4)])
def test_each_node_has_the_weighted_moments_of_the_rows_that_reach_it(rows, width, leaf):
    features, target = sample(rows, width)
    features[:, 0] = features[:, 0].round()
    weights = np.random.default_rng(3).lognormal(0, 2, rows)
    forest = Forest.fit(features, target, weights, trees=3, leaf=leaf)
    means, squares = np.zeros(rows), np.zeros(rows)
    for root in forest.roots:
        for node, own in rows_by_node(forest, root, features).items():
            mean = np.average(target[own], weights=weights[own])
            variance = np.average((target[own] - mean) ** 2, weights=weights[own])
            assert (forest.mean[node], forest.variance[node]) == pytest.approx((mean, variance))
            assert len(own) >= min(leaf, rows)
            if forest.children[node, 0] == node:
                means[own] += mean / 3
                squares[own] += (mean**2 + variance) / 3
    mean, sd = forest.predict(features)
    assert mean == pytest.approx(means, abs=1e-6)
    assert sd**2 == pytest.approx(squares - means**2, abs=1e-5)


def test_a_damaged_forest_raises_and_does_not_read_stray_memory():
    features, target = sample(50, 3)
    forest = Forest.fit(features, target, np.ones(50), trees=2, leaf=3)
    for damage in {"children": forest.children + 10**6}, {"feature": forest.feature + 1000}:
        with pytest.raises(IndexError):
            replace(forest, **damage).predict(features)
