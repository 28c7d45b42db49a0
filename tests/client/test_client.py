"""The client and `fleetrul send`, against a real service."""

import csv
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from fleetrul import errors
from fleetrul.client import Client
from fleetrul.data.simulation import Simulation
from tests.command_line import fleetrul
from tests.production.fleet import (
    clean_median,
    install_model,
    readings_of,
    running_units,
    write_csv,
)
from tests.servers import PATIENCE, Server, eventually

UNITS = running_units(3, readings=30)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    install_model(url := f"sqlite:///{folder / 'fleetrul.db'}")
    with Server(url, folder=folder, env={"FLEETRUL_MAX_BATCH_READINGS": "40"}) as server:
        yield server


@pytest.fixture
def fleet(request):
    return re.sub(r"\W", "", request.node.name)


@pytest.fixture
def client(service, fleet):
    """A client of a fleet that the test has to itself."""
    with Client(service.url, "pumps") as pumps, Client(service.url, fleet, timeout=PATIENCE) as own:
        own.upload_model(pumps.download_model(1))
        yield own


@pytest.fixture
def send(service, fleet, client):
    return lambda *words: fleetrul("send", *words, "--fleet", fleet, "--url", service.url)


def test_a_unit_is_followed_through_its_life(client):
    name, readings = "north/7 é?#%", readings_of(UNITS[0])
    assert client.post(name, readings[0], predict=False).prediction is None
    receipt = client.post(name, readings)
    assert (receipt.accepted, receipt.duplicates) == (29, 1)
    assert receipt.prediction.rul.median == clean_median(UNITS[0])
    assert [reading.model_dump() for reading in client.readings(name)] == readings

    rul = client.rul(name).rul
    assert client.rul(name, within=rul.median).within.probability == pytest.approx(0.5, abs=0.01)
    assert client.distribution(name).rul == client.history(name).items[-1].rul == rul
    assert client.decision(name, risk=0.05).latest.time == pytest.approx(rul.lower, rel=0.01)
    assert client.health(name).unit == client.explanation(name).unit == name

    changed = readings[-1] | {"sensors": {"vibration": 3.0}}
    with pytest.raises(errors.ConflictError):
        client.post(name, changed)
    assert client.post(name, changed, replace=True).accepted == 1
    client.delete_reading(name, changed["time"])
    assert client.event(name, "failed", 40).readings == 29
    assert client.accuracy().failures == 1
    client.delete_unit(name)
    with pytest.raises(errors.NotFoundError):
        client.unit(name)


def test_the_fleet_is_paged_and_its_model_changed(client, tmp_path):
    client.post_bulk(write_csv(tmp_path / "one.csv", UNITS[:1]).read_bytes())
    for unit in UNITS[1:]:
        client.post_bulk(reading | {"unit": unit.unit} for reading in readings_of(unit))
    eventually(lambda: not client.forecast(within=10).trailing)
    assert [u.unit for u in client.units(limit=2, sort="unit")] == [unit.unit for unit in UNITS]
    assert client.upload_model(client.download_model(1), activate=False).version == 2
    client.activate(2)
    assert [(model.version, model.active) for model in client.models()] == [(2, True), (1, False)]


def test_the_example_in_the_manual_runs(service, capsys):
    page = (Path(__file__).parents[2] / "docs/client.md").read_text()
    (example,) = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    exec(example.replace("http://127.0.0.1:8000", service.url))
    assert "pump-7" in capsys.readouterr().out


def test_send_splits_what_is_too_large_and_may_be_repeated(send, client, tmp_path):
    file = write_csv(tmp_path / "running.csv", UNITS)
    assert send(file)[:2] == (0, "accepted 90, duplicates 0, units 3\n")
    assert send(file, "--batch", 7)[:2] == (0, "accepted 0, duplicates 90, units 3\n")
    for unit in UNITS:
        assert client.rul(unit.unit).rul.median == clean_median(unit)


def test_send_says_how_far_it_came(send, client, tmp_path):
    file = write_csv(tmp_path / "running.csv", UNITS)
    client.post(UNITS[1].unit, {"time": 5, "sensors": {"vibration": 1.0}})
    code, out, err = send(file, "--batch", 30)
    assert (code, out) == (2, "")
    assert "running.csv, line 32, with 30 of 90 readings stored" in err
    assert send(file, "--replace").out.startswith("accepted 60, duplicates 30")


def test_send_stores_nothing_from_a_bad_file(send, client, tmp_path):
    file = write_csv(tmp_path / "running.csv", UNITS)
    file.write_text(file.read_text() + "\npump-9,1,broken,1,1,1,1,1,1,1,1")
    code, _, err = send(file, "--batch", 10)
    assert code == 2
    assert "line 92" in err
    assert not list(client.units())


def test_send_agrees_with_predict_on_timestamps_gaps_and_remembered_columns(
    service, tmp_path, monkeypatch
):
    def export(name, units):
        new = datetime(2024, 3, 1, tzinfo=UTC)
        rows = [
            f"{unit.unit};{new};{new + timedelta(hours=t + 0.001)};{v[0]};{v[1] if t % 7 else ''}"
            for unit in units
            for t, v in zip(unit.times.tolist(), unit.values.tolist(), strict=True)
        ]
        (tmp_path / name).write_text("\n".join(["Pumpe;Neu;Zeit;Wärme;Ruck", *rows]), "utf-16")
        return tmp_path / name

    monkeypatch.setenv("FLEETRUL_DATABASE_URL", service.env["FLEETRUL_DATABASE_URL"])
    history = export("history.csv", Simulation(units=8, life=50).histories().units)
    flags = ["--method=latent", "--unit=Pumpe", "--time=Zeit", "--start=Neu", "--folds=0"]
    assert fleetrul("train", history, "--fleet", "dated", *flags).code == 0
    running = export("running.csv", UNITS)
    assert fleetrul("send", running, "--fleet", "dated", "--url", service.url).code == 0
    printed = fleetrul("predict", running, "--fleet", "dated").out.splitlines()
    with Client(service.url, "dated") as client:
        served = {unit.unit: client.rul(unit.unit).rul.median for unit in UNITS}
    assert served == {row["unit"]: float(row["median"]) for row in csv.DictReader(printed)}


def test_send_to_an_unknown_fleet_or_to_nothing(service, tmp_path, free_tcp_port):
    file = write_csv(tmp_path / "running.csv", UNITS)
    unknown = fleetrul("send", file, "--fleet", "fans", "--url", service.url)
    assert (unknown.code, "no fleet 'fans'" in unknown.err) == (2, True)
    nowhere = f"http://127.0.0.1:{free_tcp_port}"
    away = fleetrul("send", file, "--fleet", "pumps", "--url", nowhere, "--retries", 0)
    assert (away.code, nowhere in away.err) == (1, True)


def test_attributes_events_and_alerts(client):
    readings = readings_of(UNITS[0])
    assert client.set_attributes("a", {"site": "North"}).attributes == {"site": "North"}
    assert client.post_attributes({"a": {"size": 2}, "b": {"site": "South"}}).accepted == 2
    client.post("a", readings[0] | {"sensors": {"flow": 120.0}})
    client.post_bulk([{"unit": "a", "time": 1, "sensors": {"vibration": 3.0}}], merge=True)
    assert list(client.series("a").sensors) == ["flow", "vibration"]
    assert [unit.unit for unit in client.units(attribute=["site=North"])] == ["a"]
    assert len(client.forecast(10, group_by="site").groups) == 2

    client.set_alert_rule("due", within=1e4, probability=0.5)
    alert = eventually(lambda: next(client.alerts(unit="a"), None))
    assert client.acknowledge(alert.id, "Seen").note == "Seen"
    client.delete_alert_rule("due")
    assert client.alert_rules() == []

    twice = [client.event("a", "renewed", note="Rebuilt", idempotency_key="n° 7") for _ in "12"]
    assert [receipt.duplicate for receipt in twice] == [False, True]
    assert client.post_events([{"unit": "a", "type": "retired"}]).accepted == 1
    client.delete_event("a", "retired")
    assert [(event.type, event.note) for event in client.events("a")] == [("renewed", "Rebuilt")]
