"""Parses a long column of timestamps in one pass, where they are all written alike."""

from itertools import product

import numpy as np
import polars as pl

from fleetrul.arrays import Array
from fleetrul.data.timestamps import parse_timestamps
from fleetrul.errors import InputError

_SAMPLE, _CHUNK = 2000, 500_000
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%d-%b-%Y")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p")
_FORMATS = ["".join(parts) for parts in product(_DATES, " T", _CLOCKS, ("", "Z", "%#z"))]
# The years 1001 to 8999, outside which a date stands for "none".
_EARLIEST, _LATEST = -3.05e10, 2.21e11


def parse_quickly(texts: pl.Series, date_order: str | None) -> Array | None:
    """Unix seconds by a format that agrees with the careful parser on a sample, if one does."""
    if len(texts) < 10 * _SAMPLE:
        return None
    sample = texts.gather_every(len(texts) // _SAMPLE).drop_nulls()
    try:
        expected = parse_timestamps(sample.to_list(), date_order, str)
    except InputError:
        return None
    for form in _FORMATS if len(sample) else ():
        fits = _seconds(sample[:1], form)[0] == expected[0]
        if fits and np.array_equal(_seconds(sample, form), expected):
            seconds = np.empty(len(texts))
            for first in range(0, len(texts), _CHUNK):
                seconds[first : first + _CHUNK] = _seconds(texts.slice(first, _CHUNK), form)
            if np.count_nonzero((seconds > _EARLIEST) & (seconds < _LATEST)) == texts.count():
                return seconds
    return None


def _seconds(texts: pl.Series, form: str) -> Array:
    moments = texts.str.to_datetime(form, time_unit="us", strict=False, cache=False)
    return np.asarray(moments.dt.epoch("us").to_numpy() / 1e6)
