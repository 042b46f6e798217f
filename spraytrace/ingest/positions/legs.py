"""Tells segments from gaps. A leg is what lies between two consecutive fixes of a node."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.basics.arrays import Floats, Indices, Mask
from spraytrace.basics.earth import to_ecef
from spraytrace.basics.units import DAY_S, TOUCH_S
from spraytrace.ingest.settings import ReadSettings
from spraytrace.study.trace import IMPOSSIBLE_SPEED_M_S, PLANAR

_LONGEST_DEGREE_M = 111_700.0


@dataclass(frozen=True)
class Legs:
    segments: Indices
    """The rows at which a segment begins."""
    gaps: pl.DataFrame
    nodes: pl.DataFrame
    """``node_id``, ``fixes``, ``active_seconds`` and ``active_days``."""
    impossible: int


def classify_legs(
    fixes: pl.DataFrame, unbroken: Mask, still: Mask, axes: tuple[str, str], settings: ReadSettings
) -> Legs:
    """Sorts legs into segments and gaps.

    ``fixes`` holds whole nodes with consecutive ids, sorted by node and time. ``unbroken`` is
    false for a leg across a break that the source marks. ``still`` is true where the node is known
    to stand in its place, however long that is.
    """
    node_id, t = fixes["node_id"].to_numpy(), fixes["t"].to_numpy()
    duration_s = np.diff(t)
    is_leg = node_id[1:] == node_id[:-1]
    # Unix times with a fraction are rounded by 0.1 µs, which must not turn 120 s into a gap.
    prompt = is_leg & unbroken & (still | (duration_s <= settings.max_gap_s + TOUCH_S))
    slowest = min(IMPOSSIBLE_SPEED_M_S, settings.max_speed_m_s or np.inf)
    length_m = _lengths(fixes, axes, exact_above_m=slowest * duration_s)
    is_segment = prompt
    if settings.max_speed_m_s is not None:
        is_segment = prompt & (length_m <= settings.max_speed_m_s * duration_s)

    broken = np.flatnonzero(is_leg & ~is_segment)
    gaps = pl.DataFrame({"node_id": node_id[broken], "t_start": t[broken], "t_end": t[broken + 1]})
    reason = pl.when(pl.Series(prompt[broken])).then(pl.lit("too fast")).otherwise(pl.lit("pause"))
    impossible = prompt & (length_m > IMPOSSIBLE_SPEED_M_S * duration_s)
    segments = np.flatnonzero(is_segment)
    nodes = _activity(node_id, segments, t[segments], duration_s[segments])
    return Legs(segments, gaps.with_columns(reason=reason), nodes, int(impossible.sum()))


def _lengths(fixes: pl.DataFrame, axes: tuple[str, str], exact_above_m: Floats) -> Floats:
    """Measures each leg. Up to ``exact_above_m``, a cheap upper bound stands in."""
    first, second = (fixes[axis].to_numpy() for axis in axes)
    length: Floats = np.sqrt(np.diff(first) ** 2 + np.diff(second) ** 2)
    if axes != PLANAR:
        length *= _LONGEST_DEGREE_M
        long = np.flatnonzero(length > exact_above_m)
        start, end = (to_ecef(first[rows], second[rows]) for rows in (long, long + 1))
        length[long] = np.sqrt(sum((b - a) ** 2 for a, b in zip(start, end, strict=True)))
    return length


def _activity(
    node_id: NDArray[np.int32], segments: Indices, t_start: Floats, duration_s: Floats
) -> pl.DataFrame:
    ids = np.arange(node_id[0], node_id[-1] + 2, dtype=np.int32)
    owner, day = node_id[segments], np.floor(t_start / DAY_S)
    new_day = np.ones(len(owner), bool)
    new_day[1:] = (owner[1:] != owner[:-1]) | (day[1:] != day[:-1])
    firsts = np.flatnonzero(new_day)
    index, count = owner[firsts] - ids[0], len(ids) - 1
    seconds = np.bincount(index, np.add.reduceat(duration_s, firsts), count).astype(float)
    return pl.DataFrame(
        {
            "node_id": ids[:-1],
            "fixes": np.diff(np.searchsorted(node_id, ids)),
            "active_seconds": seconds.round(6),
            "active_days": np.bincount(index, minlength=count),
        }
    )
