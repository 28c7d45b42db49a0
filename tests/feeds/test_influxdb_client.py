"""InfluxDB's own client writes to a real service."""

from datetime import datetime

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from tests.services import rows_of, stamped

# The client calls functions that Python has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def write(service, records, bucket="pumps", precision="ns", **options):
    settings = {"url": service.url, "token": service.key, "org": "plant"} | options
    with InfluxDBClient(**settings) as client:
        assert client.ping()
        client.write_api(SYNCHRONOUS).write(bucket, record=records, write_precision=precision)


@pytest.mark.parametrize(("precision", "gzip"), [("ns", True), ("s", False)])
def test_one_sensor_at_a_time_gives_the_prediction_of_whole_readings(service, precision, gzip):
    rows, unit = rows_of()[:30], f"pump {precision}"
    for sensor in rows[0]["sensors"]:
        points = [
            Point("pumps")
            .tag("unit", unit)
            .field(sensor, row["sensors"][sensor])
            .time(datetime.fromisoformat(row["time"]), precision)
            for row in stamped(rows)
        ]
        write(service, points, enable_gzip=gzip)
    assert [r["sensors"] for r in service.readings(unit)] == [row["sensors"] for row in rows]
    units = "/v1/fleets/pumps/units"
    whole = service.http.post(f"{units}/whole/readings", json=stamped(rows)).json()["prediction"]
    assert service.http.get(f"{units}/{unit}/rul").json()["rul"] == pytest.approx(whole["rul"])


def test_bad_lines_are_named_in_a_400_and_the_good_ones_are_stored(service):
    service.http.post(
        "/v1/fleets/pumps/units/by-age/readings", json={"time": 1, "sensors": {"vibration": 1}}
    ).raise_for_status()
    lines = [
        "pumps,unit=mixed vibration=1 1709294400",
        "pumps,unit=mixed vibration=",
        "pumps,unit=by-age vibration=2 1709294400",
        "pumps,unit=mixed vibration=3 9709294400",
        "cpu,host=gateway idle=99 1709294400",
        "pumps,unit=mixed vibration=4 1709298000",
    ]
    for _ in range(2):
        with pytest.raises(ApiException) as refusal:
            write(service, lines, precision="s")
        assert refusal.value.status == 400
        assert refusal.value.message.startswith("Partial write: 4 lines are refused")
        assert [n for n in range(1, 7) if f"Line {n}:" in refusal.value.message] == [2, 3, 4, 5]
        assert [r["sensors"]["vibration"] for r in service.readings("mixed")] == [1, 4]


def test_a_later_value_replaces_an_earlier_and_leaves_the_other_sensors(service):
    write(service, "m,unit=twice vibration=1,bearing_temp=60 1709294400", precision="s")
    write(service, [f"m,unit=twice vibration={n} 1709294400" for n in (2, 3)], precision="s")
    assert [r["sensors"] for r in service.readings("twice")] == [
        {"vibration": 3, "bearing_temp": 60}
    ]


def test_home_assistants_empty_test_write_succeeds_only_if_set_up_rightly(service):
    write(service, b"")
    for options, status in (({"token": "wrong"}, 401), ({"bucket": "fans"}, 404)):
        with pytest.raises(ApiException) as refusal:
            write(service, b"", **options)
        assert refusal.value.status == status


def test_a_receipt_has_counts_and_warnings(service):
    lines = "m,unit=r vibration=1,vibraton=2 1709294400\nnonsense"
    query = {"bucket": "pumps", "precision": "s", "receipt": True}
    first, again = (service.http.post("/api/v2/write", params=query, content=lines) for _ in "12")
    assert first.status_code == 200
    assert [first.json()[name] for name in ("accepted", "duplicates", "refused")] == [1, 0, 1]
    assert [again.json()[name] for name in ("accepted", "duplicates", "refused")] == [0, 1, 1]
    assert 'no sensor "vibraton"' in first.json()["warnings"][0]
