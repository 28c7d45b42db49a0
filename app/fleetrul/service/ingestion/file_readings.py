"""A request whose body is a file, read as `train` and `predict` would read it."""

import math

import numpy as np

from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.assembly.facts import attributes_by_unit
from fleetrul.data.names import Trained
from fleetrul.errors import InputError
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.names import check_unit_id
from fleetrul.storage.readings import VALUE_TYPE, Reading


def read_file_readings(
    content: bytes, submission: Submission, model: Trained, largest: int
) -> None:
    """Add the file's rows to `submission`. `largest` bounds its size once it is unpacked."""
    table = readings_from_bytes(content, model, largest=largest)
    units = []
    for index, name in enumerate(table.unit_ids):
        try:
            units.append(check_unit_id(name))
        except InputError as error:
            row = int(np.argmax(table.unit_index == index))
            raise InputError(f"{table.place(row)}: {error}") from None
    starts = np.full(len(table), np.nan) if table.starts is None else table.starts
    values = np.ascontiguousarray(table.values, VALUE_TYPE)
    times = table.times + 0.0  # Turns -0.0 into 0.0.
    rows = zip(table.unit_index.tolist(), times.tolist(), starts.tolist(), values, strict=True)
    for unit, time, start, row_values in rows:
        reading = Reading(time, table.columns, row_values.tobytes())
        submission.add(units[unit], reading, table.stamped, None if math.isnan(start) else start)
    for name, attributes in zip(units, attributes_by_unit(table), strict=True):
        if attributes:
            submission.describe(name, attributes)
    submission.warnings = table.warnings
