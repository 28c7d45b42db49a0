"""What each form of rule asks of a unit, to open an alert and to close it again."""

from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.schemas.alerts import AlertRule
from fleetrul.service.fleets.risks import Outlook
from fleetrul.service.prediction.dates import in_words, moment, span_in_words
from fleetrul.storage.alerts.records import OpenAlert

# A unit has recovered when its risk is under half the threshold, even over a somewhat longer
# time. The first margin absorbs noise in a wide prediction, and the second in a sharp one.
_RECOVERED_SHARE_OF_PROBABILITY = 0.5
_RECOVERED_MULTIPLE_OF_TIME = 1.25
# A model's certainty of onset may waver at first. This share of the usual time ahead is a
# twentieth of a typical life.
_ONSET_HELD_FOR = 0.25
# Stored curves are exact to this at best, so a rule's probability of 1 can be met.
_ROUNDING = 1e-6


class Verdict(NamedTuple):
    """For each unit of an outlook. One that neither meets the rule nor is clear stays as it is."""

    meets: Mask
    clear: Mask
    risks: Array | None = None


def judge(rule: AlertRule, outlook: Outlook) -> Verdict:
    if rule.onset:
        begun = ~np.isnan(outlook.units.onset)
        return Verdict(begun, outlook.predicted & ~begun)
    if rule.within is None or rule.probability is None:
        meets = outlook.silent
        if rule.silent_for is not None:
            meets = outlook.now - outlook.last_seen >= rule.silent_for * outlook.seconds
        return Verdict(meets, outlook.predicted & ~meets)
    risks, later = outlook.risks(rule.within * np.array([1.0, _RECOVERED_MULTIPLE_OF_TIME])).T
    # A unit that is back from a long silence waits for a prediction from its new readings.
    known = outlook.predicted & (outlook.silent | ~outlook.overdue)
    meets = risks >= rule.probability * (1 - _ROUNDING)
    clear = later < rule.probability * _RECOVERED_SHARE_OF_PROBABILITY
    return Verdict(known & meets, known & clear, risks)


def has_stood_long_enough(
    alert: OpenAlert, outlook: Outlook, row: int, usual_within: float
) -> bool:
    """Whether the unit has reported enough since the alert opened for it to count as recovered."""
    since = last_time(outlook, row) - alert.last_time
    if alert.kind == "onset":
        dated = not np.isnan(outlook.last_seen[row])
        return since / (outlook.seconds if dated else 1.0) >= _ONSET_HELD_FOR * usual_within
    # The clock goes back when a feed stops. That ends no silence: a new reading does.
    return alert.kind != "silence" or since != 0


def last_time(outlook: Outlook, row: int) -> float:
    """In Unix seconds, or an age. 0 for a life with ages that has no reading yet."""
    return float(np.nan_to_num(np.fmax(outlook.last_seen[row], outlook.units.last_time[row])))


def reason_in_words(
    rule: AlertRule, outlook: Outlook, row: int, risk: float | None, time_unit: str | None
) -> str:
    name, last_seen = outlook.units.name[row], float(outlook.last_seen[row])
    if rule.onset:
        onset = float(outlook.units.onset[row])
        if np.isnan(last_seen):
            return (
                f"{name} began to wear at an age of about {onset:,.6g} {time_unit or 'time units'}."
            )
        return f"{name} began to wear about {moment(onset):%Y-%m-%d}."
    if rule.within is None or risk is None:
        silence = span_in_words(outlook.now - last_seen)
        return f"{name} has sent no reading since {in_words(last_seen)}, {silence} ago."
    if np.isnan(last_seen):
        when = f"within {rule.within:,.12g} {time_unit or 'time units'}"
    else:
        span = rule.within * outlook.seconds
        when = f"within {span_in_words(span)}, by {moment(outlook.now + span):%Y-%m-%d}"
    message = f"{name} has a chance of {_percent(risk)} of failing {when}."
    if outlook.silent[row]:
        message += f" It has been silent since {in_words(last_seen)}."
    return message


def _percent(probability: float) -> str:
    """To two digits, and never rounded up to a certainty."""
    return "over 99%" if probability > 0.99 else f"{100 * probability:.2g}%"
