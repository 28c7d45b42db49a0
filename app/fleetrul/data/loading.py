"""From files, folders and data frames to `Histories`, with a report of how they were read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fleetrul.data.assembly.extraction import NO_FLAGS, read_inputs
from fleetrul.data.assembly.facts import attributes_by_life
from fleetrul.data.assembly.grouping import group
from fleetrul.data.assembly.lives import ended_by_rule, with_outcomes, without_stray_modes
from fleetrul.data.assembly.merging import merged
from fleetrul.data.columns.selection import select_columns
from fleetrul.data.histories import Histories, History, UnitFacts
from fleetrul.data.layout import Layout, flag
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import Trained, find, listing, natural_order, suggestion
from fleetrul.errors import InputError


def read_training(
    sources: Sequence[Any], layout: Layout = NO_FLAGS, stored: Histories | None = None
) -> tuple[Histories, ReadingReport]:
    """Histories to train on, from `sources` and from lives that a service has `stored`.

    Units come in the order of their ids, so that the order of rows cannot change a model.
    """
    remembered = replace(stored.layout, left_out=()) if stored else NO_FLAGS
    request = Request(layout, remembered, outcomes=True)
    if stored is None:
        histories = _read(sources, request)
    else:
        histories = merged(_read(sources, request) if sources else None, stored, request)
    report = request.report
    units = sorted(histories.units, key=lambda unit: natural_order(unit.unit))
    histories = _with_named_columns(replace(histories, units=tuple(units)), request)
    _warn_of_calendar_time(histories, report)
    _warn_of_stray_rows(histories, report)
    _warn_of_unlabelled_units(histories, report)
    histories = select_columns(
        ended_by_rule(histories, report), histories, layout.attributes, report
    )
    return without_stray_modes(_without_failures_at_zero(histories, report)), report


def read_running(
    sources: Sequence[Any], model: Trained, layout: Layout = NO_FLAGS
) -> tuple[Histories, ReadingReport]:
    """Every reading of every unit, in the model's columns. No unit counts as failed."""
    request = Request(layout, model.layout, model, spare=False)
    return _for_model(_read(sources, request), model, request.report), request.report


def read_lives(
    sources: Sequence[Any], model: Trained, layout: Layout = NO_FLAGS
) -> tuple[Histories, ReadingReport]:
    """As `read_running`, but with failures, censoring and modes as training would find them."""
    request = Request(layout, model.layout, model, outcomes=True, spare=False)
    histories = _read(sources, request)
    if rule := histories.layout.fails_at:
        rule = replace(rule, sensor=_named(rule.sensor, "fails_at", histories.columns))
        histories = replace(histories, layout=replace(histories.layout, fails_at=rule))
    histories = without_stray_modes(ended_by_rule(histories, request.report))
    return _for_model(histories, model, request.report), request.report


def _read(sources: Sequence[Any], request: Request) -> Histories:
    readings = read_inputs(sources, request)
    grouped = group(readings)
    parts = map(grouped.of, range(len(readings.unit_ids)))
    lives = [grouped.rows[part] for part in parts]
    attributes = attributes_by_life(readings, lives, first=request.outcomes)
    life_table = len(grouped.rows) == len(lives)
    units = []
    for number, (unit, rows) in enumerate(zip(readings.unit_ids, lives, strict=True)):
        started = readings.starts is not None and not np.isnan(readings.starts[rows]).all()
        facts = UnitFacts(attributes[number], age_known=started or not readings.stamped)
        units.append(
            History(
                unit,
                grouped.ages[grouped.of(number)],
                readings.values[rows],
                failed=False,
                entered=0.0 if life_table else None,
                facts=facts,
            )
        )
    if request.outcomes:
        units = with_outcomes(units, readings, grouped)
    if readings.stamped and readings.starts is None and request.remembered.start:
        request.report.warn(
            "no_start",
            f'The model counts age from "{request.remembered.start}", which is not here. Age is '
            "counted from each unit's first reading.",
        )
    names = tuple(name for name in readings.attributes if name not in request.report.left_out)
    return Histories(readings.columns, tuple(units), layout=readings.layout, attributes=names)


def _for_model(histories: Histories, model: Trained, report: ReadingReport) -> Histories:
    present = histories.columns + histories.attributes
    if absent := [name for name in model.columns if name not in present]:
        report.warn(
            "column_absent", f"The model reads columns that are not here: {listing(absent)}."
        )
    conditions = tuple(name for name in model.columns if name in model.layout.conditions)
    sensors = tuple(name for name in model.columns if name not in conditions)
    return histories.arranged(sensors, conditions)


def _with_named_columns(histories: Histories, request: Request) -> Histories:
    """The histories with the columns that flags name, spelt as the files spell them."""
    layout, flags, columns = histories.layout, request.flags, histories.columns
    for name in flags.ignore:
        if request.report.files and not find(name, [*request.report.left_out]):
            request.report.warn(
                "nothing_to_ignore",
                f'There is no column "{name}" to ignore.{suggestion(name, columns)}',
            )

    def spelt(option: str) -> tuple[str, ...]:
        if stated := getattr(flags, option):
            return tuple(dict.fromkeys(_named(name, option, columns) for name in stated))
        return tuple(found for name in getattr(layout, option) if (found := find(name, columns)))

    for name in flags.attributes:
        _named(name, "attributes", (*histories.attributes, *columns, *request.report.left_out))
    conditions, rule = spelt("conditions"), layout.fails_at
    sensors = tuple(name for name in columns if name not in conditions)
    if rule:
        rule = replace(rule, sensor=_named(rule.sensor, "fails_at", sensors))
    layout = replace(layout, conditions=conditions, keep=spelt("keep"), fails_at=rule)
    return replace(histories, layout=layout).arranged(sensors, conditions)


def _named(name: str, option: str, columns: Sequence[str]) -> str:
    if (found := find(name, columns)) is None:
        raise InputError(
            f'There is no column "{name}" for {flag(option)}.'
            f"{suggestion(name, columns)} There are: {listing(columns, 40)}."
        )
    return found


def _warn_of_calendar_time(histories: Histories, report: ReadingReport) -> None:
    spans = [unit.times[0] / unit.times[-1] for unit in histories.units if len(unit.times) > 1]
    if spans and np.median(spans) > 0.9:
        report.warn(
            "late_start",
            "Most units are first read in the last tenth of their time. If time is a calendar "
            'and not an age, name the column "timestamp", or name each unit\'s start with --start.',
        )


def _warn_of_stray_rows(histories: Histories, report: ReadingReport) -> None:
    """A mistyped id makes a unit of one row, which would pass for an early failure."""
    strays = [u.unit for u in histories.units if u.failed and u.end and len(u.times) == 1]
    if (
        strays
        and not histories.layout.failed
        and np.median([len(unit.times) for unit in histories.units]) >= 10
    ):
        report.warn(
            "single_reading",
            f"These units have one reading, and are taken to have failed: {listing(strays)}. "
            "Check that their ids are not mistyped.",
        )


def _warn_of_unlabelled_units(histories: Histories, report: ReadingReport) -> None:
    """With no column of outcomes, a blank mode may mean "unknown" or "has not failed"."""
    layout, blank = histories.layout, [u.unit for u in histories.units if u.failed and not u.mode]
    if layout.mode and not (layout.failed or layout.fails_at) and blank:
        report.warn(
            "not_run_to_failure",
            f"Units with no failure mode are taken to have failed: {listing(blank)}. If they were "
            'still running, label them "no failure", or add a column "failed".',
        )


def _without_failures_at_zero(histories: Histories, report: ReadingReport) -> Histories:
    """A history that ends at age 0 has no life to learn from, so it is no failure."""
    if names := [unit.unit for unit in histories.units if unit.failed and unit.end == 0]:
        report.note(f"Not counted as failures, as they end at time 0: units {listing(names)}")
    units = (unit if unit.end else replace(unit, failed=False) for unit in histories.units)
    return replace(histories, units=tuple(units))
