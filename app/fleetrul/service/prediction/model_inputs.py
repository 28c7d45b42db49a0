"""Turns what is stored about a life into what a model reads: facts, ages and values."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Array
from fleetrul.data.histories import History, UnitFacts
from fleetrul.data.names import SensorMatch, Trained, find, match_attributes, match_sensors
from fleetrul.data.plant.alignment import Aligner, Carry
from fleetrul.errors import InputError
from fleetrul.service.clocks import ages_in
from fleetrul.storage.readings import (
    VALUE_TYPE,
    Reading,
    Span,
    read_backwards,
    read_pages,
)
from fleetrul.storage.units import Life, Unit


class LifeInputs:
    """Reads one life's stored readings as `columns`, in order of time and a part at once.

    Most models read each as it is. One that was trained on a plant's raw values reads one for
    each period of running, so each part hands a `Carry` to the next. Inputs are rows of an age
    and then the values.
    """

    def __init__(self, model: Trained, unit: Unit, life: Life, columns: tuple[str, ...]) -> None:
        self._model, self._unit, self._life, self._columns = model, unit, life, columns
        self._aligner = Aligner(model.layout, columns, life.dated) if model.layout.aligns else None

    def start(self, connection: Connection) -> Carry:
        if self._aligner is None:
            return {}
        renewed = self._life.number > 1
        before = self._last_values_before(connection, self._aligner.inputs) if renewed else None
        return self._aligner.start(self._life.start, renewed, before)

    def step(self, carry: Carry, readings: Sequence[Reading]) -> tuple[Carry, Array, Array]:
        """The next carry, the inputs that are now complete, and the age at each of `readings`."""
        times = np.array([reading.time for reading in readings])
        if self._aligner is None:
            ages = ages_in(self._life, times, self._model.layout.time_unit)
            values = values_for(readings, self._model, self._columns)
            return carry, np.column_stack([ages, values]), ages
        values = values_for(readings, self._model, self._aligner.inputs)
        following, complete = self._aligner.step(carry, times, values)
        ages = self._aligner.ages_of(carry, times, values)
        return following, np.column_stack([complete.ages, complete.values]), ages

    def unfinished(self, carry: Carry) -> Array:
        """The input of the latest period as it stands, if there is one."""
        if self._aligner is None:
            return np.zeros((0, 1 + len(self._columns)))
        latest = self._aligner.peek(carry)
        return np.column_stack([latest.ages, latest.values])

    def read(self, connection: Connection, carry: Carry, span: Span) -> tuple[Carry, Array]:
        """All the inputs in `span`, the unfinished one included."""
        parts = []
        for page in read_pages(connection, span):
            carry, inputs, _ = self.step(carry, page)
            parts.append(inputs)
        return carry, np.vstack([*parts, self.unfinished(carry)])

    def age_at(self, carry: Carry, time: float) -> float:
        """For a time after all that `carry` has taken in."""
        if self._aligner is None:
            return float(ages_in(self._life, [time], self._model.layout.time_unit)[0])
        return self._aligner.age_at(carry, time)

    def _last_values_before(self, connection: Connection, names: tuple[str, ...]) -> Array:
        """The last values in the previous life. Any that holds until it changes is sought out."""
        layout, last = self._model.layout, np.full(len(names), np.nan)
        lasting = [*(layout.sampling.on_change if layout.sampling else ())]
        lasting += [layout.running.column] if layout.running else []
        sought = [index for index, name in enumerate(names) if find(name, lasting)]
        for page in read_backwards(connection, Span(self._unit.id, self._life.number - 1)):
            values = np.vstack([last, values_for(page, self._model, names)])
            last = values[(~np.isnan(values)).argmax(axis=0), np.arange(len(names))]
            if not np.isnan(last[sought]).any():
                break
        return last


def read_history(
    connection: Connection, model: Trained, unit: Unit, life: Life, columns: tuple[str, ...]
) -> History | None:
    """A life up to its end, beyond which a feed may have run on. None if it gives no input."""
    reader = LifeInputs(model, unit, life, columns)
    span = Span(unit.id, life.number, last=math.inf if life.ended is None else life.ended)
    carry, inputs = reader.read(connection, reader.start(connection), span)
    if not len(inputs):
        return None
    last = life.last_time if life.ended is None else life.ended
    end = reader.age_at(carry, last or 0.0)
    return History(
        unit=unit.name if life.number == 1 else f"{unit.name} (life {life.number})",
        times=inputs[:, 0],
        values=inputs[:, 1:],
        failed=life.failed,
        mode=life.failure_mode if life.failed else None,
        ended=end if end > inputs[-1, 0] else None,
        facts=facts_of(model, unit, life),
    )


def facts_of(model: Trained, unit: Unit, life: Life) -> UnitFacts:
    """A first life is of unknown age until it is given an age, or a start for its timestamps."""
    told = life.start is not None if life.dated else life.readings > 0
    attributes = match_attributes(unit.attributes, model.layout)
    return UnitFacts(attributes, age_known=told or life.number > 1)


def sensors_in(readings: Iterable[Reading], model: Trained) -> tuple[str, ...]:
    """Every name that the readings have, as `model` spells it."""
    lists = dict.fromkeys(reading.names for reading in readings)
    return tuple(dict.fromkeys(name for names in lists for name in respelt(names, model).names))


def values_for(readings: Sequence[Reading], model: Trained, columns: tuple[str, ...]) -> Array:
    """(readings, `columns`), with NaN wherever a reading lacks the sensor."""
    position = {name: index for index, name in enumerate(columns)}
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, reading in enumerate(readings):
        rows.setdefault(reading.names, []).append(row)
    values = np.full((len(readings), len(columns) + 1), np.nan)
    for names, alike in rows.items():
        block = np.frombuffer(b"".join([readings[row].packed for row in alike]), VALUE_TYPE)
        targets = [position.get(name, -1) for name in respelt(names, model).names]
        where = slice(None) if len(rows) == 1 else np.array(alike)[:, None]
        values[where, targets] = block.reshape(len(alike), len(names))
    return values[:, :-1]


def matched_sensors(names: tuple[str, ...], model: Trained, in_parts: bool) -> SensorMatch:
    """As `match_sensors`. A reading that comes `in_parts` need hold none that the model reads."""
    try:
        return match_sensors(names, model)
    except InputError:
        if not in_parts or not model.columns or any(find(name, model.columns) for name in names):
            raise
    match = match_sensors((*names, model.columns[0]), model)
    return SensorMatch(match.names[:-1], match.warnings)


def respelt(names: tuple[str, ...], model: Trained) -> SensorMatch:
    """Stored names as `model` spells them. They may date from a model with other sensors."""
    try:
        return matched_sensors(names, model, in_parts=True)
    except InputError:
        return SensorMatch(names, ())
