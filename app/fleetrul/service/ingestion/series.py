"""A unit's stored values for a chart, thinned at a cost that does not grow with their number."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.names import find
from fleetrul.schemas.ingestion import Interval, SensorSeries, UnitSeries
from fleetrul.service.clocks import as_sent
from fleetrul.service.ingestion.corrections import Period, life_events, open_unit, span_of
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.model_inputs import sensors_in, values_for
from fleetrul.storage.database import Database
from fleetrul.storage.readings import Reading, Span, read_page
from fleetrul.storage.units import Life, numbered_life

_MOST_READ = 10_000
"""Readings. Of more, only the first few in each interval of the chart are read."""
_MOST_VALUES_READ = 2_000_000
_MOST_SENSORS = 100


def unit_series(
    database: Database,
    models: ModelCache,
    fleet: str,
    name: str,
    number: int | None,
    period: Period,
    points: int,
) -> UnitSeries:
    """Life `number`, or else every life with timestamps, or else the present life.

    Each sensor keeps its least and greatest value in each of `points / 2` equal intervals.
    """
    with database.reading() as connection:
        model = models.find(connection, fleet).model
        unit, lives = open_unit(connection, fleet, name)
        chosen = numbered_life(unit, lives, number)
        shown = [life for life in lives if life.dated] if chosen.dated and not number else [chosen]
        spans = [_held(span_of(unit, life, period), life) for life in shown if life.readings]
        spans = [span for span in spans if span.first <= span.last]
        edges = (
            np.linspace(spans[0].first, spans[-1].last, points // 2 + 1) if spans else np.zeros(2)
        )
        readings, sampled = _read(connection, spans, edges)
    sent = sensors_in(readings, model)
    signal = model.layout.running and find(model.layout.running.column, sent)
    names = tuple(sorted(sent, key=lambda n: n != signal and n not in model.columns))[
        :_MOST_SENSORS
    ]
    times = np.array([reading.time for reading in readings])
    sensors, idle = {}, []
    for sensor, column in zip(names, values_for(readings, model, names).T, strict=True):
        at, values = times[~np.isnan(column)], column[~np.isnan(column)]
        if sensor == signal and model.layout.running:
            idle = list(_idle(at, model.layout.running.holds(values), edges[-1]))
        if len(values) > points:
            kept, sampled = _extremes(np.searchsorted(edges[1:-1], at, "right"), values), True
            at, values = at[kept], values[kept]
        if len(values):
            stamps = [as_sent(time, chosen.dated) for time in at.tolist()]
            sensors[sensor] = SensorSeries(times=stamps, values=values.tolist())
    return UnitSeries(
        fleet=fleet,
        unit=name,
        sensors=sensors,
        idle=[
            Interval(start=as_sent(a, chosen.dated), end=as_sent(b, chosen.dated)) for a, b in idle
        ],
        events=[event for life in shown for event in life_events(life, life is lives[-1])],
        thinned=sampled,
    )


def _held(span: Span, life: Life) -> Span:
    """The part of `span` in which the life has readings."""
    first, last = life.first_time or 0.0, life.last_time or 0.0
    return span._replace(first=max(span.first, first), last=min(span.last, last))


def _read(
    connection: Connection, spans: Sequence[Span], edges: Array
) -> tuple[list[Reading], bool]:
    """The readings in `spans`, and whether they are only a sample."""
    widths = [len(r.names) for span in spans for r in read_page(connection, span, 1)]
    most = min(_MOST_READ, _MOST_VALUES_READ // max([1, *widths]))
    readings: list[Reading] = []
    for span in spans:
        readings += read_page(connection, span, most + 1 - len(readings))
    if len(readings) <= most:
        return readings, False
    readings, each = [], max(most // (len(edges) - 1), 1)
    for span in spans:
        inner = edges[(span.first < edges) & (edges < span.last)].tolist()
        for start, end in pairwise([span.first, *inner, span.last]):
            interval = span._replace(first=start, last=math.nextafter(end, -math.inf))
            readings += read_page(connection, interval, each)
        readings += read_page(connection, span._replace(first=span.last), 1)
    return readings, True


def _extremes(intervals: Indices, values: Array) -> Indices:
    """Where the least and the greatest value of each interval are, in order."""
    order = np.lexsort((values, intervals))
    firsts = np.flatnonzero(np.diff(intervals, prepend=-1))
    return np.union1d(order[firsts], order[np.append(firsts[1:], len(values)) - 1])


def _idle(times: Array, running: Mask, end: float) -> Iterator[tuple[float, float]]:
    """The running signal keeps its state until its next value."""
    changes = np.flatnonzero(np.diff(running.astype(int), prepend=1, append=1))
    moments = np.append(times, end)[changes].tolist()
    return zip(moments[::2], moments[1::2], strict=True)
