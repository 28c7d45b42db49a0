"""Sensor histories as the user gave them: original time, original values, gaps as NaN."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.layout import Layout


@dataclass(frozen=True)
class UnitFacts:
    """What is known of a life besides its readings.

    `attributes` are constant within it, such as a make or a size; an absent one is left out.
    The age is not known when times are timestamps and nothing says when the unit was new. Times
    then count from the first reading.
    """

    attributes: Mapping[str, str | float] = field(default_factory=dict)
    age_known: bool = True


NO_FACTS = UnitFacts()


@dataclass(frozen=True, eq=False)
class Calendar:
    """When a life took place, in Unix seconds.

    `stamps` (readings,) say when each reading was complete. `ended_at` is the time of the failure
    or renewal that ended the life, if one did.
    """

    stamps: Array
    ended_at: float | None = None


@dataclass(frozen=True, eq=False)
class History:
    """One life of one unit.

    `times` (readings,) are ages: non-negative and strictly increasing. `values` is
    (readings, columns). `ended` is the age at failure or censoring, when that is later than
    the last reading. A unit that has not `failed` is censored: it lived at least this long.
    `entered` is the age from which a failure would have been recorded, when that is earlier
    than the first reading, as it is in a life table. `one_life_of` is the asset's id, where the
    asset has had several lives. A life that was read from timestamps has a `calendar`.
    """

    unit: str
    times: Array
    values: Array
    failed: bool = True
    mode: str | None = None
    ended: float | None = None
    entered: float | None = None
    facts: UnitFacts = NO_FACTS
    one_life_of: str | None = None
    calendar: Calendar | None = None

    @property
    def asset(self) -> str:
        """The id of the machine whose life this is."""
        return self.one_life_of or self.unit

    @property
    def awaits_first_run(self) -> bool:
        """Whether it has only the empty reading at age 0 that stands in for none."""
        return bool(self.calendar and self.end == 0 and np.isnan(self.values).all())

    @property
    def entry(self) -> float:
        """The age at which the unit came under observation."""
        return float(self.times[0]) if self.entered is None else self.entered

    @property
    def end(self) -> float:
        """The age at failure, or the greatest age at which the unit was known to be running."""
        return float(self.times[-1]) if self.ended is None else self.ended

    def until(self, age: float) -> Self:
        """The readings up to `age`, and at least the first, as a unit that is still running."""
        count = max(1, int(np.searchsorted(self.times, age, side="right")))
        return replace(
            self,
            times=self.times[:count],
            values=self.values[:count],
            failed=False,
            ended=None,
            calendar=self.calendar and Calendar(self.calendar.stamps[:count]),
        )


@dataclass(frozen=True, eq=False)
class Histories:
    """The units of one fleet. Each unit's values hold the sensors, then the conditions.

    `attributes` names those that the units' facts may hold. There may be no sensors.
    """

    sensors: tuple[str, ...]
    units: tuple[History, ...]
    conditions: tuple[str, ...] = ()
    layout: Layout = field(default_factory=Layout)
    attributes: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return self.sensors + self.conditions

    def values_of(self, history: History, columns: tuple[str, ...]) -> Array:
        """A unit's values in the order of `columns`, with NaN for a column that is not here."""
        if columns == self.columns:
            return history.values
        padded = np.column_stack([history.values, np.full(len(history.times), np.nan)])
        position = {name: index for index, name in enumerate(self.columns)}
        return padded[:, [position.get(name, -1) for name in columns]]

    def arranged(self, sensors: tuple[str, ...], conditions: tuple[str, ...] = ()) -> Self:
        """The same units with just these columns, in this order."""
        columns = sensors + conditions
        if columns == self.columns:
            return replace(self, sensors=sensors, conditions=conditions)
        units = tuple(replace(unit, values=self.values_of(unit, columns)) for unit in self.units)
        return replace(self, sensors=sensors, units=units, conditions=conditions)
