import lifelines
import numpy as np
import pytest

from fleetrul.methods.validation.risk import (
    Risks,
    fault_of,
    planning_horizons,
    risk_scores,
    verdict,
)

UNITS = 20_000
RANDOM = np.random.default_rng(0)
RATES = RANDOM.lognormal(-2.5, 1.5, UNITS)
LIVES, CHANCES = RANDOM.exponential(1 / RATES), -np.expm1(-RATES)


def score(chances, watched=np.inf, ages=0.0):
    outcome = np.minimum(LIVES, watched), watched >= LIVES
    ones = np.ones(UNITS)
    risks = Risks(np.ones(1), chances[:, None], np.arange(UNITS), ages * ones, *outcome, ones)
    return risk_scores(risks)[0]


def test_without_censoring_the_scores_are_plain_counts():
    found, event = score(CHANCES), LIVES <= 1
    assert found.skill == pytest.approx(1 - np.mean((CHANCES - event) ** 2) / event.var())
    assert (found.expected, found.actual) == pytest.approx((CHANCES.sum(), event.sum()))
    assert found.caught == pytest.approx(event[np.argsort(-CHANCES)[:2000]].sum() / event.sum())


def test_censoring_weights_match_lifelines():
    watched = np.random.default_rng(1).uniform(0, 2, UNITS)
    times, failed = np.minimum(LIVES, watched), watched >= LIVES
    still_watched = lifelines.KaplanMeierFitter().fit(times, ~failed).predict
    event = failed & (times <= 1)
    weights = (event | (times > 1)) / still_watched(np.minimum(times, 1)).to_numpy()
    rate = 1 - lifelines.KaplanMeierFitter().fit(times, failed).predict(1.0)
    found = score(CHANCES, watched)
    assert found.actual == pytest.approx(UNITS * rate)
    brier = np.mean(weights * (CHANCES - event) ** 2)
    assert found.skill == pytest.approx(1 - brier / (rate * (1 - rate)))


def test_older_units_that_are_watched_less_still_count_in_full():
    age = np.argsort(np.argsort(RATES)) / UNITS
    found = score(CHANCES, np.random.default_rng(1).uniform(0, 8 - 6.5 * age), age)
    assert found.actual == pytest.approx((LIVES <= 1).sum(), rel=0.03)


def test_one_risk_for_all_has_no_skill_and_catches_a_tenth():
    found = score(np.full(UNITS, (LIVES <= 1).mean()))
    assert (found.skill, found.caught) == pytest.approx((0, 0.1), abs=1e-9)
    assert verdict([found], None, UNITS, "days").startswith("Little better")


def test_the_warning_runs_from_when_a_unit_was_flagged_for_good():
    chances = np.array([0.9, 0.0, 0.9, 0.9, *np.zeros(36)])
    truth, unit = np.array([40.0, 30, 20, 10, *np.full(36, 99)]), np.arange(40).clip(min=3)
    risks = Risks(
        np.array([25.0]), chances[:, None], unit, 0 * truth, truth, unit == 3, np.ones(40)
    )
    assert risk_scores(risks)[0].warning_time == 20


def test_a_model_that_foresees_twice_the_failures_fails_unless_worn_units_were_removed():
    assert fault_of([score(CHANCES)], 0.9) is None
    assert "held only 50%" in fault_of([score(CHANCES)], 0.5)
    doubled = [score(-np.expm1(-3 * RATES))]
    assert "it expected" in fault_of(doubled, 0.9)
    assert fault_of(doubled, 0.9, removals=True) is None
    assert "worse than" in fault_of([score(CHANCES[::-1])], 0.9)


@pytest.mark.parametrize(
    ("life", "unit", "horizons"),
    [(480, "days", [30, 90, 180, 365]), (4000, "hours", [200, 1000, 2000])],
)
def test_horizons_are_round(life, unit, horizons):
    assert planning_horizons(life, unit).tolist() == horizons
