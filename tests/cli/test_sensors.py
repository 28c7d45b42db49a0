import json
import re

import numpy as np
import pytest

from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_training
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.command_line import fleetrul


@pytest.fixture
def history(tmp_path):
    """`heat` wears clearly and `hum` faintly, both under a load that swamps them."""
    random = np.random.default_rng(0)
    lines = ["machine,hours,load,heat,hum,[red]noise,idle"]
    for unit in range(12):
        life = 40 + 3 * unit
        for hour in range(1, life + 1):
            load, wear = random.integers(1, 4), (hour / life) ** 2
            values = 50 * load + wear * np.array([20, 4, 0]) + random.normal(size=3)
            lines.append(f"m{unit},{hour},{load},{','.join(map(str, values))},7")
    path = tmp_path / "history.csv"
    path.write_text("\n".join(lines))
    return path, "--unit", "machine", "--time", "hours", "--conditions", "load"


def test_ranks_sensors_after_removing_the_operating_conditions(history):
    code, out, _ = fleetrul("sensors", *history, "--json")
    ranking = json.loads(out)
    assert (code, ranking["units"], ranking["by"]) == (0, 12, "snr")
    assert [s["sensor"] for s in ranking["sensors"]] == ["heat", "hum", "[red]noise"]
    assert ranking["sensors"][0]["scores"]["snr"] > 100
    assert [s["informative"] for s in ranking["sensors"]][::2] == [True, False]


def test_the_table_keeps_names_as_text_and_says_what_was_left_out(history):
    code, out, _ = fleetrul("sensors", *history)
    assert code == 0
    assert out.index("heat") < out.index("hum") < out.index("[red]noise")
    assert re.search(r"heat +strong", out)
    assert re.search(r"noise +weak", out)
    assert "auto leaves out: idle." in out
    assert "Moves one way (monotonicity)" in out


def test_the_sensors_ranked_are_those_that_auto_keeps(history):
    layout = Layout(unit="machine", time="hours", conditions=("load",))
    histories, _ = read_training([history[0]], layout)
    model = train_model(histories, TrainingOptions("auto", folds=2, calibrate=False))
    ranking = json.loads(fleetrul("sensors", *history, "--json").out)
    assert {s["sensor"] for s in ranking["sensors"]} == set(model.card.data.sensors)
    assert ranking["sensors"][0]["sensor"] == model.card.sensors[0].sensor


def test_ranks_by_another_score(history):
    ranking = json.loads(fleetrul("sensors", *history, "--by", "trendability", "--json").out)
    scores = [sensor["scores"]["trendability"] for sensor in ranking["sensors"]]
    assert scores == sorted(scores, reverse=True)
    assert fleetrul("sensors", *history, "--by", "colour").code == 2


def test_warns_when_nothing_has_failed(history):
    code, _, err = fleetrul("sensors", *history, "--fails-at", "heat>=1000")
    assert code == 0
    assert "last readings stand in for failure" in err


def test_too_few_units_is_bad_input(tmp_path):
    path = tmp_path / "one.csv"
    path.write_text("unit,time,heat\n" + "".join(f"a,{t},{t * t % 7 + t}\n" for t in range(1, 9)))
    code, _, err = fleetrul("sensors", path)
    assert code == 2
    assert "two or more units" in err


def test_a_fleet_with_no_sensors_is_told_what_it_can_do(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("unit,age,failed\n" + "".join(f"u{n},{20 + n},{n % 2}\n" for n in range(9)))
    code, _, err = fleetrul("sensors", path)
    assert code == 2
    assert "nothing to rank" in err
