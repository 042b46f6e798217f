"""Any table of positions or of contacts, as delimited text, a sheet of a workbook, or Parquet.

vehicle_id,timestamp,latitude,longitude        a,b,start,end        a,b,time
4716,2026-01-26 15:57:02,53.44451,-2.92517     3,7,12.5,40          3,7,12.5
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.parquet as pq

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.blocks import Block, is_cut, sample_of
from spraytrace.ingest.parsing.reader import Head, Job, Parser, Reading, by_blocks
from spraytrace.ingest.parsing.xml_stream import root_of
from spraytrace.ingest.tables.delimited import read_cells, split_cells
from spraytrace.ingest.tables.header import Header, find_header, find_layout
from spraytrace.ingest.tables.parquet import is_parquet, parquet_cells
from spraytrace.ingest.tables.rows import Cells, joined, thinned
from spraytrace.ingest.tables.table_reader import TableReader

FEW_ROWS = 2000
"""A first batch has at least so many rows, unless it is the last."""
HEADED = 0.75
"""How well a header fits: less than lines that spell out the keywords of their format."""


def fits(head: Head) -> float:
    if is_parquet(head):
        return 1
    return HEADED if not root_of(head) and find_header(head) else 0


def _schema_of(head: Head) -> str | None:
    try:
        with head.file.open() as stream:
            return str(pq.read_schema(stream).remove_metadata())
    except (pa.ArrowException, OSError, ValueError):  # Reading it will say what is wrong.
        return head.file.name


def prepare(heads: Sequence[Head]) -> Parser:
    if is_parquet(heads[0]):
        return prepare_typed(heads, parquet_cells)
    if not (header := find_header(heads[0]) or find_layout(heads[0])):
        raise SpraytraceError(
            f"{heads[0].file.name} is not a table: its lines do not split into the same columns."
        )
    return prepare_delimited(heads, header)


def sample_cells(heads: Sequence[Head], header: Header) -> Cells:
    return split_cells(sample_of([head.file for head in heads], heads[0].context), header)


def prepare_delimited(heads: Sequence[Head], header: Header) -> Parser:
    context, sample = heads[0].context, sample_cells(heads, header)
    table = _table_reader(sample, heads, all_through=True)
    types = table.types()

    def parse(block: Block) -> Iterator[Reading]:
        return map(table.read, read_cells(block, header, types))

    return table.parser(by_blocks(parse, context))


def _table_reader(sample: Cells, heads: Sequence[Head], *, all_through: bool) -> TableReader:
    file = heads[0].file
    # One file out of a folder, or the beginning of a file, may be one moment of a trace.
    is_whole = (file.named or len(heads) > 1) and all_through and not file.truncated
    return TableReader(sample, file.name, heads[0].context, is_whole=is_whole)


def ends_of(heads: Sequence[Head]) -> Sequence[Head]:
    """The first and the last, where a sample of each file would take too long."""
    return heads[:: max(len(heads) - 1, 1)]


def prepare_typed(heads: Sequence[Head], cells_of: Callable[[Head], Iterable[Cells]]) -> Parser:
    """Prepares for tables that come as batches of rows, of which the first are the sample."""
    context, samples = heads[0].context, []
    for head in ends_of(heads):
        samples += [thinned(c.in_file(head.file.index)) for c in islice(cells_of(head), 1)]
    if not samples:
        raise SpraytraceError(f"{heads[0].file.name} holds no fixes or contacts.")
    all_through = all(len(part.places) < FEW_ROWS for part in samples) and not is_cut(heads[0].file)
    table = _table_reader(joined(samples), heads, all_through=all_through)

    def parse(cells: Cells, file: SourceFile) -> Iterator[Reading]:
        cells = cells.in_file(file.index)
        yield table.read(thinned(cells) if file.glimpsed else cells)

    def jobs(files: Sequence[SourceFile]) -> Iterator[Job]:
        for file in files[: 2 if files[0].glimpsed else None]:
            for cells in islice(cells_of(Head(file, context)), 1 if file.glimpsed else None):
                yield partial(parse, cells, file)

    return table.parser(jobs)


READER = Reader(
    "table",
    "a cell for each column, plain numbers, and a time like 2024-01-31 13:05:00+01:00",
    fits,
    prepare,
    variant=_schema_of,
)
