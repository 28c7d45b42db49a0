"""The fleets that there are, and the attributes that each one's units have."""

from collections import Counter, defaultdict

from fleetrul.schemas.fleet_responses import (
    Attribute,
    AttributeList,
    AttributeValue,
    FleetList,
    FleetSummary,
)
from fleetrul.schemas.unit_responses import ModelUsed
from fleetrul.storage import fleets
from fleetrul.storage.cache import ranking, tallies
from fleetrul.storage.database import Database

_MOST_VALUES = 100


def list_fleets(database: Database) -> FleetList:
    items = []
    with database.reading() as connection:
        for fleet in fleets.all_fleets(connection):
            active = fleet.active_version
            card = fleets.stored_cards(connection, fleet, active or fleet.latest_version)[0].card
            summary = FleetSummary(
                name=fleet.name,
                model=ModelUsed(version=active, method=card.method) if active else None,
                versions=fleet.latest_version,
                time_unit=card.data.time_unit,
                units=tallies.fleet_size(connection, fleet),
            )
            items.append(summary)
    return FleetList(items=items)


def list_attributes(database: Database, fleet: str) -> AttributeList:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    with database.reading() as connection:
        found = fleets.find_fleet(connection, fleet)
        for name, value, units in sorted(ranking.count_attribute_values(connection, found)):
            counts[name][value] = units
    return AttributeList(
        items=[
            Attribute(
                name=name,
                distinct=len(values),
                values=[
                    AttributeValue(value=value, units=units)
                    for value, units in values.most_common(_MOST_VALUES)
                ],
            )
            for name, values in counts.items()
        ]
    )
