"""Tables that a Python caller hands over. pandas is only ever touched through its own objects."""

import hashlib
import io
from typing import Any, Protocol

import polars as pl

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.tables.rows import TYPED_ROWS

FRAME_NAME = "table"
"""What stands for the file's name, in messages and in the ``rejects`` view."""


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...


Table = pl.DataFrame | pl.LazyFrame | _ArrowStream


def as_frame(source: Any) -> pl.DataFrame | None:
    """The source as a Polars frame, or None if it is no table."""
    if hasattr(source, "to_point_gdf"):  # movingpandas
        source = source.to_point_gdf()
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return source.lazy().collect()
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return _from_pandas(source)
    if hasattr(source, "__arrow_c_stream__") and not hasattr(source, "dtype"):
        return pl.DataFrame(source)
    return None


def hash_frame(frame: pl.DataFrame) -> dict[str, str]:
    if frame.is_empty():
        raise SpraytraceError("The table has no rows.")
    digest = hashlib.sha256()
    for rows in frame.select(pl.exclude(pl.Object)).iter_slices(TYPED_ROWS):
        rows.write_parquet(data := io.BytesIO(), compression="uncompressed", statistics=False)
        digest.update(data.getbuffer())
    return {FRAME_NAME: digest.hexdigest()}


def _from_pandas(table: Any) -> pl.DataFrame:
    """An index counts as columns, if it has a name or holds times."""
    columns = {str(name): column for name, column in table.items()}
    if len(columns) < len(table.columns):
        raise SpraytraceError("The table has two columns of one name. Drop or rename one.")
    for level, name in enumerate(table.index.names):
        values = table.index.get_level_values(level)
        if name is not None or values.dtype.kind in "mM":
            columns.setdefault("time" if name is None else str(name), values.to_series())
    return pl.DataFrame([_column(name, column) for name, column in columns.items()])


def _column(name: str, column: Any) -> pl.Series:
    if column.dtype.name == "geometry":
        points = column if column.crs is None else column.to_crs(4326)
        return pl.Series(name, points.to_wkb().tolist(), pl.Binary)
    if column.dtype.name == "object":  # It may hold anything, and several kinds at once.
        absent = column.isna()
        cells = zip(column, absent, strict=True)
        values = [None if gone else getattr(cell, "wkb", cell) for cell, gone in cells]
        if all(value is None or isinstance(value, bytes) for value in values):
            return pl.Series(name, values, pl.Binary)
        return pl.Series(name, [None if v is None else str(v) for v in values], pl.String)
    if column.dtype.kind not in "biufmM":
        column = column.astype("string")
    return pl.Series(name, pl.from_pandas(column))
