"""Hands each file to the reader of its format, and gathers the rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from spraytrace import progress
from spraytrace.errors import SpraytraceError, line_error, warn
from spraytrace.ingest.ledger import Ledger
from spraytrace.ingest.readers import READERS
from spraytrace.ingest.readers.base import Reader, Reading
from spraytrace.ingest.sources import Source, SourceFile, open_sources
from spraytrace.parallel import map_threads
from spraytrace.text import first_lines
from spraytrace.units import counted, listed

SYNTHETIC_MARK = "SYNTHETIC"
"""A file of this name among the logs says that they were generated."""

_COMPANIONS = ("readme", "license", "licence", "_cabs.txt", SYNTHETIC_MARK.lower())
_COMPANION, _EMPTY, _UNKNOWN = "documentation", "empty", "in no known format"


@dataclass
class RawTrace:
    """The rows of all files, each with its ``file`` and ``line``."""

    format: str = ""
    synthetic: bool = False
    absolute: bool = True
    """Whether the times of fixes are Unix seconds, rather than relative."""
    fixes: dict[str, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    link_events: list[pl.DataFrame] = field(default_factory=list)


def read_sources(sources: Sequence[Source], format: str | None, ledger: Ledger) -> RawTrace:
    def read(file: SourceFile) -> tuple[SourceFile, Reader | str, Reading]:
        reader = _reader_for(file, format)
        return file, reader, Reading() if isinstance(reader, str) else reader.read(file)

    raw = RawTrace()
    size = sum(source.path.stat().st_size for source in sources)
    with progress.task("Reading logs", size) as advance:
        for file, reader, reading in map_threads(read, open_sources(sources, advance)):
            raw.synthetic |= file.base_name == SYNTHETIC_MARK
            if isinstance(reader, str):
                ledger.skipped_files[file.name] = reader
            else:
                _gather(raw, file.name, reader, reading, ledger)
    _check_skipped(ledger)
    return raw


def _reader_for(file: SourceFile, format: str | None) -> Reader | str:
    """The file's reader, or the reason to skip it."""
    lines = first_lines(file.data, 1)
    if not lines and len(file.data) < 4096:
        return _EMPTY
    companion = file.base_name.lower().startswith(_COMPANIONS)
    if format and not companion:
        return READERS[format]
    for reader in READERS.values():
        if reader.recognises(file):
            return reader
    if companion:
        return _COMPANION
    if file.named:
        raise SpraytraceError(
            f"{file.name} is in no known format: it begins {''.join(lines)[:80]!r}. "
            + " ".join(f"A line of {r.name} has {r.grammar}." for r in READERS.values())
        )
    return _UNKNOWN


def _gather(raw: RawTrace, name: str, reader: Reader, reading: Reading, ledger: Ledger) -> None:
    if raw.format not in ("", reader.name):
        raise SpraytraceError(
            f"{ledger.files[0]} is in the {raw.format} format and {name} in the {reader.name} "
            "format. Ingest them into separate studies."
        )
    if reading.broken is not None and not reading.broken.is_empty():
        line, text = reading.broken.row(0)
        others = len(reading.broken) - 1
        more = f" and {counted(others, 'other')} like it" if others else ""
        problem = f"expected {reader.grammar}. Mend or delete this line{more}."
        raise line_error(name, line, problem, text)
    raw.format = reader.name
    index = pl.lit(len(ledger.files), pl.UInt32).alias("file")
    ledger.files.append(name)
    ledger.leave_out(reading.left_out)
    for node, fixes in reading.fixes.items():
        raw.fixes[node].append(fixes.with_columns(index))
    if reading.link_events is not None:
        raw.link_events.append(reading.link_events.with_columns(index))


def _check_skipped(ledger: Ledger) -> None:
    skipped = ledger.skipped_files
    if not ledger.files:
        found = listed((f"{name} ({reason})" for name, reason in skipped.items()), 4)
        raise SpraytraceError(
            f"Found no trace to read, only {found or 'an empty archive'}. "
            f"The formats are {listed(READERS, 20)}; --format forces one."
        )
    if unknown := [name for name, reason in skipped.items() if reason == _UNKNOWN]:
        warn(f"Skipped {counted(len(unknown), 'file')} {_UNKNOWN}: {listed(unknown, 4)}.")
