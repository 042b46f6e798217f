"""Tells segments from gaps. A leg is what lies between two consecutive fixes of a node."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.earth import to_ecef
from spraytrace.ingest.cleaning import axes_of
from spraytrace.ingest.settings import IngestSettings
from spraytrace.study.trace import IMPOSSIBLE_SPEED_M_S, PLANAR
from spraytrace.units import DAY_S, TOUCH_S


@dataclass(frozen=True)
class Legs:
    starts_segment: NDArray[np.bool_]
    """For each fix, whether the leg that begins there is a segment."""
    gaps: pl.DataFrame
    nodes: pl.DataFrame
    """``node_id``, ``fixes``, ``active_seconds`` and ``active_days``."""
    impossible: int


def classify_legs(fixes: pl.DataFrame, settings: IngestSettings) -> Legs:
    """``fixes`` holds whole nodes, sorted by node and time."""
    node_id, t = fixes["node_id"].to_numpy(), fixes["t"].to_numpy()
    first, second = (fixes[axis].to_numpy() for axis in axes_of(fixes))
    metres = (first, second) if axes_of(fixes) == PLANAR else to_ecef(first, second)
    length_m = np.sqrt(sum(np.diff(axis, append=axis[-1]) ** 2 for axis in metres))
    duration_s = np.diff(t, append=t[-1])
    is_leg = np.diff(node_id, append=-1) == 0
    # Unix times with a fraction are rounded by 0.1 µs, which must not turn 120 s into a gap.
    prompt = is_leg & (duration_s <= settings.max_gap_s + TOUCH_S)
    is_segment = prompt
    if settings.max_speed_m_s is not None:
        is_segment = prompt & (length_m <= settings.max_speed_m_s * duration_s)

    legs = fixes.select(
        "node_id",
        t_start="t",
        t_end=pl.col("t").shift(-1),
        is_segment=pl.Series(is_segment),
        prompt=pl.Series(prompt),
    )
    gaps = legs.filter(is_leg & ~is_segment).with_columns(
        reason=pl.when("prompt").then(pl.lit("too fast")).otherwise(pl.lit("pause"))
    )
    impossible = prompt & (length_m > IMPOSSIBLE_SPEED_M_S * duration_s)
    return Legs(is_segment, gaps, _activity(legs), int(impossible.sum()))


def _activity(legs: pl.DataFrame) -> pl.DataFrame:
    days = (
        legs.filter("is_segment")
        .group_by("node_id", (pl.col("t_start") // DAY_S).alias("day"))
        .agg(seconds=(pl.col("t_end") - pl.col("t_start")).sum())
        .sort("node_id", "day")
    )
    active = days.group_by("node_id").agg(
        active_seconds=pl.col("seconds").sum().round(6), active_days=pl.len()
    )
    fixes = legs.group_by("node_id").agg(fixes=pl.len())
    return fixes.join(active, on="node_id", how="left").fill_null(0).sort("node_id")
