"""Pairs each link's ``up`` with its ``down``."""

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from spraytrace.ingest.log import IngestLog

EVENT_TEXT = pl.format(
    "{} CONN {} {} {}", "t", "a", "b", pl.when("up").then(pl.lit("up")).otherwise(pl.lit("down"))
)
_INTERVALS = pl.Schema({"a": pl.String, "b": pl.String, "t_start": pl.Float64, "t_end": pl.Float64})


@dataclass
class _Up:
    t: float
    repeat_ended: float | None = None
    """When a later ``up`` of the same link went down, in case this one never does."""


def pair_events(events: pl.DataFrame, end_s: float, log: IngestLog) -> pl.DataFrame:
    """Pairs ups with downs, as ``a``, ``b``, ``t_start`` and ``t_end``. They may overlap.

    A ``down`` ends the latest ``up`` in its own direction, else in the other. An ``up`` that is
    never ended lasts to the end of the trace, unless it was announced again and that one ended.
    """
    events = log.keep_unless(
        events, pl.col("a") == pl.col("b"), "node linked to itself", EVENT_TEXT
    )
    events = events.sort("t", ~pl.col("up"), "a", "b", "interface", "file", "line")
    open_links: dict[tuple[str, str, str], list[_Up]] = defaultdict(list)
    intervals, unmatched = [], []
    for row, (t, a, b, up, interface) in enumerate(
        events.select("t", "a", "b", "up", "interface").iter_rows()
    ):
        if up:
            open_links[a, b, interface].append(_Up(t))
        elif ups := open_links[a, b, interface] or open_links[b, a, interface]:
            latest = ups.pop()
            intervals.append((a, b, latest.t, t))
            if ups and latest.t < t:
                for earlier in reversed(ups):
                    if earlier.repeat_ended is not None:
                        break
                    earlier.repeat_ended = t
        else:
            unmatched.append(row)
    for (a, b, _), ups in open_links.items():
        intervals += [(a, b, u.t, end_s if u.repeat_ended is None else u.repeat_ended) for u in ups]
    log.reject(events[unmatched], "down without an up", EVENT_TEXT)
    return pl.DataFrame(intervals, schema=_INTERVALS, orient="row")
