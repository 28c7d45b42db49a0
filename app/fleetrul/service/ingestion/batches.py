"""The readings of one request, checked and grouped by unit, on their way to being stored."""

from dataclasses import dataclass, field
from functools import lru_cache

from fleetrul.data.names import SensorMatch, Trained, match_sensors
from fleetrul.data.tables.limits import MOST_COLUMNS
from fleetrul.data.timestamps import seconds_per
from fleetrul.errors import InputError, LimitError
from fleetrul.notices import Notice
from fleetrul.service.clocks import LARGEST_AGE, in_words
from fleetrul.service.names import check_name
from fleetrul.storage.readings import Reading

_MOST_WARNINGS = 20


@dataclass(slots=True)
class Batch:
    """One unit's readings. `starts` has the start of life that any of them stated, by its time."""

    dated: bool
    readings: list[Reading] = field(default_factory=list)
    starts: dict[float, float] = field(default_factory=dict)


@dataclass(slots=True)
class Submission:
    """Readings that are stored together or not at all. `life` names an earlier life.

    `predict` says that the sender is waiting for a prediction.
    """

    fleet: str
    limit: int
    replace: bool = False
    life: int | None = None
    predict: bool = False
    batches: dict[str, Batch] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    size: int = 0

    def add(self, unit: str, reading: Reading, dated: bool, start: float | None = None) -> None:
        """`unit` is an id that has passed `check_unit_id`."""
        self.size += 1
        if self.size > self.limit:
            raise LimitError(
                f"The request holds more than the limit of {self.limit:,} readings. Send it in "
                "parts, as `fleetrul send` does, or raise FLEETRUL_MAX_BATCH_READINGS."
            )
        if (batch := self.batches.get(unit)) is None:
            batch = self.batches[unit] = Batch(dated)
        if batch.dated != dated:
            raise _refusal(unit, reading, dated, "Its other times are not written this way.")
        if not dated and not 0 <= reading.time <= LARGEST_AGE:
            raise _refusal(unit, reading, dated, f"An age is between 0 and {LARGEST_AGE:g}.")
        if start is not None:
            if not dated or start > reading.time:
                raise _refusal(unit, reading, dated, '"start" needs a later timestamp as "time".')
            batch.starts[reading.time] = start
        batch.readings.append(reading)

    def conform_to(self, model: Trained) -> set[tuple[str, ...]]:
        """Spell sensors as the model does, and refuse readings that it cannot read at all.

        Returns the lists of sensor names that the readings then have.
        """
        matches: dict[tuple[tuple[str, ...], bool], SensorMatch] = {}
        for unit, batch in self.batches.items():
            for index, reading in enumerate(batch.readings):
                kind = (reading.names, batch.dated)
                if (match := matches.get(kind)) is None:
                    try:
                        match = matches[kind] = _match(*kind, model)
                    except InputError as error:
                        raise _refusal(unit, reading, batch.dated, str(error)) from None
                if match.names != reading.names:
                    batch.readings[index] = reading._replace(names=match.names)
        found = [warning for match in matches.values() for warning in match.warnings]
        self.warnings = tuple(dict.fromkeys([*self.warnings, *found]))[:_MOST_WARNINGS]
        return {match.names for match in matches.values()}


def _match(names: tuple[str, ...], dated: bool, model: Trained) -> SensorMatch:
    if dated:
        seconds_per(model.layout.time_unit)
    _check_names(names)
    return match_sensors(names, model)


@lru_cache(maxsize=256)
def _check_names(names: tuple[str, ...]) -> None:
    if len(names) > MOST_COLUMNS:
        raise InputError(f"It has more than the limit of {MOST_COLUMNS:,} sensors.")
    for name in names:
        check_name(name, "sensor name")


def _refusal(unit: str, reading: Reading, dated: bool, cause: str) -> InputError:
    return InputError(f"Unit {unit!r}, time {in_words(reading.time, dated)}: {cause}")


Delivery = Submission
