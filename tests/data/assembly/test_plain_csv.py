"""The short cut gives what the general reader gives, or leaves the body to it."""

import random
from dataclasses import replace
from types import SimpleNamespace

import pytest

from fleetrul.data.assembly import extraction
from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.layout import Layout
from fleetrul.errors import FleetrulError
from tests.tables import MODEL

ODD_CELLS = (
    *("", " ", " 2", "2 ", "+2", "-0", ".5", "5.", "1e3", "1e999", "007", "0x1f", "1_0", "-999"),
    *("NaN", "inf", "n/a", "ON", "true", "<1", "1,5", '"1,5"', '"3"', "1;2", "1|2", "1\t2", "1 2"),
    *("101.0", "Total", "unit", "time", "date", "# note", "'=a", "Kühler", "\x01", "\0", "\ufeff1"),
    *("2024-01-31", "31 Jan 2024", "10:30", "20240131", "1700000000", "1700000000000000001"),
    *("\n", "\r", "\u00a0", "\udcff", "(h)", "-"),
)
CLOCKS = (
    str,
    "2024-01-{:02}T10:00:00Z".format,
    "{:02}/01/2024 10:00".format,
    "17000000{:02}".format,
)
HEADERS = (
    *("unit,time,wear,speed", "time,spare,wear,unit", "unit,time,wear", "unit,time,Wear,speed"),
    *("unit,time,wear,other", "unit,time,wear,wear", "id,hours,wear", "unit,time,wear,failed"),
)
LAYOUTS = (
    Layout(time_unit="hours"),
    Layout(unit="id", time="hours", time_unit="cycles"),
    Layout(time_unit="hours", ignore=("speed",), decimal=","),
    Layout(time_unit="hours", missing=("-999",)),
    Layout(time_unit="hours", attributes=("speed",)),
)


def outcome(content, model, **options):
    try:
        read = readings_from_bytes(content, model, **options)
    except FleetrulError as error:
        return type(error), str(error)
    by_row = (read.unit_index.tolist(), read.times.tobytes(), read.values.tobytes())
    whole = (read.unit_ids, read.stamped, read.columns, vars(read.layout), read.warnings)
    return *by_row, *whole, read.starts, list(read.attributes), [*map(read.place, range(len(read)))]


def general_outcome(content, model, **options):
    """Flags, even if they say nothing, rule out the short cut."""
    return outcome(content, model, layout=Layout(), **options)


def body(rng):
    header, clock = rng.choice(HEADERS[:3] * 3 + HEADERS), rng.choice(CLOCKS)
    rows = [
        [
            {"unit": rng.choice("ab"), "id": "7", "time": clock(day), "hours": clock(day)}.get(
                name, str(round(rng.uniform(-9, 9), 3))
            )
            for name in header.split(",")
        ]
        for day in range(13, rng.randint(14, 21))
    ]
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        row = rng.choice([rows[0], rows[-1], rng.choice(rows)])
        row[rng.randrange(len(row))] = rng.choice(ODD_CELLS)
    if rng.random() < 0.1:
        rng.choice(rows)[-1:] = rng.choice([[], ["1", ""], ["1", "2"]])
    end = rng.choice(["\n", "\n", "\r\n"])
    text = end.join([header, *map(",".join, rows)]) + end * rng.choice([0, 1, 1, 1, 2])
    return text.encode(errors="surrogateescape")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_odd_bodies_are_read_and_refused_as_by_the_general_reader(layout):
    rng, model = random.Random(0), SimpleNamespace(**vars(MODEL) | {"layout": layout})
    for content in (body(rng) for _ in range(200)):
        assert outcome(content, model) == general_outcome(content, model), content


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_plain_body_does_not_reach_the_general_reader(clock, end, monkeypatch):
    rows = ["unit,time,wear,speed", f"pump 1,{clock(13)},0.5,", f"007,{clock(14)},1e-3,7", ""]
    content = end.join(rows).encode()
    expected = general_outcome(content, MODEL)
    assert outcome(content, MODEL) == expected
    monkeypatch.delattr(extraction, "open_table")
    assert outcome(content, MODEL) == expected


def test_the_limit_on_cells_holds():
    content = b"unit,time,wear\n" + b"a,1,2\n" * 100
    assert "the limit is" in outcome(content, MODEL, largest=800)[1]


def test_a_header_is_judged_again_for_another_model():
    content = b"unit,time,wear,speed\na,1,2,3\n"
    assert readings_from_bytes(content, MODEL).columns == ("wear", "speed")
    other = SimpleNamespace(**vars(MODEL) | {"layout": replace(MODEL.layout, ignore=("speed",))})
    assert readings_from_bytes(content, other).columns == ("wear",)
