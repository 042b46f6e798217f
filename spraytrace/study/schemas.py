"""The declared schema of every table in a study of format version 1.

Times are seconds from the study's origin. A node's id is the rank of its name in code-point
order, so ``a_id < b_id`` exactly when ``a < b``.
"""

import re
from collections.abc import Iterable

import pyarrow as pa

_ID, _COUNT, _REAL, _TEXT = pa.int32(), pa.int64(), pa.float64(), pa.string()


def _schema(nullable: tuple[str, ...] = (), **columns: pa.DataType) -> pa.Schema:
    return pa.schema(pa.field(name, kind, name in nullable) for name, kind in columns.items())


SCHEMAS: dict[str, pa.Schema] = {
    "nodes": _schema(
        node_id=_ID,
        node=_TEXT,
        fixes=_COUNT,
        active_seconds=_REAL,
        active_days=_ID,
        nullable=("active_seconds",),
    ),
    "fixes": _schema(
        node_id=_ID, t=_REAL, lat=_REAL, lon=_REAL, occupied=pa.bool_(), nullable=("occupied",)
    ),
    "segments": _schema(
        node_id=_ID,
        t_start=_REAL,
        t_end=_REAL,
        lat_start=_REAL,
        lon_start=_REAL,
        lat_end=_REAL,
        lon_end=_REAL,
    ),
    "gaps": _schema(node_id=_ID, t_start=_REAL, t_end=_REAL, reason=_TEXT),
    "rejects": _schema(file=_TEXT, line=_COUNT, reason=_TEXT, text=_TEXT),
    "contacts": _schema(
        a_id=_ID,
        b_id=_ID,
        t_start=_REAL,
        t_end=_REAL,
        lat=_REAL,
        lon=_REAL,
        nullable=("lat", "lon"),
    ),
    "rates": _schema(
        range_m=_REAL,
        start_index=_ID,
        recovery_start=_REAL,
        cohort=_ID,
        pairs=_COUNT,
        pairs_met=_COUNT,
        wait_seconds=_REAL,
        contacts=_COUNT,
        nullable=("range_m",),
    ),
    "cohorts": _schema(cohort=_ID, node_id=_ID),
    "trials": _schema(
        range_m=_REAL,
        budget=_REAL,
        w=_ID,
        start_index=_ID,
        created=_REAL,
        recovery_start=_REAL,
        cohort=_ID,
        trial=_ID,
        source_id=_ID,
        collector_id=_ID,
        delay=_REAL,
        transmissions=_ID,
        packets_sent=_ID,
        nullable=("range_m", "delay"),
    ),
    "advice": _schema(
        budget=_REAL,
        w=_ID,
        probability=_REAL,
        delay=_REAL,
        transmissions=_REAL,
        objects_sent=_REAL,
        nullable=("delay",),
    ),
}


def _planar(schema: pa.Schema) -> pa.Schema:
    """A planar trace has x and y, in metres, where a geographic one has lat and lon."""
    return pa.schema(f.with_name(re.sub("^lon", "y", re.sub("^lat", "x", f.name))) for f in schema)


def declared_schema(table: str, columns: Iterable[str]) -> pa.Schema:
    """The geographic or the planar one, whichever the columns call for."""
    return SCHEMAS[table] if {"x", "x_start"}.isdisjoint(columns) else _planar(SCHEMAS[table])


def conform(table: str, rows: pa.Table) -> pa.Table:
    """``rows`` in the declared schema. A missing column or a stray null raises."""
    schema = declared_schema(table, rows.schema.names)
    return rows.select(schema.names).cast(schema)
