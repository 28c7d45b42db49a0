"""Each unit's risk of failing in a time from now, worked out from its stored curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.timestamps import SECONDS_PER
from fleetrul.prognostics.failure_counts import probabilities_by, risk_from_now
from fleetrul.service.fleets.curve_cache import among, curves_of, read_blocks
from fleetrul.service.models import ModelCache
from fleetrul.storage.cache.ranking import Selection, heard_again, ids_by_value, selected_ids
from fleetrul.storage.curves import CurveColumns
from fleetrul.storage.fleets import Fleet

# Long enough to plan work in, and short enough to tell units apart.
_USUAL_SHARE_OF_LIFE = 0.2


class TimedFleet(NamedTuple):
    """A fleet with its model's time unit, and about a fifth of a typical life in that unit."""

    fleet: Fleet
    time_unit: str | None
    usual_within: float

    @property
    def seconds(self) -> float:
        """Infinite where the unit is not one of time, so that no age passes between readings."""
        return SECONDS_PER.get(self.time_unit or "", np.inf)


_time_scales: dict[int | None, tuple[str | None, float]] = {}


def timed_fleet(connection: Connection, models: ModelCache, fleet: Fleet) -> TimedFleet:
    """Loads a model once only. Watching many fleets must not push those in use out of memory."""
    if fleet.active_digest not in _time_scales:
        found = models.find(connection, fleet.name)
        within = float(f"{found.model.conditioner.time_scale * _USUAL_SHARE_OF_LIFE:.1g}")
        _time_scales[found.digest] = found.model.layout.time_unit, within
    return TimedFleet(fleet, *_time_scales[fleet.active_digest])


@dataclass(frozen=True, eq=False)
class Outlook:
    """Some units at the time `now`. `seconds` is the length of the model's time unit."""

    units: CurveColumns
    now: float
    seconds: float

    @cached_property
    def predicted(self) -> Mask:
        predicted = np.zeros(len(self.units.id), bool)
        for rows, _ in self.units.tables.values():
            predicted[rows] = True
        return predicted

    @cached_property
    def last_seen(self) -> Array:
        """When each unit last reported, even if its curve is older. NaN if it has no timestamps."""
        latest = np.fmax(self.units.last_seen, self.units.last_time)
        return np.where(np.isnan(self.units.last_seen), np.nan, latest)

    @cached_property
    def overdue(self) -> Mask:
        """Whether each curve is so old that its unit is silent, unless it has reported since."""
        return self.units.silent_after < self.now

    @cached_property
    def silent(self) -> Mask:
        return self.overdue & (self.last_seen <= self.units.last_seen)

    def risks(self, withins: Array) -> Array:
        """(units, withins). It is 0 for a unit that has no prediction."""
        risks = np.zeros((len(self.predicted), len(withins)))
        for rows, tables in self.units.tables.values():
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
        for modes, (rows, tables) in self.units.tables.items():
            if len(modes) == 1:
                yield modes[0], rows, np.ones(len(rows))
                continue
            end = self._waits[rows, None] + within
            parts = np.hstack(
                [probabilities_by(tables[:, 0], part, end) for part in tables.swapaxes(0, 1)[1:]]
            ).clip(min=np.finfo(float).tiny)
            shares = parts / parts.sum(axis=1, keepdims=True)
            yield from ((mode, rows, share) for mode, share in zip(modes, shares.T, strict=True))

    @cached_property
    def _waits(self) -> Array:
        return np.asarray(np.fmax(self.now - self.units.last_seen, 0.0) / self.seconds)


class Grouping:
    """The value that each of a fleet's units has for an attribute. The last of `values` is None."""

    def __init__(self, connection: Connection, fleet: Fleet, attribute: str | None) -> None:
        holders = {} if attribute is None else ids_by_value(connection, fleet, attribute)
        self.values: list[str | None] = [*holders, None]
        ids = np.concatenate([np.zeros(0, int), *holders.values()])
        groups = np.repeat(np.arange(len(holders)), [len(some) for some in holders.values()])
        order = np.argsort(ids)
        self._ids, self._groups = ids[order], np.append(groups[order], len(holders))

    def of(self, ids: Indices) -> Indices:
        """Positions in `values`."""
        return self._groups[np.where(among(ids, self._ids), np.searchsorted(self._ids, ids), -1)]

    def sums(self, groups: Indices, amounts: Array | None = None) -> Array:
        """For each value, the sum of `amounts` or else the number of units."""
        return np.bincount(groups, amounts, len(self.values)).astype(float)


def outlooks(connection: Connection, timed: TimedFleet, selection: Selection) -> Iterator[Outlook]:
    """Every unit selected, a few thousand at once."""
    ids = selected_ids(connection, timed.fleet, selection)
    heard = heard_again(connection, timed.fleet, selection.now)
    for units in curves_of(connection, timed.fleet, ids):
        last_time = units.last_time.copy()
        for row in np.flatnonzero(units.silent_after < selection.now).tolist() if heard else ():
            last_time[row] = heard.get(units.id[row], last_time[row])
        latest = units._replace(last_time=last_time)
        yield Outlook(latest, selection.now, timed.seconds)


def outlooks_of(
    connection: Connection, timed: TimedFleet, ids: Sequence[int], now: float
) -> Iterator[Outlook]:
    """A few units, with every column up to date."""
    for units in read_blocks(connection, np.array(sorted(ids), int)):
        yield Outlook(units, now, timed.seconds)
