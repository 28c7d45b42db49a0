"""Small inputs that claim a great deal are refused, and the reading process stays small."""

import gzip
import io
import json
import os
import sys
import zipfile

import polars as pl
import pytest
import xlsxwriter

from fleetrul.data.layout import Layout
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.tables import decoder
from fleetrul.data.tables.opening import open_table
from fleetrul.data.tables.table import Source
from fleetrul.errors import InputError, LimitError

SHEET = "xl/worksheets/sheet1.xml"
capped = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps memory")


def source(**limit):
    return Source("input", Layout(), ReadingReport(), **limit)


def workbook(stray=False, rows=2, note=None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["unit", "time", "wear", "note"])
        for row in range(1, rows + 1):
            sheet.write_row(row, 0, ["a", row, 0.5, note])
        if stray:
            sheet.write("XFD1048576", 1)
        for limit in range(15):
            sheet.conditional_format("C2:C9", {"type": "cell", "criteria": ">", "value": limit})
    return content.getvalue()


def edited(content, part, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(result, "w", 8) as after:
        assert old in before.read(part)
        for name in before.namelist():
            text = before.read(name)
            after.writestr(name, text.replace(old, new) if name == part else text)
    return result.getvalue()


def parquet(rows, **columns):
    content = io.BytesIO()
    pl.select(time=pl.int_range(rows) % 7).with_columns(**columns).write_parquet(content)
    return content.getvalue()


def sparse_json():
    wide = json.dumps({f"s{n}": 1 for n in range(2000)})
    return (wide + '\n{"s0":1}' * 20_000).encode()


HUGE = {
    "a stray cell, then conditional formats": (lambda: workbook(stray=True), "1,048,576 rows"),
    "a text that many cells share": (lambda: workbook(rows=3000, note="x" * 32_000), "64 MiB"),
    "repeated text in Parquet": (lambda: parquet(50_000, note=pl.lit("x" * 2000)), "64 MiB"),
    "a repeated category": (
        lambda: parquet(50_000, note=pl.lit("x" * 2000, pl.Categorical)),
        "64 MiB",
    ),
    "constant fields of a struct": (
        lambda: parquet(100_000, sensors=pl.struct(**{f"s{n}": pl.lit(True) for n in range(99)})),
        "cells",
    ),
    "one line of separators": (lambda: gzip.compress(b"a,b\n" + b"," * (2 << 20)), "line 2 is lo"),
    "blank lines under a wide header": (
        lambda: ",".join(f"s{n}" for n in range(2000)).encode() + b"\n" * 20_000 + b"1",
        "cells",
    ),
    "a name that is no name": (lambda: b"time," + b"." * 1001 + b"\n1,2", "1,000 characters"),
    "sparse JSON": (sparse_json, "cells"),
    "one long line of JSON": (lambda: b'{"a": [' + b"[]," * 400_000 + b"1]}", "line 1 is longer"),
    "one long item of JSON": (lambda: b'[{"a": 1}, [' + b"[]," * 400_000 + b"1]]", "item 2 is lo"),
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_small_file_that_decodes_to_a_large_one_is_refused(kind):
    make, message = HUGE[kind]
    with pytest.raises(LimitError, match=message):
        open_table(make(), source())


@capped
def test_a_stray_cell_that_no_check_foresees_costs_only_the_decoder():
    disguised = edited(workbook(stray=True), SHEET, b'r="XFD1048576"', b"r='XFD1048576'")
    with pytest.raises(LimitError, match=r"64 MiB once decoded\. Clear any stray cell"):
        open_table(disguised, source())
    assert open_table(workbook(), source()).frame["time"].to_list() == [1, 2]


def test_formatted_empty_cells_far_away_are_harmless():
    blank = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    assert open_table(edited(workbook(), SHEET, b"</sheetData>", blank), source()).frame.height == 2


def test_a_list_column_is_left_out_without_being_decoded():
    content = parquet(1000, spectrum=pl.lit([0.0] * 2000), wear=pl.lit(0.5))
    small = source(largest=1 << 16)
    assert open_table(content, small).frame.columns == ["time", "wear"]
    assert small.report.left_out == {"spectrum": "neither numbers nor text"}


def allocate(content, _):
    yield len(bytearray(int(content)))


def process_id(*_):
    yield os.getpid()


@capped
def test_the_decoder_has_room_in_proportion_to_the_limit():
    size = str(200 << 20).encode()
    assert decoder.decoded(allocate, size, source(largest=32 << 20), "") == [200 << 20]
    with pytest.raises(LimitError):
        decoder.decoded(allocate, size, source(largest=1 << 20), "")


def test_one_decoder_serves_many_files_and_is_replaced_when_it_dies():
    (first,) = decoder.decoded(process_id, b"", source(), "")
    with pytest.raises(InputError, match="damaged Parquet"):
        open_table(b"PAR1", source())
    assert decoder.decoded(process_id, b"", source(), "") == [first] != [os.getpid()]
    decoder._idle[-1].process.kill()
    decoder._idle[-1].process.wait()
    assert decoder.decoded(process_id, b"", source(), "") != [first]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"a": 1} {"a": 2}]', "item 1 is not valid JSON"),
        ('[{"a": 1}, {"a": "2}]', "item 2 is not valid JSON"),
        ('[{"a": 1},]', "item 2 is not valid JSON"),
        ('[{"a": 1}] x', "more follows the list"),
        ("[ ]", "no readings"),
    ],
)
def test_a_json_list_is_read_item_by_item(text, message):
    with pytest.raises(InputError, match=message):
        open_table(text.encode(), source())


def test_brackets_and_quotes_within_json_text_do_not_end_an_item():
    notes = ['a "],[" b', "}{", "\\"]
    content = json.dumps([{"time": 1, "note": note} for note in notes]).encode()
    assert open_table(content, source()).frame["note"].to_list() == notes
