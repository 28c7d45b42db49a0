import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point as ClientPoint

from fleetrul.errors import InputError
from fleetrul.feeds.line_protocol import LONGEST_POINT, Point, format_point, parse_points

GOOD = b"m,unit=a wear=1 5\n"
NAMES = st.text('ab ,="é#/', min_size=1, max_size=6).filter(lambda name: name[0] not in "# ")
VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.text('a ,="\\\né', max_size=8)


def only(content):
    ((_, point),) = parse_points(content)
    return point


def test_every_kind_of_value():
    line = b'm,unit=P-1,empty= a=1.5,b=-2i,c=3u,d=1e3,e=t,f=FALSE,g="x \\"y\\", z" 17\r\n'
    fields = {"a": 1.5, "b": -2, "c": 3, "d": 1000, "e": 1, "f": 0, "g": 'x "y", z'}
    assert only(line) == Point("m", {"unit": "P-1"}, fields, 17)


@given(
    st.dictionaries(NAMES, NAMES, max_size=3),
    st.dictionaries(NAMES, VALUES | st.booleans() | st.integers(-99, 99), min_size=1, max_size=3),
)
def test_what_influxdbs_client_writes_is_read_back(tags, fields):
    record = {"measurement": "a b,c", "tags": tags, "fields": fields, "time": 7}
    line = ClientPoint.from_dict(record).to_line_protocol().encode()
    assert only(line) == Point("a b,c", tags, fields, 7)


@given(st.text("a\\ ,=", min_size=1), VALUES)
def test_what_the_bridge_writes_is_read_back(name, value):
    point = Point("mqtt", {"unit": name}, {name: value})
    assert only(format_point(point)) == point


BAD = {
    b"nonsense": "does not have the form",
    b"m,unit=a": "does not have the form",
    b"m,unit=a wear=": "does not have the form",
    b"m,unit=a wear=1 12:00": "does not have the form",
    b"m,unit=a wear=1,5 7": "does not have the form",
    b'm,unit=a note="open 7': "does not have the form",
    b"m,unit=a wear=NaN": "NaN is not a finite number",
    b"m,unit=a wear=1e999": "not a finite number",
    b"m,unit=a wear=1_0": "not a finite number",
    b"m,unit=\xff wear=1": "not UTF-8",
    b"m " + b"a=1," * LONGEST_POINT + b"a=1": "longer than the limit",
}


@pytest.mark.parametrize(("line", "message"), BAD.items(), ids=[line[:25] for line in BAD])
def test_a_bad_line_costs_only_itself(line, message):
    after = b'm,unit=b note="fine",wear=2'
    first, (number, fault), last = parse_points(b"# remark\n" + GOOD + line + b"\n\n" + after)
    assert (first, last) == ((2, only(GOOD)), (5, only(after)))
    assert (number, type(fault)) == (3, InputError)
    assert message in str(fault)


def test_lines_are_counted_through_a_text_with_line_breaks():
    points = dict(parse_points(b'm note="a\nb"\n' + GOOD))
    assert points == {1: Point("m", {}, {"note": "a\nb"}), 3: only(GOOD)}
