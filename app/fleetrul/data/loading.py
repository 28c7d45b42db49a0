"""From files, folders and data frames to `Histories`, with a report of how they were read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fleetrul.data.assembly.assets import Assets, assemble
from fleetrul.data.assembly.doubts import report_outcomes, warn_of_absent_records, warn_of_doubts
from fleetrul.data.assembly.extraction import NO_FLAGS, read_inputs
from fleetrul.data.assembly.lives import histories_of, without_stray_modes
from fleetrul.data.assembly.merging import merged
from fleetrul.data.assembly.periods import with_rules, with_running_share
from fleetrul.data.assembly.thresholds import ended_by_rule
from fleetrul.data.columns.selection import select_columns
from fleetrul.data.histories import Histories
from fleetrul.data.layout import Layout, flag
from fleetrul.data.load_options import NO_RECORDS, Records, Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import Trained, find, listing, natural_order, suggestion
from fleetrul.errors import InputError


def read_training(
    sources: Sequence[Any],
    layout: Layout = NO_FLAGS,
    stored: Histories | None = None,
    records: Records = NO_RECORDS,
) -> tuple[Histories, ReadingReport]:
    """Histories to train on, from `sources` and from lives that a service has `stored`.

    Units come in the order of their ids, so that the order of rows cannot change a model.
    """
    remembered = replace(stored.layout, left_out=()) if stored else NO_FLAGS
    request = Request(layout, remembered, outcomes=True, records=records)
    if stored is None:
        histories = _read(sources, request)
    else:
        histories = merged(_read(sources, request) if sources else None, stored, request)
    report = request.report
    units = sorted(histories.units, key=lambda unit: natural_order(unit.unit))
    histories = _with_named_columns(replace(histories, units=tuple(units)), request)
    warn_of_doubts(histories, request)
    ended = ended_by_rule(histories, report)
    histories = select_columns(ended, histories, request)
    return without_stray_modes(_without_failures_at_zero(histories, report)), report


def read_running(
    sources: Sequence[Any], model: Trained, layout: Layout = NO_FLAGS, records: Records = NO_RECORDS
) -> tuple[Histories, ReadingReport]:
    """Each unit's present life, in the model's columns.

    It has failed only if an event says so and it has not run since.
    """
    request = Request(layout, model.layout, model, spare=False, records=records)
    return _for_model(_read(sources, request), model, request.report), request.report


def read_lives(
    sources: Sequence[Any], model: Trained, layout: Layout = NO_FLAGS, records: Records = NO_RECORDS
) -> tuple[Histories, ReadingReport]:
    """As `read_running`, but every life, with its outcome and mode as training would find them."""
    request = Request(layout, model.layout, model, outcomes=True, spare=False, records=records)
    histories = _read(sources, request)
    if rule := histories.layout.fails_at:
        rule = replace(rule, sensor=_named(rule.sensor, "fails_at", histories.columns))
        histories = replace(histories, layout=replace(histories.layout, fails_at=rule))
    histories = without_stray_modes(ended_by_rule(histories, request.report))
    return _for_model(histories, model, request.report), request.report


def read_assets(
    sources: Sequence[Any],
    model: Trained | None = None,
    layout: Layout = NO_FLAGS,
    records: Records = NO_RECORDS,
) -> Assets:
    """The raw values, events and attributes of every life, as a service should be sent them."""
    remembered = model.layout if model else NO_FLAGS
    request = Request(layout, remembered, model, records=records, sending=True)
    return assemble(read_inputs(sources, request), request)


def _read(sources: Sequence[Any], request: Request) -> Histories:
    assets = assemble(read_inputs(sources, request), request)
    layout = with_rules(assets, request)
    histories = histories_of(assets, layout, request)
    if not histories.units:
        raise InputError(
            f"No unit is ever running, as --running-when '{layout.running}' has it."
            if layout.running
            else "The sensors have no values."
        )
    if request.model is None:
        cut = bool(request.records.events) and len(assets.lives) > len(assets.readings.unit_ids)
        layout = replace(with_running_share(layout, request), had_events=cut)
        if any(life.start is not None for life in assets.lives) and layout.running:
            histories = histories_of(assets, layout, request)  # Ages before the log use the share.
        histories = replace(histories, layout=layout)
    if request.outcomes:
        report_outcomes(histories, request)
    warn_of_absent_records(assets, request)
    return histories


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


def _without_failures_at_zero(histories: Histories, report: ReadingReport) -> Histories:
    """A history that ends at age 0 has no life to learn from, so it is no failure."""
    if names := [unit.unit for unit in histories.units if unit.failed and unit.end == 0]:
        report.note(f"Not counted as failures, as they end at time 0: units {listing(names)}")
    units = (unit if unit.end else replace(unit, failed=False) for unit in histories.units)
    return replace(histories, units=tuple(units))
