"""Arrow's columns as Polars takes them: instants in UTC, and points in WGS-84 degrees."""

import json
from collections.abc import Mapping

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from spraytrace.ingest.tables.geometry import Crs, parse_crs, plain_points

_GEOARROW_POINTS = {"geoarrow.point", "geoarrow.wkb", "geoarrow.wkt", "ogc.wkb"}


def from_arrow(
    rows: pa.Table | pa.RecordBatch, table: str, geometry: Mapping[str, Crs] | None = None
) -> pl.DataFrame:
    """Converts rows. ``geometry`` has the columns that a file declares as such."""
    columns = (_series(rows.select([index])) for index in range(rows.num_columns))
    return with_plain_points(pl.DataFrame(list(columns)), table, geometry)


def with_plain_points(
    frame: pl.DataFrame, table: str, geometry: Mapping[str, Crs] | None = None
) -> pl.DataFrame:
    """Converts the GeoArrow columns of a frame, and those that ``geometry`` lists."""
    systems = dict(geometry or {})
    for name, kind in frame.schema.items():
        if isinstance(kind, pl.BaseExtension) and kind.ext_name() in _GEOARROW_POINTS:
            crs = json.loads(kind.ext_metadata() or "{}").get("crs")
            systems[name] = systems.get(name) or (parse_crs(crs) if isinstance(crs, str) else crs)
    return frame.with_columns(
        plain_points(_stored(frame[name]), crs, table) for name, crs in systems.items()
    )


def _stored(cells: pl.Series) -> pl.Series:
    return cells.ext.storage() if isinstance(cells.dtype, pl.BaseExtension) else cells


def _series(column: pa.Table | pa.RecordBatch) -> pl.Series:
    """Takes a table of one column, since that keeps what the field says of an extension."""
    field, cells = column.field(0), column.column(0)
    if pa.types.is_run_end_encoded(field.type):
        return _series(pa.table({field.name: pc.run_end_decode(cells)}))
    if pa.types.is_dictionary(field.type) and pa.types.is_timestamp(field.type.value_type):
        return _series(pa.table({field.name: cells.cast(field.type.value_type)}))
    if pa.types.is_timestamp(field.type) and field.type.tz:
        # Polars knows no zone like +05:30. The stored instants are the same in any zone.
        return pl.Series(field.name, cells.cast(pa.timestamp(field.type.unit, "UTC")))
    if _suits_polars(field.type):
        return pl.DataFrame(column).to_series().alias(field.name)
    texts = [None if cell is None else str(cell) for cell in cells.to_pylist()]
    return pl.Series(field.name, texts, pl.String)


def _suits_polars(kind: pa.DataType) -> bool:
    """A column that does not is read as text, so that it cannot stop the rest."""
    if pa.types.is_timestamp(kind):
        return not (kind.tz or "").startswith(("+", "-"))
    foreign = (
        *(pa.types.is_decimal256, pa.types.is_interval, pa.types.is_union),
        *(pa.types.is_list_view, pa.types.is_large_list_view, pa.types.is_run_end_encoded),
    )
    inner = (kind.field(index).type for index in range(kind.num_fields))
    return not any(is_kind(kind) for is_kind in foreign) and all(map(_suits_polars, inner))
