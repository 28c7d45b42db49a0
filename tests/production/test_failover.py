"""A service whose database is replaced by an older copy, or whose process is by another."""

from tests.production.fleet import FLEET, clean_median, install_model, readings_of, running_units
from tests.servers import Server, eventually

[UNIT] = running_units(1, readings=30)


def test_a_version_number_that_is_used_again_is_answered_with_the_new_model(cluster, tmp_path):
    install_model(url := cluster.create_database("primary_copy"))
    cluster.sql("CREATE DATABASE standby TEMPLATE primary_copy")
    with Server(url, folder=tmp_path) as server:

        def medians():
            path = f"{FLEET}/units/a/readings"
            eventually(lambda: server.http.post(path, json=readings_of(UNIT)).is_success)
            [listed] = server.http.get(f"{FLEET}/units").json()["items"]
            own = server.http.get(f"{FLEET}/units/a/rul").json()
            assert (listed["stale"], own["model"]["version"]) == (False, 2)
            return [listed["rul"]["median"], own["rul"]["median"]]

        install_model(url, seed=1)
        lost = medians()
        cluster.sql(
            "DROP DATABASE primary_copy WITH (FORCE)",
            "ALTER DATABASE standby RENAME TO primary_copy",
        )
        install_model(url, seed=0)
        expected = [clean_median(UNIT)] * 2
        assert lost != expected
        assert medians() == expected


def test_an_event_that_is_retried_after_a_crash_is_stored_once(sqlite_url, tmp_path):
    install_model(sqlite_url)
    unit, rows = f"{FLEET}/units/a", readings_of(UNIT)
    with Server(sqlite_url, folder=tmp_path) as server:

        def renew(**headers):
            answer = server.http.post(f"{unit}/events", json={"type": "renewed"}, headers=headers)
            return answer.json()["life"]

        server.http.post(f"{unit}/readings", json=rows)
        assert renew(**{"Idempotency-Key": "order 17"}) == 2
        server.http.post(f"{unit}/readings", json=rows[0])
        server.kill()
        server.start()
        assert renew() == 2
        server.http.post(f"{unit}/readings", json=rows[:20])
        assert (renew(**{"Idempotency-Key": "order 17"}), renew()) == (2, 3)
