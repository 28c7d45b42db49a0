"""The functions of time that a path is built from, and the scale on which it is drawn."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.records import record

_RANGE_QUANTILES = (0.005, 0.995)  # Of an index, so that one extreme value does not set its range.


class Basis(ABC):
    """A path is `trend(t) + design(t) @ coefficients`. Both are finite at any age."""

    @abstractmethod
    def design(self, times: Array) -> Array:
        """Ψ, of shape (times, functions)."""

    def trend(self, times: Array) -> Array:
        """The part of the path that all units share."""
        return np.zeros(len(times))


@record("polynomial")
class Polynomial(Basis):
    """ψ(t) = [1, s, …, s^order], where s = t^`power`. A power of ½ suits wear that slows."""

    order: int
    power: float = 1.0

    def design(self, times: Array) -> Array:
        return np.vander(times**self.power, self.order + 1, increasing=True)


class Scale(ABC):
    """An increasing function from the index to the values that the path describes."""

    @abstractmethod
    def forward(self, index: Array) -> Array: ...

    @abstractmethod
    def backward(self, values: Array) -> Array: ...


@record("plain_scale")
class PlainScale(Scale):
    """The index as it is."""

    def forward(self, index: Array) -> Array:
        return index

    def backward(self, values: Array) -> Array:
        return values


@record("log_scale")
class LogScale(Scale):
    """log((index − `offset`) / `knee`), on which exponential wear is a line (thesis 3.4).

    `knee` is the distance from the offset at which the logarithm gives way to its tangent, so
    that a running unit which falls below the offset still has a value. It is negative for a
    falling index, which is mirrored before and after the logarithm.
    """

    offset: float
    knee: float

    @classmethod
    def fit(cls, traces: Sequence[Trace], margin: float) -> Self:
        """With the offset `margin` times the index's range beyond its healthiest values."""
        low, high = np.quantile(np.concatenate([t.values for t in traces]), _RANGE_QUANTILES)
        gap = margin * (float(high - low) or 1.0)
        return cls(float(low - gap), gap) if rises(traces) else cls(float(high + gap), -gap)

    def forward(self, index: Array) -> Array:
        ratio = (index - self.offset) / self.knee
        logs = np.log(np.maximum(ratio, 1.0)) + np.minimum(ratio - 1.0, 0.0)
        return np.asarray(np.sign(self.knee) * logs)

    def backward(self, values: Array) -> Array:
        logs = np.sign(self.knee) * values
        ratio = np.exp(np.clip(logs, 0.0, 50.0)) + np.minimum(logs, 0.0)
        return np.asarray(self.offset + self.knee * ratio)


def rises(traces: Sequence[Trace]) -> bool:
    """Whether the index goes up with age, within units or, failing that, across them."""
    within = sum(float((t.times - t.times.mean()) @ t.values) for t in traces)
    times = np.concatenate([t.times for t in traces])
    across = (times - times.mean()) @ np.concatenate([t.values for t in traces])
    return bool((within or across) >= 0)
