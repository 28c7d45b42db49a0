"""Each unit's risk of failing in a time from now, worked out from its stored curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.timestamps import SECONDS_PER
from fleetrul.methods.model import Model
from fleetrul.prognostics.failure_counts import probabilities_by, risk_from_now
from fleetrul.service.models import FleetModel
from fleetrul.storage.curves import stacked
from fleetrul.storage.ranking import CurveColumns, Selection, read_curves

# Long enough to plan work in, and short enough to tell units apart.
_USUAL_SHARE_OF_LIFE = 0.2


@dataclass(frozen=True, eq=False)
class Outlook:
    """Some units at the time `now`. `seconds` is the length of the model's time unit."""

    units: CurveColumns
    now: float
    seconds: float

    @cached_property
    def predicted(self) -> Mask:
        return np.array([modes is not None for modes in self.units.modes])

    @cached_property
    def last_seen(self) -> Array:
        """When each unit last reported, even if its curve is older. NaN if it has no timestamps."""
        latest = np.fmax(self._curve_start, np.array(self.units.last_time, float))
        return np.where(np.isnan(self._curve_start), np.nan, latest)

    @cached_property
    def overdue(self) -> Mask:
        """Whether each curve is so old that its unit is silent, unless it has reported since."""
        return np.array(self.units.silent_after, float) < self.now

    @cached_property
    def silent(self) -> Mask:
        return self.overdue & (self.last_seen <= self._curve_start)

    def risks(self, withins: Array) -> Array:
        """(units, withins). It is 0 for a unit that has no prediction."""
        risks = np.zeros((len(self.predicted), len(withins)))
        for rows, _, tables in self._stacks:
            knots, cdfs, waits = tables[:, 0], tables[:, 1:].sum(axis=1), self._waits[rows, None]
            risks[rows] = probabilities_by(knots, cdfs, np.tile(withins, (len(rows), 1)))
            if waits.any():
                aged = probabilities_by(knots, cdfs, waits + np.concatenate([[0.0], withins]))
                silent = self.silent[rows, None]
                risks[rows] = risk_from_now(risks[rows], aged[:, :1], aged[:, 1:], silent)
        return risks

    def risk(self, within: float) -> Array:
        return self.risks(np.array([within]))[:, 0]

    def mode_shares(self, within: float) -> Iterator[tuple[str, Indices, Array]]:
        """A mode, some units, and the mode's share of their failures by the end of `within`."""
        for rows, modes, tables in self._stacks:
            end = self._waits[rows, None] + within
            parts = np.hstack(
                [probabilities_by(tables[:, 0], part, end) for part in tables.swapaxes(0, 1)[1:]]
            ).clip(min=np.finfo(float).tiny)
            shares = parts / parts.sum(axis=1, keepdims=True)
            yield from ((mode, rows, share) for mode, share in zip(modes, shares.T, strict=True))

    @cached_property
    def _curve_start(self) -> Array:
        return np.array(self.units.last_seen, float)

    @cached_property
    def _waits(self) -> Array:
        return np.asarray(np.fmax(self.now - self._curve_start, 0.0) / self.seconds)

    @cached_property
    def _stacks(self) -> list[tuple[Indices, tuple[str, ...], Array]]:
        return list(stacked(self.units.modes, self.units.packed))


def outlooks(
    connection: Connection, found: FleetModel, selection: Selection, group_by: str | None = None
) -> Iterator[Outlook]:
    """Every unit selected, a few thousand at once."""
    for units in read_curves(connection, found.fleet, selection, group_by):
        yield Outlook(units, selection.now, seconds_in_unit(found.model))


def seconds_in_unit(model: Model) -> float:
    """Infinite where the time unit is not one of time, so that no age passes between readings."""
    return SECONDS_PER.get(model.layout.time_unit or "", np.inf)


def usual_within(model: Model) -> float:
    """A fifth of a typical life, to one significant digit."""
    return float(f"{model.conditioner.time_scale * _USUAL_SHARE_OF_LIFE:.1g}")
