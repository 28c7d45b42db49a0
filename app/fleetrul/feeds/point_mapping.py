"""Which unit, which sensors and what time a point of the line protocol speaks of."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fleetrul.data.names import Trained, key, listing, shortened, tidy
from fleetrul.data.plant.tags import TagPattern
from fleetrul.data.timestamps import SECONDS_PER, format_timestamp
from fleetrul.data.vocabulary import measure_of, role_of
from fleetrul.data.words import NO_VALUE, as_number, is_bad_quality
from fleetrul.errors import InputError
from fleetrul.feeds.line_protocol import Point, Value
from fleetrul.service.names import check_name, check_unit_id

TICKS_PER_SECOND = {"ns": 10**9, "us": 10**6, "ms": 10**3, "s": 1}

# Tags that hold a unit and a sensor together, as a historian's tag does.
_JOINT_TAGS = ("entityid", "tag", "tagname")
_SENSOR_TAGS = ("sensor", "sensorname", "signal", "channel", "parameter", "variable", "metric")
_JOINT = re.compile(r"[./:_ -]")
# Beside a tag such as "asset", a tag "unit" may be the unit of measurement.
_MEASURE = re.compile(
    r"°.*|deg.*|%|.*/(s|s2|min|h)|[mk]?(a|v|w|wh|m|g|pa|bar|hz)|psi|rpm|[cfk]", re.I
)
# Telegraf ends its description of a status with the code, as in "OK (0x0)".
_OPC_UA_STATUS = re.compile(r"\((0x[\dA-F]{1,8})\)$")
# A timestamp in the wrong precision falls in 1970, or far beyond these ten-digit Unix times.
_YEAR_1971, _YEAR_2001, _YEAR_2286 = 365 * 86_400, 10**9, 10**10
_MOST_WARNINGS = 20


class Observation(NamedTuple):
    """Some sensors of a unit, at an age or, if `dated`, at Unix seconds."""

    unit: str
    time: float
    dated: bool
    sensors: dict[str, float | None]


class PointMapping:
    """Reads the points of one request. `now`, in Unix seconds, times those that have no time."""

    def __init__(self, model: Trained, precision: str, unit_tag: str | None, now: float) -> None:
        self._model, self._unit_tag = model, unit_tag
        self._precision, self._now = precision, now
        layout = model.layout
        running = [layout.running.column] if layout.running else []
        known = (*layout.left_out, *layout.attributes, *running, *model.unused, *model.columns)
        self._pattern = TagPattern.parse(layout.tags) if layout.tags else None
        # A tag may spell a sensor with a separator between every two letters.
        self._longest_sensor = 2 * max(map(len, known), default=0)
        self._exact, self._loose = set(known), {key(name): name for name in known}
        self._spellings: dict[str, str] = {}
        counter = layout.time if layout.time and not _is_calendar(layout.time, model) else "age"
        self._age_fields = {key(counter), "age"} - self._loose.keys()
        self.warnings: dict[str, None] = {}

    def observations(self, point: Point) -> list[Observation]:
        """One for each unit that the point has values of. A value of bad quality is left out."""
        tags = {key(name): text for name, text in point.tags.items()}
        fields = dict(point.fields)
        roles = {key(name): name for name in fields if name not in self._exact}
        quality = fields.pop(roles["quality"]) if "quality" in roles else tags.get("quality")
        ages = [fields.pop(roles[name]) for name in sorted(self._age_fields & roles.keys())]
        time, dated = self._time(point, ages[0] if ages else None)
        if "entityid" in tags and "value" in fields:
            fields = {"value": fields["value"]}  # The rest are Home Assistant's attributes.
        units: dict[str, dict[str, float | None]] = {}
        missing = False
        for unit, sensor, given in self._values(point.measurement, tags, fields):
            if (number := self._number(sensor, given)) is not None:
                units.setdefault(check_unit_id(unit), {})[sensor] = number
            elif sensor in self._model.columns:
                self._warn(f'"{sensor}" was "{shortened(str(given))}", and is taken as missing.')
                missing = True
        if quality is not None and _is_bad(quality):
            self._warn(f'Values of the quality "{shortened(str(quality))}" are taken as missing.')
            return []
        if not (units or missing):
            raise InputError(f"None of its fields is a number: {listing(fields, 5)}.")
        return [Observation(unit, time, dated, sensors) for unit, sensors in units.items()]

    def _number(self, sensor: str, given: Value) -> float | None:
        if not isinstance(given, str):
            return given
        rule = self._model.layout.running
        if rule and rule.on_words and key(sensor) == key(rule.column):
            return None if given.strip().lower() in NO_VALUE else rule.state_of(given)
        return as_number(given)

    def _values(
        self, measurement: str, tags: dict[str, str], fields: dict[str, Value]
    ) -> list[tuple[str, str, Value]]:
        """Each field as its unit, its sensor and its value."""
        label = next((tags[n] for n in (*_SENSOR_TAGS, *_JOINT_TAGS) if n in tags), measurement)
        unit = self._stated_unit(tags)
        named = dict(fields)
        if "value" in named and "value" not in self._exact:
            joint = unit and not self._known(label) and label in map(tags.get, _JOINT_TAGS)
            parts = self._split(label) if joint else None
            named[parts[1] if parts else label] = named.pop("value")
        if unit is not None:
            return [(unit, self._sensor(name), given) for name, given in named.items()]
        if not self._unit_tag:
            # Such tags also mark a collector's own metrics, so a known sensor must bear them out.
            unit = next(_likely_units(measurement, tags), None)
            if unit is not None and any(map(self._known, named)):
                return [(unit, self._sensor(name), given) for name, given in named.items()]
            if found := [(*parts, v) for name, v in named.items() if (parts := self._split(name))]:
                return found
        raise InputError(
            f'It has no tag "{shortened(self._unit_tag or "unit")}". Its tags are: '
            f"{listing(tags, 5) or 'none'}. Add one, or name another with ?unit_tag=NAME."
        )

    def _stated_unit(self, tags: dict[str, str]) -> str | None:
        if self._unit_tag:
            return tags.get(key(self._unit_tag))
        if "unit" in tags and _MEASURE.fullmatch(tags["unit"]):
            others = {name: text for name, text in tags.items() if name != "unit"}
            if any(name in _JOINT_TAGS or role_of(name) == "unit" for name in others):
                del tags["unit"]
        trained = key(self._model.layout.unit or "")
        return tags.get("unit") or (None if trained in _JOINT_TAGS else tags.get(trained))

    def _known(self, name: str) -> str | None:
        return name if name in self._exact else self._loose.get(key(name))

    def _sensor(self, name: str) -> str:
        """The model's spelling of a sensor, if it has one."""
        if name not in self._spellings:
            check_name(name, "sensor name")
            self._spellings[name] = self._known(name) or tidy(name)
        return self._spellings[name]

    def _split(self, tag: str) -> tuple[str, str] | None:
        """The unit and the sensor in a name such as P-101.Vibration."""
        check_name(tag, "tag")
        if self._pattern and "sensor" in (parts := self._pattern.match(tag) or {}):
            return parts["unit"], self._known(parts["sensor"]) or tidy(parts["sensor"])
        for joint in _JOINT.finditer(tag, max(len(tag) - self._longest_sensor - 1, 1)):
            if sensor := self._known(tag[joint.end() :]):
                return tag[: joint.start()], sensor
        return None

    def _time(self, point: Point, age: Value | None) -> tuple[float, bool]:
        if age is not None:
            if isinstance(age, str):
                raise InputError(f'Its age, "{shortened(age)}", is not a number.')
            return age + 0.0, False  # The sum turns -0.0 into 0.0.
        if (measure := self._model.layout.time_unit) not in SECONDS_PER:
            raise InputError(
                f"The model counts age in {measure or 'a measure with no name'}, which a "
                'timestamp does not give. Add the field "age".'
            )
        if point.time is None:
            return self._now, True
        ticks = TICKS_PER_SECOND[self._precision]
        seconds = point.time * 10**6 // ticks / 10**6
        if not _YEAR_1971 <= seconds < _YEAR_2286:
            for name, other in TICKS_PER_SECOND.items():
                if _YEAR_2001 <= (meant := point.time / other) < _YEAR_2286:
                    raise InputError(
                        f"Its timestamp is not in {self._precision}. With ?precision={name} it "
                        f"would be {format_timestamp(int(meant))}."
                    )
            if not 0 <= seconds < _YEAR_2286:
                raise InputError(f"Its timestamp, {point.time}, is not a time since 1970.")
        return seconds, True

    def _warn(self, message: str) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings[message] = None


def _is_bad(quality: Value) -> bool:
    """Of the small codes, 1 is good: it is what true becomes."""
    text = quality if isinstance(quality, str) else f"{quality:.0f}"
    if status := _OPC_UA_STATUS.search(text):
        return is_bad_quality(status[1], usual="0x0")
    return is_bad_quality(text, usual="1")


def _is_calendar(column: str, model: Trained) -> bool:
    """Whether the model's time column may have held timestamps, and not a count such as hours."""
    return model.layout.time_unit in SECONDS_PER and not measure_of(column)


def _likely_units(measurement: str, tags: dict[str, str]) -> Iterator[str]:
    for role in ("unit", "unit or sensor"):
        names = (name for name in tags if role_of(name) == role)
        yield from (tags[name] for name in names)
    if measurement == "modbus" and "name" in tags:  # Telegraf's name for the device.
        yield tags["name"]
