"""Finds the exact contacts between nodes and fixed sites, with one DuckDB query."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, NodeIds
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.plane import Plane
from spraytrace.basics.units import TOUCH_S
from spraytrace.study.engine import (
    exact_paths,
    limit_memory,
    load_sql,
    no_room_as_os_error,
    open_engine,
)
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE
from spraytrace.study.trace import GEOGRAPHIC

# Cells are 2 to the power of a level wide, in metres. No segment is longer than the widest.
_WIDEST_LEVEL = 32
_DISABLED_OPTIMIZERS = "join_order, build_side_probe_side, join_filter_pushdown"


@contextmanager
def site_contacts(
    study: Study,
    sites: Floats,
    ranges_m: Sequence[float],
    *,
    node_ids: NodeIds | None = None,
    span_s: tuple[float, float] = (-math.inf, math.inf),
    spill: Path | None = None,
) -> Iterator[duckdb.DuckDBPyRelation]:
    """Yields ``range_m``, ``node_id``, ``station_id``, ``t_start`` and ``t_end``, in no order.

    ``sites`` has a row of the trace's two axes for each ``station_id``. The contacts are those of
    all nodes unless ``node_ids`` are given, and are cut off at the ends of the span.
    """
    geographic = study.trace.axes == GEOGRAPHIC
    plane = Plane.around(sites, geographic=geographic)
    points = plane.in_space(sites)
    table = np.column_stack([points, plane.project(points)])
    wanted = np.arange(study.trace.nodes, dtype=np.int32) if node_ids is None else node_ids
    lowest = math.floor(math.log2(max(ranges_m)))
    parameters = {
        "segments": exact_paths(study.files(TRACE, "segments")),
        "ranges_m": list(map(float, ranges_m)),
        "max_range_m": float(max(ranges_m)),
        "lowest_level": lowest,
        "highest_level": max(_WIDEST_LEVEL, lowest + 2),
        "east": plane.directions[0].tolist(),
        "north": plane.directions[1].tolist(),
        "since_s": span_s[0],
        "until_s": span_s[1],
        "touch_s": TOUCH_S,
    }
    macros = ("macros/arithmetic", "macros/geographic" if geographic else "macros/planar")
    with no_room_as_os_error(), open_engine(spill=spill) as engine:
        limit_memory(engine)
        engine.execute(f"SET disabled_optimizers = '{_DISABLED_OPTIMIZERS}'")
        for name in (*macros, "stations/macros"):
            engine.execute(load_sql("spraytrace.contacts", name))
        rows = pl.DataFrame(table, ["x", "y", "z", "east", "north"], orient="row")
        engine.register("sites", rows.with_row_index("site_id").to_arrow())
        engine.register("wanted_nodes", pl.DataFrame({"node_id": wanted}).to_arrow())
        query = load_sql("spraytrace.contacts", "stations/site_contacts")
        try:
            engine.execute(f"CREATE TABLE contacts AS {query}", parameters)
            yield engine.table("contacts")
        except duckdb.OutOfMemoryException:
            raise SpraytraceError(
                "The contacts of so many sites need more memory, or more disk to spill to. "
                "Give fewer sites."
            ) from None
