import gzip
import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.loading import read_running
from fleetrul.errors import InputError, LimitError
from tests.tables import LIVES, MODEL, UNITS, codes, contents, fleet, read, saved

FLEET = fleet()
CSV = FLEET.write_csv()
HEADER, *ROWS = CSV.splitlines()
EUROPEAN = CSV.replace(",", ";").replace(".", ",")


def lines(*parts):
    return "\n".join(parts) + "\n"


def workbook(sheets, top=0, left=0):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(top + number, left, row)
    return content.getvalue()


def parquet(frame):
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


GRID = [FLEET.columns, *FLEET.rows()]
NESTED = FLEET.select("unit", "time", sensors=pl.struct("wear", "speed"))
FORMS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "UTF-32": CSV.encode("utf-32"),
    "Windows-1252": CSV.encode("cp1252"),
    "one stray byte": CSV.encode().replace("ü".encode(), b"\xfc", 1),
    "separate accents": CSV.replace("ü", "u\u0308", 5),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "points between thousands": re.sub(r";1(\d{3},)", r";1.\1", EUROPEAN),
    "spaces between thousands": re.sub(r";1(\d{3},)", ";1\u00a0\\1", EUROPEAN),
    "commas between thousands": re.sub(r",1(\d{3}\.\d+)", r',"1,\1"', CSV),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CSV),
    "typographic minus": CSV.replace("-", "\u2212"),
    "accountants' minus": re.sub(r"-([\d.]+)", r"(\1)", CSV),
    "tabs": CSV.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "bars": CSV.replace(",", "|"),
    "aligned with spaces": FLEET.write_csv(quote_style="non_numeric").replace(",", "   "),
    "sep line": "sep=;\n" + EUROPEAN,
    "padded": CSV.replace(",", " , ").replace("\n", " \n"),
    "all quoted": FLEET.write_csv(quote_style="always"),
    "quoted after a space": FLEET.write_csv(quote_style="non_numeric").replace("\n", "\n "),
    "capitals": lines(HEADER.upper(), *ROWS),
    "empty rows": lines("", HEADER, "", *ROWS[:5], ",,,", "  ", *ROWS[5:], "", ""),
    "blank line": lines(HEADER, *ROWS[:5], "", *ROWS[5:]),
    "title": lines("Pump trial, spring", "", HEADER, *ROWS),
    "export details": lines("Site,North,,", "Exported,2024-05-01,,", ",,,", HEADER, *ROWS),
    "details named like columns": lines("Time,UTC", "Rate,100", HEADER, *ROWS),
    "a column named *": lines(HEADER + ",*", *(row + ",x" for row in ROWS)),
    "group names": lines("Key,,Sensors,", HEADER, *ROWS),
    "units row": lines(HEADER, ",h,mm,rpm", *ROWS),
    "remarks": lines("# rig 4", "# " + HEADER, *ROWS[:5], "# paused", *ROWS[5:], "(76 rows)"),
    "totals": lines(HEADER, *ROWS, "Total,800,250.5,112000"),
    "header twice": lines(HEADER, *ROWS[:14], HEADER, *ROWS[14:]),
    "trailing separators": lines(HEADER, *(row + "," for row in ROWS)),
    "unnamed index": FLEET.with_row_index("").write_csv(),
    "column twice": lines(*(f"{row},{row.split(',')[2]}" for row in (HEADER, *ROWS))),
    "notes": FLEET.with_columns(note=pl.lit('a 5" pipe,\nbent')).write_csv(),
    "bare inch marks": lines(HEADER + ",note", *(row + ',5" pipe' for row in ROWS)),
    "gzip": gzip.compress(EUROPEAN.encode("utf-16")),
    "xlsx": workbook({"Data": GRID}),
    "xlsx with notes": workbook({"Notes": [["Read me"]], "Data": [["Trial"], [], *GRID]}, 1, 2),
    "xlsx of text": workbook({"Data": [[str(cell) for cell in row] for row in GRID]}),
    "Parquet": parquet(FLEET.with_columns(pl.col("unit").cast(pl.Categorical))),
    "nested Parquet": parquet(NESTED),
    "NDJSON": FLEET.write_ndjson(),
    "nested NDJSON": NESTED.write_ndjson(),
    "JSON list": json.dumps(NESTED.to_dicts(), indent=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same_for_training_predicting_and_requests(form, tmp_path):
    path = saved(tmp_path, FORMS[form])
    assert contents(read(path)[0]) == contents(read(FLEET)[0])
    assert contents(read_running([path], MODEL)[0]) == contents(read_running([FLEET], MODEL)[0])
    readings = readings_from_bytes(path.read_bytes(), MODEL)
    assert (readings.unit_ids, readings.columns) == (UNITS, MODEL.columns)
    assert readings.times.tolist() == FLEET["time"].to_list()
    assert np.array_equal(readings.values, FLEET.select("wear", "speed").to_numpy())


def test_the_values_are_those_in_the_table():
    histories, report = read(FLEET)
    assert [(unit.unit, unit.end) for unit in histories.units] == [*zip(UNITS, LIVES, strict=True)]
    values = np.vstack([unit.values for unit in histories.units])
    assert np.array_equal(values, FLEET.select("wear", "speed").to_numpy())
    assert not report.warnings


def test_pandas_frames_read_like_polars_frames():
    frame = pd.DataFrame(FLEET.to_dict(as_series=False))
    expected = contents(read(FLEET)[0])
    for form in (frame, frame.convert_dtypes(), frame.set_index(["unit", "time"])):
        assert contents(read(form)[0]) == expected
    dated = frame.drop(columns="time").set_index(pd.to_datetime(frame["time"].values, unit="h"))
    assert [unit.end + 1 for unit in read(dated.tz_localize("UTC"))[0].units] == [*LIVES]


def test_a_workbook_keeps_every_digit_beside_a_text_cell(tmp_path):
    rows = [["unit", "time", "wear"], ["a", 1, 1.23456789012e-11], ["a", 2, "n/a"], ["a", 3, 0.1]]
    readings = readings_from_bytes(workbook({"Data": rows}), MODEL)
    assert np.array_equal(readings.values[:, 0], [1.23456789012e-11, np.nan, 0.1], equal_nan=True)


def test_two_sheets_of_readings_need_a_choice(tmp_path):
    path = saved(tmp_path, workbook({"Old": GRID[:15], "New": GRID}), "fleet.xlsx")
    with pytest.raises(InputError, match="--sheet from: Old, New"):
        read(path)
    assert len(read(path, sheet="new")[0].units) == 4


@pytest.mark.parametrize(("name", "encoding"), [("Двигатель", "cp1251"), ("刻倍就彪", "gbk")])
def test_other_code_pages_are_refused_until_named(name, encoding, tmp_path):
    path = saved(tmp_path, CSV.replace("Kühler", name).encode(encoding))
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read(path)
    assert f"{name} 1" in [unit.unit for unit in read(path, encoding=encoding)[0].units]


REFUSALS = {
    "": "is empty",
    HEADER: "no rows of data",
    lines("Title", HEADER, "", *ROWS[:3], "a,1,n/a?,2"): 'line 7, column "wear": "n/a\\?" is not a',
    lines(HEADER + ",note", 'a,1,2,3,"x\ny"', "a,2,3,4,", "a,3,4,fast,"): 'line 5, column "speed"',
    lines(HEADER, *ROWS[:3], "a,1,2"): "line 5 has 3 cells",
    lines(HEADER, *ROWS[:3], "a,1,2,5,3", *ROWS[3:]): "line 5 has 5 cells",
    lines(HEADER + ",note", 'a,1,2,3,"open', "a,2,3,4,", "a,3,4,5,"): "line 2: a quotation mark",
    lines(HEADER, 'a,1,"1,234",5', 'a,2,"1,235",6'): "decimals or thousands",
    lines("unit;time;wear", "a;750;1", "a;1.000;2"): 'line 3: the point in "1.000"',
    lines("unit;time;wear", "a;1;0,5", "a;2;0,7", "a;3;0.9"): "line 4.*one mark",
    lines(HEADER, "a,1,2 mm,3", "a,2,3 mm,4", "a,3,5 mm,6"): "Take the unit out",
    lines(HEADER, "a,1,1,3", "a,2,10²,4"): '"10²" is not a number',
    lines("unit,time,wear,wear", "a,1,2,3"): 'two columns named "wear"',
    lines('{"unit": "a", "time": 1}', '{"unit": "a",'): "line 2 is not valid JSON",
    "[1, 2]": "item 1 is not a reading",
    b"\x89PNG\r\n\x1a\n" + bytes(range(32)) * 9: "is not a table",
    b"\xd0\xcf\x11\xe0": "Save it as xlsx",
    gzip.compress(CSV.encode())[:-20]: "incomplete gzip",
    FORMS["xlsx"][:900]: "not a workbook, or is damaged",
    FORMS["Parquet"][:900]: "damaged Parquet",
    CSV.encode("utf-16")[:-1]: "cut short",
}


@pytest.mark.parametrize(("content", "message"), REFUSALS.items(), ids=REFUSALS.values())
def test_a_broken_or_ambiguous_file_is_refused_with_its_place(content, message, tmp_path):
    with pytest.raises(InputError, match=rf"fleet\.csv.*{message}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(("mark", "value"), [(",", 1.234), (".", 1234)])
def test_a_stated_decimal_mark_settles_it(mark, value, tmp_path):
    path = saved(tmp_path, lines("unit,time,wear", *(f'a,{n},"1,23{n}"' for n in (4, 5, 6))))
    assert read(path, decimal=mark)[0].units[0].values[0, 0] == value


def test_a_decimal_comma_far_down_settles_the_thousands_above_it():
    rows = [f"a;{1000 + n:_};1".replace("_", ".") for n in range(200)]
    readings = readings_from_bytes(lines("unit;time;wear", *rows, "a;2;0,5").encode(), MODEL)
    assert (readings.times[0], readings.values[-1, 0]) == (1000, 0.5)


def test_limits_on_unpacked_size_columns_and_stray_cells():
    with pytest.raises(LimitError, match="1 MiB"):
        readings_from_bytes(gzip.compress(b"0" * (2 << 20)), MODEL, largest=1 << 20)
    with pytest.raises(LimitError, match="200 times its size"):
        readings_from_bytes(gzip.compress(b"0" * (1 << 20)) * 5000, MODEL)
    with pytest.raises(LimitError, match="2,001 columns"):
        readings_from_bytes(",".join(f"s{n}" for n in range(2001)).encode(), MODEL)
    with pytest.raises(LimitError, match="cells"):
        readings_from_bytes(parquet(pl.select(time=pl.zeros(200_000))), MODEL, largest=1 << 20)
    with pytest.raises(LimitError, match="stray cell"):
        readings_from_bytes(workbook({"Data": [*GRID, *[[]] * 99_000, [None] * 9000 + [1]]}), MODEL)
    packed = io.BytesIO(FORMS["xlsx"])
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/large.xml", b" " * (2 << 20))
    with pytest.raises(LimitError, match="unpacked"):
        readings_from_bytes(packed.getvalue(), MODEL, largest=1 << 20)


def test_a_folder_skips_what_is_not_data_and_says_so(tmp_path):
    for name in ("fleet.CSV", "README.txt", ".hidden.csv", "~$fleet.xlsx", "photo.png"):
        saved(tmp_path, CSV if name == "fleet.CSV" else "x", name)
    histories, report = read(tmp_path)
    assert (len(histories.units), codes(report)) == (4, ["file_skipped"])
    assert "photo.png" in report.warnings[0].message
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")


PIECES = [*',;\t"\n \0-.{}', "1e999", "NaN", "é", "unit", "time", "failed", "2024-01-02", "9:30"]


@settings(max_examples=150)
@given(
    st.sampled_from(["padded", "decimal commas", "all quoted", "nested NDJSON"]),
    st.lists(
        st.tuples(st.integers(0, 250), st.integers(0, 8), st.sampled_from(PIECES)), max_size=3
    ),
)
def test_damage_is_read_or_refused_and_never_crashes(form, edits):
    text = lines(*FORMS[form].splitlines()[:8])
    for position, removed, added in edits:
        text = text[:position] + added + text[position + removed :]
    try:
        readings = readings_from_bytes(text.encode(), MODEL)
    except InputError as error:
        assert "The request" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(readings.times).all()
        assert not np.isinf(readings.values).any()
