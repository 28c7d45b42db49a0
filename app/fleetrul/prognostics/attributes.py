"""What is constant within a life, such as a make or a size, coded as numbers."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Self

from fleetrul.records import record

_MARGIN = 0.25  # A number is unseen beyond the training range widened by this share of it.


@record("attribute")
class Attribute:
    """Text is coded by its place in `levels`. A number has no levels, and is its own code."""

    name: str
    levels: tuple[str, ...]
    low: float
    high: float

    @classmethod
    def fit(cls, name: str, values: Iterable[str | float]) -> Self | None:
        """From the training units' values; None if they are all the same."""
        distinct = set(values)
        if len(distinct) < 2:
            return None
        numbers = [value for value in distinct if not isinstance(value, str)]
        if len(numbers) == len(distinct):
            return cls(name, (), float(min(numbers)), float(max(numbers)))
        levels = tuple(sorted({_spelling(v): _text(v) for v in sorted(distinct, key=str)}.values()))
        return cls(name, levels, 0.0, len(levels) - 1.0)

    def code(self, value: str | float) -> float:
        """NaN for a value that training never saw. Case and outer spaces do not count."""
        if self.levels:
            return self._places.get(_spelling(value), math.nan)
        try:
            number = float(value)
        except ValueError:
            return math.nan
        margin = _MARGIN * (self.high - self.low)
        return number if self.low - margin <= number <= self.high + margin else math.nan

    @cached_property
    def _places(self) -> dict[str, float]:
        return {_spelling(level): float(place) for place, level in enumerate(self.levels)}


def _text(value: str | float) -> str:
    return value.strip() if isinstance(value, str) else f"{value:.15g}"


def _spelling(value: str | float) -> str:
    return _text(value).casefold()
