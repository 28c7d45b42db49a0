"""Finds wild values from a unit's past alone, so that batching cannot change the verdict."""

from collections.abc import Sequence
from itertools import compress
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.compiled import Matrix, Vector, compiled
from fleetrul.prognostics.robust import FAR_FENCE, column_quantiles, fenced
from fleetrul.prognostics.state import State
from fleetrul.records import record

_WINDOW = 7
_FEWEST_IN_WINDOW = 3
_SPANS_TO_IMPOSSIBLE = 3.0
_YOUNG = 0.1875  # Of a typical life
_FASTEST_WEAR = 0.2  # Share of a typical life in which a sensor may cross its whole range.
# A jump is five standard deviations of the noise. For Gaussian noise, 68% of distances from the
# median are under one standard deviation, and 2.2 times the 96% point comes to about five.
_JUMP_IN_SDS = 5.0
_JUMP_IN_RARE_DISTANCES = 2.2
# These two floors spare sensors that are coarsely quantised and mostly still.
_LEAST_JUMP_IN_RANGES = 0.1
_LEAST_JUMP_IN_QUANTA = 2.5
_TREND_ALLOWANCE = 2.5  # Enough for wear that grows by 60% from one reading to the next.
_HABIT_SHARE = 1 / 3  # Of the failed units
_HABIT_MARGIN = 1.5


@record("screen")
class Screen:
    """A value is wild if it is far outside the range seen in training, or jumps.

    A jump is a distance from the median of the last seven readings of more than `jump`, or five
    times the spread of those readings, plus the wear that a wait beyond `usual_wait` allows. A
    real step is accepted by its fifth reading. The first readings have too few before them
    for that test, and in a unit known to be young are held to the range `young` of young
    training units.

    Wear gathers pace. Where the two readings before have already moved the same way, the limit
    grows by `trend_allowance` times the lesser move, counted up to `jump`.
    """

    low: Array
    high: Array
    jump: Array
    usual_wait: float
    young: Array
    trend_allowance: float = 0.0

    @classmethod
    def fit(cls, times: Sequence[Array], values: Sequence[Array], failed: Sequence[bool]) -> Self:
        pooled = fenced(np.vstack(values), FAR_FENCE)
        low, high = column_quantiles(pooled, [0.002, 0.998])
        medians = np.vstack([_window_summary(_padded(v))[0] for v in values])
        distances = np.abs(pooled - medians)
        usual, rare = column_quantiles(distances, [0.68, 0.96])
        floors = [
            _JUMP_IN_SDS * usual,
            _JUMP_IN_RARE_DISTANCES * rare,
            _LEAST_JUMP_IN_RANGES * (high - low),
            _LEAST_JUMP_IN_QUANTA * _resolution(pooled),
        ]
        steps = np.concatenate([np.diff(t) for t in times])
        wait = _FEWEST_IN_WINDOW * float(np.median(steps)) if len(steps) else 0.0
        draft = cls(
            low, high, np.max(floors, axis=0), wait, np.array([low, high]), _TREND_ALLOWANCE
        )

        bulk = np.diff(column_quantiles(pooled, [0.02, 0.98]), axis=0)[0]
        wild = [
            draft._jumps(_padded(t), _padded(v), bulk)[0]
            for t, v in zip(times, values, strict=True)
        ]
        jump = np.maximum(draft.jump, _HABIT_MARGIN * _habitual_step(wild, distances, failed))
        plausible = np.where(np.vstack(wild) & (distances > jump), np.nan, pooled)
        # Too early in a life for the jump test, only the fence can judge a value.
        trusted = np.where(np.isnan(medians), fenced(pooled, 1.0), plausible)
        limits = column_quantiles(trusted, [0.0, 1.0])
        young = trusted[np.concatenate(times) < 2 * _YOUNG]
        seen = np.isfinite(young).sum(axis=0) >= 2 * len(times)
        young_limits = np.where(seen, column_quantiles(young, [0.0, 1.0]), limits)
        return cls(limits[0], limits[1], jump, wait, young_limits, _TREND_ALLOWANCE)

    def start(self, age_known: bool = True) -> State:
        return {
            "young_until": np.array(_YOUNG * age_known),
            "times": np.full(_WINDOW, np.nan),
            "values": np.full((_WINDOW, len(self.low)), np.nan),
        }

    def update(self, state: State, times: Array, values: Array) -> tuple[State, Mask]:
        """The new state, and which of `values` are wild."""
        span = self.high - self.low
        excess = np.maximum(self.low - values, values - self.high)
        impossible = excess > _SPANS_TO_IMPOSSIBLE * span
        all_times = np.concatenate([state["times"], times])
        all_values = np.concatenate([state["values"], np.where(impossible, np.nan, values)])
        jumps, judged = self._jumps(all_times, all_values, span)
        wild = impossible | jumps
        if not judged.all():
            precocious = np.maximum(self.young[0] - values, values - self.young[1]) > span / 2
            precocious &= (times < state["young_until"])[:, None]
            wild |= ~judged & ((excess > span) | precocious)
        return {"times": all_times[-_WINDOW:], "values": all_values[-_WINDOW:]}, wild

    def _jumps(self, times: Array, values: Array, span: Array) -> tuple[Mask, Mask]:
        """Which values after the first window jump, and which had enough before them to tell."""
        medians, spreads = _window_summary(values)
        jumps = _beyond_limit(
            times, values, medians, spreads, span, self.jump, self.usual_wait, self.trend_allowance
        )
        return jumps, ~np.isnan(medians)


def _habitual_step(wild: Sequence[Mask], distances: Array, failed: Sequence[bool]) -> Array:
    """The usual size of a jump that lasts, or ends a life, if many failed units have one.

    Such steps are how that sensor shows a fault, and must not wait to be believed.
    """
    sizes = []
    for flags, distance in zip(
        wild, np.split(distances, np.cumsum([len(w) for w in wild])), strict=False
    ):
        onward = np.concatenate([flags, np.ones((2, flags.shape[1]), dtype=bool)])
        lasting = flags & onward[1:-1] & onward[2:]
        sizes.append(np.where(lasting, np.nan_to_num(distance), 0.0).max(axis=0))
    sizes = list(compress(sizes, failed)) or sizes
    habitual = np.mean(np.array(sizes) > 0, axis=0) > _HABIT_SHARE
    return np.where(
        habitual & (len(sizes) >= 3), np.quantile(sizes, 0.8, axis=0, method="lower"), 0.0
    )


def _resolution(values: Array) -> Array:
    """The least difference between two values of each column."""
    steps = np.diff(np.sort(values, axis=0), axis=0)
    least = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    return np.where(np.isfinite(least), least, 0.0)


def _padded(array: Array) -> Array:
    return np.concatenate([np.full((_WINDOW, *array.shape[1:]), np.nan), array])


@compiled
def _window_summary(values: Matrix) -> tuple[Array, Array]:
    """The median and the lesser quartile distance of the window before each later row."""
    shape = (len(values) - _WINDOW, values.shape[1])
    medians, spreads, ordered = np.empty(shape), np.empty(shape), np.zeros(_WINDOW)
    for row in range(shape[0]):
        for column in range(shape[1]):
            count = 0
            for earlier in range(row, row + _WINDOW):  # An insertion sort.
                value = values[earlier, column]
                if np.isfinite(value):
                    for place in range(count):
                        ordered[place], value = (
                            min(ordered[place], value),
                            max(ordered[place], value),
                        )
                    ordered[count] = value
                    count += 1
            medians[row, column] = spreads[row, column] = np.nan
            if count >= _FEWEST_IN_WINDOW:
                median = medians[row, column] = ordered[(count - 1) // 2]
                lower, upper = ordered[(count - 1) // 4], ordered[3 * (count - 1) // 4 + 1]
                spreads[row, column] = min(median - lower, upper - median)
    return medians, spreads


@compiled
def _beyond_limit(
    times: Vector,
    values: Matrix,
    medians: Matrix,
    spreads: Matrix,
    span: Vector,
    jump: Vector,
    usual_wait: float,
    trend_allowance: float,
) -> Mask:
    jumps = np.zeros(medians.shape, np.bool_)
    for row in range(len(medians)):
        now = row + _WINDOW
        waited = times[now] - times[now - _FEWEST_IN_WINDOW] - usual_wait
        for column, median in enumerate(medians[row]):
            move = values[now, column] - median
            allowed = max(jump[column], _JUMP_IN_SDS * spreads[row, column])
            allowed += span[column] * max(waited, 0.0) / _FASTEST_WEAR
            last = np.sign(move) * (values[now - 1, column] - median)
            trend = np.fmin(last, np.sign(move) * (values[now - 2, column] - median))
            allowed += trend_allowance * min(np.fmax(trend, 0.0), jump[column])
            jumps[row, column] = abs(move) > allowed
    return jumps
