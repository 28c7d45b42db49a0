"""A plant's three exports, through the commands, a recipe and the Python API."""

import json

import polars as pl
import pytest

import fleetrul as library
from tests.command_line import fleetrul
from tests.plant import RULES, plant
from tests.tables import saved

PLANT = plant()
FLAGS = [word for name, rule in RULES.items() for word in (f"--{name.replace('_', '-')}", rule)]


@pytest.fixture
def files(tmp_path):
    names = ("historian.csv", "orders.csv", "register.csv")
    historian, orders, register = map(saved, [tmp_path] * 3, PLANT[1:], names)
    return historian, "--events", orders, "--assets", register


def succeeded(*arguments):
    code, out, err = fleetrul(*arguments)
    assert code == 0, err
    return out


def test_the_model_remembers_the_rules_and_python_agrees(files, sqlite_url, tmp_path):
    succeeded("train", *files, "--fleet", "pumps", *FLAGS, "--method", "joint", "--folds", 0)
    printed = succeeded("predict", *files, "--fleet", "pumps", "--within", "30,100")
    table = pl.read_csv(printed.encode())
    present = {unit: 6 * (len(values) - 1) for unit, values, _ in PLANT.lives()}
    assert dict(table.select("unit", pl.col("time").round()).rows()) == present
    assert ((table["p_within_100"] > 0.5) == (table["median"] < 100)).all()

    lines = [f'{name} = "{rule}"' for name, rule in RULES.items()]
    recipe = saved(tmp_path, "\n".join([*lines, 'events = "orders.csv"']), "pumps.toml")
    model = library.train(
        PLANT.historian, recipe=recipe, assets=PLANT.register, method="joint", folds=0
    )
    rows = model.predict_table(
        PLANT.historian, events=PLANT.orders, assets=PLANT.register, within=[30, 100]
    )
    figures = ("unit", "median", "p_within_30")
    assert pl.DataFrame(rows).select(figures).rows() == table.select(figures).rows()

    state = model.fold(model.start({"make": "Ash"}), 6, {"Vibration": 5.0, "Running": 1})
    assert model.fold(state, 12, {"Vibration": 0.0, "Running": "OFF"}) is state
    assert model.predict(model.fold(state, 12, {"Vibration": 5.1, "Running": True})).readings == 2


def test_an_asset_that_is_down_has_no_life_left(files, sqlite_url, tmp_path):
    succeeded("train", *files, "--fleet", "pumps", *FLAGS, "--method", "lifetime", "--folds", 0)
    late = saved(tmp_path, "Equipment,Raised,Type\nP-102,2024-03-01 09:00,Breakdown\n", "late.csv")
    table = pl.read_csv(succeeded("predict", *files, "--events", late, "--fleet", "pumps").encode())
    assert table.filter(warnings="failed").select("unit", "upper").rows() == [("P-102", 0)]
    truth = saved(tmp_path, "unit,rul\nP-101,50\nP-103,70\nP-104,90\n", "truth.csv")
    succeeded("evaluate", *files, "--events", late, "--fleet", "pumps", "--truth", truth)


def test_inspect_shows_each_assets_lives(files):
    assets = json.loads(succeeded("inspect", *files, *FLAGS, "--json"))["assets"]
    lives = [
        (a["unit"], n["readings"], n["outcome"] == "failed") for a in assets for n in a["lives"]
    ]
    assert lives == [(unit, len(values), failed) for unit, values, failed in PLANT.lives()]
    shown = succeeded("inspect", *files, *FLAGS)
    assert f"{assets[0]['running_share']:.0%}" in shown.split("P-101")[-1].splitlines()[0]


@pytest.mark.parametrize("within", ["0", "soon", "90,", "inf"])
def test_a_horizon_must_be_a_positive_number(files, within):
    code, _, err = fleetrul("predict", files[0], "--fleet", "pumps", "--within", within)
    assert (code, "--within takes" in err) == (2, True)
