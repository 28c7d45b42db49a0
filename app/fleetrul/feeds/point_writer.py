"""Stores a body of line protocol. A bad line is refused, and the others are stored."""

import time
from dataclasses import dataclass, field

from fleetrul.data.tables.limits import MOST_COLUMNS
from fleetrul.data.tables.opening import GZIP, gunzipped
from fleetrul.errors import InputError, LimitError
from fleetrul.feeds.line_protocol import parse_points
from fleetrul.feeds.log import complain
from fleetrul.feeds.point_mapping import Observation, PointMapping
from fleetrul.feeds.receipt import RefusedLine, WriteReceipt
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.runtime import Runtime
from fleetrul.storage.readings import Reading

_MOST_REFUSALS_NAMED = 10
# A body up to this size does not wait behind bulk loads, and shares a commit with others.
_SMALL_BYTES = 32 << 10
# A field takes 4 bytes to send and about 100 to hold, so their number has a limit of its own.
_FIELDS_PER_READING = 20


@dataclass
class _Gathered:
    """Values by unit and time, with the lines that gave them, and the faults of other lines."""

    values: dict[tuple[str, float, bool], dict[str, float | None]] = field(default_factory=dict)
    lines: dict[tuple[str, float], list[int]] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    sensors: set[str] = field(default_factory=set)

    def add(self, line: int, observations: list[Observation]) -> None:
        new = {name for one in observations for name in one.sensors if name not in self.sensors}
        if len(self.sensors) + len(new) > MOST_COLUMNS:
            raise InputError(f"The request names more than the limit of {MOST_COLUMNS:,} sensors.")
        self.sensors |= new
        for unit, moment, dated, sensors in observations:
            self.values.setdefault((unit, moment, dated), {}).update(sensors)
            self.lines.setdefault((unit, moment), []).append(line)


async def write_points(
    runtime: Runtime, fleet: str, content: bytes, precision: str, unit_tag: str | None
) -> WriteReceipt:
    """Fields at one time merge, and a sensor's later value replaces its earlier, as in InfluxDB."""
    small = len(content) <= _SMALL_BYTES and not content.startswith(GZIP)
    submission = Submission(
        fleet, runtime.settings.max_batch_readings, replace=True, merge=True, partial=True
    )
    gathered, warnings = await (runtime.quick if small else runtime.uploads).run(
        _read, runtime, submission, content, precision, unit_tag
    )
    accepted = duplicates = 0
    if submission.batches:
        receipt = (await (runtime.store if small else runtime.store_bulk)(submission)).receipt
        accepted, duplicates = receipt.accepted, receipt.duplicates
        warnings += [warning.message for warning in receipt.warnings]
    for reading, message in submission.refused.items():
        gathered.faults |= dict.fromkeys(gathered.lines[reading], message)
    first = sorted(gathered.faults.items())[:_MOST_REFUSALS_NAMED]
    for message in (*warnings, *(f"A line is not stored. {fault}" for _, fault in first)):
        complain(f"Fleet {fleet!r}: {message}")
    return WriteReceipt(
        accepted=accepted,
        duplicates=duplicates,
        refused=len(gathered.faults),
        refusals=[RefusedLine(line=line, message=message) for line, message in first],
        warnings=warnings,
    )


def _read(
    runtime: Runtime, submission: Submission, content: bytes, precision: str, unit_tag: str | None
) -> tuple[_Gathered, list[str]]:
    """Add the body's readings to `submission`. Returns its lines, and the warnings about them."""
    with runtime.database.reading() as connection:
        model = runtime.models.find(connection, submission.fleet).model
    if content.startswith(GZIP):
        content = gunzipped(content, "The request", runtime.settings.max_body_bytes)
    mapping = PointMapping(model, precision, unit_tag, now=round(time.time(), 6))
    gathered = _gather(content, mapping, submission.limit)
    for (unit, moment, dated), sensors in gathered.values.items():
        submission.add(unit, Reading.of(moment, sensors), dated)
    gathered.values.clear()
    return gathered, [*mapping.warnings]


def _gather(content: bytes, mapping: PointMapping, most: int) -> _Gathered:
    lines = content.count(b"\n", 0, -1) + 1
    if lines > most or content.count(b"=") > max(most * _FIELDS_PER_READING, MOST_COLUMNS):
        raise LimitError(
            f"The request holds more than the limit of {most:,} lines, or of "
            f"{_FIELDS_PER_READING} times as many tags and fields. Send it in parts, or raise "
            "FLEETRUL_MAX_BATCH_READINGS."
        )
    gathered = _Gathered()
    for line, point in parse_points(content):
        try:
            if isinstance(point, InputError):
                raise point
            gathered.add(line, mapping.observations(point))
        except InputError as error:
            gathered.faults[line] = str(error)
    return gathered
