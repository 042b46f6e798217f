"""Any table of positions or of contacts, as delimited text, a sheet of a workbook, or Parquet.

vehicle_id,timestamp,latitude,longitude        a,b,start,end
4716,2026-01-26 15:57:02,53.44451,-2.92517     3,7,12.5,40
"""

from collections.abc import Iterator

from spraytrace.ingest.parsing.reader import Head, Reader, Reading
from spraytrace.ingest.tables.delimited import find_header, read_cells
from spraytrace.ingest.tables.parquet import is_parquet, parquet_cells
from spraytrace.ingest.tables.rows import read_table


def recognises(head: Head) -> bool:
    return is_parquet(head) or find_header(head) is not None


def read(head: Head) -> Iterator[Reading]:
    blocks = parquet_cells(head) if is_parquet(head) else read_cells(head)
    return read_table(blocks, head.file.name, head.context)


READER = Reader(
    "table",
    "a cell for each column, plain numbers, and a time like 2024-01-31 13:05:00+01:00",
    recognises,
    read,
)
