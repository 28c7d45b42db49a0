"""Groups directions of wear, and decides how many groups there really are."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from fleetrul.arrays import Array, Indices

_TREE_POINTS = 800  # Ward's tree costs the square of this.
_MOST_GROUPS = 12  # Room for the eight modes that may be asked for, and some groups of outliers.
_MOST_OUTLIERS = 0.3  # With a greater share of points in small groups, a grouping is rejected.
_LEAST_ANGLE = np.radians(20.0)  # Groups that point more alike differ in degree, not in kind.
_MOST_ITERATIONS = 50  # Of k-means, which needs few when it starts from Ward's groups.


def distinct_groups(points: Array, fewest: int) -> Indices:
    """The finest grouping whose groups of `fewest` or more are all clearly apart; or one group.

    Smaller groups may remain beside them, for the caller to merge: outliers, or a rare group
    that is itself apart.
    """
    best, most = np.zeros(len(points), dtype=int), (0, 0)
    for groups in _groupings(points):
        members = [points[groups == group] for group in np.unique(groups)]
        large = [group for group in members if len(group) >= fewest]
        outliers = points[~np.isin(groups, _large(groups, fewest))]
        if len(outliers) > _MOST_OUTLIERS * len(points):
            continue
        if all(are_apart(*_with_points_between(a, b, outliers)) for a, b in combinations(large, 2)):
            small = (group for group in members if 1 < len(group) < fewest)
            rare = sum(
                all(are_apart(*_with_points_between(group, other, outliers)) for other in large)
                for group in small
            )
            if (len(large), rare) > most:
                best, most = groups, (len(large), rare)
    return best


def groups_of_count(points: Array, count: int, fewest: int) -> Indices:
    """The coarsest grouping with `count` groups of `fewest` or more, or the nearest to that."""
    return max(_groupings(points), key=lambda groups: min(len(_large(groups, fewest)), count))


def are_apart(first: Array, second: Array) -> bool:
    """Whether two groups point different ways, with a real gap between them.

    The gap is the distance between the centres, in standard deviations along the line that
    joins them.
    """
    a, b = first.mean(axis=0), second.mean(axis=0)
    if a @ b >= np.cos(_LEAST_ANGLE) * np.linalg.norm(a) * np.linalg.norm(b):
        return False
    line = a - b
    sd = np.sqrt((np.var(first @ line, ddof=1) + np.var(second @ line, ddof=1)) / 2)
    return bool(line @ line > _least_gap(len(first) + len(second)) * sd)


def _least_gap(points: int) -> float:
    """The gap that two groups need: 12.5 for 10 points between them, 6.2 for 100, and 5.5 at least.

    Cutting one large group in two gives 2.7 if it is Gaussian, and 3.5 if it is uniform. A small
    one can give much more by chance. Both terms are set well above that, because a false mode
    does more harm than a missed one.
    """
    return 5.5 + 70.0 / points


def centres_of(points: Array, groups: Indices) -> Array:
    """The mean of each group that has members, in the order of their numbers."""
    return np.array([points[groups == group].mean(axis=0) for group in np.unique(groups)])


def k_means(points: Array, centres: Array, fixed: Indices | None = None) -> Indices:
    """k-means from `centres`. A point whose `fixed` group is not −1 stays in that group."""
    centres, groups = centres.copy(), np.full(len(points), -1)
    for _ in range(_MOST_ITERATIONS):
        nearest = cdist(points, centres, "sqeuclidean").argmin(axis=1)
        moved = nearest if fixed is None else np.where(fixed < 0, nearest, fixed)
        if (moved == groups).all():
            break
        groups = moved
        centres[np.unique(groups)] = centres_of(points, groups)
    return groups


def _groupings(points: Array) -> Iterator[Indices]:
    """Groupings from coarse to fine: Ward's tree on a sample, then k-means on all the points."""
    yield np.zeros(len(points), dtype=int)
    sample = points[np.random.default_rng(0).permutation(len(points))[:_TREE_POINTS]]
    if len(sample) > 1:
        tree = linkage(sample, "ward")
        for count in range(2, min(_MOST_GROUPS, len(sample)) + 1):
            yield k_means(points, centres_of(sample, fcluster(tree, count, "maxclust")))


def _with_points_between(first: Array, second: Array, outliers: Array) -> tuple[Array, Array]:
    """Two groups with the outliers that lie between them, so that the gap is not overstated."""
    from_first, from_second = outliers - first.mean(axis=0), outliers - second.mean(axis=0)
    between = (from_first * from_second).sum(axis=1) < 0
    nearer_first = (from_first**2).sum(axis=1) < (from_second**2).sum(axis=1)
    return (
        np.vstack([first, outliers[between & nearer_first]]),
        np.vstack([second, outliers[between & ~nearer_first]]),
    )


def _large(groups: Indices, fewest: int) -> Indices:
    return np.flatnonzero(np.bincount(groups) >= fewest)
