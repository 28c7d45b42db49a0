"""A backtest's figures as sentences and tables, for the terminal and for the report."""

from collections import Counter
from datetime import datetime

from fleetrul.backtest.alarms import HORIZONS_TO_COME_TRUE, Outcome
from fleetrul.backtest.costs import PolicyCost
from fleetrul.backtest.results import Backtest, UnitOnTheDay
from fleetrul.evaluation.tables import Table, number

OUTCOMES = {
    Outcome.FORESEEN: "Foreseen",
    Outcome.TOO_LATE: "Alarm too late to act",
    Outcome.MISSED: "Missed",
    Outcome.TOO_EARLY: "Alarm far too early",
    Outcome.FALSE_ALARM: "False alarm",
    Outcome.UNDECIDED: "Too soon to tell",
}

_RISKIEST_SHOWN = 10
# A smaller difference in cost is reported as none.
_LEAST_DIFFERENCE = 0.005


def day(timestamp: str) -> str:
    if not timestamp:
        return ""
    moment = datetime.fromisoformat(timestamp)
    return f"{moment.day} {moment:%b %Y}"


def days(count: float | None) -> str:
    return "-" if count is None else f"{count:,.0f}" if count >= 1 else f"{count:.2f}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def method(result: Backtest) -> str:
    training = result.training
    return (
        f"The model was trained only on what was known on {day(result.as_of)}: "
        f"{counted(training.lives, 'life', 'lives')}, of which {training.failures:,} had ended in "
        f"failure. It then read the later readings in order, up to {day(result.until)}. An alarm "
        f"is a risk of {result.score.probability * 100:g}% or more of failing within "
        f"{_time(result, result.within)}."
    )


def findings(result: Backtest) -> list[str]:
    score, costs = result.score, result.costs
    counts = Counter(event.outcome for event in result.events)
    foreseen = f"It foresaw {score.foreseen:,} of {counted(score.failures, 'failure')}"
    if score.warning_time is not None:
        foreseen += (
            f", with a median warning of {number(score.warning_time)} {result.time_unit} in "
            f"service ({days(score.warning_days)} days on the calendar)"
        )
    others = {
        Outcome.MISSED: "had no alarm",
        Outcome.TOO_LATE: "had one too late to act",
        Outcome.TOO_EARLY: "had one far too early",
    }
    rest = ", ".join(f"{counts[kind]:,} {what}" for kind, what in others.items() if counts[kind])
    undecided = (
        f" For {counted(score.undecided, 'alarm')}, a renewal or the end of the data came too "
        "soon to tell."
    ) * bool(score.undecided)
    against_interval = (
        f"and {difference(costs.alarms, costs.fixed_interval)} the best fixed interval"
        if costs.interval
        else "which no fixed interval improves on"
    )
    return [
        f"{foreseen}." + f" Of the others, {rest}." * bool(rest),
        f"It raised {counted(score.false_alarms, 'false alarm')}. An alarm is false if the unit "
        f"runs on for over {_time(result, HORIZONS_TO_COME_TRUE * result.within)}.{undecided}",
        f"Acting on the alarms would have cost {difference(costs.alarms, costs.run_to_failure)} "
        f"running to failure, {against_interval}, if a failure costs "
        f"{costs.unplanned_cost / costs.planned_cost:.3g} times a planned repair.",
    ]


def saving(policy: PolicyCost, other: PolicyCost) -> float | None:
    """The share of the other's cost that `policy` saves. None if the other costs nothing."""
    return 1 - policy.cost / other.cost if other.cost else None


def difference(policy: PolicyCost, other: PolicyCost) -> str:
    if (share := saving(policy, other)) is None:
        return "more than" if policy.cost else "the same as"
    if abs(share) < _LEAST_DIFFERENCE:
        return "the same as"
    return f"{abs(share):.0%} {'less' if share > 0 else 'more'} than"


def policies(result: Backtest) -> dict[str, PolicyCost]:
    costs = result.costs
    interval = f"{number(costs.interval)} {result.time_unit}" if costs.interval else "none helps"
    return {
        "Repair on each alarm": costs.alarms,
        f"Best fixed interval ({interval})": costs.fixed_interval,
        "Run to failure": costs.run_to_failure,
    }


def backtest_tables(result: Backtest) -> list[Table]:
    return [_costs(result), _the_day(result), _probabilities(result)]


def _costs(result: Backtest) -> Table:
    costs = result.costs
    whole, rows = costs.run_to_failure.running_time, []
    for name, policy in policies(result).items():
        scale = whole / policy.running_time if policy.running_time else 1.0
        counts = (f"{scale * count:,.0f}" for count in (policy.failures, policy.planned_repairs))
        rows.append([name, *counts, number(policy.cost)])
    renewals = (
        f" The plant's own renewals ({costs.plant_renewals:,}) stay in every row, unless the "
        "policy came first."
    ) * bool(costs.plant_renewals)
    return Table(
        "Three policies",
        ["Policy", "Failures", "Planned repairs", "Cost"],
        rows,
        f"Each is scaled to the period's {number(whole)} {result.time_unit} in service. A planned "
        f"repair costs {costs.planned_cost:,.10g} and a failure {costs.unplanned_cost:,.10g}. A "
        f"repair comes {_time(result, result.lead_time)} after its alarm. The interval is chosen "
        f"with hindsight.{renewals}",
    )


def _the_day(result: Backtest) -> Table:
    today = result.on_the_day
    rows = [
        [unit.unit, _risk(unit.probability), _then(result, unit)]
        for unit in today.units[:_RISKIEST_SHOWN]
    ]
    return Table(
        f"The riskiest units on {day(result.as_of)}",
        ["Unit", "Risk", "What followed"],
        rows,
        f"Of {counted(len(today.units), 'unit')} in service, the model expected "
        f"{today.expected_failures:,.1f} to fail within {_time(result, result.within)}, and "
        f"{today.actual_failures:,} did.",
    )


def _risk(probability: float) -> str:
    shown = f"{probability:.0%}"
    return {"0%": "under 1%", "100%": "over 99%"}.get(shown, shown)


def _then(result: Backtest, unit: UnitOnTheDay) -> str:
    if unit.then == "no later data":
        return "No later data"
    how = {"failed": "Failed after", "renewed": "Renewed after", "ran on": "Still running after"}
    return f"{how[unit.then]} {number(unit.after)} {result.time_unit}"


def _probabilities(result: Backtest) -> Table:
    rows = [
        [
            f"{score.probability * 100:g}%",
            f"{score.foreseen:,} of {score.failures:,}",
            number(score.warning_time),
            f"{score.false_alarms:,}",
            number(score.cost),
        ]
        for score in result.by_probability
    ]
    return Table(
        "Had the alarm been set otherwise",
        ["Alarm at", "Foreseen", f"Warning, {result.time_unit}", "False alarms", "Cost"],
        rows,
        "A lower risk warns sooner, and more often in vain. Choosing the best row uses hindsight: "
        "check it on another date.",
    )


def _time(result: Backtest, time: float) -> str:
    return f"{time:,.6g} {result.time_unit}"
