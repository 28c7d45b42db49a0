"""A request whose body is a file, read as `train` and `predict` would read it."""

import math
from itertools import pairwise, repeat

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
    if len(table) > submission.limit:
        raise submission.too_large("readings")
    order = np.lexsort((table.times, table.unit_index))
    times = (table.times[order] + 0.0).tolist()  # The sum turns -0.0 into 0.0.
    values = np.ascontiguousarray(table.values[order], VALUE_TYPE)
    packed = values.view(f"V{values[0].nbytes}")[:, 0].tolist() if table.columns else repeat(b"")
    readings = Reading.many(times, table.columns, packed)
    if table.starts is None:
        ends = np.cumsum(np.bincount(table.unit_index, minlength=len(units))).tolist()
        for name, (first, end) in zip(units, pairwise([0, *ends]), strict=True):
            submission.add_in_order(name, readings[first:end], table.stamped)
    else:
        rows = zip(table.unit_index[order], readings, table.starts[order].tolist(), strict=True)
        for unit, reading, start in rows:
            submission.add(
                units[unit], reading, table.stamped, None if math.isnan(start) else start
            )
    for name, attributes in zip(units, attributes_by_unit(table), strict=True):
        if attributes:
            submission.describe(name, attributes)
    submission.warnings = table.warnings
