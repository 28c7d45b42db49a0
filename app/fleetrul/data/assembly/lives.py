"""From each life's raw rows to the `History` that a model reads."""

import math
from dataclasses import replace

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.assembly.assets import Assets, Life, mode_of
from fleetrul.data.assembly.cutting import Timeline
from fleetrul.data.columns.clock import start_of_day
from fleetrul.data.histories import Calendar, Histories, History, UnitFacts
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import AssetSummary, LifeSummary
from fleetrul.data.names import find, shortened
from fleetrul.data.plant.alignment import Aligned, Aligner
from fleetrul.data.timestamps import ages_since, format_timestamp, seconds_per
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError

# A failure within this many steps of a life's last reading is taken to be at that reading.
_STEPS_AT_LAST_READING = 1.5


def histories_of(assets: Assets, layout: Layout, request: Request) -> Histories:
    """With `request.outcomes`, every life that has readings. Otherwise each asset's present one."""
    readings, lives = assets.readings, assets.lives
    columns = readings.columns
    if layout.aligns and request.model:  # Another sensor's stamps must not move the readings.
        wanted = (*request.model.columns, *layout.measured)
        columns = tuple(name for name in columns if find(name, wanted))
    aligner = Aligner(layout, columns, readings.stamped) if layout.aligns else None
    is_plant = layout.aligns or bool(request.records.events) or len(lives) > len(readings.unit_ids)
    readings.report.assets.clear()
    units = []
    for index, life in enumerate(lives):
        present = index + 1 == len(lives) or lives[index + 1].number == 1
        if not (present or request.outcomes):
            continue
        if aligner:
            found, end = _aligned(assets, life, lives[index - 1], aligner, layout)
        else:
            found, end = _as_they_are(assets, life, layout)
        if request.outcomes and is_plant:
            _summarise(assets, life, found, layout)
        if len(found.times) or not request.outcomes:
            units.append(_history(assets, life, found, end, request))
    attributes = tuple(dict.fromkeys(name for unit in units for name in unit.facts.attributes))
    histories = Histories(columns, tuple(units), layout=layout, attributes=attributes)
    return _as_life_table(histories, request) if len(readings) == len(lives) else histories


def _as_life_table(histories: Histories, request: Request) -> Histories:
    """A unit with one row was watched from new, or from the age in a column such as "entry"."""
    entry = next((name for name in histories.columns if role_of(name) == "entry"), None)
    units = []
    for unit in histories.units:
        age = np.nan_to_num(histories.values_of(unit, (entry,))[0, 0]) if entry else 0.0
        if not 0 <= age <= unit.times[0]:
            raise InputError(
                f'Unit "{shortened(unit.unit)}" has {age:g} in "{entry}", the age from which it '
                f"was watched. That must be from 0 to its time, {unit.times[0]:g}."
            )
        units.append(replace(unit, entered=float(age)))
    if entry:
        request.report.left_out[entry] = "the age from which each unit was watched"
    sensors = tuple(name for name in histories.columns if name != entry)
    return replace(histories, units=tuple(units)).arranged(sensors)


def _as_they_are(assets: Assets, life: Life, layout: Layout) -> tuple[Aligned, float]:
    """A life's rows as its readings, and its age at its end."""
    times, values = assets.values_of(life)
    ages, end = times, _end_time(assets, life, times)
    if assets.readings.stamped and len(times):
        start = times[0] if life.start is None else life.start
        ages = ages_since(times, start, layout.time_unit)
        end = float(ages_since(end, start, layout.time_unit))
    return Aligned(times, ages, values), end


def _aligned(
    assets: Assets, life: Life, previous: Life, aligner: Aligner, layout: Layout
) -> tuple[Aligned, float]:
    readings = assets.readings
    series = [(t - life.origin, v) for t, v in readings.series(life.rows, aligner.inputs)]
    before = None
    if life.number > 1:
        earlier = readings.series(previous.rows, aligner.inputs)
        before = np.array([values[-1] if len(values) else np.nan for _, values in earlier])
    carry, found = aligner.whole(aligner.start(life.start, life.number > 1, before), series)
    if not layout.running:
        end = _end_time(assets, life, found.times)
        return found, end if math.isnan(end) else aligner.age_at(carry, end)
    if life.end is None or len(found.ages) < 2:
        return found, math.nan
    end, step = aligner.age_at(carry, life.end.time), np.median(np.diff(found.ages))
    return found, end if end - found.ages[-1] > _STEPS_AT_LAST_READING * step else math.nan


def _end_time(assets: Assets, life: Life, times: Array) -> float:
    """When a life ended or was last seen running, or NaN if that was at its last reading.

    If the readings ceased shortly before a work order was raised, the unit stopped when they did.
    """
    end = life.end.time if life.end else life.seen_running
    if end is None or not len(times):
        return math.nan
    if assets.readings.stamped and life.end and len(times) > 1:
        end = max(start_of_day(end), times[-1]) if end > times[-1] else end
        step = float(np.median(np.diff(times)))
        if step < end - times[-1] <= step + Timeline(times, dated=True).delay:
            return math.nan
    return end


def _history(assets: Assets, life: Life, found: Aligned, end: float, request: Request) -> History:
    readings = assets.readings
    times, ages, values = found
    if not len(times):  # It has not run yet.
        times = np.array([life.renewed_at or readings.times[life.rows[-1]]])
        ages, values = np.zeros(1), np.full((1, values.shape[1]), np.nan)
    failed, mode = bool(life.end and life.end.failed), life.end and life.end.mode
    if request.outcomes and life.end is None:
        failed = not (life.stated or readings.layout.fails_at)
        mode = mode_of(readings, life.unit, life.rows)
    age_known = not readings.stamped or life.start is not None or life.number > 1
    renamed = request.outcomes and life.number > 1
    return History(
        f"{life.unit} (life {life.number})" if renamed else life.unit,
        ages,
        values,
        failed=failed,
        mode=mode,
        ended=end if request.outcomes and end > ages[-1] else None,
        facts=UnitFacts(life.attributes, age_known),
        one_life_of=life.unit if renamed else None,
        calendar=Calendar(times, _ended_at(life, times, failed)) if readings.stamped else None,
    )


def _ended_at(life: Life, times: Array, failed: bool) -> float | None:
    return life.end.time if life.end else float(times[-1]) if failed else None


def _summarise(assets: Assets, life: Life, found: Aligned, layout: Layout) -> None:
    readings = assets.readings
    times = readings.times[life.rows]
    per_age = seconds_per(layout.time_unit) if readings.stamped else 1.0

    def shown(time: float) -> str | float:
        return format_timestamp(round(time)) if readings.stamped else float(time)

    summary = readings.report.assets.setdefault(life.unit, AssetSummary())
    if len(times):
        summary.elapsed += float(times[-1] - times[0]) / per_age
        summary.running += float(np.ptp(found.ages)) if len(found.ages) else 0.0
    end = life.end
    failed = end.failed if end else not (life.stated or layout.fails_at)
    summary.lives.append(
        LifeSummary(
            began=shown(times[0] if len(times) else life.renewed_at or 0.0),
            ended=shown(end.time + life.origin) if end else None,
            outcome="failed" if failed else "renewed" if end else "running",
            mode=end and end.mode,
            age=float(found.ages[-1]) if len(found.ages) else 0.0,
            readings=len(found.ages),
        )
    )


def without_stray_modes(histories: Histories) -> Histories:
    """Only a unit that failed has a failure mode."""
    units = (u if u.failed or u.mode is None else replace(u, mode=None) for u in histories.units)
    return replace(histories, units=tuple(units))
