"""Recognises events that a service holds already, under a slightly different time.

A work order is dated by the stop that the readings show, so a longer export can move it by some
hours. A planner may also have recorded the event by hand.
"""

from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

from fleetrul.client import Client, Event
from fleetrul.data.timestamps import parse_timestamp
from fleetrul.errors import ConflictError
from fleetrul.schemas.unit_responses import LifeEvent


def reconciled(client: Client, events: list[Event], allowance: float, replace: bool) -> list[Event]:
    """One unit's dated `events`, in order of time, as they should be posted.

    A failure keeps the time that is stored, unless it is to be replaced. A renewal decides which
    readings are the new life's, so the stored one is taken back in favour of the files' if it can
    be. Events are the same if they are within `allowance` seconds of each other.
    """
    unit = events[0]["unit"]
    stored = [event for event in client.events(unit) if isinstance(event.time, str)]
    posted = [Event(**event) for event in events]
    # From the last, since taking a renewal back renumbers the lives after it.
    for event, old in sorted(
        _counterparts(posted, stored, allowance), key=lambda pair: -stored.index(pair[1])
    ):
        event["note"] = event.get("note") or old.note
        if (event["type"] == "failed" and not replace) or not _taken_back(client, unit, old):
            event["time"] = old.time
    for earlier, later in pairwise(posted):
        if _seconds(later["time"]) < _seconds(earlier["time"]):
            later["time"] = earlier["time"]
    return posted


def _counterparts(
    events: list[Event], stored: list[LifeEvent], allowance: float
) -> list[tuple[Event, LifeEvent]]:
    """Pairs of one type whose times are close but differ. The closest are paired first."""
    gaps = sorted(
        (abs(_seconds(event["time"]) - _seconds(old.time)), ours, theirs)
        for ours, event in enumerate(events)
        for theirs, old in enumerate(stored)
        if old.type == event["type"]
    )
    pairs, used_ours, used_theirs = [], set(), set()
    for gap, ours, theirs in gaps:
        if gap <= allowance and ours not in used_ours and theirs not in used_theirs:
            used_ours.add(ours)
            used_theirs.add(theirs)
            pairs += [(events[ours], stored[theirs])] * (gap > 0)
    return pairs


def _taken_back(client: Client, unit: str, event: LifeEvent) -> bool:
    with suppress(ConflictError):
        client.delete_event(unit, event.type, event.life)
        return True
    return False


@lru_cache(maxsize=4096)
def _seconds(timestamp: object) -> float:
    return parse_timestamp(str(timestamp))
