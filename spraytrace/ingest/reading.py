"""Hands each file to the reader of its format, and gathers the rows."""

import re
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from spraytrace.basics.errors import SpraytraceError, warn
from spraytrace.basics.text import HEAD_BYTES
from spraytrace.basics.units import counted, listed
from spraytrace.ingest.files.sources import Source, SourceFile
from spraytrace.ingest.files.unpacking import open_sources
from spraytrace.ingest.formats import cabspotting, table
from spraytrace.ingest.formats.registry import READERS
from spraytrace.ingest.gathering import Gatherer
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.dates import ORDERS
from spraytrace.ingest.parsing.reader import Head, Reader
from spraytrace.ingest.raw.trace import RawTrace
from spraytrace.ingest.settings import ReadSettings
from spraytrace.ingest.tables.frames import FRAME_NAME
from spraytrace.ingest.tables.rows import TYPED_ROWS, read_table, typed_cells
from spraytrace.runtime import progress
from spraytrace.runtime.parallel import map_threads

SYNTHETIC_MARK = "SYNTHETIC"
"""A file of this name among the logs says that they were generated."""

_COMPANIONS = re.compile(
    rf"(?i:(?:readme|licen[cs]e)(?:\.\w+)?|_cabs\.txt|labels\.txt)|{SYNTHETIC_MARK}"
)
_COMPANION, _EMPTY, _UNKNOWN = "documentation", "empty", "in no known format"


def read_sources(
    sources: Sequence[Source] | pl.DataFrame,
    settings: ReadSettings,
    log: IngestLog,
    raw: RawTrace,
) -> str | None:
    """Fills ``raw``. Returns a date order, if some dates were read in another before it showed."""
    context = Context(settings, log)
    gatherer = Gatherer(raw, log)

    def read(item: tuple[int, SourceFile]) -> None:
        index, file = item
        if file.base_name == SYNTHETIC_MARK:
            raw.synthetic = True
        reader = _reader_for(head := Head(file, context))
        if isinstance(reader, str):
            log.skipped_files[file.name] = reader
        else:
            gatherer.gather(index, file, reader, reader.read(head))
        if isinstance(file.content, Path) and file.content.parent == raw.scratch:
            file.content.unlink()

    if isinstance(sources, pl.DataFrame):
        slices = enumerate(sources.iter_slices(TYPED_ROWS))
        blocks = (typed_cells(rows, 1 + n * TYPED_ROWS) for n, rows in slices)
        readings = read_table(blocks, FRAME_NAME, context)
        gatherer.gather(0, SourceFile(FRAME_NAME, b""), table.READER, readings)
    else:
        size = sum(source.path.stat().st_size for source in sources)
        with progress.task("Reading logs", size) as advance:
            for _ in map_threads(read, enumerate(open_sources(sources, raw.scratch, advance))):
                pass
    order, consistent = context.dates.verdict()
    if not consistent:
        return order
    if order:
        log.assumptions.add(f"Dates are {ORDERS[order]}.")
    _check_skipped(log)
    gatherer.finish()
    return None


def _reader_for(head: Head) -> Reader | str:
    """The file's reader, or the reason to skip it."""
    file, settings = head.file, head.context.settings
    if (head.text.isspace() or not head.text) and len(file.head) < HEAD_BYTES:
        return _EMPTY
    companion = _COMPANIONS.fullmatch(file.base_name)
    if companion and not file.named:
        return _COMPANION
    if (settings.format or settings.columns) and not companion:
        return READERS[settings.format or table.READER.name]
    for reader in READERS.values():
        if reader.recognises(head):
            return reader
    if cabspotting.has_its_name(file):
        return cabspotting.READER
    if companion:
        return _COMPANION
    if file.named:
        raise SpraytraceError(
            f"{file.name} is in no known format: it begins {''.join(head.lines[:1])[:80]!r}. "
            "If it is a table, name or number its columns, as in --columns node=1,time=2,lat=3,"
            f"lon=4. Else force one of {listed(READERS, 20)} with --format."
        )
    return _UNKNOWN


def _check_skipped(log: IngestLog) -> None:
    skipped = dict(sorted(log.skipped_files.items()))
    if not log.files:
        found = listed((f"{name} ({reason})" for name, reason in skipped.items()), 4)
        raise SpraytraceError(
            f"Found no trace to read, only {found or 'an empty archive'}. "
            f"The formats are {listed(READERS, 20)}; --format forces one."
        )
    if unknown := [name for name, reason in skipped.items() if reason == _UNKNOWN]:
        warn(f"Skipped {counted(len(unknown), 'file')} {_UNKNOWN}: {listed(unknown, 4)}.")
