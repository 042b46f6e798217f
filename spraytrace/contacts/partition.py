"""The contacts within one stretch of time. Partitions share nothing, so they run anywhere."""

import errno
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from spraytrace.contacts.grid import Survey, fit_grid
from spraytrace.errors import SpraytraceError
from spraytrace.study.draft import is_whole, part_path, require_visible, write_table
from spraytrace.study.engine import load_sql, open_engine
from spraytrace.study.trace import PLANAR
from spraytrace.units import TOUCH_S

CROWDED = 8.0
"""From this many neighbours for each motion, ``crowded.sql`` saves more than it costs."""

# The queries join in the best order as written, and DuckDB cannot foresee what unnest yields.
_NOT_WANTED = "join_order, build_side_probe_side, join_filter_pushdown, compressed_materialization"


@dataclass(frozen=True)
class Workspace:
    """What all the partitions of a run share."""

    axes: tuple[str, ...]
    folders: dict[float, Path]
    """The draft of each range."""
    spill: Path
    memory_bytes: int


@dataclass(frozen=True)
class Partition:
    workspace: Workspace
    index: int
    segments: list[str]
    """The Parquet files to read."""
    since_s: float
    until_s: float

    def is_stored(self) -> bool:
        folders, tables = self.workspace.folders.values(), ("contacts", "edges")
        return all(is_whole(part_path(f, table, self.index)) for f in folders for table in tables)


def store_partitions(partitions: Sequence[Partition]) -> int:
    """Writes, for each range, the contacts that lie inside and those that reach an edge.

    Partitions take turns in one engine, because a new one has to fault in all its memory again.
    """
    workspace = partitions[0].workspace
    require_visible(workspace.spill)
    with _engine(workspace) as engine:
        engine.execute(_sql("planar" if workspace.axes == PLANAR else "geographic"))
        for partition in partitions:
            contacts = _solve(engine, partition)
            early = pl.col("t_start") <= partition.since_s + 2 * TOUCH_S
            at_edge = early | (pl.col("t_end") >= partition.until_s - 2 * TOUCH_S)
            for range_m, folder in workspace.folders.items():
                for table, wanted in (("contacts", ~at_edge), ("edges", at_edge)):
                    rows = contacts.filter(wanted, range_m=range_m)
                    write_table(part_path(folder, table, partition.index), "contacts", rows)
    return len(partitions)


def _solve(engine: duckdb.DuckDBPyConnection, partition: Partition) -> pl.DataFrame:
    """Contacts at every range, cut off at the partition's two ends."""
    workspace, span = partition.workspace, {"since": partition.since_s, "until": partition.until_s}
    ranges_m = list(workspace.folders)
    engine.execute(_sql("motions"), {"segments": partition.segments, **span})
    survey = Survey(*engine.execute(_sql("survey"), span).fetchall()[0])
    grid = fit_grid(survey, max(ranges_m), planar=workspace.axes == PLANAR)
    square = {"bucket_s": survey.mean_duration_s, "range": max(ranges_m)}
    if engine.execute(_sql("crowding"), square).fetchall()[0][0] >= CROWDED:
        engine.execute(_sql("crowded"))
    query = (
        f"WITH candidates AS ({_sql('candidates')}), pieces AS ({_sql('pieces')}) "
        f"FROM ({_sql('islands')})"
    )
    parameters = {**span, **grid, "ranges": ranges_m, "touch_s": TOUCH_S}
    return _with_axes(engine.sql(query, params=parameters), workspace)


def stitch(workspace: Workspace, edges: pl.DataFrame) -> pl.DataFrame:
    """Joins the contacts of one range that partitions cut."""
    first, second = workspace.axes
    pieces = edges.rename({first: "first_axis", second: "second_axis"})
    with _engine(workspace) as engine:
        engine.register("pieces", pieces.with_columns(range_m=0, goes_on=False).to_arrow())
        return _with_axes(engine.sql(_sql("islands"), params={"touch_s": TOUCH_S}), workspace)


def _with_axes(result: duckdb.DuckDBPyRelation, workspace: Workspace) -> pl.DataFrame:
    first, second = workspace.axes
    return pl.DataFrame(result.pl()).rename({"first_axis": first, "second_axis": second})


@contextmanager
def _engine(workspace: Workspace) -> Iterator[duckdb.DuckDBPyConnection]:
    with (
        tempfile.TemporaryDirectory(dir=workspace.spill) as spill,
        open_engine(threads=1, spill=Path(spill)) as engine,
    ):
        engine.execute(f"SET memory_limit = '{workspace.memory_bytes}B'")
        engine.execute(f"SET disabled_optimizers = '{_NOT_WANTED}'")
        engine.execute("SET enable_external_file_cache = false")
        try:
            yield engine
        except duckdb.OutOfMemoryException:
            raise SpraytraceError(
                "These contacts need more memory, or more disk to spill to. Raise --memory-limit."
            ) from None
        except duckdb.IOException as error:
            if os.strerror(errno.ENOSPC) not in str(error):
                raise
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error


def _sql(name: str) -> str:
    return load_sql("spraytrace.contacts", name)
