"""A unit's level and slope over several spans of its past, from sums of fixed size.

Each span weights a reading at time t by (t + δ)^q. The powers q run from favouring the first
readings to favouring the last. A span thereby covers the same share of the unit's life at any
age, which suits fleets whose lives differ tenfold.
"""

from dataclasses import dataclass

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.state import State

POWERS = np.array([-3.0, 0.0, 3.0, 10.0, 40.0, 400.0])
FIRST, WHOLE, LONG, MEDIUM, SHORT, LAST = range(len(POWERS))
AGE_OFFSET = 0.05  # δ, in typical lives: it keeps the first readings' weights finite.
_LEAST_LOG_WEIGHT = -100.0  # Weights that underflow are slow to compute with.
_SLOPE_PRIOR = 1e-3  # A slope leans on the next wider one until its readings spread over this.


def empty_trends(columns: int) -> State:
    """`sums` is (spans, 2, 2 + columns): Σw·(1, u)ᵀ(1, u, values), u being time from `last`."""
    return {"sums": np.zeros((len(POWERS), 2, 2 + columns)), "seen": np.zeros(3)}


def add_to_trends(state: State, times: Array, values: Array) -> State:
    """`seen` holds the first time, the last time and the number of readings."""
    first, last, count = state["seen"]
    now = times[-1]
    shift = now - last
    # Weights are relative to the last reading's, so that no power overflows.
    decay = ((np.concatenate([[last], times]) + AGE_OFFSET) / (now + AGE_OFFSET)) ** POWERS[:, None]
    terms = np.column_stack([np.ones(len(times)), times - now, values])
    sums = state["sums"] * decay[:, :1, None]
    sums[:, 1] -= shift * sums[:, 0]
    sums[:, :, 1] -= shift * sums[:, :, 0]
    sums += (decay[:, None, 1:] * terms[:, :2].T) @ terms
    return {"sums": sums, "seen": np.array([first if count else times[0], now, count + len(times)])}


def trends_along(times: Array, values: Array, counts: Indices) -> tuple[Array, Array]:
    """The `sums` and `seen` after each of `counts` readings, stacked, all in one pass."""
    now = times[counts - 1]
    ahead = times - now[:, None]
    ratios = np.log(np.minimum((times + AGE_OFFSET) / (now[:, None] + AGE_OFFSET), 1.0))
    decay = np.exp(np.maximum(POWERS[:, None] * ratios[:, None], _LEAST_LOG_WEIGHT))
    decay *= (np.arange(len(times)) < counts[:, None])[:, None]
    weights = np.stack([decay, decay * ahead[:, None]], axis=2)
    sums = np.empty((*weights.shape[:3], 2 + values.shape[1]))
    sums[..., 0] = weights.sum(axis=3)
    sums[..., 1] = np.einsum("rswn,rn->rsw", weights, ahead)
    sums[..., 2:] = (weights.reshape(-1, len(times)) @ values).reshape(*weights.shape[:3], -1)
    return sums, np.column_stack([np.full(len(counts), times[0]), now, counts])


@dataclass(frozen=True, eq=False)
class Trends:
    """`means`, `levels` at the last reading and `slopes`, each (..., spans, columns).

    `lags` (..., spans) say how long before the last reading each span is centred.
    """

    lags: Array
    means: Array
    levels: Array
    slopes: Array


def read_trends(sums: Array) -> Trends:
    """Weighted straight-line fits, for one state's sums or a stack of them."""
    moments = sums / np.maximum(sums[..., :1, :1], 1e-300)
    centre, means = moments[..., 0, 1:2], moments[..., 0, 2:]
    spread = np.maximum(moments[..., 1, 1:2] - centre**2, 0.0)
    products = moments[..., 1, 2:] - centre * means
    slopes = products / (spread + _SLOPE_PRIOR**2)
    lean = _SLOPE_PRIOR**2 / (spread + _SLOPE_PRIOR**2)
    for span in range(LONG, len(POWERS)):
        slopes[..., span, :] += lean[..., span, :] * slopes[..., span - 1, :]
    return Trends(-centre[..., 0], means, means - centre * slopes, slopes)
