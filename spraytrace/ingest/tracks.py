"""Stores a trace of positions: nodes, fixes, segments and gaps."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace import progress
from spraytrace.errors import SpraytraceError, warn
from spraytrace.ingest.cleaning import axes_of, clean_fixes
from spraytrace.ingest.ledger import Ledger
from spraytrace.ingest.legs import Legs, classify_legs
from spraytrace.ingest.selection import OTHER_NODES, OTHER_TIMES, length_of, origin_of, select_nodes
from spraytrace.ingest.settings import IngestSettings
from spraytrace.parallel import map_threads
from spraytrace.study.draft import Draft
from spraytrace.units import DAY_S, format_duration, format_instant

_SEGMENTS_PER_FILE = 1 << 19
_SUSPICIOUS_SILENCE_S = 365 * DAY_S


def store_tracks(
    tracks: dict[str, list[pl.DataFrame]],
    settings: IngestSettings,
    ledger: Ledger,
    draft: Draft,
    *,
    absolute: bool,
) -> dict[str, Any]:
    """Writes the tables, and returns the fields of ``Trace`` that describe them.

    ``absolute`` says that times are Unix seconds, rather than relative.
    """
    names = select_nodes(tracks, settings)
    unwanted = sum(len(rows) for name in tracks.keys() - set(names) for rows in tracks[name])
    ledger.leave_out({OTHER_NODES: unwanted})
    with progress.task("Cleaning fixes"):
        batches = clean_fixes([tracks[name] for name in names], ledger)
        rejected = ledger.close(kept=sum(map(len, batches)))
        origin = _cut_to_window(batches, settings, ledger, absolute)
        if absolute:
            _check_strays(batches, origin, ledger)
        names = _renumber(batches, names)

    def store_batch(part: int) -> Legs:
        draft.write("fixes", batches[part], part)
        return classify_legs(batches[part], settings)

    with progress.task("Storing fixes", len(batches)) as advance:
        legs = []
        for batch_legs in map_threads(store_batch, range(len(batches))):
            legs.append(batch_legs)
            advance(1)
    nodes = pl.concat(batch.nodes for batch in legs).with_columns(node=pl.Series(names))
    gaps = pl.concat(batch.gaps for batch in legs)
    draft.write("nodes", nodes)
    draft.write("gaps", gaps)
    axes = axes_of(batches[0])
    columns = _join_columns(batches, ("node_id", "t", *axes))
    starts = np.flatnonzero(np.concatenate([batch.starts_segment for batch in legs]))
    _store_segments(columns, starts, draft)
    _check_gap_limit(gaps, len(starts), settings)
    return {
        "axes": axes,
        "origin": datetime.fromtimestamp(origin, UTC) if absolute else None,
        "end_s": float(columns["t"].max()),
        "nodes": len(nodes),
        "fixes": len(columns["t"]),
        "segments": len(starts),
        "gaps": len(gaps),
        "active_seconds": float(nodes["active_seconds"].sum()),
        "impossible_legs": sum(batch.impossible for batch in legs),
        "rejected": rejected,
    }


def _cut_to_window(
    batches: list[pl.DataFrame], settings: IngestSettings, ledger: Ledger, absolute: bool
) -> float:
    """Counts times from the origin, which it returns, and drops the fixes outside the window."""
    times = [batch["t"].to_numpy() for batch in batches if not batch.is_empty()]
    if not times:
        raise SpraytraceError("The logs hold no fixes.")
    first, last = min(t.min() for t in times), max(t.max() for t in times)
    origin = origin_of(settings, float(first) if absolute else 0.0, absolute=absolute)
    earliest = -np.inf if settings.since is None else 0
    inside = pl.col("t").is_between(earliest, length_of(settings), closed="left")
    for index, batch in enumerate(batches):
        shifted = batch.with_columns(pl.col("t") - origin)
        batches[index] = shifted.filter(inside)
        ledger.leave_out({OTHER_TIMES: len(batch) - len(batches[index])})
    batches[:] = [batch for batch in batches if not batch.is_empty()]
    if not batches or origin < first - _SUSPICIOUS_SILENCE_S:
        show = _instant if absolute else format_duration
        raise SpraytraceError(
            f"--from and --days do not fit the logs, which run from {show(first)} to {show(last)}. "
            "Give a time in that span."
        )
    return origin


def _check_strays(batches: list[pl.DataFrame], origin: float, ledger: Ledger) -> None:
    """One wrong timestamp moves the origin or the end, and with it every start and horizon."""
    ends = pl.concat(
        batch[[batch["t"].arg_min() or 0, batch["t"].arg_max() or 0]] for batch in batches
    ).sort("t")
    if ends["t"][-1] - ends["t"][0] < _SUSPICIOUS_SILENCE_S:
        return
    days = pl.concat((batch["t"] // DAY_S).unique() for batch in batches).unique().sort()
    if (days.diff() * DAY_S > _SUSPICIOUS_SILENCE_S).any():
        first, last = (
            f"{_instant(origin + fix['t'])} ({ledger.files[fix['file']]}, line {fix['line']})"
            for fix in ends[[0, -1]].iter_rows(named=True)
        )
        warn(
            f"The trace runs from {first} to {last}, with over a year of silence between. "
            "If a timestamp is wrong, leave it out with --from or --days."
        )


def _renumber(batches: list[pl.DataFrame], names: list[str]) -> list[str]:
    """Drops the nodes that have no fix left, and returns the names of the others."""
    kept = pl.concat(batch["node_id"].unique() for batch in batches).sort()
    for index, batch in enumerate(batches):
        if len(kept) < len(names):
            batch = batch.with_columns(node_id=kept.search_sorted(batch["node_id"]).cast(pl.Int32))
        batches[index] = batch.drop("file", "line")
    return [names[node_id] for node_id in kept]


def _join_columns(batches: list[pl.DataFrame], names: tuple[str, ...]) -> dict[str, NDArray[Any]]:
    """Moves columns out of the batches one at a time, which keeps the peak of memory low."""
    return {
        name: np.concatenate([batch.drop_in_place(name).to_numpy() for batch in batches])
        for name in names
    }


def _store_segments(fixes: dict[str, NDArray[Any]], starts: NDArray[np.intp], draft: Draft) -> None:
    """In order of time, so that a query for a stretch of time reads few row groups."""

    def store(part: int) -> None:
        start = starts[part * _SEGMENTS_PER_FILE : (part + 1) * _SEGMENTS_PER_FILE]
        columns = {"node_id": fixes["node_id"][start]}
        for name in fixes.keys() - {"node_id"}:
            columns[f"{name}_start"] = fixes[name][start]
            columns[f"{name}_end"] = fixes[name][1:][start]
        draft.write("segments", pl.DataFrame(columns), part)

    parts = range(max(1, -(-len(starts) // _SEGMENTS_PER_FILE)))
    with progress.task("Storing segments", len(parts)) as advance:
        starts = starts[np.argsort(fixes["t"][starts], kind="stable")]
        for _ in map_threads(store, parts):
            advance(1)


def _check_gap_limit(gaps: pl.DataFrame, segments: int, settings: IngestSettings) -> None:
    pauses = gaps.filter(reason="pause").select(pl.col("t_end") - pl.col("t_start")).to_series()
    if len(pauses) > segments:
        typical_s = float(np.median(pauses.to_numpy()))
        warn(
            f"Most legs are longer than the gap limit of {format_duration(settings.max_gap_s)}, "
            f"so the nodes are mostly inactive. Fixes are typically {format_duration(typical_s)} "
            f"apart: try --max-gap {np.ceil(2 * typical_s):.0f}s."
        )


def _instant(unix_s: float) -> str:
    return format_instant(datetime.fromtimestamp(unix_s, UTC))
