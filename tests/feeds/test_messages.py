import json

import pytest

from fleetrul.errors import InputError
from fleetrul.feeds.messages import MessageReader
from fleetrul.feeds.topics import TopicPattern

NOW = 1_800_000_000_000_000
NOON = 1_709_294_400_000_000  # 2024-03-01T12:00:00Z
PATTERNS = ("plant/{unit}/{sensor}", "units/{unit}", "all")


def reader():
    return MessageReader([TopicPattern.parse(text) for text in PATTERNS])


def read(topic, payload, arrived=NOW):
    content = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return [(p.tags["unit"], p.fields, p.time) for p in reader().points(topic, content, arrived)]


@pytest.mark.parametrize(
    ("pattern", "subscription", "topic", "names"),
    [
        ("p/{unit}/{sensor}", "p/+/+", "p/P-1/a.b", {"unit": "P-1", "sensor": "a.b"}),
        ("p/{unit}/{sensor}", "p/+/+", "p/P-1/a/b", None),
        ("p/{unit}/{sensor}", "p/+/+", "p//a", None),
        ("+/u-{unit}.{sensor}!", "+/+", "x/u-1.a.b!", {"unit": "1", "sensor": "a.b"}),
        ("+/u-{unit}.{sensor}!", "+/+", "x/v-1.a!", None),
        ("{site}/{unit}/#", "+/+/#", "north/7/any/more", {"site": "north", "unit": "7"}),
        ("{site}/{unit}/#", "+/+/#", "north", None),
    ],
)
def test_topic_patterns(pattern, subscription, topic, names):
    parsed = TopicPattern.parse(pattern)
    assert (parsed.subscription, parsed.match(topic)) == (subscription, names)


@pytest.mark.parametrize("pattern", ["", "a/#/b", "a+/b", "{unit", "{a}/{a}", "{unit}{sensor}"])
def test_a_pattern_that_cannot_work_is_refused(pattern):
    with pytest.raises(InputError, match="--topic"):
        TopicPattern.parse(pattern)


@pytest.mark.parametrize(
    ("payload", "fields", "time"),
    [
        (b" 2.5\r\n", {"wear": 2.5}, NOW),
        (b"ON", {"wear": "ON"}, NOW),
        (True, {"wear": 1}, NOW),
        (
            {"value": 2.5, "unit": "mm", "timestamp": "2024-03-01T13:00:00+01:00"},
            {"wear": 2.5},
            NOON,
        ),
        ({"v": 2.5, "q": False, "t": NOON // 1000}, {"wear": 2.5, "quality": "False"}, NOON),
        *[({"Value": 2, "ts": NOON / per}, {"wear": 2}, NOON) for per in (1e6, 1e3, 1, 1e-3)],
        ({"value": 2.5, "time": 31}, {"wear": 2.5, "age": 31}, None),
    ],
)
def test_one_sensor_a_topic(payload, fields, time):
    assert read("plant/P-1/wear", payload) == [("P-1", fields, time)]


def test_several_sensors_a_message():
    assert read("units/7", {"T": 68, "V": 230, "gap": None}) == [("7", {"T": 68, "V": 230}, NOW)]
    rows = [{"unit": unit, "time": NOON / 1e6, "sensors": {"wear": 1}} for unit in ("a", 2)]
    assert read("all", rows) == [("a", {"wear": 1}, NOON), ("2", {"wear": 1}, NOON)]


@pytest.mark.parametrize("payload", [b"", b"null", b"NaN", {"value": None}])
def test_a_missing_value_is_no_point(payload):
    assert read("plant/P-1/wear", payload) == []


def test_a_retained_value_counts_only_with_a_time_of_its_own():
    assert read("plant/P-1/wear", 2.5, arrived=None) == []
    assert read("plant/P-1/wear", {"value": 2, "ts": NOON}, None) == [("P-1", {"wear": 2}, NOON)]


def test_a_burst_shares_a_time_and_no_value_overwrites_another():
    messages = [("a/wear", 0), ("b/wear", 5), ("a/heat", 9), ("a/wear", 0), ("a/heat", 2_000_000)]
    one = reader()
    times = [one.points(f"plant/{end}", b"1", NOW + later)[0].time for end, later in messages]
    assert [time - NOW for time in times] == [0, 5, 0, 1, 2_000_000]


@pytest.mark.parametrize(
    ("topic", "payload", "message"),
    [
        ("other", 1, "fits no --topic"),
        ("units/7", 1, "names no sensor"),
        ("all", {"wear": 1}, "names no unit"),
        ("units/7", b'{"wear": ', "not valid JSON"),
        ("units/7", b"\x08\xff", "not UTF-8"),
        ("units/7", [1, 2], "must hold objects"),
        ("units/7", {"spectrum": [1, 2]}, "holds no value"),
        ("units/7", {"wear": 1, "time": "noon"}, "not a date"),
        ("units/7", {"wear": 1, "time": -5}, "not a timestamp"),
    ],
)
def test_what_cannot_be_stored_is_refused_with_its_cause(topic, payload, message):
    with pytest.raises(InputError, match=message):
        read(topic, payload)
