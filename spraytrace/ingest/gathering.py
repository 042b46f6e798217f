"""Files the rows of all readers in one raw trace, and checks that they belong together."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePosixPath
from threading import Lock

import polars as pl

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.log import UNPARSABLE, IngestLog
from spraytrace.ingest.parsing.reader import Reader, Reading
from spraytrace.ingest.raw.trace import RawTrace

_HOPELESS_REJECTS = 100_000
_CONTACT_COLUMNS = ("a", "b", "t_start", "t_end", "line")
_TIMES = {True: "absolute", False: "relative"}


class Gatherer:
    """Collects the readers' rows. Thread-safe, and the order of files does not matter."""

    def __init__(self, raw: RawTrace, log: IngestLog) -> None:
        self._raw, self._ledger = raw, log
        self._first_of_kind: dict[str, str] = {}
        self._file_nodes: dict[str, tuple[PurePosixPath, str]] = {}
        self._lock = Lock()

    def gather(
        self, index: int, file: SourceFile, reader: Reader, parts: Iterable[Reading]
    ) -> None:
        log, unparsable = self._ledger, 0
        log.files[index] = file.name
        log.remedies[UNPARSABLE] = f"A line of the {reader.name} format has {reader.grammar}."
        marked = pl.lit(index, pl.UInt32).alias("file")
        for reading in parts:
            log.leave_out(reading.left_out)
            log.count_rows(index, len(reading.rows) + sum(reading.left_out.values()))
            if reading.rejects is not None and len(reading.rejects):
                log.count_rows(index, len(reading.rejects))
                log.reject(reading.rejects.with_columns(marked), pl.col("reason"), pl.col("text"))
                unparsable += int((reading.rejects["reason"] == UNPARSABLE).sum())
                if unparsable > _HOPELESS_REJECTS and len(reading.rejects) > len(reading.rows):
                    log.check(file.name)
            if not reading.rows.is_empty():
                self._describe(file, reader, reading)
                self._keep(index, file, reading)

    def _describe(self, file: SourceFile, reader: Reader, reading: Reading) -> None:
        content = " and ".join(reading.axes) if reading.kind in ("fixes", "orders") else "contacts"
        kind = f"the {reader.name} format, with {content} at {_TIMES[reading.absolute]} times"
        with self._lock:
            self._first_of_kind[kind] = min(self._first_of_kind.get(kind, file.name), file.name)
            raw = self._raw
            raw.format, raw.axes, raw.absolute = reader.name, reading.axes, reading.absolute

    def _keep(self, index: int, file: SourceFile, reading: Reading) -> None:
        raw, rows, marked = self._raw, reading.rows, pl.lit(index, pl.UInt32).alias("file")
        if reading.kind == "fixes":
            if reading.named_after_file:
                prefix = f"\0{index}"
                for suffix in rows["node"].unique():
                    self._file_nodes[prefix + suffix] = (
                        PurePosixPath(*file.folders, file.base_name),
                        suffix,
                    )
                rows = rows.with_columns(node=prefix + pl.col("node"))
            raw.tracks.add(rows, reading.axes, index, reading.node)
        elif reading.kind == "intervals":
            raw.intervals.append(rows.select(*_CONTACT_COLUMNS, marked))
        else:
            (raw.orders if reading.kind == "orders" else raw.link_events).append(
                rows.with_columns(marked)
            )

    def finish(self) -> None:
        if len(self._first_of_kind) > 1:
            (kind, first), (other, second) = sorted(self._first_of_kind.items())[:2]
            raise SpraytraceError(
                f"{first} is in {kind}, and {second} in {other}. Ingest them into separate studies."
            )
        if not self._first_of_kind:
            self._ledger.close()
            raise SpraytraceError(f"{min(self._ledger.files.values())} holds no fixes or contacts.")
        if self._file_nodes:
            self._ledger.assumptions.add("A file that names no node is one node, named after it.")
            names = _short_names({path for path, _ in self._file_nodes.values()})
            pieces = self._raw.tracks.pieces
            for key, (path, suffix) in self._file_nodes.items():
                pieces[names[path] + suffix] += pieces.pop(key)


def _short_names(paths: set[PurePosixPath]) -> dict[PurePosixPath, str]:
    """Names each file by its stem or, where two share one, by enough of its path."""
    names, depth = {path: path.stem for path in paths}, 0
    while depth <= max(len(path.parts) for path in paths):
        uses, depth = Counter(names.values()), depth + 1
        for path in (path for path in paths if uses[names[path]] > 1):
            names[path] = "/".join(path.parts[-depth:])
    return {path: unicodedata.normalize("NFC", name) for path, name in names.items()}
