"""Uncleaned fixes, filed by node as the readers deliver them."""

from collections import defaultdict
from dataclasses import dataclass
from threading import Lock

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Records
from spraytrace.ingest.raw.spill import Run, SpillBuffer
from spraytrace.ingest.selection import check_node_count

FIX = np.dtype(
    [
        *[("t", "f8"), ("first", "f8"), ("second", "f8")],
        *[("node_id", "i4"), ("file", "u4"), ("line", "u4"), ("occupied", "i1")],
    ],
    align=True,
)
"""``first`` and ``second`` are latitude and longitude, or x and y."""
UNKNOWN = -1
"""The value of ``occupied`` where the source does not say."""


@dataclass(frozen=True)
class Piece:
    """Some of one node's fixes."""

    rows: Run
    earliest: float


class Tracks:
    """Holds the uncleaned fixes of each node. Thread-safe."""

    def __init__(self, buffer: SpillBuffer) -> None:
        self.pieces: dict[str, list[Piece]] = defaultdict(list)
        self._buffer = buffer
        self._lock = Lock()

    def add(self, fixes: pl.DataFrame, axes: tuple[str, str], file: int, node: str | None) -> None:
        """Files fixes under their nodes.

        ``fixes`` has ``t``, the axes, ``line``, perhaps ``occupied``, and ``node`` if None.
        """
        if fixes.is_empty():
            return
        names, counts = [node or ""], [len(fixes)]
        if node is None:
            fixes = fixes.sort("node")
            names, counts = (
                c.to_list() for c in fixes["node"].rle().struct.unnest()["value", "len"]
            )
        records = _records(fixes, axes, file)
        stops = np.cumsum(counts)
        starts = stops - counts
        earliest = np.minimum.reduceat(records["t"], starts)
        run = self._buffer.put(records)
        with self._lock:
            for name, start, stop, t in zip(names, starts, stops, earliest, strict=True):
                self.pieces[name].append(Piece(run[slice(int(start), int(stop))], float(t)))
            check_node_count(len(self.pieces))

    def count(self, name: str) -> int:
        return sum(len(piece.rows) for piece in self.pieces[name])


def _records(fixes: pl.DataFrame, axes: tuple[str, str], file: int) -> Records:
    records = np.empty(len(fixes), FIX)
    for field, column in (("t", "t"), ("first", axes[0]), ("second", axes[1]), ("line", "line")):
        records[field] = fixes[column].to_numpy()
    records["file"], records["occupied"] = file, UNKNOWN
    if "occupied" in fixes.columns:
        occupied = fixes["occupied"]
        if occupied.has_nulls():
            occupied = occupied.cast(pl.Int8).fill_null(UNKNOWN)
        records["occupied"] = occupied.to_numpy()
    return records
