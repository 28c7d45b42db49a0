from types import SimpleNamespace

import pytest

from fleetrul.data.layout import Layout
from fleetrul.errors import InputError
from fleetrul.feeds.line_protocol import parse_points
from fleetrul.feeds.point_mapping import PointMapping

NOW, NOON = 1_800_000_000.0, 1_709_294_400


def observed(line, precision="s", unit_tag=None, **flags):
    layout = Layout.from_options({"time_unit": "hours"} | flags)
    model = SimpleNamespace(layout=layout, columns=("Vibration", "BearingTemp"), unused=())
    ((_, point),) = parse_points(line.encode())
    return PointMapping(model, precision, unit_tag, NOW).observations(point)


def values(line, **options):
    return {one.unit: one.sensors for one in observed(line, **options)}


SAME_VALUE = {
    "fields": "pumps,unit=P-1,host=gateway bearing_temp=68",
    "a number as text": 'pumps,unit=P-1 BearingTemp="68",note="greased"',
    "another tag": "pumps,site=north,equipment=P-1 BearingTemp=68i",
    "a measure in the tag unit": "pumps,asset=P-1,unit=°C BearingTemp=68",
    "a measurement for each sensor": "BearingTemp,unit=P-1 value=68",
    "a tag for the sensor": "plant,unit=P-1,sensor=BearingTemp value=68",
    "a historian's tag": "plant,tag=P-1.BearingTemp value=68",
    "a tag as the field": "opcua P-1.BearingTemp=68",
    "Telegraf's OPC UA": r'opcua,id=ns\=3;s\=T,unit=P-1 BearingTemp=68,Quality="OK (0x0)"',
    "its later wording": 'opcua,unit=P-1 BearingTemp=68,Quality="The operation succeeded. '
    'StatusGood (0x0)"',
    "Telegraf's Modbus": "modbus,name=P-1,slave_id=1,type=holding_register BearingTemp=68",
    "Home Assistant": '°C,domain=sensor,entity_id=P-1_bearing_temp value=68,max=9,icon_str="x"',
    "Home Assistant with a tag": "°C,entity_id=north_bearing_temp,unit=P-1 value=68",
}


@pytest.mark.parametrize("line", SAME_VALUE.values(), ids=SAME_VALUE)
def test_the_ways_in_which_collectors_write_one_value(line):
    assert values(line) == {"P-1": {"BearingTemp": 68}}


def test_the_models_own_names_for_units_and_tags_are_used():
    assert values("m,rig=7 Vibration=1", unit="Rig") == {"7": {"Vibration": 1}}
    assert values("m,rig=7,unit=8 Vibration=1", unit_tag="rig") == {"7": {"Vibration": 1}}
    line = "m N/P-1.Vibration=1,S/P-2.Flow=2"
    expected = {"P-1": {"Vibration": 1}, "P-2": {"Flow": 2}}
    assert values(line, tags="{site}/{unit}.{sensor}") == expected


def test_states_are_numbers():
    assert values('m,unit=a Running="ON"', running_when="Running=ON") == {"a": {"Running": 1}}
    for word, number in (("Producing", 1), ("Cleaning", 0)):
        line = f'm,unit=a state="{word}"'
        assert values(line, running_when="State=Producing") == {"a": {"State": number}}


@pytest.mark.parametrize(
    "fields",
    [
        'Vibration=0,Quality="Bad"',
        "Vibration=0,quality=0i",
        'Vibration=0,Quality="The value is out of range. StatusBadOutOfRange (0x803C0000)"',
        'Vibration="I/O Timeout"',
    ],
)
def test_a_value_that_cannot_be_trusted_is_missing(fields):
    assert values(f"m,unit=a {fields}") == {}


def test_times():
    for precision, ticks in (("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)):
        (one,) = observed(f"m,unit=a Vibration=1 {NOON * ticks}", precision)
        assert (one.time, one.dated) == (NOON, True)
    assert observed("m,unit=a Vibration=1")[0].time == NOW
    (one,) = observed(f"m,unit=a Vibration=1,cycle=31i {NOON}", time="cycle", time_unit="cycles")
    assert one == ("a", 31, False, {"Vibration": 1})


@pytest.mark.parametrize(
    ("line", "options", "message"),
    [
        ("disk,device=sda1,host=gateway free=5", {}, 'no tag "unit". Its tags are: device, host'),
        ("W,entity_id=kitchen_light value=5", {}, 'no tag "unit"'),
        ("m,unit=a Vibration=1", {"unit_tag": "rig"}, 'no tag "rig"'),
        ('m,unit=a note="greased"', {}, "None of its fields is a number"),
        (f"m,unit=a Vibration=1 {NOON}", {"precision": "ns"}, "precision=s it would be 2024-03-01"),
        (f"m,unit=a Vibration=1 {NOON}000", {}, "precision=ms it would be 2024-03-01"),
        ("m,unit=a Vibration=1 -5", {}, "not a time since 1970"),
        ("m,unit=a Vibration=1", {"time_unit": "cycles"}, 'Add the field "age"'),
    ],
)
def test_what_cannot_be_placed_is_refused(line, options, message):
    with pytest.raises(InputError, match=message):
        observed(line, **options)
