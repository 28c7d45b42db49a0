"""Each life's attributes, from the rows that belong to it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fleetrul.arrays import Indices
from fleetrul.data.assembly.readings import Readings
from fleetrul.data.columns.attributes import MOST_CHANGING

Attributes = dict[str, str | float]


def attributes_by_life(
    readings: Readings, lives: Sequence[Indices], first: bool
) -> list[Attributes]:
    """The `first` value in each life's rows, or else the last.

    Training takes the first, as a later one may follow from how the life went. A column that
    nobody named, and that changes within many lives, is no attribute.
    """
    found: list[Attributes] = [{} for _ in lives]
    if not readings.attributes:
        return found
    rows, counts = np.concatenate(lives), np.array([len(life) for life in lives])
    owner = np.repeat(np.arange(len(lives)), counts)
    cells = pl.col("cells").drop_nulls()
    for name, column in readings.attributes.items():
        summary = (
            pl.DataFrame({"life": owner, "cells": column.gather(rows)})
            .group_by("life")
            .agg(
                value=cells.first() if first else cells.last(),
                changes=(cells.n_unique() > 1) | pl.col("cells").first().is_null(),
            )
            .drop_nulls("value")
        )
        named = name in readings.layout.attributes
        if not named and summary["changes"].sum() > MOST_CHANGING * summary.height:
            readings.report.left_out[name] = "text that changes within a life"
            continue
        for life, value in zip(summary["life"], summary["value"], strict=True):
            found[life][name] = value
    return found


def attributes_by_unit(readings: Readings) -> list[Attributes]:
    """The latest attributes of each of `readings.unit_ids`."""
    if not readings.attributes:
        return [{} for _ in readings.unit_ids]
    order = np.lexsort((readings.times, readings.unit_index))
    ends = np.cumsum(np.bincount(readings.unit_index))
    return attributes_by_life(readings, np.split(order, ends[:-1]), first=False)
