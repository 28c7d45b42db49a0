"""Stored values for charts."""

from fleetrul.service.ingestion import series
from tests.services import changed, rows_of, stamp, stamped

ROWS = rows_of()[:60]


def test_few_readings_are_all_given_with_the_events_of_every_dated_life(fleet):
    fleet.send("a", stamped([changed(ROWS[0], flow=None), *ROWS[1:20]]), predict=False)
    fleet.event("a", "renewed", time=stamp(10.5), note="Rebuilt")
    answer = fleet.get("/units/a/series")
    assert answer["sensors"]["flow"]["values"] == [row["sensors"]["flow"] for row in ROWS[1:20]]
    assert (answer["thinned"], answer["idle"], answer["events"][0]["note"]) == (
        False,
        [],
        "Rebuilt",
    )
    one_life = fleet.get("/units/a/series", life=1, **{"from": stamp(9)})
    assert one_life["sensors"]["flow"]["times"] == ["2024-03-01T09:00:00Z", "2024-03-01T10:00:00Z"]
    assert fleet.get("/units/a/series", **{"from": stamp(99)})["sensors"] == {}


def test_thinning_keeps_a_spike_and_sampling_spans_the_whole_life(fleet, monkeypatch):
    fleet.send("a", [*ROWS[:17], changed(ROWS[17], flow=999.0), *ROWS[18:]], predict=False)
    flow = fleet.get("/units/a/series", points=10)["sensors"]["flow"]
    assert len(flow["times"]) == 10
    assert (18, 999.0) in zip(flow["times"], flow["values"], strict=True)
    monkeypatch.setattr(series, "_MOST_READ", 10)
    sampled = fleet.get("/units/a/series", points=20)
    times = sampled["sensors"]["flow"]["times"]
    assert (sampled["thinned"], times[0], times[-1], len(times)) == (True, 1, 60, 11)
