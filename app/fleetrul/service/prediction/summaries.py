"""Turns a model's prediction into the rounded figures that are shown and stored."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from fleetrul.arrays import Array
from fleetrul.methods.model import Prediction
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.failure_counts import failure_curve
from fleetrul.rounding import rounded, rounded_probability
from fleetrul.schemas.fleet_responses import LastPrediction
from fleetrul.schemas.unit_responses import Caution, Dates, Rul, cautions
from fleetrul.service.models import FleetModel
from fleetrul.service.prediction.activity import NO_ACTIVITY
from fleetrul.service.prediction.dates import (
    HOURS_A_DAY,
    Calendar,
    calendar_of,
    moment,
    silence_warning,
)
from fleetrul.storage.cache.results import CachedState, Derived, Summary
from fleetrul.storage.curves import Curve
from fleetrul.storage.units import Unit

USUAL_LEVEL = 0.9

_USAGE_IGNORED = Notice(
    "usage_ignored",
    "`usage` changes nothing here. It needs timestamps, and a model trained with --running-when.",
)


@dataclass(frozen=True, eq=False)
class Assessment:
    """A unit's prediction. `unknown` is about sensors in its last reading that the model lacks.

    `renewed` is when the life began, if it has timestamps but no reading yet.
    Silence is judged at `now`, if that is set. `usage` replaces the unit's recent hours a day.
    """

    found: FleetModel
    unit: Unit
    prediction: Prediction
    unknown: tuple[Notice, ...]
    activity: Array = field(default_factory=NO_ACTIVITY.copy)
    renewed: float | None = None
    now: float | None = None
    usage: float | None = None

    @cached_property
    def rul(self) -> Rul:
        return rul_figures(self.prediction.rul, USUAL_LEVEL)

    @cached_property
    def calendar(self) -> Calendar | None:
        model, life, age = self.found.model, self.unit.life, self.prediction.time
        if self.renewed is not None and life.start is None:
            life = replace(life, start=self.renewed)
        return calendar_of(model, life, age, self.activity, self.usage)

    @cached_property
    def calendar_rul(self) -> RulDistribution:
        """The remaining life in calendar time, or as it is for a unit with no timestamps."""
        rul = self.prediction.rul
        return self.calendar.remaining(rul) if self.calendar else rul

    @property
    def last_seen(self) -> datetime | None:
        return moment(self.calendar.last_seen) if self.calendar else None

    @property
    def onset(self) -> float | None:
        return None if self.prediction.onset is None else rounded(self.prediction.onset)

    @property
    def hours_a_day(self) -> float | None:
        use = self.calendar.use if self.calendar else None
        return rounded(use.share * HOURS_A_DAY) if use else None

    def is_silent(self, now: float) -> bool:
        running = self.unit.life.status == "running"
        return running and self.calendar is not None and self.calendar.is_silent(now)

    @cached_property
    def warnings(self) -> list[Caution]:
        notices = [*self.unknown, *self.prediction.warnings]
        if self.calendar:
            notices = [self.calendar.with_dates(notice) for notice in notices]
            if self.now is not None and self.is_silent(self.now):
                notices.insert(0, silence_warning(self.calendar.last_seen, self.now))
        if self.usage is not None and self.hours_a_day is None:
            notices.append(_USAGE_IGNORED)
        if (status := self.unit.life.status) != "running":
            message = f"The unit has {status}. This is the prediction at its last reading."
            notices.insert(0, Notice("not_running", message))
        return cautions(notices)

    def heading(self) -> dict[str, Any]:
        """The fields of `AboutUnit`."""
        return {
            "fleet": self.found.fleet.name,
            "unit": self.unit.name,
            "time": self.prediction.time,
            "readings": self.prediction.readings,
            "status": self.unit.life.status,
            "model": self.found.used,
            "warnings": self.warnings,
            "last_seen": self.last_seen,
            "onset": self.onset,
        }

    def figures(self, level: float) -> dict[str, Any]:
        """The fields that a prediction and its row in the fleet list share."""
        return {
            "rul": self.rul if level == USUAL_LEVEL else rul_figures(self.prediction.rul, level),
            "more_than": more_than(self.prediction),
            "dates": self._dates(level),
            "usage": self.hours_a_day,
            "modes": mode_shares(self.prediction),
        }

    def _dates(self, level: float) -> Dates | None:
        if (calendar := self.calendar) is None:
            return None
        lower, upper = self.calendar_rul.interval(level)
        least = self.prediction.more_than
        return Dates(
            median=calendar.date(self.calendar_rul.median),
            lower=calendar.date(lower),
            upper=calendar.date(upper),
            more_than=None if least is None else calendar.date(least / calendar.share),
            onset=None if self.onset is None else moment(round(calendar.time_at(self.onset))),
        )


def more_than(prediction: Prediction) -> float | None:
    return None if prediction.more_than is None else rounded(prediction.more_than)


def rul_figures(rul: RulDistribution, level: float) -> Rul:
    lower, upper = rul.interval(level)
    return Rul(
        median=rounded(rul.median),
        mean=rounded(rul.mean),
        lower=rounded(lower),
        upper=rounded(upper),
        level=level,
    )


def mode_shares(prediction: Prediction) -> dict[str, float]:
    return {mode.name: rounded_probability(mode.probability) for mode in prediction.modes}


def derive(assessment: Assessment, state: CachedState) -> Derived:
    rul, warnings, figures = assessment.rul, assessment.warnings, assessment.figures(USUAL_LEVEL)
    likeliest = max(figures["modes"], key=figures["modes"].get)
    last = LastPrediction(
        **figures,
        time=assessment.prediction.time,
        model=assessment.found.used,
        last_seen=assessment.last_seen,
        onset=assessment.onset,
        mode=likeliest,
        warnings=warnings,
    )
    codes = tuple(warning.code for warning in warnings)
    return Derived(
        assessment.unit,
        assessment.found.version,
        Summary(last.model_dump_json(), codes, rul.median, rul.lower, likeliest),
        state,
        _curve(assessment),
    )


def _curve(assessment: Assessment) -> Curve:
    modes, calendar = assessment.prediction.modes, assessment.calendar
    names = tuple(mode.name for mode in modes)
    if calendar is None:
        return Curve(names, failure_curve(assessment.prediction.rul, modes), onset=assessment.onset)
    modes = tuple(replace(mode, rul=mode.rul.scaled(1 / calendar.share)) for mode in modes)
    table = failure_curve(assessment.calendar_rul, modes)
    onset = None if assessment.onset is None else calendar.time_at(assessment.onset)
    return Curve(names, table, calendar.last_seen, calendar.silent_after, onset)


def derive_nothing(found: FleetModel, unit: Unit, reason: str) -> Derived:
    """Keeps a unit in the list, with the reason, when the model can make nothing of it."""
    warning = Caution(code="no_prediction", message=reason)
    last = LastPrediction(model=found.used, warnings=[warning])
    return Derived(unit, found.version, Summary(last.model_dump_json(), (warning.code,)))
