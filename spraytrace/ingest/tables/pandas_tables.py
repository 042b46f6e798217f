"""The tables of pandas and GeoPandas. Neither is imported unless the caller has done so."""

from typing import Any

import polars as pl
import pyarrow as pa

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.tables.arrow import from_arrow
from spraytrace.ingest.tables.geometry import plain_points

FRAME_NAME = "table"
"""What stands for the file's name, in messages and in the ``rejects`` view."""


def from_pandas(table: Any) -> pl.DataFrame:
    """An index counts as columns, if it has a name or holds times."""
    columns = {str(name): column for name, column in table.items()}
    require_distinct([str(name) for name in table.columns])
    for level, name in enumerate(table.index.names):
        values = table.index.get_level_values(level)
        if name is not None or values.dtype.kind in "mM":
            columns.setdefault("time" if name is None else str(name), values.to_series())
    return pl.DataFrame([from_column(name, column) for name, column in columns.items()])


def require_distinct(names: list[str]) -> None:
    if len(set(names)) < len(names):
        raise SpraytraceError("The table has two columns of one name. Drop or rename one.")


def from_column(name: str, column: Any) -> pl.Series:
    if column.dtype.name == "geometry":
        import shapely

        wkb = pl.Series(name, shapely.to_wkb(column.to_numpy()).tolist(), pl.Binary)
        return plain_points(wkb, column.array.crs and column.array.crs.to_json_dict(), FRAME_NAME)
    if hasattr(column.dtype, "pyarrow_dtype"):
        return from_arrow(pa.table({name: column}), FRAME_NAME).to_series()
    if column.dtype.name == "object":  # It may hold anything, and several kinds at once.
        absent = column.isna()
        cells = zip(column, absent, strict=True)
        values = [None if gone else getattr(cell, "wkb", cell) for cell, gone in cells]
        if all(value is None or isinstance(value, bytes) for value in values):
            return pl.Series(name, values, pl.Binary)
        return pl.Series(name, [None if v is None else str(v) for v in values], pl.String)
    if getattr(column.dtype, "tz", None) is not None:
        column = column.dt.tz_convert("UTC")  # Polars knows no zone like +05:30.
    if column.dtype.kind not in "biufmM":
        column = column.astype("string")
    return pl.Series(name, pl.from_pandas(column))
