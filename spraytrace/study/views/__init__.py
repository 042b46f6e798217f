"""SQL over a study. Stale results are left out of every view."""

import re
from collections.abc import Iterable
from contextlib import suppress

import duckdb
import polars as pl

from spraytrace.errors import SpraytraceError, did_you_mean, warn
from spraytrace.study.engine import exact_paths, load_sql, open_engine
from spraytrace.study.folder import TRACE, PathLike, Study, contacts_stage
from spraytrace.study.manifest import Stage
from spraytrace.study.trace import PLANAR
from spraytrace.units import listed

VIEWS = {
    "trace": ("nodes", "rejects"),
    "positions": ("fixes", "segments", "gaps"),
    "contacts": ("contacts", "pair_stats", "intercontact_times"),
    "replay": ("trials", "summary", "cohorts", "rates"),
}


def connect(study: PathLike) -> duckdb.DuckDBPyConnection:
    """An in-memory DuckDB connection with the study's views and ``position_at(t)``."""
    opened = Study.open(study)
    stale = [*opened.stages("contacts", stale=True), *opened.stages("replay", stale=True)]
    engine = open_views(opened)
    if stale and opened.ranges():
        warn(f"The views leave out {listed(stale)}: the trace has changed since they were made.")
    return engine


def query(study: PathLike, sql: str) -> pl.DataFrame:
    """The result of a query over the study's views."""
    with connect(study) as engine:
        return run_query(Study.open(study), engine, sql)


def run_query(study: Study, engine: duckdb.DuckDBPyConnection, sql: str) -> pl.DataFrame:
    try:
        result = relation_of(engine, sql)
        if result is None:
            return pl.DataFrame()
        frame = pl.DataFrame(result.pl())
        # A sum of integers is a HUGEINT, which would arrive as a decimal.
        sums = [
            name
            for name, kind in zip(frame.columns, result.types, strict=True)
            if str(kind) == "HUGEINT"
        ]
        with suppress(pl.exceptions.InvalidOperationError):
            return frame.cast(dict.fromkeys(sums, pl.Int64))
        return frame
    except duckdb.Error as error:
        raise explain_failure(study, error) from None


def relation_of(engine: duckdb.DuckDBPyConnection, sql: str) -> duckdb.DuckDBPyRelation | None:
    """Runs statements. DuckDB nests the last one's text, so nothing may follow its semicolon."""
    text = sql.encode()
    for offset, kind in reversed(duckdb.tokenize(sql)):
        if kind != duckdb.token_type.comment and not text.startswith(b";", offset):
            break
        text = text[:offset]
    return engine.sql(text.decode())


def explain_failure(study: Study, error: duckdb.Error) -> SpraytraceError:
    """Where a view is missing, says which stage makes it. Otherwise DuckDB says it best."""
    missing = re.search(r'Table (?:Function )?with name "?(\w+)"? does not exist', str(error))
    if not missing:
        return SpraytraceError(re.sub(r"^[\w ]+ Error: ", "", str(error).strip()))
    name, present = missing[1].lower(), view_names(study)
    if name in (*VIEWS["positions"], "position_at"):
        return SpraytraceError(
            f"There is no view {name}: {study.path} holds contacts, not positions."
        )
    for kind in ("contacts", "replay"):
        if name in VIEWS[kind]:
            for stage in study.stages(kind):
                study.require_whole(stage)
            return SpraytraceError(study.why_absent(kind))
    return SpraytraceError(
        f"There is no view {name!r}.{did_you_mean(name, present)} "
        f"The views are {listed(present, 20)}."
    )


def view_names(study: Study) -> list[str]:
    return [name for group in _groups(study) for name in VIEWS[group]]


def open_views(study: Study) -> duckdb.DuckDBPyConnection:
    trace, groups = study.trace, _groups(study)
    engine = open_engine()
    origin = trace.origin.replace(tzinfo=None).isoformat() if trace.origin else None
    engine.execute(
        "SET TimeZone = 'UTC'; CREATE SCHEMA stored;"
        f"CREATE MACRO trace_end() AS {_literal(trace.end_s)}::DOUBLE;"
        f"CREATE MACRO utc(t) AS {_literal(origin)}::TIMESTAMP + to_microseconds((t * 1e6)::BIGINT)"
    )
    for table in study.manifest.stages[TRACE].files.keys() - {"contacts"}:
        _store(engine, study, table, [(TRACE, "")])
    if "contacts" in groups:
        ranges = [(contacts_stage(r), f"{_literal(r)}::DOUBLE AS range_m,") for r in study.ranges()]
        _store(engine, study, "contacts", ranges)
    if "replay" in groups:
        replays = [(name, _about(stage)) for name, stage in sorted(study.stages("replay").items())]
        for table in ("trials", "cohorts", "rates"):
            _store(engine, study, table, replays)
    if trace.has_positions:
        groups.append("planar" if trace.axes == PLANAR else "geographic")
    for group in groups:
        engine.execute(load_sql(__name__, group))
    return engine


def _groups(study: Study) -> list[str]:
    def whole(kind: str) -> bool:
        """A damaged stage takes away its own views, and leaves the others."""
        return not any(map(study.damage, study.stages(kind).values()))

    present = {
        "trace": True,
        "positions": study.trace.has_positions,
        "contacts": study.ranges() and whole("contacts"),
        "replay": study.stages("replay") and whole("replay"),
    }
    return [group for group, there in present.items() if there]


def _about(replay: Stage) -> str:
    """The columns that all rows of a replay share."""
    name, link, protocol, starts = (
        _literal(replay.recipe.parameters[key]) for key in ("name", "link", "protocol", "starts")
    )
    return (
        f"{name} AS replay, {link} AS link, {protocol} AS protocol, {starts}::DOUBLE[][] AS starts,"
    )


def _store(
    engine: duckdb.DuckDBPyConnection, study: Study, table: str, stages: Iterable[tuple[str, str]]
) -> None:
    """A view of a table's files in some stages, each stage with constant columns of its own."""
    parts = []
    for stage, constants in stages:
        files = ", ".join(map(_literal, exact_paths(study.files(stage, table))))
        parts.append(
            f"SELECT {constants} * FROM read_parquet([{files}], hive_partitioning = false)"
        )
    engine.execute(f"CREATE VIEW stored.{table} AS {' UNION ALL '.join(parts)}")


def _literal(value: str | float | None) -> str:
    """Views cannot have bound parameters. Text is quoted; so are numbers, to keep every digit."""
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"
