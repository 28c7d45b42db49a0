"""`fleetrul send` with a plant's exports, and the service's agreement with `predict`."""

import csv
import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from fleetrul.client import Client
from fleetrul.service.fleets.stored_lives import stored_histories
from fleetrul.service.models import store_model
from fleetrul.storage.database import open_database
from tests.command_line import fleetrul
from tests.servers import PATIENCE, Server
from tests.service.plant import plant_model, write_exports
from tests.services import trained

FIGURES = ("median", "lower", "upper")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """A server with the exports sent, and the words that name them in a command."""
    folder = tmp_path_factory.mktemp("plant")
    historian, orders, register = write_exports(folder)
    url = f"sqlite:///{folder / 'fleetrul.db'}"
    with open_database(url) as database:
        store_model(database, "pumps", plant_model())
        store_model(database, "aged", trained("lifetime"))
    with pytest.MonkeyPatch.context() as patch, Server(url, folder=folder) as server:
        patch.setenv("FLEETRUL_DATABASE_URL", url)
        patch.setenv("FLEETRUL_URL", server.url)
        words = [historian, "--events", orders, "--assets", register, "--fleet", "pumps"]
        assert fleetrul("send", *words).code == 0
        with Client(server.url, "pumps", timeout=PATIENCE) as client:
            yield server, client, words


def printed(words):
    rows = csv.DictReader(fleetrul("predict", *words).out.splitlines())
    return {row["unit"]: [float(row[name]) for name in ("time", *FIGURES)] for row in rows}


def served(client, unit):
    answer = client.rul(unit)
    return pytest.approx([answer.time, *(getattr(answer.rul, name) for name in FIGURES)])


def test_the_three_files_give_what_predict_gives_and_may_be_sent_again(plant):
    _, client, words = plant
    expected = printed(words)
    assert (expected.pop("P-1")[1], client.unit("P-1").status) == (0, "failed")
    assert expected == {unit: served(client, unit) for unit in ("P-2", "P-3")}
    unit = client.unit("P-2")
    assert unit.attributes == {"Site": "South"}
    assert {(life.status, life.mode) for life in unit.lives[:-1]} == {("failed", "Seal")}
    again = fleetrul("send", *words).out
    assert again.startswith("accepted 0,")
    assert again.endswith("new events 0, units with new attributes 0\n")


def test_an_event_that_is_stored_under_a_nearby_time_is_not_stored_again(plant):
    """As when an earlier export ended before the stop that dates the order."""
    _, client, words = plant
    failure, renewal = client.events("P-3")[-2:]
    for event in (renewal, failure):
        client.delete_event("P-3", event.type, event.life)
    early = datetime.fromisoformat(failure.time) - timedelta(hours=2)
    client.event("P-3", "failed", early)
    client.event("P-3", "renewed", early, note="By hand")
    assert fleetrul("send", *words).code == 0
    kept, moved = client.events("P-3")[-2:]
    assert (kept.life, datetime.fromisoformat(kept.time)) == (failure.life, early)
    assert (moved.life, moved.time, moved.note) == (renewal.life, renewal.time, "By hand")
    assert printed(words)["P-3"] == served(client, "P-3")


def test_values_posted_one_at_a_time_in_any_order_give_the_same(plant):
    _, client, words = plant
    renewed = client.events("P-2")[-1].time
    with words[0].open() as file:
        rows = [row for row in csv.reader(file) if row[0].startswith("P-2.")]
    values = [
        {"time": time, "sensors": {tag[4:]: value if value.isalpha() else float(value)}}
        for tag, time, value in rows
    ]
    random.Random(0).shuffle(values)
    client.post("copy", values[:-15], predict=False, merge=True)
    client.event("copy", "renewed", renewed)
    for value in values[-15:]:
        client.post("copy", value, merge=True)
    assert printed(words)["P-2"] == served(client, "copy")


def test_idle_readings_are_stored_and_marked_but_change_no_prediction(plant):
    _, client, _ = plant
    running = {"Running": 1, "Vibration": 5.0, "Temp": 69.0}
    at = [f"2024-06-01T{hour:02}:00:00Z" for hour in range(24)]
    before = client.post("rests", [{"time": time, "sensors": running} for time in at[:3]])
    idle = {"Running": False, "Vibration": 0.0, "Temp": 20.0}
    after = client.post("rests", [{"time": time, "sensors": idle} for time in at[3:15]])
    assert (after.accepted, after.prediction.rul) == (12, before.prediction.rul)
    assert client.post("rests", {"time": at[20], "sensors": running}).prediction.time == 3
    [interval] = client.series("rests").idle
    assert (interval.start, interval.end) == (at[3], at[20])

    client.event("rests", "failed")
    for day, sensors in ((3, idle), (4, running)):
        answer = client.post("rests", {"time": f"2024-06-0{day}T00:00:00Z", "sensors": sensors})
        codes = {warning.code for warning in answer.prediction.warnings}
        assert ("running_after_failure" in codes) == (sensors is running)
    client.delete_unit("rests")


def test_the_stored_lives_are_those_that_the_model_was_trained_on(plant):
    with open_database() as database:
        lives = stored_histories(database, "pumps").units
    ends = [life.end for life in lives if life.failed]
    assert len(ends) == plant_model().card.data.failures
    assert 58 < np.min(ends) < np.max(ends) < 92


def test_marks_in_a_file_of_ages_cut_it_into_lives(plant, tmp_path):
    rows = [f"a,{time},{3 + time / 10},{int(time in (4, 9))}" for time in range(1, 12)]
    (file := tmp_path / "marked.csv").write_text("\n".join(["unit,time,vibration,failed", *rows]))
    first, again = (fleetrul("send", file, "--fleet", "aged").out for _ in "12")
    assert first == "accepted 11, duplicates 0, units 1, new events 4\n"
    assert again == "accepted 0, duplicates 11, units 1, new events 0\n"
    with Client(plant[0].url, "aged") as client:
        lives = [(life.status, life.readings, life.last_time) for life in client.unit("a").lives]
    assert lives == [("failed", 4, 4), ("failed", 5, 5), ("running", 2, 2)]
