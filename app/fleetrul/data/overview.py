"""What a set of histories holds, in figures."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetrul.data.histories import Histories
from fleetrul.data.names import listing


@dataclass(frozen=True)
class ColumnOverview:
    """`missing` is a share of the readings. The figures are None for a column with no value."""

    name: str
    role: str
    missing: float
    least: float | None
    median: float | None
    greatest: float | None


@dataclass(frozen=True)
class Overview:
    """`lives` has the shortest, the median and the longest life, if any unit failed."""

    units: int
    failed: int
    censored: int
    readings: int
    time_unit: str | None
    lives: tuple[float, ...]
    modes: dict[str, int]
    attributes: tuple[str, ...]

    @classmethod
    def of(cls, histories: Histories) -> Self:
        lives = [unit.end for unit in histories.units if unit.failed]
        return cls(
            units=len(histories.units),
            failed=len(lives),
            censored=len(histories.units) - len(lives),
            readings=sum(len(unit.times) for unit in histories.units),
            time_unit=histories.layout.time_unit,
            lives=tuple(np.quantile(lives, [0, 0.5, 1]).tolist()) if lives else (),
            modes=dict(Counter(unit.mode for unit in histories.units if unit.mode is not None)),
            attributes=histories.attributes,
        )

    def lines(self) -> list[str]:
        lines = [
            f"Units: {self.units:,} ({self.failed:,} failed, {self.censored:,} censored), "
            f"with {self.readings:,} readings"
        ]
        if self.lives:
            shortest, median, longest = (f"{life:,.7g}" for life in self.lives)
            measure = f" {self.time_unit}" if self.time_unit else ""
            lines.append(f"Lives: {shortest} to {longest}{measure}, median {median}")
        if self.modes:
            counts = (f"{mode} ({count})" for mode, count in self.modes.items())
            lines.append(f"Mode labels: {listing(counts)}")
        if self.attributes:
            lines.append(f"Attributes: {listing(self.attributes, 40)}")
        return lines


def describe_columns(histories: Histories) -> list[ColumnOverview]:
    overviews = []
    for index, name in enumerate(histories.columns):
        values = np.concatenate([unit.values[:, index] for unit in histories.units])
        known = values[~np.isnan(values)]
        spread = (
            np.quantile(known, [0, 0.5, 1], method="lower").tolist() if len(known) else [None] * 3
        )
        role = "sensor" if name in histories.sensors else "condition"
        overviews.append(ColumnOverview(name, role, 1 - len(known) / len(values), *spread))
    return overviews
