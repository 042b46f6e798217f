"""When each node is active, on a grid of equal steps over a stretch of time."""

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Mask
from spraytrace.basics.units import DAY_S
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE

Activity = Mask
"""Whether each node (row) is active in the middle of each step (column)."""

STEPS = 1 << 14


def load_activity(study: Study, begin_s: float, end_s: float) -> Activity:
    """Finds when each node is active, from the segments that lie within the stretch."""
    segments = study.scan(TRACE, "segments").select("node_id", "t_start", "t_end")
    inside = segments.filter(pl.col("t_start") >= begin_s, pl.col("t_end") <= end_s)
    steps = ((pl.col("t_start", "t_end") - begin_s) * (STEPS / (end_s - begin_s)) - 0.5).ceil()
    nodes, first, after = inside.select("node_id", steps.cast(pl.Int32)).collect().to_numpy().T
    changes = np.zeros((study.trace.nodes, STEPS + 1), np.int32)
    np.add.at(changes, (nodes, first), 1)
    np.add.at(changes, (nodes, after), -1)
    return changes.cumsum(axis=1, dtype=np.int32)[:, :STEPS] > 0


def always(nodes: int) -> Activity:
    return np.ones((nodes, STEPS), bool)


def repeated(activity: Activity, length_s: float, phase: float) -> Activity:
    """A forecast for the next stretch of the same length: the past days again, in a loop.

    ``phase``, from 0 to 1, is the day with which the loop begins. Every node keeps its time of day.
    """
    days = length_s // DAY_S
    loop_s, shift_s = (days * DAY_S, phase * days // 1 * DAY_S) if days else (length_s, 0)
    future_s = length_s * (1 + (np.arange(STEPS) + 0.5) / STEPS)
    past_s = (future_s + shift_s) % loop_s
    return activity[:, (past_s / length_s * STEPS).astype(np.intp)]
