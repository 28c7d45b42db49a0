"""`fleetrul backtest` on a small plant's exports."""

import json
import re
from datetime import UTC, timedelta

import polars as pl
import pytest

from fleetrul.backtest import results
from fleetrul.backtest.costs import Prices
from fleetrul.storage.model_format import dump_model
from fleetrul.training.recipes import load_recipe
from tests.backtest.plant import DAYS, FIRST_DAY, RULES, as_tags, flags, plant
from tests.command_line import fleetrul

AS_OF = FIRST_DAY + timedelta(days=150)
WITHIN = 240
TRAINING = {"method": "latent", "folds": 0}


READINGS, ORDERS = plant()


def run(readings, as_of=AS_OF, **options):
    """The model that was trained, as it would be stored, and the figures."""
    models, train = [], results.trainer.train
    moment = as_of.replace(tzinfo=UTC).timestamp()
    question = results.Question(moment, WITHIN, 0.5, 24, Prices(1, 5))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(results.trainer, "train", lambda *a: models.append(train(*a)) or models[0])
        recipe = load_recipe(None, TRAINING | options)
        result, _ = results.run_backtest([readings], recipe, question)
    return dump_model(models[0]), result


@pytest.fixture(scope="module")
def as_it_was():
    return run(as_tags(READINGS), events=ORDERS, **RULES)


def risks_on_the_day(result):
    return [(unit.unit, unit.probability) for unit in result.on_the_day.units]


def spliced(past, future, column, at=AS_OF):
    parts = [past.filter(pl.col(column) <= at), future.filter(pl.col(column) > at)]
    return pl.concat(parts, how="diagonal")


def test_nothing_after_the_date_reaches_the_model_or_the_list_of_the_day(as_it_was):
    """Another future, with other failures, pumps, scales, tags and rates, changes neither."""
    readings, orders = plant(seed=1, pumps=7)
    tags = as_tags(readings.with_columns(pl.col("Heat") * 3))
    new_tag = tags.filter(pl.col("tag").str.ends_with("Wear")).with_columns(
        pl.col("tag").str.replace("Wear", "Flow"), pl.col("timestamp") + timedelta(hours=1)
    )
    other_tags = spliced(as_tags(READINGS), pl.concat([tags, new_tag]), "timestamp")
    model, result = as_it_was
    same, other = run(other_tags, events=spliced(ORDERS, orders, "Reported"), **RULES)
    assert model == same
    assert risks_on_the_day(result) == risks_on_the_day(other)
    assert result.events != other.events


def test_an_alarm_depends_on_no_reading_after_it(as_it_was):
    switch, (readings, orders) = AS_OF + timedelta(days=50), plant(seed=1)
    tags = as_tags(spliced(READINGS, readings, "timestamp", switch))
    _, other = run(tags, events=spliced(ORDERS, orders, "Reported", switch), **RULES)
    first, second = (
        {(event.unit, event.alarm) for event in result.events if (event.alarm or "9") < str(switch)}
        for result in (as_it_was[1], other)
    )
    assert first == second != set()


LIVES = READINGS.filter(pl.col("Running") == "ON").select(
    "timestamp", "Wear", "Heat", unit=pl.format("{}-{}", "unit", "life")
)
ENDS = LIVES.group_by("unit").agg(end=pl.max("timestamp"))
ENDS = ENDS.with_columns(failed=pl.col("end") < FIRST_DAY + timedelta(days=DAYS - 3))
WITH_ENDS = LIVES.join(ENDS, "unit")
HINDSIGHT = {
    "failed on every row": (WITH_ENDS.drop("end"), {}),
    "a cause on every row": (
        WITH_ENDS.drop("end").with_columns(failure_mode=pl.when("failed").then(pl.lit("seal"))),
        {},
    ),
    "a date of failure on every row": (
        WITH_ENDS.with_columns(failure_date=pl.when("failed").then("end")).drop("end", "failed"),
        {},
    ),
    "lives that run to failure": (WITH_ENDS.filter("failed").drop("end", "failed"), {}),
    "a table of outcomes": (LIVES, {"events": ENDS.drop("end")}),
    "a table of outcomes with dates": (LIVES, {"events": ENDS.rename({"end": "date"})}),
}


@pytest.mark.parametrize("form", HINDSIGHT)
def test_an_outcome_written_with_hindsight_is_not_known_on_the_day(form):
    table, options = HINDSIGHT[form]
    result = run(table, method="lifetime", **options)[1]
    assert result.training.failures == (ENDS["end"] <= AS_OF).sum()
    assert result.training.lives == table.filter(pl.col("timestamp") <= AS_OF)["unit"].n_unique()


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    as_tags(READINGS).write_csv("historian.csv")
    ORDERS.write_csv("orders.csv")
    given = flags(RULES | TRAINING | {"events": "orders.csv", "as_of": AS_OF, "within": WITHIN})
    return lambda *more: fleetrul("backtest", "historian.csv", *given, *more)


def test_plain_wear_is_foreseen_and_acting_on_it_saves(command, tmp_path):
    outcome = command("--json", "--report", "page.html", "--fleet", "<b>pumps")
    assert outcome.code == 0, outcome.err
    result = json.loads(outcome.out)
    score, costs, failures = result["score"], result["costs"], (ORDERS["Reported"] > AS_OF).sum()
    assert score["failures"] == costs["run_to_failure"]["failures"] == failures
    soon = AS_OF + timedelta(days=2)  # Too soon after the date for any repair.
    foreseen = (ORDERS["Reported"] > soon).sum()
    assert (score["foreseen"], score["false_alarms"]) == (foreseen, 0)
    assert 0.6 * WITHIN < score["warning_time"] < 1.2 * WITHIN
    assert costs["alarms"]["cost"] < 0.5 * costs["run_to_failure"]["cost"] == 0.5 * 5 * failures
    day = result["on_the_day"]
    assert len(day["units"]) == 6
    assert day["expected_failures"] == pytest.approx(day["actual_failures"], abs=1)

    page = (tmp_path / "page.html").read_text()
    assert f"It foresaw {foreseen} of {failures} failures" in page
    assert "P&lt;0&gt;" in page
    assert "<b>" not in page
    assert not list(tmp_path.glob("*.db"))


def test_a_period_with_no_failure_says_so(command, tmp_path):
    ORDERS.filter(pl.col("Reported") <= AS_OF).write_csv("orders.csv")
    outcome = command("--method=lifetime", "--report=page.html")
    assert outcome.code == 0, outcome.err
    assert "No failure followed the date" in outcome.err
    assert "Three policies" in outcome.out


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--as-of=2030-01-01", "Nothing follows --as-of"),
        ("--as-of=2020-01-01", "no readings up to"),
        ("--as-of=01/06/2024", "--as-of: .01/06/2024. may be"),
        ("--within=0", "--within must be"),
        ("--probability=50", "--probability must be"),
        ("--report=historian.csv", "End its name in .html"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(command, flag, message):
    outcome = command(flag, "--method=lifetime")
    assert outcome.code == 2
    assert re.search(message, outcome.err)
