"""Sorts each node's fixes by time, and sets aside those that cannot be true."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Mask, Records
from spraytrace.ingest.log import OUT_OF_RANGE, REPEATED, IngestLog
from spraytrace.ingest.raw.fixes import FIX, Piece
from spraytrace.ingest.raw.spill import joined
from spraytrace.ingest.selection import LAST_TIME
from spraytrace.study.trace import PLANAR

LARGEST_COORDINATE_M = 1e9


@dataclass(frozen=True)
class Cleaner:
    axes: tuple[str, str]
    absolute: bool
    log: IngestLog | None
    """None for a trial run, which keeps no account."""

    def clean(self, tracks: Sequence[Sequence[Piece]]) -> Records:
        """The sound fixes of some nodes, sorted by ``node_id`` (the track's index) and ``t``."""
        rows = joined([piece.rows for track in tracks for piece in track], FIX)
        order, start = np.empty(len(rows), np.intp), 0
        for node_id, track in enumerate(tracks):
            stop = start + sum(len(piece.rows) for piece in track)
            rows["node_id"][start:stop] = node_id
            order[start:stop] = start + np.argsort(rows["t"][start:stop], kind="stable")
            start = stop
        return self._one_at_a_time(self.plausible(rows.take(order)))

    def plausible(self, rows: Records) -> Records:
        """The fixes whose time and place could be true, each for itself."""
        first, second, t = np.abs(rows["first"]), np.abs(rows["second"]), rows["t"]
        if self.axes == PLANAR:
            faults = {OUT_OF_RANGE: np.maximum(first, second) > LARGEST_COORDINATE_M}
        else:
            faults = {
                OUT_OF_RANGE: (first > 90) | (second > 180),
                "position at 0,0": first + second == 0,
            }
        faults["time out of range"] = (t < (0 if self.absolute else -LAST_TIME)) | (t >= LAST_TIME)
        faulty = np.zeros(len(rows), bool)
        for reason, mask in faults.items():
            self._reject(rows, mask & ~faulty, reason)
            faulty |= mask
        return rows.compress(~faulty) if faulty.any() else rows

    def _one_at_a_time(self, rows: Records) -> Records:
        """Keeps one of equal fixes, and none where a node is in two places: either may be wrong."""
        again = _as_before(rows, "node_id", "t")
        if not again.any():
            return rows
        tied = np.flatnonzero(again | np.roll(again, -1))
        keys = ("line", "file", "occupied", "second", "first", "t", "node_id")
        rows[tied] = rows[tied[np.lexsort([rows[key][tied] for key in keys])]]
        repeated = again & _as_before(rows, "first", "second")
        self._reject(rows, repeated, REPEATED)
        rows, again = rows.compress(~repeated), again[~repeated]
        clash = again | np.roll(again, -1)
        self._reject(rows, clash, "in conflict at one time")
        return rows.compress(~clash)

    def _reject(self, rows: Records, faulty: Mask, reason: str) -> None:
        if self.log and faulty.any():
            rows = rows.compress(faulty)
            frame = pl.DataFrame(
                {n: rows[n].copy() for n in ("first", "second", "t", "file", "line")}
            )
            text = f"{self.axes[0]} {{}}, {self.axes[1]} {{}}, time {{}}"
            self.log.reject(frame, reason, pl.format(text, "first", "second", "t"))


def _as_before(rows: Records, *fields: str) -> Mask:
    same = np.ones(len(rows), bool)
    same[:1] = False
    for field in fields:
        same[1:] &= rows[field][1:] == rows[field][:-1]
    return same
