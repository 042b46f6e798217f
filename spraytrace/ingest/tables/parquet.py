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
from spraytrace.ingest.tables.rows import TYPED_ROWS, Cells, typed_cells

_ROW_BYTES = 24  # A time and a position.
_DEGREES = {("EPSG", "4326"), ("OGC", "CRS84")}


def is_parquet(head: Head) -> bool:
    return head.text.startswith("PAR1") and b"\0" in head.file.head


def parquet_cells(head: Head) -> Iterator[Cells]:
    try:
        with head.file.open() as stream, pq.ParquetFile(stream) as file:
            _require_degrees(file.schema_arrow.metadata or {}, head.file.name)
            if file.metadata.num_rows * _ROW_BYTES > unpacked_limit(stream.seek(0, io.SEEK_END)):
                raise SpraytraceError(
                    f"{head.file.name} unpacks to over {MAX_EXPANSION} times its size. "
                    "If it really is a trace, save it as CSV."
                )
            first = 1
            for batch in file.iter_batches(TYPED_ROWS):
                yield typed_cells(pl.DataFrame(batch), first)
                first += len(batch)
    except (pa.ArrowException, pl.exceptions.PolarsError, OSError, ValueError) as error:
        raise SpraytraceError(
            f"{head.file.name} is a damaged or incomplete Parquet file ({error}). Fetch it again."
        ) from None


def _require_degrees(metadata: dict[bytes, bytes], file: str) -> None:
    """Refuses GeoParquet whose coordinate system is not WGS-84 degrees."""
    for column in json.loads(metadata.get(b"geo", b"{}")).get("columns", {}).values():
        crs = column.get("crs", {"id": {"authority": "OGC", "code": "CRS84"}}) or {}
        code = crs.get("id", {})
        if crs and (code.get("authority"), str(code.get("code"))) not in _DEGREES:
            raise SpraytraceError(
                f"The points of {file} are in {crs.get('name', 'another coordinate system')}. "
                "Convert them to EPSG:4326 first."
            )
