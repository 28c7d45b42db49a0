"""Outcomes and costs of lives that are simple enough to work out on paper."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from fleetrul.backtest.alarms import Outcome, WatchedLife
from fleetrul.backtest.costs import Policies, Prices
from fleetrul.data.histories import Calendar, History

PRICES = Prices(planned=1, unplanned=5)


def life(entry, end, ending, alarm=None):
    calendar = Calendar(np.zeros(1), None if ending == "running" else 1.0)
    history = History(
        "a", np.array([entry]), np.zeros((1, 0)), ending == "failed", ended=end, calendar=calendar
    )
    ages = np.array([entry] if alarm is None else [entry, alarm])
    return WatchedLife(history, entry, ages, ages, np.array([0.1, 0.6])[: len(ages)])


LIVES = {
    Outcome.FORESEEN: life(20, 100, "failed", alarm=85),
    Outcome.TOO_LATE: life(0, 100, "failed", alarm=99),
    Outcome.MISSED: life(0, 50, "failed"),
    Outcome.TOO_EARLY: life(0, 100, "failed", alarm=60),
    Outcome.FALSE_ALARM: life(30, 100, "running", alarm=70),
    Outcome.UNDECIDED: life(0, 100, "renewed", alarm=90),
    Outcome.QUIET: life(0, 40, "renewed"),
}


@pytest.mark.parametrize("outcome", Outcome)
def test_each_outcome(outcome):
    assert LIVES[outcome].outcome(0.5, within=10, lead_time=2) is outcome


def test_each_policy():
    policies = Policies([*LIVES.values()], PRICES)
    whole = 80 + 100 + 50 + 100 + 70 + 100 + 40

    def figures(policy):
        return policy.failures, policy.planned_repairs, policy.running_time, policy.cost

    assert figures(policies.run_to_failure()) == (4, 2, whole, 22)
    kept = 67 + 100 + 50 + 62 + 42 + 92 + 40
    assert figures(policies.on_alarms(0.5, 2)) == pytest.approx((2, 5, kept, 15 * whole / kept))
    kept = 5 + 5 * 25  # The life that entered at 30 is past the interval, and left out.
    assert figures(policies.at_interval(25)) == pytest.approx((0, 6, kept, 6 * whole / kept))


def test_a_window_on_a_steady_fleet_gives_the_textbook_cost_of_age_replacement():
    """Lives are cut at both ends of the window, and neither cut may bias the rate."""
    random, lives, opens, closes = np.random.default_rng(0), [], 10.0, 10.8
    for ends in np.cumsum(random.weibull(3, (3000, 25)), axis=1):
        for born, died in pairwise(ends):
            if died > opens and born < closes:
                ending = "failed" if died < closes else "running"
                lives.append(life(max(opens - born, 0), min(died, closes) - born, ending))

    def rate(age):
        survival = np.exp(-(age**3))
        return (survival + 5 * (1 - survival)) / quad(lambda t: np.exp(-(t**3)), 0, age)[0]

    policies, whole = Policies(lives, PRICES), 3000 * (closes - opens)
    assert policies.run_to_failure().cost / whole == pytest.approx(rate(9), rel=0.04)
    interval, best = policies.best_interval()
    assert interval == pytest.approx(min(np.linspace(0.1, 2, 96), key=rate), abs=0.1)
    assert best.cost / whole == pytest.approx(rate(interval), rel=0.05)


def test_no_interval_is_offered_where_none_helps():
    lives = [life(0, 10 + age, "running") for age in range(20)] + [life(0, 5, "failed")]
    assert Policies(lives, PRICES).best_interval()[0] is None
