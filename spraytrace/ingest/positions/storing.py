"""Stores a trace of positions: nodes, fixes, segments and gaps, a batch of nodes at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Records
from spraytrace.basics.units import TOUCH_S, format_exact
from spraytrace.ingest.formats import one_movement
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.positions.checks import TraceChecks
from spraytrace.ingest.positions.cleaning import Cleaner
from spraytrace.ingest.positions.legs import classify_legs
from spraytrace.ingest.positions.segments import SortedRun, buffer_segments, store_segments
from spraytrace.ingest.positions.standing import hold_in_place
from spraytrace.ingest.raw.fixes import UNKNOWN, Piece, Tracks
from spraytrace.ingest.raw.trace import RawTrace
from spraytrace.ingest.selection import OTHER_NODES, OTHER_TIMES, length_of, origin_of, select_nodes
from spraytrace.ingest.settings import ReadSettings
from spraytrace.runtime import progress
from spraytrace.runtime.parallel import map_threads
from spraytrace.study.draft import Draft

BATCH_ROWS = 1 << 17

Batch = list[list[Piece]]


@dataclass(frozen=True)
class _Stored:
    """What is left to know of a batch once its fixes and gaps are written."""

    nodes: pl.DataFrame
    segments: SortedRun
    gaps: int
    impossible: int
    end_s: float


def store_tracks(
    raw: RawTrace, settings: ReadSettings, log: IngestLog, draft: Draft
) -> dict[str, Any]:
    """Writes the tables, and returns the fields of ``Trace`` that describe them."""
    tracks, axes = raw.tracks, raw.axes
    names = select_nodes(tracks.pieces, settings)
    log.leave_out({OTHER_NODES: sum(map(tracks.count, tracks.pieces.keys() - set(names)))})
    cleaner, checks = Cleaner(axes, raw.absolute, log), TraceChecks()
    earliest = _earliest(tracks, names, cleaner) if raw.absolute else raw.first_s or 0.0
    if raw.first_s and settings.since is None:
        log.assumptions.add(f"Times count from {format_exact(earliest)}, the header's first time.")
    origin = origin_of(settings, earliest, absolute=raw.absolute)
    buffer, kept = raw.buffer("segments"), list[str]()
    since_s = -np.inf if settings.since is None else 0.0
    # A waypoint on the window's far edge ends the last leg inside it.
    until_s = length_of(settings) + (TOUCH_S if raw.waypoints else 0)
    rules = settings.model_copy(update={"max_gap_s": np.inf}) if raw.waypoints else settings

    standing = set[str]()
    if raw.format == one_movement.READER.name:
        standing = hold_in_place(raw, names, cleaner, (origin + since_s, origin + until_s), log)

    def clean(item: tuple[list[str], Batch]) -> tuple[list[str], Records]:
        rows = cleaner.clean(item[1])
        item[1].clear()
        checks.see_fixes(rows, since_s + origin, until_s + origin)
        rows["t"] -= origin
        inside = (rows["t"] >= since_s) & (rows["t"] < until_s)
        log.leave_out({OTHER_TIMES: len(rows) - int(inside.sum())})
        return item[0], rows if inside.all() else rows.compress(inside)

    def numbered(batches: Iterable[tuple[list[str], Records]]) -> Iterator[Records]:
        """Gives ids to the nodes that have a fix left."""
        for batch_names, rows in batches:
            advance(len(batch_names))
            if len(rows):
                counts = np.bincount(rows["node_id"])
                present = np.flatnonzero(counts)
                rows["node_id"] = np.repeat(len(kept) + np.arange(len(present)), counts[present])
                kept.extend(batch_names[index] for index in present)
                yield rows

    def store(item: tuple[int, Records]) -> _Stored:
        fixes = _frame(item[1], axes)
        stretch = item[1]["stretch"]
        ids = np.unique(item[1]["node_id"]) if standing else ()
        still = np.isin(item[1]["node_id"][1:], [i for i in ids if kept[i] in standing])
        legs = classify_legs(fixes, stretch[1:] == stretch[:-1], still, axes, rules)
        checks.see_legs(legs, rules)
        draft.write("fixes", fixes, item[0])
        draft.write("gaps", legs.gaps, item[0])
        run = buffer_segments(fixes, axes, legs.segments, buffer)
        return _Stored(
            legs.nodes, run, len(legs.gaps), legs.impossible, fixes["t"].to_numpy().max()
        )

    with progress.task("Cleaning and storing fixes", len(names)) as advance:
        cleaned = numbered(map_threads(clean, _batches(tracks, names)))
        stored = list(map_threads(store, enumerate(cleaned)))
    rejected = log.close()
    checks.check_window(origin, bool(stored), absolute=raw.absolute)
    checks.warn_of_strays(log, absolute=raw.absolute)
    nodes = pl.concat(batch.nodes for batch in stored).with_columns(node=pl.Series(kept))
    draft.write("nodes", nodes)
    store_segments([batch.segments for batch in stored], axes, draft)
    checks.warn_of_gaps(settings)
    return {
        "axes": axes,
        "origin": datetime.fromtimestamp(origin, UTC) if raw.absolute else None,
        "end_s": float(max(batch.end_s for batch in stored)),
        "nodes": len(nodes),
        "fixes": int(nodes["fixes"].sum()),
        "segments": sum(len(batch.segments.rows) for batch in stored),
        "gaps": sum(batch.gaps for batch in stored),
        "active_seconds": float(nodes["active_seconds"].sum()),
        "impossible_legs": sum(batch.impossible for batch in stored),
        "rejected": rejected,
    }


def _earliest(tracks: Tracks, names: list[str], cleaner: Cleaner) -> float:
    """The time of the first sound fix. Only nodes that could have it are cleaned to find it."""
    trial, best = replace(cleaner, log=None), np.inf
    for bound, name in sorted((min(p.earliest for p in tracks.pieces[n]), n) for n in names):
        if bound >= best:
            break
        best = trial.clean([tracks.pieces[name]])["t"].min(initial=best)
    return float(best) if best < np.inf else 0.0


def _batches(tracks: Tracks, names: list[str]) -> Iterator[tuple[list[str], Batch]]:
    """Takes the pieces out of ``tracks``, so that their memory is free once they are clean."""
    start, rows = 0, 0
    for stop, name in enumerate(names, 1):
        rows += tracks.count(name)
        if rows >= BATCH_ROWS or stop == len(names):
            yield names[start:stop], [tracks.pieces.pop(n) for n in names[start:stop]]
            start, rows = stop, 0


def _frame(rows: Records, axes: tuple[str, str]) -> pl.DataFrame:
    fields = {"node_id": "node_id", "t": "t", axes[0]: "first", axes[1]: "second"}
    columns = {name: rows[field].copy() for name, field in fields.items()}
    occupied, unknown = pl.Series(rows["occupied"] == 1), rows["occupied"] == UNKNOWN
    if unknown.any():
        occupied = occupied.set(pl.Series(unknown), None)
    return pl.DataFrame({**columns, "occupied": occupied})
