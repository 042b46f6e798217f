"""A trace between reading and cleaning."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from spraytrace.ingest.parsing.reader import Reading
from spraytrace.ingest.raw.fixes import Tracks
from spraytrace.ingest.raw.spill import SpillBuffer
from spraytrace.runtime.resources import memory_limit
from spraytrace.study.draft import Draft
from spraytrace.study.trace import GEOGRAPHIC

_BUFFER_SHARE = 6
"""Two buffers, of fixes and of segments, each get a sixth of the memory."""


class RawTrace:
    """The rows of all files, each with its ``file`` and ``line``."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.format = ""
        self.synthetic = False
        self.axes = GEOGRAPHIC
        self.absolute = True
        """Whether times are Unix seconds, rather than relative."""
        self.waypoints = False
        """Whether the fixes describe motion fully, so that no pause is a gap."""
        self.tracks = Tracks(self.buffer("fixes"))
        self.intervals: list[pl.DataFrame] = []
        self.link_events: list[pl.DataFrame] = []
        self.orders: list[pl.DataFrame] = []
        self.paths: list[pl.DataFrame] = []
        self.durations_s: dict[str, float] = {}
        """What files of parameters say, by their names without the ending."""
        self._firsts_s: list[float] = []
        self._lasts_s: list[float] = []

    def add(self, reading: Reading) -> None:
        """Thread-safe."""
        if reading.first_s is not None:
            self._firsts_s.append(reading.first_s)
        if reading.last_s is not None:
            self._lasts_s.append(reading.last_s)
        if (rows := reading.rows).is_empty():
            return
        self.axes, self.absolute = reading.axes, reading.absolute
        if reading.kind == "fixes":
            self.tracks.add(rows, reading.axes)
        elif reading.kind == "intervals":
            self.intervals.append(rows["a", "b", "t_start", "t_end", "line", "file"])
        else:
            lists = {
                "link_events": self.link_events,
                "orders": self.orders,
                "waypoints": self.paths,
            }
            lists[reading.kind].append(rows)

    @property
    def first_s(self) -> float | None:
        """When the source says that it begins, if it does."""
        return min(self._firsts_s, default=None)

    @property
    def last_s(self) -> float:
        """The time of the last row that was left out, such as a message's."""
        return max(self._lasts_s, default=-math.inf)

    def node_names(self) -> set[str]:
        parties = (rows[party].unique() for rows in self.intervals for party in "ab")
        return {*self.tracks.pieces, *(name for names in parties for name in names)}

    def rename(self, names: Mapping[str, str]) -> None:
        pieces = self.tracks.pieces
        for old in names.keys() & pieces.keys():
            pieces[names[old]] += pieces.pop(old)
        if names:
            renamed = pl.col("a").replace(dict(names))
            self.intervals = [rows.with_columns(renamed) for rows in self.intervals]

    def buffer(self, name: str) -> SpillBuffer:
        return SpillBuffer(self.scratch / name, memory_limit() // _BUFFER_SHARE)


@contextmanager
def raw_trace(draft: Draft) -> Iterator[RawTrace]:
    """An empty trace, which spills into the draft's folder until the block ends."""
    with tempfile.TemporaryDirectory(dir=draft.folder) as scratch:
        yield RawTrace(Path(scratch))
