"""A unit's level and slope over several spans of its past, from sums of fixed size.

Each span weights a reading at time t by (t + δ)^q. The powers q run from favouring the first
readings to favouring the last. A span thereby covers the same share of the unit's life at any
age, which suits fleets whose lives differ tenfold.
"""

from dataclasses import dataclass

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.compiled import Cube, IndexVector, Matrix, Vector, compiled_unchecked
from fleetrul.prognostics.state import State

POWERS = np.array([-3.0, 0.0, 3.0, 10.0, 40.0, 400.0])
FIRST, WHOLE, LONG, MEDIUM, SHORT, LAST = range(len(POWERS))
AGE_OFFSET = 0.05  # δ, in typical lives: it keeps the first readings' weights finite.
_LEAST_WEIGHT = 1e-40  # Weights that underflow are slow to compute with.
_SLOPE_PRIOR = 1e-3  # A slope leans on the next wider one until its readings spread over this.


def empty_trends(columns: int) -> State:
    """`sums` is (spans, 2, 2 + columns): Σw·(1, u)ᵀ(1, u, values), u being time from `last`."""
    return {"sums": np.zeros((len(POWERS), 2, 2 + columns)), "seen": np.zeros(3)}


def add_to_trends(state: State, times: Array, values: Array) -> State:
    """`seen` holds the first time, the last time and the number of readings."""
    sums, seen = _sums_along(state["sums"], state["seen"], times, values, np.array([len(times)]))
    return {"sums": sums[0], "seen": seen[0]}


def trends_along(times: Array, values: Array, counts: Indices) -> tuple[Array, Array]:
    """The `sums` and `seen` after each of the rising `counts` of readings, stacked."""
    empty = empty_trends(values.shape[1])
    return _sums_along(empty["sums"], empty["seen"], times, values, counts)


@compiled_unchecked
def _sums_along(
    sums: Cube, seen: Vector, times: Vector, values: Matrix, counts: IndexVector
) -> tuple[Array, Array]:
    terms, first, last, done = 2 + values.shape[1], seen[0], seen[1], 0
    if sums.shape != (len(POWERS), 2, terms) or len(seen) != 3 or len(times) != len(values):
        raise ValueError("the sums and the readings differ in size")
    all_sums, all_seen = np.empty((len(counts), *sums.shape)), np.empty((len(counts), 3))
    for stop, count in enumerate(counts):
        if not max(done, 1) <= count <= len(times):
            raise ValueError("the counts of readings must rise")
        now = times[count - 1]
        for span, power in enumerate(POWERS):
            before = all_sums[stop - 1, span] if stop else sums[span]
            plain, by_time = all_sums[stop, span, 0], all_sums[stop, span, 1]
            # Weights are relative to the last reading's, so that no power overflows.
            decay = ((last + AGE_OFFSET) / (now + AGE_OFFSET)) ** power
            for term in range(terms):
                plain[term] = decay * before[0, term]
                by_time[term] = decay * before[1, term] - (now - last) * plain[term]
            plain[1] -= (now - last) * plain[0]
            by_time[1] -= (now - last) * by_time[0]
            for row in range(done, count):
                weight = ((times[row] + AGE_OFFSET) / (now + AGE_OFFSET)) ** power
                weight, ahead = weight * (weight > _LEAST_WEIGHT), times[row] - now
                plain[0], plain[1] = plain[0] + weight, plain[1] + weight * ahead
                by_time[0], by_time[1] = by_time[0] + weight * ahead, by_time[1] + weight * ahead**2
                for column in range(terms - 2):
                    plain[2 + column] += weight * values[row, column]
                    by_time[2 + column] += weight * ahead * values[row, column]
        all_seen[stop, 0] = first if seen[2] else times[0]
        all_seen[stop, 1], all_seen[stop, 2] = now, seen[2] + count
        last, done = now, count
    return all_sums, all_seen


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
