"""The limits of the write route. tests/feeds has InfluxDB's client against a real service."""

import gzip

from tests.services import Fleet, running


def test_too_large_a_write_gets_the_413_at_which_telegraf_halves_it(tmp_path):
    lines = [f"m,unit=a vibration=1 {1709294400 + n}\n".encode() for n in range(4)]
    limits = {"max_batch_readings": 3, "max_body_bytes": 1 << 20}
    with running(f"sqlite:///{tmp_path / 'fleetrul.db'}", **limits) as http:
        fleet = Fleet(http)

        def status(content):
            query = {"bucket": fleet.name, "precision": "s"}
            return http.post("/api/v2/write", params=query, content=content).status_code

        assert status(b"".join(lines)) == 413
        assert status(gzip.compress(lines[0] + b" " * (2 << 20))) == 413
        assert status(gzip.compress(lines[0])[:-9]) == 422
        fleet.get("/units/a", 404)
        assert (status(b"".join(lines[:2])), status(b"".join(lines[2:]))) == (204, 204)
        assert len(fleet.get("/units/a/readings")["items"]) == 4
