"""Sends what a set of files says of each asset to a service: attributes, events and readings.

Events go before readings, so that each reading is stored in its own life from the first.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice, pairwise
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from fleetrul.cli.console import warn
from fleetrul.cli.event_matching import reconciled
from fleetrul.cli.options import tell_reading
from fleetrul.client import Client, Event, Reading
from fleetrul.data.assembly.assets import Assets, Life
from fleetrul.data.assembly.cutting import Timeline
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import NO_RECORDS, Records
from fleetrul.data.loading import read_assets
from fleetrul.data.timestamps import format_timestamp
from fleetrul.errors import FleetrulError, LimitError
from fleetrul.methods.model import Model
from fleetrul.progress import track
from fleetrul.schemas.ingestion import LONGEST_NOTE, BulkReceipt
from fleetrul.schemas.unit_responses import Receipt
from fleetrul.storage.model_format import load_model

T = TypeVar("T")

USUAL_BATCH = 2000
_UNITS_WITH_EVENTS_AT_ONCE = 100
_AGAIN = "Running the command again is safe."


@dataclass
class Sent:
    """How many readings were new or stored already, and how much else was new."""

    units: int
    accepted: int = 0
    duplicates: int = 0
    events: int | None = None
    described: int | None = None
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        counts = {
            "accepted": self.accepted,
            "duplicates": self.duplicates,
            "units": self.units,
            "new events": self.events,
            "units with new attributes": self.described,
        }
        return ", ".join(f"{name} {count}" for name, count in counts.items() if count is not None)


def send_files(
    client: Client,
    files: Sequence[Any],
    layout: Layout,
    records: Records = NO_RECORDS,
    *,
    replace: bool = False,
    merge: bool = False,
    batch: int = USUAL_BATCH,
) -> Sent:
    """Sending the same files again changes nothing. What is worth knowing goes to the console."""
    model = _active_model(client)
    assets = read_assets(files, model, layout, records)
    tell_reading(assets.readings.report)
    # A historian's tags at one time may come from several exports, or from a live feed.
    merge |= bool(model and model.layout.aligns) or assets.readings.sensor_index is not None
    sent = _Sender(client, assets, replace, merge, batch).send()
    told = {notice.message for notice in assets.readings.warnings}
    for message in dict.fromkeys(sent.warnings):
        if message not in told:
            warn(message)
    return sent


def _active_model(client: Client) -> Model | None:
    """The model knows the files' columns, so they are read just as `predict` reads them."""
    for stored in client.models():
        if stored.active:
            content = client.download_model(stored.version)
            return load_model(content, f"The model of {stored.fleet!r}")
    return None


class _Sender:
    def __init__(
        self, client: Client, assets: Assets, replace: bool, merge: bool, batch: int
    ) -> None:
        self._client, self._assets, self._batch = client, assets, batch
        self._options = {"replace": replace, "merge": merge}
        self._dated = assets.readings.stamped
        self._units = [list(lives) for _, lives in groupby(assets.lives, attrgetter("unit"))]
        self._sent = Sent(len(self._units))

    def send(self) -> Sent:
        ended = [lives for lives in self._units if next(self._events(lives), None)]
        try:
            self._send_attributes(creating={lives[0].unit for lives in ended})
            events = map(self._events_to_post, ended)
            for part in _parts(events, _UNITS_WITH_EVENTS_AT_ONCE):
                new = self._in_halves(part, self._post_events)
                self._sent.events = (self._sent.events or 0) + sum(r.accepted for r in new)
        except FleetrulError as error:
            raise type(error)(f"{error}\nNo readings were sent. {_AGAIN}") from error
        self._send_readings()
        return self._sent

    def _send_attributes(self, creating: set[str]) -> None:
        """This also creates the units, which must exist before their events."""
        described = [
            (lives[0].unit, {name: v for life in lives for name, v in life.attributes.items()})
            for lives in self._units
        ]
        wanted = [(unit, given) for unit, given in described if given or unit in creating]
        changed = sum(
            receipt.accepted
            for part in _parts(wanted, self._batch)
            for receipt in self._in_halves(part, lambda p: self._client.post_attributes(dict(p)))
        )
        self._sent.described = changed if any(given for _, given in wanted) else None

    def _post_events(self, by_unit: Sequence[list[Event]]) -> BulkReceipt:
        events = (event for own in by_unit for event in own)
        return self._client.post_events(events, replace=self._options["replace"])

    def _events_to_post(self, lives: list[Life]) -> list[Event]:
        events = list(self._events(lives))
        if not self._dated:
            return events
        times = self._assets.readings.times[np.concatenate([life.rows for life in lives])]
        allowance = Timeline(times, dated=True).delay
        return reconciled(self._client, events, allowance, self._options["replace"])

    def _events(self, lives: list[Life]) -> Iterator[Event]:
        for life, following in pairwise([*lives, None]):
            assert life is not None
            end, renewed = life.end, self._renewal(life, following) if following else None
            # Ages do not say which life they belong to.
            number = life.number if len(lives) > 1 and not self._dated else None
            note = end.note[:LONGEST_NOTE] if end and end.note else None
            if end and end.failed:
                time = self._as_sent(end.time if renewed is None else min(end.time, renewed))
                yield Event(
                    unit=life.unit, type="failed", time=time, mode=end.mode, life=number, note=note
                )
            if renewed is not None:
                time, note = self._as_sent(renewed), None if end and end.failed else note
                yield Event(unit=life.unit, type="renewed", time=time, life=number, note=note)

    def _renewal(self, life: Life, following: Life) -> float:
        """When `life` was renewed, on its own clock. A timestamp lies between two lives' rows."""
        times = self._assets.readings.times
        last = float(times[life.rows[-1]]) if len(life.rows) else -math.inf
        if not self._dated:
            return max(life.end.time if life.end else 0.0, last - life.origin)
        renewed = following.renewed_at or last
        if not len(following.rows) or renewed < times[following.rows[0]]:
            return renewed
        ended = life.end.time if life.end and life.end.time < renewed else last
        return (max(last, ended) + renewed) / 2

    def _send_readings(self) -> None:
        """In bulk, but for a unit's numbered lives, each of which takes requests of its own."""
        apart = [life for own in self._units if own[1:] and not self._dated for life in own]
        together = [life for own in self._units if self._dated or not own[1:] for life in own]
        times = self._assets.readings.times
        total = sum(len(np.unique(times[life.rows])) for life in self._assets.lives)
        parts = (
            (lives is not together, part)
            for lives in (together, *([life] for life in apart))
            for part in _parts(self._readings(lives), self._batch)
        )
        for numbered, part in track(parts, "Sending", -(-total // self._batch) + len(apart)):
            done, post = 0, self._post_life if numbered else self._post_bulk
            try:
                for receipt in self._in_halves(part, post):
                    done += receipt.accepted + receipt.duplicates
                    self._sent.accepted += receipt.accepted
                    self._sent.duplicates += receipt.duplicates
                    self._sent.warnings += [warning.message for warning in receipt.warnings]
            except FleetrulError as error:
                raise type(error)(f"{error}\n{self._how_far(*part[done][:2], total)}") from error

    def _post_bulk(self, part: Sequence[tuple[Life, float, Reading]]) -> Receipt:
        return self._client.post_bulk((reading for *_, reading in part), **self._options)

    def _post_life(self, part: Sequence[tuple[Life, float, Reading]]) -> Receipt:
        life, readings = part[0][0], (reading for *_, reading in part)
        options = {"predict": False, **self._options}
        return self._client.post(life.unit, readings, life=life.number, **options)

    def _readings(self, lives: Sequence[Life]) -> Iterator[tuple[Life, float, Reading]]:
        columns, sparse = self._assets.readings.columns, self._options["merge"]
        for life in lives:
            start = life.start
            # An age cannot go on after the end of its life.
            end = life.end.time if life.end and life.end.failed and not self._dated else math.inf
            for time, row in zip(*self._assets.values_of(life), strict=True):
                pairs = zip(columns, row.tolist(), strict=True)
                sensors = {n: v if v == v else None for n, v in pairs if v == v or not sparse}
                if time > end or (columns and not sensors):
                    continue
                reading = Reading(unit=life.unit, time=self._as_sent(time), sensors=sensors)
                if start is not None:
                    reading["start"], start = format_timestamp(start), None
                yield life, time, reading

    def _in_halves(self, items: Sequence[T], post: Callable[[Sequence[T]], Any]) -> Iterator[Any]:
        """Send `items`, in halves if the service finds them too many."""
        try:
            yield post(items)
        except LimitError:
            if len(items) == 1:
                raise
            yield from self._in_halves(items[: len(items) // 2], post)
            yield from self._in_halves(items[len(items) // 2 :], post)

    def _as_sent(self, time: float) -> float | str:
        return format_timestamp(time) if self._dated else float(time)

    def _how_far(self, life: Life, time: float, total: int) -> str:
        readings, done = self._assets.readings, self._sent.accepted + self._sent.duplicates
        row = life.rows[np.searchsorted(readings.times[life.rows] - life.origin, time)]
        return (
            f"Stopped at the batch that starts at {readings.place(int(row))}, with {done:,} of "
            f"{total:,} readings stored. {_AGAIN}"
        )


def _parts(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while part := list(islice(remaining, size)):
        yield part
