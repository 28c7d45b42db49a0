"""Requests that replay real histories, under as many unit names as a measurement needs."""

import json
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from benchmarks.serving.load import post
from fleetrul.data.histories import Histories

BATCH = 1000


class Feed:
    """Unit number n replays history n, counting round. `prefix` keeps measurements apart."""

    def __init__(self, histories: Histories) -> None:
        self._header = ",".join(("unit", "time", *histories.columns))
        self._json, self._csv = [], []
        for unit in histories.units:
            rows = list(zip(unit.times.tolist(), unit.values.tolist(), strict=True))
            sensors = [(t, dict(zip(histories.columns, row, strict=True))) for t, row in rows]
            self._json.append([json.dumps({"time": t, "sensors": s}).encode() for t, s in sensors])
            self._csv.append([",".join(map(str, (t, *row))) for t, row in rows])

    def lives(
        self, fleet: str, prefix: str, connections: int, predict: bool
    ) -> list[Iterator[bytes]]:
        """For each connection, one reading a request, life after life without end."""

        def stream(first: int) -> Iterator[bytes]:
            for number in count(first, connections):
                for step in range(len(self._json[number % len(self._json)])):
                    yield self.reading(fleet, prefix, number, step, predict)

        return [stream(first) for first in range(connections)]

    def reading(self, fleet: str, prefix: str, number: int, step: int, predict: bool) -> bytes:
        query = "" if predict else "?predict=false"
        path = f"/v1/fleets/{fleet}/units/{prefix}{number}/readings{query}"
        return post(path, self._json[number % len(self._json)][step])

    def long_life(self, readings: int) -> tuple[str, list[str]]:
        """A CSV header and lines with no unit: the first history, read far more often."""
        rows, rng = (
            np.array([line.split(",") for line in self._csv[0]], float),
            np.random.default_rng(0),
        )
        places = np.linspace(0, len(rows) - 1, readings)
        # Each value is that of some reading nearby, so the noise is the history's own.
        nearby = np.clip(
            places[:, None] + rng.normal(0, 2, (readings, rows.shape[1])), 0, len(rows) - 1
        )
        table = np.take_along_axis(rows, nearby.round().astype(int), axis=0)
        table[:, 0] = np.interp(places, np.arange(len(rows)), rows[:, 0])
        return self._header, [",".join(map(str, row)) for row in table.tolist()]

    def batches(
        self,
        fleet: str,
        prefix: str,
        units: int | None = None,
        each: int | None = None,
        size: int = BATCH,
    ) -> Iterator[bytes]:
        """CSV of the first `each` readings of `units` units. None stands for no limit."""
        lines = (
            f"{prefix}{number},{line}"
            for number in islice(count(), units)
            for line in self._csv[number % len(self._csv)][:each]
        )
        while batch := list(islice(lines, size)):
            body = "\n".join((self._header, *batch)).encode()
            yield post(f"/v1/fleets/{fleet}/readings", body, "text/csv")
