import polars as pl
import pytest

from fleetrul.service.models import find_model
from fleetrul.storage.database import open_database
from fleetrul.storage.model_format import dump_model
from tests.command_line import fleetrul
from tests.tables import fleet, life, saved

pytestmark = pytest.mark.usefixtures("sqlite_url")

FLEET = fleet((30, 41, 35, 52, 47, 38, 44, 33, 49), "abcdefghi")


def train(*arguments, method="joint"):
    return fleetrul("train", *arguments, "--fleet", "pumps", "--method", method)


def stored(version=None):
    with open_database() as database:
        return find_model(database, "pumps", version)


def predicted(*arguments):
    outcome = fleetrul("predict", *arguments, "--fleet", "pumps")
    assert outcome.code == 0, outcome.err
    return pl.read_csv(outcome.out.encode())


def test_it_says_what_it_read_kept_and_scored(tmp_path):
    path = saved(tmp_path, FLEET.with_columns(rated=1, feed=life() - pl.col("time")))
    code, out, err = train(path)
    score = stored().model.card.validation.overall
    assert code == 0
    assert "Units: 9 (9 failed, 0 censored), with 369 readings" in out
    assert "Left out (constant): rated" in out
    assert "Sensors kept, strongest first: wear" in out
    assert f"{score.life_error_percent:#.3g}%" in out
    assert f"{score.coverage:.0%}" in out
    assert out.endswith("Stored version 1 of fleet pumps, and activated it.\n")
    assert 'Warning: "feed" is left out' in err


def test_an_untidy_file_gives_the_same_model_byte_for_byte(tmp_path):
    shuffled = FLEET.sample(fraction=1, shuffle=True, seed=0)
    untidy = "Trial\r\n\r\n" + shuffled.write_csv(separator=";", decimal_comma=True)
    train(saved(tmp_path, FLEET), "--folds", 0)
    assert (
        "models activate 2"
        in train(saved(tmp_path, untidy.encode("utf-16")), "--folds", 0, "--no-activate").out
    )
    assert stored().version == 1
    assert dump_model(stored(2).model) == dump_model(stored(1).model)


def test_flags_win_over_the_recipe(tmp_path):
    text = 'method = "joint"\ncalibrate = false\nignore = ["speed"]\n[name_mode]\nmode1 = "worn"'
    train(saved(tmp_path, FLEET), "--recipe", saved(tmp_path, text, "r.toml"), method="lifetime")
    card = stored().model.card
    assert (card.method, card.calibrated, card.data.sensors) == ("lifetime", False, ["wear"])
    assert card.modes[0].name == "worn"


def test_three_failures_and_more_sensors_than_units_train_with_a_warning(tmp_path):
    few = FLEET.filter(pl.col("unit") < "d").with_columns(
        (pl.col("wear") * n + pl.col("speed").shift(n) % 1).alias(f"s{n}") for n in range(1, 7)
    )
    outcome = train(saved(tmp_path, few))
    assert (outcome.code, "Only 3 of 3 units failed" in outcome.err) == (0, True)
    rows = predicted(saved(tmp_path, few.filter(pl.col("time") <= 5)))
    assert rows["warnings"].str.contains("few_failures").all()
    assert (rows["upper"] - rows["lower"] > 11).all()  # Wider than the three lives are spread.


def test_unequal_lives_unsorted_rows_empty_cells_and_a_unit_of_one_row_train(tmp_path):
    gappy = FLEET.with_columns(pl.when(pl.col("time") % 4 > 0).then("wear"))
    rows = pl.concat([gappy.reverse(), FLEET[20].with_columns(unit=pl.lit("z"))])
    assert train(saved(tmp_path, rows)).code == 0
    assert stored().model.card.data.units == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fleet", "a/b"], "fleet name"),
        (["--method", "magic"], 'no method "magic"'),
        (["--method", "lifetime", "--set", "depth=3"], 'no setting "depth"'),
        (["--set", "depth"], "NAME=VALUE"),
        (["--folds", "1"], "--folds"),
        (["--fails-at", "wear"], "not a failure rule"),
        (["--date-order", "dym"], "--date-order must be"),
        (["--from-service"], "pumps"),
    ],
)
def test_options_are_checked_before_any_file_is_read(arguments, message):
    code, _, err = fleetrul("train", "absent.csv", "--fleet", "pumps", *arguments)
    assert (code, message in err, "absent.csv" in err) == (2, True, False)


def test_no_failure_and_no_threshold_is_refused_and_nothing_is_stored(tmp_path):
    path = saved(tmp_path, FLEET.with_columns(failed=0))
    code, _, err = train(path)
    assert (code, "No unit has failed" in err) == (2, True)
    assert fleetrul("predict", path, "--fleet", "pumps").code == 2


def test_lasers_train_by_a_threshold_and_the_running_ones_get_sensible_lives(public_data):
    path = public_data / "as-found/gaaslaser.csv"
    assert "15 (3 failed, 12 censored)" in train(path, "--fails-at", "increase>=10").out
    last = pl.read_csv(path).group_by(pl.col("unit").cast(int)).agg(pl.col("increase").last())
    rows = predicted(path).join(last, on="unit")
    running = rows.filter(pl.col("increase") < 10)
    straight_line = 4000 * (10 / running["increase"] - 1)
    assert (running.height, rows.height) == (12, 15)
    assert (running["median"] / straight_line).is_between(0.5, 2).all()
    assert (rows.filter(pl.col("increase") >= 10)["median"] < 1).all()


@pytest.mark.parametrize(
    ("name", "flags", "units", "left_out"),
    [
        ("mill.csv", [], 16, {"unnamed 1", "run"}),
        ("mill.csv", ["--fails-at", "VB>=0.6"], 16, {"unnamed 1", "run"}),
        ("pbcseq.csv", ["--fails-at", "albumin<=2.5"], 312, {"futime", "status"}),
        ("cutters", [], 3, set()),
    ],
)
def test_files_as_their_users_keep_them(name, flags, units, left_out, public_data):
    path = public_data / "as-found" / name
    assert train(path, *flags, "--folds", 0).code == 0
    assert left_out <= {*stored().model.layout.left_out}
    rows = predicted(path)
    assert rows.height == units
    assert ((rows["lower"] <= rows["median"]) & (rows["median"] <= rows["upper"])).all()


def test_a_column_per_unit_is_refused_with_what_is_expected(public_data):
    code, _, err = train(public_data / "as-found/Virkler.csv")
    assert (code, "one row per reading" in err, "stack them" in err) == (2, True, True)
