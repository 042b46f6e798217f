"""What the readers of one ingest share."""

from collections import Counter
from dataclasses import dataclass, field
from threading import Lock

import polars as pl

from spraytrace.basics.errors import SpraytraceError, line_error
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.parsing.dates import DateEvidence
from spraytrace.ingest.settings import ReadSettings


class Tally:
    """Counts rows over all files, so that no one file decides a doubt. Thread-safe."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._lock = Lock()

    def add(self, key: str, rows: int) -> None:
        with self._lock:
            self.counts[key] += rows


@dataclass(frozen=True)
class Context:
    settings: ReadSettings
    log: IngestLog
    dates: DateEvidence = field(default_factory=DateEvidence)
    swappable: Tally = field(default_factory=Tally)
    """By the order that was assumed: rows that fit either way round, less those that do not."""
    other_epoch: Tally = field(default_factory=Tally)
    """By file: relative times among Unix times, or the reverse."""

    def place(self, places: pl.DataFrame, row: int) -> tuple[str, int]:
        """The name of the file and the line of one of the ``places``."""
        return self.log.files[places["file"][row]], places["line"][row]

    def error_at(self, places: pl.DataFrame, row: int, problem: str) -> SpraytraceError:
        file, line = self.place(places, row)
        return line_error(file, line, problem) if line else SpraytraceError(f"{file}: {problem}")
