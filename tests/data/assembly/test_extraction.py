from types import SimpleNamespace

import numpy as np
import pytest

from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_running
from fleetrul.errors import InputError
from tests.tables import MODEL, codes, saved


def posted(text, model=MODEL):
    return readings_from_bytes(text.encode(), model)


@pytest.mark.parametrize("value", ["NaN", '"NaN"', "Infinity", "-Infinity", "1e999", "true", "[1]"])
def test_a_request_refuses_what_is_not_a_finite_number(value):
    with pytest.raises(InputError, match='line 2, column "wear"'):
        posted(f"unit,time,wear\na,1,{value}\n")
    with pytest.raises(InputError, match='line 1, column "wear"'):
        posted(f'{{"unit": "a", "time": 1, "sensors": {{"wear": {value}}}}}')


def test_in_a_file_nan_and_infinity_are_missing_and_no_unit_is_dropped(tmp_path):
    path = saved(tmp_path, "unit,time,wear,speed\nb,1,NaN,inf\na,7,NA,\nc,0,1,2\n")
    histories, report = read_running([path], MODEL)
    assert [unit.unit for unit in histories.units] == ["b", "a", "c"]
    assert np.isnan([unit.values for unit in histories.units[:2]]).all()
    assert codes(report) == ["infinite_value"]


def test_rows_come_as_given_under_the_models_names():
    readings = posted("unit,time, WEAR ,spare,sped\nb,5,1,7,2\na,3,,7,4\nb,5,1,7,2\n")
    assert (readings.unit_ids, readings.unit_index.tolist()) == (("b", "a"), [0, 1, 0])
    assert readings.columns == ("wear", "spare", "sped")
    assert np.array_equal(readings.values[1], [np.nan, 7, 4], equal_nan=True)
    assert readings.place(2) == "The request, line 4"
    assert [notice.message for notice in readings.warnings] == [
        'The model has no sensor "sped". Did you mean "speed"?'
    ]


def test_timestamps_and_starts_stay_as_seconds():
    readings = posted("unit,time,start,wear\na,1970-01-02,1970-01-01T01:00,1\nb,1970-01-03,,1\n")
    assert (readings.stamped, readings.times.tolist()) == (True, [86400, 172800])
    assert np.array_equal(readings.starts, [3600, np.nan], equal_nan=True)


def test_a_request_may_use_the_remembered_columns_or_the_plain_ones():
    layout = Layout(unit="x", time="y", ignore=("unit",))
    model = SimpleNamespace(layout=layout, columns=("wear",), unused=())
    for text in ("x,y,wear,unit\na,2,3,mm", "unit,time,wear\na,2,3"):
        readings = posted(text, model)
        assert (readings.unit_ids, readings.times[0], readings.warnings) == (("a",), 2, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,wear\n1,2", 'no column "unit"'),
        ("unit,time,waer\na,1,2", 'No sensor .* Did you mean "wear"'),
        ("unit,time,wear,Wear\na,1,2,3", "the same sensor"),
        ("unit,time,wear\na,soon,high\na,2,3", 'line 2, column "time"'),
        ("unit,time,wear\nday,x,y\na,2,3", 'line 2, column "time"'),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        posted(text)


def test_a_mark_of_failure_is_not_a_sensor_and_the_sender_is_told():
    readings = posted("unit,time,wear,failed\na,1,2,1")
    assert (readings.columns, codes(readings)) == (("wear",), ["outcome_not_stored"])
