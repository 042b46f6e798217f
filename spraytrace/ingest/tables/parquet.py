"""Reads the cells of a Parquet or GeoParquet file."""

import io
import json
from collections.abc import Iterator

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.files.unpacking import MAX_EXPANSION, unpacked_limit
from spraytrace.ingest.parsing.reader import Head
from spraytrace.ingest.tables.arrow import from_arrow
from spraytrace.ingest.tables.geometry import Crs, parse_crs, to_degrees
from spraytrace.ingest.tables.rows import TYPED_ROWS, Cells, typed_cells

_ROW_BYTES = 24  # A time and a position.


def is_parquet(head: Head) -> bool:
    return head.text.startswith("PAR1") and b"\0" in head.file.head


def parquet_cells(head: Head) -> Iterator[Cells]:
    try:
        with head.file.open() as stream, pq.ParquetFile(stream) as file:
            geometry = _geometry_of(file, head.file.name)
            if file.metadata.num_rows * _ROW_BYTES > unpacked_limit(stream.seek(0, io.SEEK_END)):
                raise SpraytraceError(
                    f"{head.file.name} unpacks to over {MAX_EXPANSION} times its size. "
                    "If it really is a trace, save it as CSV."
                )
            first = 1
            for batch in file.iter_batches(TYPED_ROWS):
                yield typed_cells(from_arrow(batch, head.file.name, geometry), first)
                first += len(batch)
    except (pa.ArrowException, pl.exceptions.PolarsError, OSError, ValueError) as error:
        raise SpraytraceError(
            f"{head.file.name} is a damaged or incomplete Parquet file ({error}). Fetch it again."
        ) from None


def _geometry_of(file: pq.ParquetFile, name: str) -> dict[str, Crs]:
    """The columns that may hold points, by Parquet's own types or by GeoParquet's metadata."""
    metadata, systems = file.metadata.metadata or {}, dict[str, Crs]()
    for column in file.schema:
        logical = json.loads(column.logical_type.to_json())
        if logical["Type"] in ("Geometry", "Geography"):
            crs = logical.get("crs")
            if isinstance(crs, str):  # It may name a key of the metadata.
                key = crs.removeprefix("projjson:").encode()
                crs = parse_crs(metadata.get(key, key).decode().replace("srid:", "EPSG:"))
            systems[column.path] = crs
    for path, about in json.loads(metadata.get(b"geo", b"{}")).get("columns", {}).items():
        if about.get("encoding", "WKB").lower() in ("wkb", "point"):
            systems[path] = about.get("crs")
    none = pl.Series(dtype=pl.Float64)
    for crs in systems.values():  # Refuses at once a system that cannot be converted.
        to_degrees(none, none, crs, name)
    return {path: crs for path, crs in systems.items() if path in file.schema_arrow.names}
