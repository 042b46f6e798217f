"""Sorts all segments by time, as a merge of runs that are sorted already."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Indices
from spraytrace.ingest.raw.spill import Run, SpillBuffer, joined
from spraytrace.runtime import progress
from spraytrace.runtime.parallel import map_threads
from spraytrace.study.draft import Draft

SEGMENTS_PER_FILE = 1 << 18

_SEGMENT = np.dtype([("start", "f8", 3), ("end", "f8", 3), ("node_id", "i4")], align=True)
"""Each end is a time and two coordinates."""
_MARK_EVERY = 64


@dataclass(frozen=True)
class SortedRun:
    rows: Run
    marks: Floats
    """The start of every 64th segment: an index that spares reading the rest."""

    def around(self, since: float, until: float) -> Run:
        """The rows that start in the stretch, and a few on either side."""
        first, last = self.marks.searchsorted([since, until]).tolist()
        return self.rows[
            slice(max(first - 1, 0) * _MARK_EVERY, min(last * _MARK_EVERY, len(self.rows)))
        ]


def buffer_segments(
    fixes: pl.DataFrame, axes: tuple[str, str], starts: Indices, buffer: SpillBuffer
) -> SortedRun:
    """Sorts and keeps the segments that begin at the rows ``starts`` of ``fixes``."""
    starts = starts[np.argsort(fixes["t"].to_numpy()[starts], kind="stable")]
    points = np.column_stack([fixes[name].to_numpy() for name in ("t", *axes)])
    rows = np.empty(len(starts), _SEGMENT)
    rows["start"], rows["end"] = points.take(starts, axis=0), points[1:].take(starts, axis=0)
    rows["node_id"] = fixes["node_id"].to_numpy()[starts]
    return SortedRun(buffer.put(rows), rows["start"][::_MARK_EVERY, 0].copy())


def store_segments(runs: Sequence[SortedRun], axes: tuple[str, str], draft: Draft) -> None:
    """Writes segments in order of time, so that a query for a stretch reads few row groups."""
    marks = np.sort(np.concatenate([run.marks for run in runs]))
    edges = np.unique(marks[:: max(SEGMENTS_PER_FILE // _MARK_EVERY, 1)])[1:]
    stretches = list(pairwise([-np.inf, *edges, np.inf]))

    def store(part: int) -> None:
        rows = joined([run.around(*stretches[part]) for run in runs], _SEGMENT)
        t_start = rows["start"][:, 0].copy()
        order = np.argsort(t_start, kind="stable")
        first, last = t_start.searchsorted(stretches[part], sorter=order)
        rows = rows.take(order[first:last])
        columns = {
            f"{name}_{end}": rows[end][:, index].copy()
            for end in ("start", "end")
            for index, name in enumerate(("t", *axes))
        }
        draft.write("segments", pl.DataFrame({"node_id": rows["node_id"].copy(), **columns}), part)

    with progress.task("Storing segments", len(stretches)) as advance:
        for _ in map_threads(store, range(len(stretches))):
            advance(1)
