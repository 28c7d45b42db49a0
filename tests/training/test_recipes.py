from pathlib import Path

import pytest

from fleetrul.data.layout import Layout
from fleetrul.errors import InputError
from fleetrul.training.pipeline import checked_settings
from fleetrul.training.recipes import load_recipe
from tests.tables import saved

TEXT = """fails-at = "wear>=10"
conditions = ["load", "speed"]
modes = 3
[settings]
a = 1
b = 2
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_are_laid_over_the_file(encoding, tmp_path):
    flags = {"conditions": "a, b", "settings": {"b": [0.5, 1], "c": "log"}, "modes": None}
    recipe = load_recipe(saved(tmp_path, TEXT.encode(encoding), "r.toml"), flags)
    assert recipe.options.settings == {"a": 1, "b": [0.5, 1], "c": "log", "modes": 3}
    options = recipe.layout.as_options()
    assert options == {"conditions": ["a", "b"], "fails_at": "wear>=10"}
    assert Layout.from_options(options).as_options() == options


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("metod = 'snr'", 'Did you mean "method"'),
        ("calibrate = 'no'", "true or false"),
        ("folds = true", "whole number"),
        ("unit = 3", "--unit must be some text"),
        ("ignore = [1]", "list of column names"),
        ("[name_mode]\nmode1 = 2", "old and new names"),
        ("method = ", "not valid TOML"),
    ],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_recipe(saved(tmp_path, text, "r.toml"))


def test_the_recipes_that_ship_are_valid():
    paths = sorted((Path(__file__).parents[2] / "models").glob("*.toml"))
    assert paths
    for path in paths:
        checked_settings(load_recipe(path).options)
