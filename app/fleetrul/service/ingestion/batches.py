"""The readings and attributes of one request, checked and grouped by unit, ready to be stored."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any

from fleetrul.data.layout import Layout
from fleetrul.data.names import SensorMatch, find
from fleetrul.data.tables.limits import MOST_COLUMNS
from fleetrul.data.timestamps import SECONDS_PER, seconds_per, unix_scale
from fleetrul.data.words import NO_VALUE, STATES
from fleetrul.errors import FleetrulError, InputError, LimitError
from fleetrul.methods.model import Model
from fleetrul.notices import Notice
from fleetrul.service.clocks import LARGEST_AGE, Instant, as_date, check_not_far_ahead, in_words
from fleetrul.service.ingestion.attributes import AttributeChanges, checked_attributes
from fleetrul.service.names import check_name
from fleetrul.service.prediction.model_inputs import matched_sensors
from fleetrul.storage.readings import Reading

_MOST_WARNINGS = 20


@dataclass(slots=True)
class Batch:
    """One unit's part. `starts` has the start of life that any reading stated, by its time."""

    dated: bool = False
    readings: list[Reading] = field(default_factory=list)
    starts: dict[float, float] = field(default_factory=dict)
    attributes: AttributeChanges | None = None


@dataclass(slots=True)
class Submission:
    """Readings that are stored together or not at all. `life` names an earlier life.

    `predict` says that the sender is waiting for a prediction. With `merge`, a reading adds its
    sensors to one stored at the same time. With `partial`, a reading that is refused goes in
    `refused`, by unit and time, and the rest are stored. With `replace_attributes`, a unit loses
    the attributes that are not given.
    """

    fleet: str
    limit: int
    replace: bool = False
    life: int | None = None
    predict: bool = False
    merge: bool = False
    partial: bool = False
    replace_attributes: bool = False
    batches: dict[str, Batch] = field(default_factory=dict)
    refused: dict[tuple[str, float], str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    size: int = 0

    def add(self, unit: str, reading: Reading, dated: bool, start: float | None = None) -> None:
        """`unit` is an id that has passed `check_unit_id`."""
        self.size += 1
        if self.size > self.limit:
            raise self.too_large("readings")
        batch = self.batches.get(unit) or Batch()
        try:
            if batch.readings and batch.dated != dated:
                raise InputError("Its other times are not written this way.")
            _check_times(reading.time, dated, start)
        except InputError as error:
            return self.refuse(unit, reading, _placed(unit, reading, dated, error))
        if start is not None:
            batch.starts[reading.time] = start
        batch.dated = dated
        batch.readings.append(reading)
        self.batches[unit] = batch
        return None

    def add_in_order(self, unit: str, readings: list[Reading], dated: bool) -> None:
        """As `add` for each of the readings, whose times do not fall. Only the ends need checks.

        It is not for a `partial` submission.
        """
        self.add(unit, readings[0], dated)
        if len(readings) > 1:
            self.size += len(readings) - 2
            self.batches[unit].readings += readings[1:-1]
            self.add(unit, readings[-1], dated)

    def describe(self, unit: str, attributes: Mapping[str, str | float | None]) -> None:
        """Set some of a unit's attributes. None, or empty text, removes one."""
        batch = self.batches.setdefault(unit, Batch())
        if len(self.batches) > self.limit:
            raise self.too_large("units")
        batch.attributes = (batch.attributes or {}) | checked_attributes(unit, attributes)

    def clear(self) -> None:
        self.batches, self.refused, self.size = {}, {}, 0

    def refuse(self, unit: str, reading: Reading, error: FleetrulError) -> None:
        if not self.partial:
            raise error from None
        self.refused[unit, reading.time] = str(error)

    def conform_to(self, model: Model, matches: dict[Hashable, SensorMatch]) -> None:
        """Spell sensors as the model does, and refuse readings that it cannot read at all.

        The submissions of one transaction share `matches`, as most have the same sensors.
        """
        in_calendar_time = model.layout.time_unit in SECONDS_PER
        found = dict.fromkeys(self.warnings)
        for unit, batch in list(self.batches.items()):
            if in_calendar_time and not batch.dated:
                self._read_unix_times(unit, batch)
            conforming: list[Reading] = []
            for names, run in groupby(batch.readings, attrgetter("names")):
                kind, alike = (names, batch.dated, model, self.merge), list(run)
                try:
                    match = matches.get(kind) or matches.setdefault(kind, _match(*kind))
                except InputError as error:
                    for reading in alike:
                        self.refuse(unit, reading, _placed(unit, reading, batch.dated, error))
                    continue
                found.update(dict.fromkeys(match.warnings))
                same = match.names == names
                conforming += alike if same else (r._replace(names=match.names) for r in alike)
            batch.readings = conforming
            if not conforming and batch.attributes is None:
                del self.batches[unit]
        self.warnings = tuple(found)[:_MOST_WARNINGS]

    def _read_unix_times(self, unit: str, batch: Batch) -> None:
        """Where ages are hours or days, numbers as large as Unix times can only be dates."""
        if not any(unix_scale(reading.time) for reading in batch.readings):
            return
        converted = []
        for reading in batch.readings:
            time, dated = as_date(Instant(reading.time, dated=False))
            try:
                if not dated:
                    raise InputError("Its other times are Unix times.")
                check_not_far_ahead(time)
            except InputError as error:
                raise _placed(unit, reading._replace(time=time), dated, error) from None
            converted.append(reading._replace(time=time))
        batch.dated, batch.readings = True, converted

    def too_large(self, what: str) -> LimitError:
        return LimitError(
            f"The request holds more than the limit of {self.limit:,} {what}. Send it in "
            "parts, as `fleetrul send` does, or raise FLEETRUL_MAX_BATCH_READINGS."
        )


def with_states_as_numbers(sensors: Mapping[str, Any], layout: Layout) -> dict[str, Any]:
    """ON and OFF, true and false, and the running rule's own words, read as they are in files."""
    rule, numbers = layout.running, dict(sensors)
    for name, value in sensors.items():
        if isinstance(value, str | bool):
            word = str(value).strip()
            if word.lower() in NO_VALUE:
                numbers[name] = None
            elif rule and rule.on_words and find(name, [rule.column]):
                numbers[name] = rule.state_of(word)
            else:
                numbers[name] = STATES.get(word.lower(), value)
    return numbers


def _check_times(time: float, dated: bool, start: float | None) -> None:
    if dated:
        check_not_far_ahead(time)
    elif not 0 <= time <= LARGEST_AGE:
        raise InputError(f"An age is between 0 and {LARGEST_AGE:g}.")
    if start is not None and (not dated or start > time):
        raise InputError('"start" needs a later timestamp as "time".')


def _match(names: tuple[str, ...], dated: bool, model: Model, merge: bool) -> SensorMatch:
    if dated:
        seconds_per(model.layout.time_unit)
    has_sensors = bool(model.conditioner.sensors)
    if has_sensors and not names:
        raise InputError('Give at least one value in "sensors".')
    _check_names(names)
    return matched_sensors(names, model, in_parts=merge or not has_sensors)


@lru_cache(maxsize=256)
def _check_names(names: tuple[str, ...]) -> None:
    if len(names) > MOST_COLUMNS:
        raise InputError(f"It has more than the limit of {MOST_COLUMNS:,} sensors.")
    for name in names:
        check_name(name, "sensor name")


def _placed(unit: str, reading: Reading, dated: bool, error: InputError) -> InputError:
    return InputError(f"Unit {unit!r}, time {in_words(reading.time, dated)}: {error}")
