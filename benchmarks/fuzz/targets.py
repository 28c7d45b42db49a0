"""Each parser, with valid inputs to damage and what must hold of whatever it accepts."""

import io
import math
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np
import polars as pl
import xlsxwriter
from fastapi.exceptions import RequestValidationError

from fleetrul.api.json_parsing import json_items
from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.conditions import parse_condition
from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_training
from fleetrul.data.plant.tags import TagPattern
from fleetrul.data.timestamps import format_timestamp, parse_duration, parse_timestamps
from fleetrul.errors import InputError
from fleetrul.feeds.line_protocol import format_point, parse_points
from fleetrul.feeds.messages import MessageReader
from fleetrul.feeds.point_mapping import PointMapping
from fleetrul.feeds.topics import TopicPattern
from fleetrul.service.cursors import from_timed_cursor, to_timed_cursor

TARGETS = {}
MODEL = SimpleNamespace(
    layout=Layout.from_options({"time_unit": "hours", "running_when": "State=Producing"}),
    columns=("wear", "speed"),
    unused=(),
)
TABLE = pl.DataFrame(
    {
        "unit": ["a", "a", "a", "b", "b"],
        "time": [1, 2, 3, 1, 2],
        "wear": [0.5, 1.25, None, 0.25, 1000.5],
        "note": ["x", None, 'a "b", c', "", "x"],
    }
)


def target(*samples):
    def register(parser):
        valid = [sample.encode() if isinstance(sample, str) else sample for sample in samples]
        TARGETS[parser.__name__] = parser, valid
        return parser

    return register


def text_of(content):
    """As a command's argument arrives: bytes that are not UTF-8 become lone surrogates."""
    return content.decode(errors="surrogateescape")


def as_parquet():
    content = io.BytesIO()
    TABLE.with_columns(spectrum=[1, 2]).write_parquet(content, compression="uncompressed")
    return content.getvalue()


def as_workbook():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        book.set_properties({"created": np.datetime64("2024-01-01T00:00:00").item()})
        sheet = book.add_worksheet()
        for number, row in enumerate([TABLE.columns, *TABLE.rows()]):
            sheet.write_row(number, 0, row)
    return content.getvalue()


@target(
    'pumps,unit=P\\ 1,site=n wear=1.5,speed=3i,on=t,note="a \\"b\\"\nc" 1709294400\n# remark\n',
    'm,entity_id=p_1_wear value=2,Quality="OK (0x0)"\nm,asset=7 age=3,State="Idle",quality=192',
)
def line_protocol(content):
    good = b"\nm,unit=good wear=1 1709294400"
    points = [point for _, point in parse_points(content + good)]
    assert points[-1].tags == {"unit": "good"}, "a bad line took a good one with it"
    mapping = PointMapping(MODEL, "s", None, 0.0)
    for point in points:
        with suppress(InputError):
            for seen in () if isinstance(point, InputError) else mapping.observations(point):
                assert all(map(math.isfinite, (seen.time, *seen.sensors.values())))


@target(
    "plant/P-1/wear 2.5",
    'plant/P-1/wear {"v": 2.5, "q": true, "t": 1709294400000}',
    'all [{"unit": "a", "time": "2024-03-01T12:00:00Z", "sensors": {"wear": 1, "State": "On"}}]',
)
def mqtt_message(content):
    topic, _, payload = content.partition(b" ")
    reader = MessageReader([TopicPattern.parse("plant/{unit}/{sensor}"), TopicPattern.parse("#")])
    for point in reader.points(topic.decode(errors="replace"), payload, arrived=1):
        ((_, again),) = parse_points(format_point(point))  # One line, whatever its names hold.
        assert isinstance(again, InputError) or again.time == point.time


@target("plant/{unit}/{sensor} plant/a/b", "+/u-{unit}.{sensor}/# x/u-1.b/c")
def mqtt_topic(content):
    pattern, _, topic = text_of(content).partition(" ")
    parsed = TopicPattern.parse(pattern)
    assert parsed.subscription.encode()
    assert all(part in topic for part in (parsed.match(topic) or {}).values())


@target("{site}/{unit}.{sensor} North/P-101.Vibration", "*_{unit}_{}.csv log_7_x.csv")
def tag_pattern(content):
    pattern, _, tag = text_of(content).partition(" ")
    found = TagPattern.parse(pattern).match(tag)
    assert found is None or found["unit"] in tag


@target("Running=ON", "Order Type!=Breakdown,Trip", "Current (A)>=5.5")
def condition(content):
    rule = parse_condition(text_of(content), "--running-when")
    rule.accepts("7"), rule.accepts("word"), rule.holds(np.array([1.0, np.nan]))
    assert parse_condition(str(rule), "--running-when") == rule, "a stored rule reads otherwise"


@target("wear>=10", "capacity (Ah) < 1.4e0")
def failure_rule(content):
    assert math.isfinite(FailureRule.parse(text_of(content)).threshold)


@target("2024-01-31T14:30:00.5+01:00", "Wed, 31 Jan 2024 2:30 pm UTC", "31.01.2024 14:30\n1/2/24")
def timestamps(content):
    for seconds in parse_timestamps(text_of(content).split("\n"), None, str):
        format_timestamp(seconds)


@target("15 min", "1.5h", "12")
def duration(content):
    assert 0 < parse_duration(text_of(content), "hours") < math.inf


@target(to_timed_cursor((1.5, "pump é"), 1.7e9), to_timed_cursor((0.0, ""), None))
def cursor(content):
    place = from_timed_cursor(text_of(content))
    assert from_timed_cursor(to_timed_cursor(*place)) == place


@target('[{"time": 1, "sensors": {"wear": 1.5}}, {"time": "2024-01-01", "unit": "a\\n"}]')
def json_body(content):
    with suppress(RequestValidationError):
        list(json_items(content))


def table(content):
    readings = readings_from_bytes(content, MODEL, largest=32 << 20)
    assert np.isfinite(readings.times).all()
    assert not np.isinf(readings.values).any()


@target(
    TABLE.write_csv(),
    "Trial 4\n\n" + TABLE.write_csv(separator=";", decimal_comma=True),
    "unit  timestamp         wear\na  2024-01-01T10:00  1.5\na  2024-01-01T11:00  2\n",
    TABLE.write_csv(separator="\t").encode("utf-16"),
)
def delimited(content):
    table(content)


@target(TABLE.write_ndjson(), TABLE.select("unit", "time", sensors=pl.struct("wear")).write_json())
def json_records(content):
    table(content)


@target(as_parquet())
def parquet(content):
    table(content)


@target(as_workbook())
def workbook(content):
    table(content)


HISTORIAN = "Tag,Timestamp,Value,Quality\n" + "".join(
    f"P-{pump}.Running,2024-01-0{day} 06:00:0{pump},{'OFF' if day == 3 else 'ON'},Good\n"
    f"P-{pump}.Wear,2024-01-0{day} 06:00:1{pump},{day + pump / 2},Good\n"
    for pump in (1, 2)
    for day in range(1, 6)
)
TAG_COLUMNS = "Time,P-1.Running,P-1.Wear,P-2.Running,P-2.Wear\n" + "".join(
    f"2024-01-0{day}T06:00Z,{int(day != 3)},{day}.5,1,{day}\n" for day in range(1, 6)
)
RECORDS = (
    "\fEquipment;Reported;Order Type;Cause\nP-1;2024-01-02 09:00;Breakdown;Seal\n"
    "P-2;2024-01-04 09:00;Inspection;\n"
    "\fEquipment,Make,Commissioned\nP-1,Osprey,2023-12-20\nP-2,Kestrel,2015-03-01\n"
)


@target(HISTORIAN + RECORDS, TAG_COLUMNS + RECORDS)
def plant_exports(content):
    """Readings, work orders and a register, with a form feed between each two."""
    rules = {"running_when": "Running=ON", "failure_when": "Order Type=Breakdown"}
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.csv") for name in ("historian", "orders", "register")]
        for path, part in zip(paths, [*content.split(b"\f", 2), b"", b""], strict=False):
            path.write_bytes(part)
        records = Records((paths[1],), (paths[2],))
        histories, _ = read_training(paths[:1], Layout.from_options(rules), records=records)
    for life in histories.units:
        assert 0 <= life.times[0] <= life.times[-1] <= life.end < math.inf
        assert (np.diff(life.times) > 0).all()
        assert not np.isinf(life.values).any()
