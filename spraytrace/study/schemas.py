"""Declares tables' schemas, and fits rows to them. Each module of ``kinds`` lists its tables.

Times are seconds from the study's origin. A node's id is the rank of its name in code-point
order, so ``a_id < b_id`` exactly when ``a < b``.
"""

import re
from collections.abc import Iterable

import pyarrow as pa

ID, COUNT, REAL, TEXT = pa.int32(), pa.int64(), pa.float64(), pa.string()


def schema(nullable: tuple[str, ...] = (), **columns: pa.DataType) -> pa.Schema:
    return pa.schema(pa.field(name, kind, name in nullable) for name, kind in columns.items())


def with_axes_of(declared: pa.Schema, columns: Iterable[str]) -> pa.Schema:
    """A planar trace has x and y, in metres, where the declared schema has lat and lon."""
    if {"x", "x_start"}.isdisjoint(columns):
        return declared
    return pa.schema(
        field.with_name(re.sub("^lon", "y", re.sub("^lat", "x", field.name))) for field in declared
    )


def conform(rows: pa.Table, declared: pa.Schema) -> pa.Table:
    """Casts rows to the declared schema. A missing column or a stray null raises."""
    return rows.select(declared.names).cast(declared)
