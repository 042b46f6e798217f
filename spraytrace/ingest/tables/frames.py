"""Tables that a Python caller hands over."""

import hashlib
import io
from typing import Any, Protocol

import polars as pl
import pyarrow as pa

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.tables import trajectories
from spraytrace.ingest.tables.arrow import from_arrow, with_plain_points
from spraytrace.ingest.tables.pandas_tables import FRAME_NAME as FRAME_NAME
from spraytrace.ingest.tables.pandas_tables import from_pandas, require_distinct
from spraytrace.ingest.tables.rows import TYPED_ROWS


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...


Table = pl.DataFrame | pl.LazyFrame | _ArrowStream


def as_frame(source: Any) -> pl.DataFrame | None:
    """The source as a Polars frame, or None if it is no table."""
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return with_plain_points(source.lazy().collect(), FRAME_NAME)
    parts = source if isinstance(source, list) and source else [source]
    if all(hasattr(part, "to_point_gdf") and _is_a(part, "movingpandas") for part in parts):
        return trajectories.from_movingpandas(parts)
    if hasattr(source, "to_point_gdf"):
        source = source.to_point_gdf()
    if _is_a(source, "trackintel") and {"user_id", "tracked_at"} <= set(source.columns):
        return trajectories.from_positionfixes(source)
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        has_geometry = _is_a(source, "geopandas")
        return trajectories.from_geopandas(source) if has_geometry else from_pandas(source)
    if hasattr(source, "__arrow_c_stream__") and not hasattr(source, "dtype"):
        rows = pa.RecordBatchReader.from_stream(source).read_all()
        require_distinct(rows.column_names)
        return from_arrow(rows, FRAME_NAME)
    return None


def hash_frame(frame: pl.DataFrame) -> dict[str, str]:
    if frame.is_empty():
        raise SpraytraceError("The table has no rows.")
    digest = hashlib.sha256()
    for rows in frame.select(pl.exclude(pl.Object)).iter_slices(TYPED_ROWS):
        rows.write_parquet(data := io.BytesIO(), compression="uncompressed", statistics=False)
        digest.update(data.getbuffer())
    return {FRAME_NAME: digest.hexdigest()}


def _is_a(source: object, library: str) -> bool:
    """Whether an object's class is a library's, without importing that."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(source).__mro__)
