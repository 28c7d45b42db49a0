"""Corrects a linear regression around one prediction, from the examples predicted alike.

Wear says little of life until it sets in, and a great deal afterwards. One linear fit to units
at both stages fits neither.
"""

from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.records import record

_MOST_EXAMPLES = 600  # They are stored for every age, and read at every prediction.
# The kernel's width is this over √units, in standard deviations of the predictions: 1 for 20
# units and 0.45 for 100, so that a small fleet gets nearly the global fit.
_WIDTH = 4.5
_LEAST_KERNEL = 1e-3  # Far examples keep a little weight, so the fit is always determined.
_RIDGE = 0.003  # Halves the slope of a score whose local variance is 0.3% of the first score's.
_PRIOR_EXAMPLES = 5  # The global variance counts as this many examples, to steady the local one.


@record("local_correction")
class LocalCorrection:
    """A regression's examples, with their `fitted` values, `residuals` and held-out residuals.

    The last are `misses`. `features` (examples, features) are on the scale at which their slopes
    are penalised.
    """

    features: Array
    weights: Array
    fitted: Array
    residuals: Array
    misses: Array
    width: float

    @classmethod
    def fit(
        cls,
        features: Array,
        weights: Array,
        fitted: Array,
        targets: Array,
        misses: Array,
        units: int,
    ) -> Self:
        """The fewer the `units` behind the examples, the wider the kernel. Many are thinned."""
        every = -(-len(fitted) // _MOST_EXAMPLES)
        kept = np.argsort(fitted, kind="stable")[::every]
        width = _WIDTH * fitted.std() / np.sqrt(min(units, len(kept))) + 1e-9
        columns = features, weights, fitted, targets - fitted, misses
        features, weights, fitted, residuals, misses = (column[kept] for column in columns)
        return cls(features, weights, fitted, residuals, misses, float(width))

    def around(self, prediction: float, spread: float) -> tuple[float, Array, float]:
        """What to add to the intercept and slopes near `prediction`, and the `spread` there."""
        squares = ((self.fitted - prediction) / self.width) ** 2
        shares = self.weights * (np.exp((squares.min() - squares) / 2) + _LEAST_KERNEL)
        shares /= shares.sum()
        centre = shares @ self.features
        weighted = (self.features - centre).T * shares
        gram = weighted @ (self.features - centre) + _RIDGE * np.eye(len(centre))
        slopes = np.linalg.solve(gram, weighted @ self.residuals)
        level = float(shares @ self.residuals - centre @ slopes)

        variance = shares @ (self.misses - level - self.features @ slopes) ** 2
        local_share = 1 / (1 + _PRIOR_EXAMPLES * (shares @ shares))
        return level, slopes, float(np.sqrt(local_share * variance + (1 - local_share) * spread**2))
