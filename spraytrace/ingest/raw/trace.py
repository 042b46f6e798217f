"""A trace between reading and cleaning."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from spraytrace.ingest.raw.fixes import Tracks
from spraytrace.ingest.raw.spill import SpillBuffer
from spraytrace.runtime.resources import memory_limit
from spraytrace.study.draft import Draft
from spraytrace.study.trace import GEOGRAPHIC

_BUFFER_SHARE = 4
"""Two buffers, of fixes and of segments, each get a quarter of the memory."""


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

    def buffer(self, name: str) -> SpillBuffer:
        return SpillBuffer(self.scratch / name, memory_limit() // _BUFFER_SHARE)


@contextmanager
def raw_trace(draft: Draft) -> Iterator[RawTrace]:
    """An empty trace, which spills into the draft's folder until the block ends."""
    with tempfile.TemporaryDirectory(dir=draft.folder) as scratch:
        yield RawTrace(Path(scratch))
