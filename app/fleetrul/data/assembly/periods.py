"""Settles the rules by which raw rows become readings: the period and the running signal."""

from dataclasses import replace

import numpy as np

from fleetrul.arrays import Indices
from fleetrul.data.assembly.assets import Assets
from fleetrul.data.assembly.readings import Readings
from fleetrul.data.layout import Layout, Sampling
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, listing, natural_order, suggestion
from fleetrul.data.plant.sampling import find_sampling
from fleetrul.data.timestamps import SECONDS_PER, format_duration, parse_duration
from fleetrul.errors import InputError

# How tags are logged shows in the first rows of a few assets.
_ASSETS_TO_JUDGE_BY, _ROWS_TO_JUDGE_BY = 20, 200_000
# A table is one of tag values if, merged by period, its rows would be this much fewer.
_ROWS_PER_READING = 1.5


def with_rules(assets: Assets, request: Request) -> Layout:
    """The readings' layout, with the sampling that a model remembers or that they show."""
    readings = assets.readings
    layout = _with_signal(readings, request)
    per_time = 1.0 if readings.stamped else SECONDS_PER.get(layout.time_unit or "", 1.0)
    period = request.flags.every and parse_duration(request.flags.every, layout.time_unit)
    remembered = request.remembered.sampling or Sampling()
    if remembered.period and (request.model or not period):
        return replace(layout, sampling=replace(remembered, period=period or remembered.period))
    if period or (readings.stamped and readings.is_sparse):
        sampling = _found(assets, layout, period or None, per_time)
        if period or readings.sensor_index is not None or _merges_rows(readings, sampling):
            _report(sampling, layout, request)
            return replace(
                layout, sampling=replace(sampling, running_share=remembered.running_share)
            )
    return layout


def with_running_share(layout: Layout, request: Request) -> Layout:
    """The layout with the share of the time for which the assets ran."""
    summaries = request.report.assets.values()
    elapsed = sum(summary.elapsed for summary in summaries)
    if not (layout.running and elapsed):
        return layout
    share = sum(summary.running for summary in summaries) / elapsed
    request.report.chose("running", f"when {layout.running}, which is {share:.0%} of the time")
    return replace(layout, sampling=replace(layout.sampling or Sampling(), running_share=share))


def _with_signal(readings: Readings, request: Request) -> Layout:
    layout = readings.layout
    if (rule := layout.running) is None:
        return layout
    if column := find(rule.column, readings.columns):
        return replace(layout, running_when=str(replace(rule, column=column)))
    if request.flags.running_when:
        raise InputError(
            f'There is no sensor "{rule.column}" for --running-when.'
            f"{suggestion(rule.column, readings.columns)} There are: "
            f"{listing(readings.columns, 40)}."
        )
    request.report.warn(
        "no_running_signal",
        f'The model counts running time by "{rule.column}", which is not here. Every reading is '
        "taken to be of a running unit.",
    )
    return replace(layout, running_when=None)


def _found(assets: Assets, layout: Layout, period: float | None, per_time: float) -> Sampling:
    readings = assets.readings
    by_asset: dict[str, list[Indices]] = {}
    for life in assets.lives:
        by_asset.setdefault(life.unit, []).append(life.rows)
    names = sorted(by_asset, key=natural_order)
    sample, spans = [], []
    for name in names[:: max(1, len(names) // _ASSETS_TO_JUDGE_BY)]:
        rows = np.concatenate(by_asset[name])
        spans.append(np.ptp(readings.times[rows[[0, -1]]]) * per_time)
        series = readings.series(rows[:_ROWS_TO_JUDGE_BY], readings.columns)
        pairs = zip(readings.columns, series, strict=True)
        sample.append({n: (t * per_time, values) for n, (t, values) in pairs if len(t)})
    return find_sampling(
        [*filter(None, sample)], float(np.median(spans)), period, layout.running_signal
    )


def _merges_rows(readings: Readings, sampling: Sampling) -> bool:
    if not sampling.period:
        return False
    periods = (readings.times - sampling.offset) // sampling.period
    distinct = np.unique(periods * len(readings.unit_ids) + readings.unit_index)
    return len(readings) >= _ROWS_PER_READING * len(distinct)


def _report(sampling: Sampling, layout: Layout, request: Request) -> None:
    if sampling.period:
        how = "as --every says" if request.flags.every else "found from the data; see --every"
        request.report.chose(
            "period", f"{format_duration(sampling.period, layout.time_unit)}, {how}"
        )
    if sampling.slow:
        request.report.note(f"Slower than the period, so carried forward: {listing(sampling.slow)}")
    if sampling.on_change:
        request.report.note(f"Logged on change, so carried forward: {listing(sampling.on_change)}")
