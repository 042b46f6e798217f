"""Cuts a trace into partitions. The cuts depend on the trace alone, so that a run can resume."""

from itertools import pairwise

import polars as pl
import pyarrow.parquet as pq

from spraytrace.contacts.partition import Partition, Workspace
from spraytrace.study.engine import exact_paths
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE

SEGMENTS_PER_PARTITION = 1 << 17
"""Bounds the memory of a thread. Changing it needs a new revision of the stage."""


def cut_into_partitions(study: Study, workspace: Workspace) -> list[Partition]:
    """Cuts time so that equally many segments start in each partition. Silence costs nothing."""
    spans, edges, rows = {}, {study.trace.end_s}, 0
    for path in study.files(TRACE, "segments"):
        with path.open("rb") as file, pq.ParquetFile(file) as parquet:
            start, end = map(parquet.schema_arrow.names.index, ("t_start", "t_end"))
            groups = list(map(parquet.metadata.row_group, range(parquet.num_row_groups)))
            for index, group in enumerate(groups):
                wanted = range(
                    -rows % SEGMENTS_PER_PARTITION, group.num_rows, SEGMENTS_PER_PARTITION
                )
                if list(wanted) == [0]:
                    edges.add(group.column(start).statistics.min)
                elif wanted:
                    starts = pl.Series(parquet.read_row_group(index, ["t_start"])["t_start"])
                    edges.update(starts.gather(list(wanted)))
                rows += group.num_rows
        if groups and groups[0].num_rows:
            spans[path] = (
                min(group.column(start).statistics.min for group in groups),
                max(group.column(end).statistics.max for group in groups),
            )
    return [
        Partition(
            workspace,
            index,
            exact_paths(
                p for p, (first, last) in spans.items() if first < until_s and last > since_s
            ),
            since_s,
            until_s,
        )
        for index, (since_s, until_s) in enumerate(pairwise(sorted(edges)))
    ]
