"""Runs a backtest, and holds its figures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from fleetrul.backtest.alarms import Outcome, WatchedLife, has_ended, last_known, stamps_of, watch
from fleetrul.backtest.costs import Costs, Policies, Prices
from fleetrul.data.histories import Histories, History
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.loading import read_lives
from fleetrul.data.names import natural_order
from fleetrul.data.timestamps import SECONDS_PER, format_timestamp
from fleetrul.errors import InputError
from fleetrul.methods.model import Model
from fleetrul.progress import track
from fleetrul.training import trainer
from fleetrul.training.recipes import Recipe

# Shown beside the chosen one: from a cautious alarm to "as likely as not".
_OTHER_PROBABILITIES = (0.05, 0.1, 0.2, 0.5)
# With fewer failures, a share of them is uncertain by more than 20 points either way.
_ENOUGH_FAILURES = 25


@dataclass(frozen=True)
class Question:
    """An alarm is a `probability` of failing `within` a time, and a repair takes `lead_time`.

    `as_of` is in Unix seconds, and the other times are in the model's measure.
    """

    as_of: float
    within: float
    probability: float
    lead_time: float
    prices: Prices


class Training(BaseModel):
    method: str
    lives: int
    failures: int


class UnitOnTheDay(BaseModel):
    unit: str
    probability: float = Field(description="Of failing within the horizon, as known on the day.")
    then: Literal["failed", "renewed", "ran on", "no later data"]
    after: float = Field(description="The time from its last reading until then.")


class TheDay(BaseModel):
    """The units in service on the date, riskiest first."""

    expected_failures: float = Field(description="Within the horizon, while each was followed.")
    actual_failures: int
    units: list[UnitOnTheDay]


class Score(BaseModel):
    probability: float
    failures: int
    foreseen: int
    false_alarms: int
    undecided: int = Field(description="Alarms whose life or data ended too soon to tell.")
    warning_time: float | None = Field(description="The median, over the failures foreseen.")
    warning_days: float | None
    cost: float


class Event(BaseModel):
    """A life with a failure or an alarm. The warning runs from the alarm to the life's end."""

    unit: str
    outcome: Outcome
    alarm: str | None
    failed: str | None
    mode: str | None
    warning_time: float | None
    warning_days: float | None


class Backtest(BaseModel):
    as_of: str
    until: str
    within: float
    lead_time: float
    time_unit: str
    training: Training
    on_the_day: TheDay
    score: Score
    by_probability: list[Score]
    costs: Costs
    events: list[Event]
    warnings: list[str]


def run_backtest(
    sources: Sequence[Any], recipe: Recipe, question: Question, jobs: int | None = None
) -> tuple[Backtest, ReadingReport]:
    """The figures, and how the files were read up to the date.

    The files are read twice. Training and the list of the day see only the first reading, which
    stops at the date.
    """
    cut = replace(recipe.records, as_of=question.as_of)
    known, report = trainer.gather(sources, replace(recipe, records=cut))
    model = trainer.train(known, recipe.options, jobs)
    lives, _ = read_lives(sources, model, recipe.layout, recipe.records)
    return assess(model, known, lives, question), report


def assess(model: Model, known: Histories, lives: Histories, question: Question) -> Backtest:
    """`known` are the lives as they stood on the date, and `lives` as they turned out."""
    probabilities = sorted({*_OTHER_PROBABILITIES, question.probability})
    turned_out = _as_they_turned_out(known, lives)
    # Later readings may move a stop past the date. One that was on record then is not foreseen.
    over = {whole for history, whole in turned_out.items() if has_ended(history)}
    later = tuple(h for h in lives.units if last_known(h) > question.as_of and h not in over)
    watched = watch(
        model, replace(lives, units=later), question.as_of, question.within, probabilities[-1]
    )
    if not watched:
        last = format_timestamp(round(max(map(last_known, lives.units))))
        raise InputError(
            f"Nothing follows --as-of: the data ends at {last}. Choose an earlier date."
        )
    policies = Policies(watched, question.prices)
    scores = [_score(watched, policies, replace(question, probability=p)) for p in probabilities]
    score = scores[probabilities.index(question.probability)]
    events = [event for life in watched if (event := _event(life, question))]
    warnings = [*model.card.notes]
    if score.failures < _ENOUGH_FAILURES:
        followed = f"Only {score.failures} failure{'s' * (score.failures > 1)}"
        warnings.append(
            f"{followed if score.failures else 'No failure'} followed the date, so these figures "
            "owe much to chance. Try other dates too."
        )
    failures = sum(history.failed for history in known.units)
    return Backtest(
        as_of=format_timestamp(question.as_of),
        until=format_timestamp(round(max(last_known(life.history) for life in watched))),
        within=question.within,
        lead_time=question.lead_time,
        time_unit=model.layout.time_unit or "",
        training=Training(method=model.method, lives=len(known.units), failures=failures),
        on_the_day=_the_day(model, known, turned_out, question.within),
        score=score,
        by_probability=scores,
        costs=policies.compared(question.probability, question.lead_time),
        events=sorted(events, key=lambda event: event.failed or event.alarm or ""),
        warnings=warnings,
    )


def _score(watched: Sequence[WatchedLife], policies: Policies, question: Question) -> Score:
    events = [event for life in watched if (event := _event(life, question))]
    counts = Counter(event.outcome for event in events)
    foreseen = [(e.warning_time, e.warning_days) for e in events if e.outcome is Outcome.FORESEEN]
    warning = np.median(np.array(foreseen), axis=0).tolist() if foreseen else (None, None)
    return Score(
        probability=question.probability,
        failures=sum(life.history.failed for life in watched),
        foreseen=len(foreseen),
        false_alarms=counts[Outcome.FALSE_ALARM] + counts[Outcome.TOO_EARLY],
        undecided=counts[Outcome.UNDECIDED],
        warning_time=warning[0],
        warning_days=warning[1],
        cost=policies.on_alarms(question.probability, question.lead_time).cost,
    )


def _event(life: WatchedLife, question: Question) -> Event | None:
    outcome = life.outcome(question.probability, question.within, question.lead_time)
    if outcome is Outcome.QUIET:
        return None
    history, alarm, end = life.history, life.alarm(question.probability), last_known(life.history)
    return Event(
        unit=history.asset,
        outcome=outcome,
        alarm=format_timestamp(round(alarm.stamp)) if alarm else None,
        failed=format_timestamp(round(end)) if history.failed else None,
        mode=history.mode,
        warning_time=history.end - alarm.age if alarm else None,
        warning_days=(end - alarm.stamp) / SECONDS_PER["days"] if alarm else None,
    )


def _as_they_turned_out(known: Histories, lives: Histories) -> dict[History, History]:
    """For each life as it was known on the date, the same life with all that followed."""
    by_asset: dict[str, list[History]] = {}
    for history in sorted(lives.units, key=lambda history: stamps_of(history)[0]):
        by_asset.setdefault(history.asset, []).append(history)
    whole = {}
    for history in known.units:
        begun = (
            h for h in by_asset.get(history.asset, ()) if stamps_of(h)[0] <= stamps_of(history)[-1]
        )
        whole[history] = [history, *begun][-1]
    return whole


def _the_day(
    model: Model, known: Histories, turned_out: dict[History, History], within: float
) -> TheDay:
    present = [history for history in known.units if not has_ended(history)]
    units, expected = [], 0.0
    for history in track(present, "Ranking the units on the day", len(present)):
        values = known.values_of(history, model.columns)
        rul = model.predict_from(history.times, values, history.facts).rul
        whole = turned_out[history]
        after = max(whole.end - float(history.times[-1]), 0.0)
        expected += float(rul.cdf(within if whole.failed else min(within, after)))
        units.append(
            UnitOnTheDay(
                unit=history.asset,
                probability=float(rul.cdf(within)),
                then=_then(whole, after),
                after=after,
            )
        )
    units.sort(key=lambda unit: (-unit.probability, natural_order(unit.unit)))
    actual = sum(unit.then == "failed" and unit.after <= within for unit in units)
    return TheDay(expected_failures=expected, actual_failures=actual, units=units)


def _then(life: History, after: float) -> Literal["failed", "renewed", "ran on", "no later data"]:
    if life.failed:
        return "failed"
    if has_ended(life):
        return "renewed"
    return "ran on" if after else "no later data"
