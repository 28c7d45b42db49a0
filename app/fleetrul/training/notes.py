"""What the model card warns of."""

from collections.abc import Iterator

from fleetrul.data.histories import Histories
from fleetrul.methods.card import ENOUGH_FAILURES, Validation
from fleetrul.prognostics.signals import TrainingSet

_MOST_LISTED = 20
# The papers' fleets ran to failure from new. Beyond these shares, a fleet is clearly otherwise.
_MOST_CENSORED = 0.2
_MOST_LATE = 0.2
_LATE = 0.25  # In typical lives


def about_time_jumps(units: list[str]) -> Iterator[str]:
    if units:
        yield (
            "Time jumps by more than ten whole lives in units "
            f"{', '.join(units[:_MOST_LISTED])}, which is taken for a mistake. They count as "
            "running until then, and the rest is not used."
        )


def about_data(histories: Histories, data: TrainingSet, widened: bool) -> Iterator[str]:
    if (failures := len(data.failures)) < ENOUGH_FAILURES:
        share = f"Only {failures} of" if failures else "None of"
        remedy = "Intervals are widened to allow for that" if widened else "Intervals are rough"
        yield f"{share} {len(data.runs)} units failed. {remedy}, and accuracy is uncertain."
    read = {*data.sensors, *(attribute.name for attribute in data.attributes)}
    if left_out := ", ".join(name for name in histories.sensors if name not in read):
        if all(unit.times[0] >= unit.end for unit in histories.units):
            yield f"Left out, as known only at the end of each life: {left_out}."
        else:
            yield f"Left out, as constant or two-valued under steady conditions: {left_out}."
    used = {run.unit for run in data.runs}
    if empty := [unit.unit for unit in histories.units if unit.unit not in used]:
        yield f"Left out, as they have no usable reading: units {', '.join(empty[:_MOST_LISTED])}."


def about_assumptions(method: str, data: TrainingSet) -> Iterator[str]:
    """For a method that assumes whole lives, and takes no account of attributes."""
    _, failed, entries = data.lives
    broken = []
    if (censored := 1 - failed.mean()) > _MOST_CENSORED and not data.fails_at:
        broken.append(f"{censored:.0%} of these had not failed")
    if (late := (entries > _LATE).mean()) > _MOST_LATE:
        broken.append(f"{late:.0%} of these were first seen in midlife")
    if broken:
        yield (
            f"{method} assumes that units were watched from new until they failed, but "
            f"{' and '.join(broken)}. Its lives may be biased: prefer the method auto."
        )


def about_validation(validation: Validation | None) -> Iterator[str]:
    if validation is None:
        yield "The model was not cross-validated, so its accuracy is unknown."
    elif not validation.passed:
        yield validation.verdict
