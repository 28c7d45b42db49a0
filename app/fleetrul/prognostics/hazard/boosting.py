"""Gradient-boosted trees for a rate, grown by LightGBM and kept as plain arrays."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.trees.forest import Forest

_SETTINGS = {
    "objective": "poisson",
    # Random thresholds smooth the hazard, which few failures need.
    "extra_trees": True,
    "max_bin": 63,
    "max_delta_step": 2.0,  # The most that a leaf's Newton step may change the log rate.
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbose": -1,
}
_FEATURES_PER_TREE = 50  # More cost time and add nothing.
_ROWS_IN_A_BIN = 3  # LightGBM's least
_PATIENCE = 40  # Rounds without a better held-out likelihood, before boosting stops.


@dataclass(frozen=True)
class Regularisation:
    """`leaf_penalty` is in failures: it shrinks each leaf as that many, as expected, would.

    `index_ridge` is for the indices that the trees split on, for each feature per failure.
    """

    learning_rate: float
    leaves: int
    depth: int
    fewest_rows: int
    leaf_penalty: float
    index_ridge: float


# Both were chosen by cross-validation on simulated and real fleets.
CAUTIOUS = Regularisation(0.1, 8, 4, 20, 1.5, 1.0)
"""For fleets in service, where most of what happens is chance."""
FLEXIBLE = Regularisation(0.2, 16, 6, 60, 0.1, 0.1)
"""For whole lives, over which the hazard rises by many orders of magnitude."""


@dataclass(frozen=True, eq=False)
class PoissonRows:
    """`events` that happened where `expected` would have without the trees. Both are weighted."""

    features: Array
    events: Array
    expected: Array


@dataclass(frozen=True, eq=False)
class Boosted:
    """Trees as LightGBM describes them, and the held-out loss before any and after each."""

    trees: list[dict[str, Any]]
    losses: Array
    depth: int

    @classmethod
    def fit(
        cls,
        rows: PoissonRows,
        rounds: int,
        regularisation: Regularisation,
        rising: Indices,
        held_out: PoissonRows | None = None,
    ) -> Self:
        """The rate never falls as a feature in `rising` rises."""
        if not (rounds and rows.events.any() and np.ptp(rows.features, axis=0).any()):
            return cls([], np.zeros(1), 0)
        import lightgbm  # Slow to import, and not needed to serve.

        settings = _SETTINGS | {
            "learning_rate": regularisation.learning_rate,
            "num_leaves": regularisation.leaves,
            "max_depth": regularisation.depth,
            "min_data_in_leaf": regularisation.fewest_rows,
            "lambda_l2": regularisation.leaf_penalty,
            "feature_fraction": min(1.0, _FEATURES_PER_TREE / rows.features.shape[1]),
            "boost_from_average": False,
            "monotone_constraints": np.isin(np.arange(rows.features.shape[1]), rising) * 1,
            "feature_pre_filter": False,
        }

        def dataset(part: PoissonRows, like: Any = None) -> Any:
            # LightGBM never draws the threshold under a feature's highest bin, and so would not
            # split one with two values. A few weightless rows give each feature a higher bin.
            higher = np.tile(2 * np.abs(part.features).max(axis=0) + 1, (_ROWS_IN_A_BIN, 1))
            rates, weights = (
                np.pad(each, (0, _ROWS_IN_A_BIN))
                for each in (part.events / part.expected, part.expected)
            )
            features = np.vstack([part.features, higher])
            return lightgbm.Dataset(features, rates, like, weights, params=settings)

        training = dataset(rows)
        booster = lightgbm.Booster(settings, training)
        losses, weight = [0.0], 0.0
        if held_out and len(held_out.events):
            booster.add_valid(dataset(held_out, training), "held out")
            weight = losses[0] = float(held_out.expected.sum())
        for _ in range(rounds):
            if len(losses) - np.argmin(losses) > _PATIENCE:
                break
            # A round whose random splits gain nothing adds no tree, and the next may.
            if not booster.update() and weight:
                losses.append(booster.eval_valid()[0][2] * weight)
        trees = [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]
        return cls(trees, np.array(losses), regularisation.depth)

    def forest(self) -> Forest:
        """A leaf's `mean` is its addition to the log rate."""
        nodes: list[tuple[int, float, int, int, float]] = []

        def add(node: dict[str, Any]) -> int:
            if "leaf_value" in node:
                nodes.append((0, 0.0, len(nodes), len(nodes), node["leaf_value"]))
            else:
                children = add(node["left_child"]), add(node["right_child"])
                nodes.append((node["split_feature"], node["threshold"], *children, 0.0))
            return len(nodes) - 1

        roots = np.array([add(tree) for tree in self.trees or [{"leaf_value": 0.0}]])
        table = np.array(nodes)
        return Forest(
            roots=roots,
            feature=table[:, 0].astype(np.int16),
            threshold=table[:, 1],
            children=table[:, 2:4].astype(np.int32),
            mean=table[:, 4],
            variance=np.zeros(0),
            depth=self.depth,
        )


def best_rounds(fits: list[Boosted]) -> int:
    """The number of trees with the least held-out loss over all the folds."""
    longest = max(len(fit.losses) for fit in fits)
    padded = [np.pad(fit.losses, (0, longest - len(fit.losses)), "edge") for fit in fits]
    return int(np.sum(padded, axis=0).argmin())
