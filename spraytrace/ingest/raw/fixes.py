"""Uncleaned fixes, filed by node as the readers deliver them."""

from collections import defaultdict
from threading import Lock
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Indices, Integers, Records
from spraytrace.ingest.raw.spill import Run, SpillBuffer
from spraytrace.ingest.selection import check_node_count

FIX = np.dtype(
    [
        *[("t", "f8"), ("first", "f8"), ("second", "f8")],
        *[("node_id", "i4"), ("file", "u4"), ("line", "u4"), ("occupied", "i1")],
        ("stretch", "u2"),
    ],
    align=True,
)
"""``first`` and ``second`` are latitude and longitude, or x and y.

No segment joins two fixes whose ``stretch`` differs.
"""
UNKNOWN = -1
"""The value of ``occupied`` where the source does not say."""

_SHORTEST_RUNS = 200
"""Rows that come in runs of a node this long are not worth sorting."""


class Piece(NamedTuple):
    """Some of one node's fixes."""

    rows: Run
    earliest: float


class Tracks:
    """Holds the uncleaned fixes of each node. Thread-safe."""

    def __init__(self, buffer: SpillBuffer) -> None:
        self.pieces: dict[str, list[Piece]] = defaultdict(list)
        self._buffer = buffer
        self._lock = Lock()

    def add(
        self,
        fixes: pl.DataFrame,
        axes: tuple[str, str],
        file: int | None = None,
        node: str | None = None,
    ) -> None:
        """Files fixes under their nodes.

        ``fixes`` has ``t``, the axes, ``line``, perhaps ``occupied`` and ``stretch``, and ``file``
        and ``node`` unless they are given.
        """
        if fixes.is_empty():
            return
        records = to_records(fixes, axes, file)
        names, counts = [node or ""], np.array([len(fixes)])
        if node is None:
            names, counts, order = _by_node(fixes["node"])
            records = records if order is None else records.take(order)
        stops = np.cumsum(counts)
        starts = stops - counts
        earliest = np.minimum.reduceat(records["t"], starts)
        run = self._buffer.put(records)
        bounds = zip(names, starts.tolist(), stops.tolist(), earliest.tolist(), strict=True)
        with self._lock:
            for name, start, stop, t in bounds:
                self.pieces[name].append(Piece(run[slice(start, stop)], t))
            check_node_count(len(self.pieces))

    def count(self, name: str) -> int:
        return sum(len(piece.rows) for piece in self.pieces[name])


def _by_node(nodes: pl.Series) -> tuple[list[str], Integers, Indices | None]:
    """Names, their counts of rows, and the order that brings those together unless they are."""
    if nodes.rle_id()[-1] * _SHORTEST_RUNS < len(nodes):
        names, counts = nodes.rle().struct.unnest()["value", "len"]
        return names.to_list(), counts.to_numpy().astype(np.int64), None
    names = nodes.unique()
    codes = nodes.cast(pl.Enum(names)).to_physical().to_numpy()
    return names.to_list(), np.bincount(codes), np.argsort(codes, kind="stable")


def to_records(fixes: pl.DataFrame, axes: tuple[str, str], file: int | None = None) -> Records:
    records = np.empty(len(fixes), FIX)
    for field, column in (("t", "t"), ("first", axes[0]), ("second", axes[1]), ("line", "line")):
        records[field] = fixes[column].to_numpy()
    records["file"] = fixes["file"].to_numpy() if file is None else file
    records["stretch"] = fixes["stretch"].to_numpy() if "stretch" in fixes.columns else 0
    records["occupied"] = UNKNOWN
    if "occupied" in fixes.columns:
        occupied = fixes["occupied"]
        if occupied.has_nulls():
            occupied = occupied.cast(pl.Int8).fill_null(UNKNOWN)
        records["occupied"] = occupied.to_numpy()
    return records
