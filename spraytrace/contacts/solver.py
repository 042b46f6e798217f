"""Runs the queries that find contacts. Their files say in which order, as numbered steps."""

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
from spraytrace.contacts.grid import Survey, fit_grid
from spraytrace.study.draft import ROW_GROUP
from spraytrace.study.engine import load_sql, no_room_as_os_error, open_engine
from spraytrace.study.trace import PLANAR

CROWDED = 8.0
"""From this many neighbours for each motion, the steps for crowds save more than they cost."""
LEAST_STAY = 8
"""Stays with fewer boxes than this in a cell are too many to be worth comparing."""
MOST_UNSETTLED = 0.6
"""Where a larger share of neighbouring stays is near the edge of range, settling does not pay."""

# The queries join in the best order as written, and DuckDB cannot foresee what each step yields.
_NOT_WANTED = (
    "join_order, build_side_probe_side, join_filter_pushdown, compressed_materialization, "
    "partial_aggregate_pushdown"
)

_STEPS = """
    CREATE OR REPLACE TABLE contacts AS
    WITH cells AS MATERIALIZED ({cells}), candidates AS ({candidates}), roots AS ({roots}),
        pieces AS ({pieces}), islands AS ({islands})
    {contacts}"""
_CROWDED_STEPS = """
    CREATE OR REPLACE TABLE contacts AS
    WITH cells AS ({cells}), candidates AS ({crowded_candidates}), all_roots AS ({roots}),
        roots AS ({crowded_roots}), pieces AS ({pieces}), islands AS ({islands})
    {contacts}"""
_STITCH = """
    CREATE OR REPLACE TABLE contacts AS
    WITH pieces AS (
        SELECT *, a_id::BIGINT * $nodes + b_id AS link, false AS goes_on
        FROM read_parquet($edges, hive_partitioning = false)
    )
    FROM ({islands})"""


@dataclass(frozen=True)
class Problem:
    """What is the same in every stretch of time."""

    axes: tuple[str, ...]
    nodes: int
    ranges_m: tuple[float, ...]


class Solver:
    """Serves one thread at a time, and keeps the contacts that it found last."""

    def __init__(self, engine: duckdb.DuckDBPyConnection, problem: Problem) -> None:
        self._engine, self._problem = engine, problem
        self._parsed: dict[str, duckdb.Statement] = {}
        engine.execute(_sql("planar" if problem.axes == PLANAR else "geographic"))
        engine.execute(_sql("overlap"))
        engine.execute("CREATE TABLE ranges (range_id BIGINT, range_m DOUBLE)")
        engine.executemany("INSERT INTO ranges VALUES (?, ?)", list(enumerate(problem.ranges_m)))

    def solve(self, segments: Sequence[str], since_s: float, until_s: float) -> None:
        """Finds the contacts in some Parquet files, cut off at the two times."""
        problem, range_m = self._problem, max(self._problem.ranges_m)
        given: dict[str, Any] = {
            "segments": segments,
            "since": since_s,
            "until": until_s,
            "range": range_m,
            "nodes": problem.nodes,
            "touch_s": TOUCH_S,
            "least_stay": LEAST_STAY,
            "most_unsettled": MOST_UNSETTLED,
        }
        self._run("{motions}", given)
        survey = Survey(*self._run("{survey}", given).fetchall()[0])
        given |= fit_grid(survey, since_s, until_s, range_m, planar=problem.axes == PLANAR)
        steps = _STEPS
        if self._run("{crowding}", given).fetchall()[0][0] >= CROWDED:
            self._run("{tracks}", given)
            steps = _CROWDED_STEPS
        self._run(steps, given)

    def found(self, range_id: int, *, at_edge: bool) -> pa.RecordBatchReader:
        """Of the contacts last found, those at one of the problem's ranges."""
        first, second = self._problem.axes
        return self._engine.sql(
            f"SELECT * RENAME (first_axis AS {first}, second_axis AS {second}) FROM contacts "
            f"WHERE range_id = {range_id} AND at_edge = {at_edge}"
        ).to_arrow_reader(ROW_GROUP)

    def stitch(self, edges: Sequence[str]) -> pa.RecordBatchReader:
        """Joins the contacts of one range that were cut off, from their Parquet files."""
        self._run(_STITCH, {"edges": edges, "nodes": self._problem.nodes, "touch_s": TOUCH_S})
        return self._engine.table("contacts").to_arrow_reader(ROW_GROUP)

    def _run(self, query: str, given: dict[str, Any]) -> duckdb.DuckDBPyConnection:
        """``{name}`` stands for a file. A query gets those parameters that it names."""
        if query not in self._parsed:
            text = re.sub(r"\{(\w+)\}", lambda file: _sql(file[1]), query)
            (self._parsed[query],) = self._engine.extract_statements(text)
        statement = self._parsed[query]
        return self._engine.execute(statement, {n: given[n] for n in statement.named_parameters})


@contextmanager
def open_solver(problem: Problem, spill: Path, memory_bytes: int) -> Iterator[Solver]:
    with (
        tempfile.TemporaryDirectory(dir=spill) as folder,
        no_room_as_os_error(),
        open_engine(threads=1, spill=Path(folder)) as engine,
    ):
        engine.execute(f"SET memory_limit = '{memory_bytes}B'")
        engine.execute("SET enable_external_file_cache = false")
        engine.execute(f"SET disabled_optimizers = '{_NOT_WANTED}'")
        try:
            yield Solver(engine, problem)
        except duckdb.OutOfMemoryException:
            raise SpraytraceError(
                "These contacts need more memory, or more disk to spill to. Raise --memory-limit."
            ) from None


def _sql(name: str) -> str:
    return load_sql("spraytrace.contacts", name)
