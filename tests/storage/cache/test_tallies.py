from collections import Counter

from sqlalchemy import func, select

from fleetrul.service.prediction.refresher import Refresher
from fleetrul.storage.backup import back_up
from fleetrul.storage.cache import tallies
from fleetrul.storage.database import open_database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.tables import tallies as table
from fleetrul.storage.tables import units
from tests.services import Fleet, changed, rows_of, running

ROWS = rows_of()[:3]


def check(database, name):
    """The tallies agree with a count of the units, which is returned."""
    with database.reading() as connection:
        fleet = find_fleet(connection, name)
        query = select(units.c.status, units.c.likely_mode, units.c.warning_codes)
        rows = connection.execute(query.filter_by(fleet_id=fleet.id))
        counted = Counter((status, mode, *codes.split()) for status, mode, codes in rows)
        kinds = tallies.count_kinds(connection, fleet)
    assert {(k.status, k.mode, *k.warning_codes): k.units for k in kinds} == counted
    return counted


def test_tallies_follow_every_change_and_survive_merging_and_backup(
    database_url, tmp_path, monkeypatch
):
    monkeypatch.setattr(Refresher, "_step", lambda _: 1.0)
    monkeypatch.setattr(tallies, "_SPARE_ROWS", 0)
    with running(database_url) as http:
        fleet = Fleet(http)
        database = fleet.runtime.database
        fleet.call("POST", "/readings", json=[{**r, "unit": n} for n in "abcde" for r in ROWS[:2]])
        assert check(database, fleet.name) == {("running", None): 5}
        fleet.send("a", changed(ROWS[2], unheard_of=1.0))
        fleet.get("/units")
        fleet.event("b", "failed")
        fleet.event("c", "retired")
        fleet.call("DELETE", "/units/d", 204)
        fleet.send("f", [ROWS[0], changed(ROWS[0], vibration=9.0)], 409)
        counted = check(database, fleet.name)
        assert (len(counted), counted.total()) == (4, 4)

        with database.writing() as connection:
            assert tallies.worth_merging(connection)
            tallies.merge_tallies(connection)
            assert not tallies.worth_merging(connection)
            assert connection.scalar(select(func.count()).select_from(table)) == 4
        assert check(database, fleet.name) == counted
        back_up(database, tmp_path / "backup.db")
    with open_database(f"sqlite:///{tmp_path / 'backup.db'}") as backup:
        assert check(backup, fleet.name) == counted
