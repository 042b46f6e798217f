"""How busy a trace is over time, and how long its pairs stay apart."""

import numpy as np
import polars as pl

from spraytrace.analysis.kaplan_meier import KaplanMeier
from spraytrace.basics.arrays import Floats


def count_in_bins(intervals: pl.LazyFrame, edges: Floats) -> Floats:
    """How many intervals start in each of some equally wide bins."""
    return _binned(intervals, "t_start", edges)[0][1:-1]


def open_in_bins(intervals: pl.LazyFrame, edges: Floats) -> Floats:
    """How many intervals are open, averaged exactly over each bin."""
    elapsed = np.zeros(len(edges))
    for column, sign in (("t_start", 1), ("t_end", -1)):
        counts, sums = (np.cumsum(values)[:-1] for values in _binned(intervals, column, edges))
        elapsed += sign * (counts * edges - sums)
    average: Floats = np.maximum(np.diff(elapsed) / np.diff(edges), 0)
    return average


def _binned(intervals: pl.LazyFrame, column: str, edges: Floats) -> tuple[Floats, Floats]:
    """Counts and sums by bin, with a bin before the first edge and one after the last."""
    index = ((pl.col(column) - edges[0]) // (edges[1] - edges[0]) + 1).clip(0, len(edges))
    rows = intervals.group_by(bin=index.cast(pl.Int64)).agg(pl.len(), pl.sum(column)).collect()
    counts, sums = np.zeros((2, len(edges) + 1))
    counts[rows["bin"]], sums[rows["bin"]] = rows["len"], rows[column]
    return counts, sums


def intercontact_survival(contacts: pl.DataFrame, end_s: float, at_s: Floats) -> Floats:
    """Estimates P[a pair stays apart longer than each time], by Kaplan–Meier.

    The time after a pair's last contact is censored. Dropping it would hide the long waits.
    """
    same_pair = pl.all_horizontal(pl.col("a_id", "b_id") == pl.col("a_id", "b_id").shift(-1))
    parted_s, met_s = (
        contacts.sort("a_id", "b_id", "t_start")
        .select("t_end", pl.when(same_pair).then(pl.col("t_start").shift(-1)).fill_null(np.inf))
        .to_numpy()
        .T
    )
    return KaplanMeier(met_s - parted_s, end_s - parted_s).survival(at_s)
