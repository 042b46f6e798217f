"""Runs the numbered steps in the ``sql`` folder. ``docs/contacts.md`` explains the method."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import TOUCH_S
from spraytrace.contacts.grid import UNITS_PER_CELL, MotionStatistics, fit_grid
from spraytrace.study.draft import ROW_GROUP
from spraytrace.study.engine import load_sql, no_room_as_os_error, open_engine
from spraytrace.study.trace import PLANAR

MIN_CROWDING = 8.0
"""From this many neighbours for each motion, the steps for crowds save more than they cost."""
MIN_BOXES_PER_PART = 8
"""Parts of stays with fewer boxes than this are too many to be worth comparing."""
MAX_UNSETTLED_SHARE = 0.6
"""Where a larger share of neighbouring stays is near the edge of range, settling does not pay."""

# The queries join in the best order as written, and DuckDB cannot foresee what each step yields.
_DISABLED_OPTIMIZERS = (
    "join_order, build_side_probe_side, join_filter_pushdown, compressed_materialization, "
    "partial_aggregate_pushdown"
)

_MACROS = ("arithmetic", "grid", "box_overlap", "links", "crowds")

# In a query, {name} stands for the text of sql/name.sql.
_FIND_CONTACTS = """
    CREATE OR REPLACE TABLE contacts AS WITH
        boxes AS ({04_boxes}),
        cells AS MATERIALIZED ({05_cells}),
        candidates AS ({06_candidates}),
        roots AS ({07_roots}),
        pieces AS ({08_pieces}),
        merged AS ({09_merged})
    {10_contacts}"""
_FIND_CONTACTS_IN_CROWDS = """
    CREATE OR REPLACE TABLE contacts AS WITH
        boxes AS ({04_boxes}),
        cells AS ({05_cells}),
        candidates AS ({crowds/06_candidates}),
        all_roots AS ({07_roots}),
        roots AS ({crowds/07b_outer_roots}),
        pieces AS ({08_pieces}),
        merged AS ({09_merged})
    {10_contacts}"""
_STITCH_EDGES = """
    CREATE OR REPLACE TABLE contacts AS WITH
        pieces AS ({11_edge_pieces})
    FROM ({09_merged})"""


@dataclass(frozen=True)
class ContactProblem:
    """The trace's axes, its number of nodes and the ranges: the same in every partition."""

    axes: tuple[str, ...]
    nodes: int
    ranges_m: tuple[float, ...]


class Solver:
    """Finds one partition's contacts at a time, on one thread, and keeps them until the next."""

    def __init__(self, engine: duckdb.DuckDBPyConnection, problem: ContactProblem) -> None:
        self._engine, self._problem = engine, problem
        self._parsed: dict[str, duckdb.Statement] = {}
        engine.execute(f"CREATE MACRO units_per_cell() AS {UNITS_PER_CELL}")
        for name in (*_MACROS, "planar" if problem.axes == PLANAR else "geographic"):
            engine.execute(contacts_sql(f"macros/{name}"))
        engine.execute("CREATE TABLE ranges (range_id BIGINT, range_m DOUBLE)")
        engine.executemany("INSERT INTO ranges VALUES (?, ?)", list(enumerate(problem.ranges_m)))

    def solve(self, segments: Sequence[str], since_s: float, until_s: float) -> None:
        """Finds the contacts in some Parquet files, cut off at the two times."""
        problem, max_range_m = self._problem, max(self._problem.ranges_m)
        parameters: dict[str, Any] = {
            "segments": segments,
            "since_s": since_s,
            "until_s": until_s,
            "max_range_m": max_range_m,
            "nodes": problem.nodes,
            "touch_s": TOUCH_S,
            "min_boxes_per_part": MIN_BOXES_PER_PART,
            "max_unsettled_share": MAX_UNSETTLED_SHARE,
        }
        self._run("{01_motions}", parameters)
        statistics = MotionStatistics(*self._run("{02_statistics}", parameters).fetchall()[0])
        planar = problem.axes == PLANAR
        parameters |= fit_grid(statistics, since_s, until_s, max_range_m, planar=planar)
        (crowding,) = self._run("{03_crowding}", parameters).fetchall()[0]
        if crowding >= MIN_CROWDING:
            self._run("{crowds/03b_tracks}", parameters)
            self._run(_FIND_CONTACTS_IN_CROWDS, parameters)
        else:
            self._run(_FIND_CONTACTS, parameters)

    def contacts(self, range_id: int, *, at_edge: bool) -> pa.RecordBatchReader:
        """Reads the last partition's contacts at one range: those at an edge, or the others."""
        first, second = self._problem.axes
        return self._engine.sql(
            f"SELECT * RENAME (first_axis AS {first}, second_axis AS {second}) FROM contacts "
            f"WHERE range_id = {range_id} AND at_edge = {at_edge}"
        ).to_arrow_reader(ROW_GROUP)

    def _run(self, query: str, parameters: dict[str, Any]) -> duckdb.DuckDBPyConnection:
        """Runs a query with those parameters that it names. Each query is parsed only once."""
        if query not in self._parsed:
            (self._parsed[query],) = self._engine.extract_statements(_filled_in(query))
        statement = self._parsed[query]
        named = {name: parameters[name] for name in statement.named_parameters}
        return self._engine.execute(statement, named)


@contextmanager
def open_solver(problem: ContactProblem, spill: Path, memory_bytes: int) -> Iterator[Solver]:
    """Opens a solver with its own DuckDB, which spills to disk beyond ``memory_bytes``."""
    with _own_engine(spill, memory_bytes) as engine:
        yield Solver(engine, problem)


@contextmanager
def stitched(
    edges: Sequence[str], nodes: int, spill: Path, memory_bytes: int
) -> Iterator[pa.RecordBatchReader]:
    """Joins the contacts of one range that were cut off, from their Parquet files."""
    with _own_engine(spill, memory_bytes) as engine:
        engine.execute(contacts_sql("macros/links"))
        parameters = {"edges": edges, "nodes": nodes, "touch_s": TOUCH_S}
        engine.execute(_filled_in(_STITCH_EDGES), parameters)
        yield engine.table("contacts").to_arrow_reader(ROW_GROUP)


@contextmanager
def _own_engine(spill: Path, memory_bytes: int) -> Iterator[duckdb.DuckDBPyConnection]:
    with (
        tempfile.TemporaryDirectory(dir=spill) as folder,
        no_room_as_os_error(),
        open_engine(threads=1, spill=Path(folder)) as engine,
    ):
        engine.execute(f"SET memory_limit = '{memory_bytes}B'")
        engine.execute("SET enable_external_file_cache = false")
        engine.execute(f"SET disabled_optimizers = '{_DISABLED_OPTIMIZERS}'")
        try:
            yield engine
        except duckdb.OutOfMemoryException:
            raise SpraytraceError(
                "These contacts need more memory, or more disk to spill to. Raise --memory-limit."
            ) from None


def _filled_in(query: str) -> str:
    return re.sub(r"\{([\w/]+)\}", lambda file: contacts_sql(file[1]), query)


def contacts_sql(name: str) -> str:
    return load_sql("spraytrace.contacts", name)
