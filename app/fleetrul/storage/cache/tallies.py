"""How many units of each kind a fleet has, without counting them.

Triggers add a row with the number of units that join or leave a kind, in the transaction that
changes them. Writers only add rows, so none waits for another. `merge_tallies` keeps them few.
"""

from collections import Counter
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select

from fleetrul.storage.fleets import Fleet
from fleetrul.storage.tables import tallies

_KIND = (tallies.c.status, tallies.c.likely_mode, tallies.c.warning_codes)
# Adding up this many more rows costs less than a write to merge them.
_SPARE_ROWS = 200
_MERGED_AT_ONCE = 20_000


class Kind(NamedTuple):
    """How many units share a status, a likeliest mode and a set of warnings."""

    status: str
    mode: str | None
    warning_codes: list[str]
    units: int


def count_kinds(connection: Connection, fleet: Fleet) -> list[Kind]:
    query = select(*_KIND, func.sum(tallies.c.units)).filter_by(fleet_id=fleet.id).group_by(*_KIND)
    return [
        Kind(status, mode, codes.split(), count)
        for status, mode, codes, count in connection.execute(query).all()
        if count
    ]


def fleet_size(connection: Connection, fleet: Fleet) -> int:
    return sum(kind.units for kind in count_kinds(connection, fleet))


def worth_merging(connection: Connection) -> bool:
    spare = select(func.count() - 1).select_from(tallies).group_by(tallies.c.fleet_id, *_KIND)
    return sum(connection.execute(spare).scalars()) > _SPARE_ROWS


def merge_tallies(connection: Connection) -> None:
    """Replace rows by their sums. Those that another process is merging are passed over."""
    taken = select(tallies.c.id).limit(_MERGED_AT_ONCE).with_for_update(skip_locked=True)
    columns = (tallies.c.fleet_id, *_KIND, tallies.c.units)
    removing = delete(tallies).where(tallies.c.id.in_(taken)).returning(*columns)
    sums: Counter[tuple[object, ...]] = Counter()
    for *kind, units in connection.execute(removing).all():
        sums[tuple(kind)] += units
    names = [column.name for column in columns]
    if rows := [dict(zip(names, (*kind, n), strict=True)) for kind, n in sums.items() if n]:
        connection.execute(tallies.insert(), rows)
