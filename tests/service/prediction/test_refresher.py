import time

from fleetrul.service.fleets import heading
from fleetrul.service.prediction import refresher
from fleetrul.service.prediction.refresher import Refresher
from fleetrul.storage.cache.ranking import count_stale
from fleetrul.storage.tables import model_versions
from tests.services import Fleet, offline, rows_of, running, trained

ROWS = rows_of()[:3]


def test_a_large_fleet_says_that_it_trails_and_catches_up_after_a_restart(
    database_url, monkeypatch
):
    monkeypatch.setattr(heading, "SMALL_FLEET", 10)
    monkeypatch.setattr(heading, "_FEW_STALE_UNITS", 0)
    with monkeypatch.context() as paused:
        paused.setattr(Refresher, "_step", lambda _: 1.0)
        with running(database_url) as http:
            fleet = Fleet(http, trained("lifetime"))
            fleet.call(
                "POST", "/readings", json=[{**r, "unit": n} for n in range(20) for r in ROWS]
            )
            page = fleet.get("/units")
            assert (page["trailing"], page["stale_units"], page["total"]) == (True, 20, 20)
            assert {(item["stale"], item["rul"]) for item in page["items"]} == {(True, None)}
            fleet.add_model(trained())
            assert fleet.rul("7")["rul"] == offline(ROWS)
            # Another fleet's damaged model must not hold this one up.
            broken = Fleet(http, name="broken")
            broken.add_model(trained("lifetime"))
            broken.call("POST", "/readings", json=[{**ROWS[0], "unit": n} for n in range(50)])
            with fleet.runtime.database.writing() as connection:
                connection.execute(model_versions.update().filter_by(version=1).values(content=b""))

    with running(database_url) as http:
        fleet, deadline = Fleet(http, name=fleet.name), time.monotonic() + 60
        while (page := fleet.get("/units"))["trailing"] and time.monotonic() < deadline:
            time.sleep(0.3)
        assert [item["rul"] for item in page["items"]] == [offline(ROWS)] * 20
        assert "damaged" in Fleet(http, name="broken").get("/units/1/rul", 409)["detail"]
        fleet.call("POST", "/models/1/activate", 409)


def test_the_work_gives_way_to_a_request_and_goes_on_when_it_is_over(database_url, monkeypatch):
    step, busy = Refresher._step, [True]
    monkeypatch.setattr(Refresher, "_step", lambda _: 1.0)
    monkeypatch.setattr(refresher, "_SHARE_OF_TIME_WHEN_BUSY", 1e-12)
    monkeypatch.setattr(refresher, "_LONGEST_PAUSE_SECONDS", 3600)
    with running(database_url) as http:
        fleet = Fleet(http, trained("lifetime"))
        fleet.call("POST", "/readings", json=[{**ROWS[0], "unit": n} for n in range(20)])
        predictor, names = fleet.runtime.predictor, [str(n) for n in range(20)]

        def stale():
            predictor.cache.save()
            with predictor.database.reading() as connection:
                return count_stale(connection, predictor.models.find(connection, fleet.name).fleet)

        alone, put_off = predictor.refresh(fleet.name, names, give_way=lambda: True)
        assert (alone, len(put_off), stale()) == ([], 19, 19)
        job = Refresher(predictor, lambda: busy[0])
        assert max(step(job), step(job)) < 0.1
        assert stale() == 18
        busy[0] = False
        assert (step(job), stale()) == (0, 0)
