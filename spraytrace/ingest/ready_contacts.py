"""Stores a trace of ready contacts: nodes and contacts."""

from collections.abc import Collection
from typing import Any

import polars as pl

from spraytrace import progress
from spraytrace.errors import SpraytraceError
from spraytrace.ingest.ledger import Ledger
from spraytrace.ingest.link_events import pair_events
from spraytrace.ingest.selection import OTHER_NODES, OTHER_TIMES, length_of, origin_of, select_nodes
from spraytrace.ingest.settings import IngestSettings
from spraytrace.study.draft import Draft
from spraytrace.units import DAY_S, TOUCH_S, format_duration


def store_link_events(
    events: pl.DataFrame, settings: IngestSettings, ledger: Ledger, draft: Draft
) -> dict[str, Any]:
    """Writes the tables, and returns the fields of ``Trace`` that describe them."""
    if events.is_empty():
        raise SpraytraceError(f"{ledger.files[0]} holds no CONN events, so it has no contacts.")
    last_s = float(events["t"].to_numpy().max())
    with progress.task("Pairing link events"):
        intervals = pair_events(events, last_s, ledger)
    rejected = ledger.close(kept=2 * len(intervals))
    names = {*intervals["a"].unique(), *intervals["b"].unique()}
    return store_intervals(intervals, names, last_s, settings, ledger, draft) | {
        "rejected": rejected
    }


def store_intervals(
    intervals: pl.DataFrame,
    present: Collection[str],
    last_s: float,
    settings: IngestSettings,
    ledger: Ledger,
    draft: Draft,
) -> dict[str, Any]:
    """``intervals`` has ``a``, ``b``, ``t_start`` and ``t_end``, and may overlap."""
    names = select_nodes(present, settings)
    wanted = intervals.filter(pl.col("a").is_in(names), pl.col("b").is_in(names))
    merged = _merge(wanted, names)

    origin = origin_of(settings, 0.0, absolute=False)
    start_s = -float("inf") if settings.since is None else 0.0
    contacts = (
        merged.with_columns(pl.col("t_start", "t_end") - origin)
        .filter(pl.col("t_end") >= start_s, pl.col("t_start") < length_of(settings))
        .with_columns(pl.col("t_start", "t_end").clip(start_s, length_of(settings)))
    )
    ledger.leave_out(
        {OTHER_NODES: len(intervals) - len(wanted), OTHER_TIMES: len(merged) - len(contacts)}
    )
    if contacts.is_empty():
        raise SpraytraceError(
            f"No contact is left after --nodes, --from and --days. The trace ends at "
            f"{format_duration(last_s)}."
        )
    nowhere = pl.lit(None, pl.Float64)
    draft.write("contacts", contacts.with_columns(lat=nowhere, lon=nowhere))
    draft.write("nodes", _nodes(contacts, names))
    return {
        "axes": (),
        "origin": None,
        "end_s": min(last_s - origin, length_of(settings)),
        "nodes": len(names),
        "imported_contacts": len(contacts),
        "rejected": {},
    }


def _merge(intervals: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """The union of each pair's intervals, whichever way round they were given."""
    a, b = (pl.col(end).cast(pl.Enum(names)).to_physical().cast(pl.Int32) for end in "ab")
    pair = ("a_id", "b_id")
    reach = pl.col("t_end").cum_max().shift().over(pair)
    return (
        intervals.with_columns(a_id=pl.min_horizontal(a, b), b_id=pl.max_horizontal(a, b))
        .sort(*pair, "t_start")
        .with_columns(island=(pl.col("t_start") > reach + TOUCH_S).fill_null(True).cum_sum())
        .group_by(*pair, "island")
        .agg(pl.col("t_start").min(), pl.col("t_end").max())
        .sort("t_start", *pair)
    )


def _nodes(contacts: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Without positions, a node counts as active on the days when one of its contacts starts."""
    day = (pl.col("t_start").clip(0) // DAY_S).alias("day")
    days = pl.concat(contacts.select(day, node_id=end) for end in ("a_id", "b_id"))
    return (
        pl.DataFrame({"node": names})
        .with_columns(
            node_id=pl.int_range(pl.len(), dtype=pl.Int32),
            fixes=0,
            active_seconds=pl.lit(None, pl.Float64),
        )
        .join(days.group_by("node_id").agg(active_days=pl.col("day").n_unique()), "node_id", "left")
        .with_columns(pl.col("active_days").fill_null(0))
        .sort("node_id")
    )
