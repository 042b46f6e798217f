"""Where nodes are: their fixes during a journey, joined as the study's segments join them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Indices, Integers, Mask, NodeIds
from spraytrace.report.journeys.spans import Span
from spraytrace.report.maps.plane import Plane
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE

_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Tracks:
    """Points by node and then by time."""

    first: Integers
    """The points of node ``i`` are those from ``first[i]`` to ``first[i + 1]``."""
    t: Floats
    places: Floats
    """Rows of x and y."""
    joined: Mask
    """Whether the node moves on in a straight line to its next point. If not, it is off duty."""

    @classmethod
    def fixed(cls, places: Floats, span: Span) -> Self:
        """Tracks of nodes that never move, and are always on."""
        count = len(places)
        t, joined = np.tile(span, count), np.tile([True, False], count)
        return cls(2 * np.arange(count + 1), t, places.repeat(2, axis=0), joined)

    def __add__(self, other: "Tracks") -> "Tracks":
        return Tracks(
            np.concatenate([self.first, self.first[-1] + other.first[1:]]),
            np.concatenate([self.t, other.t]),
            np.concatenate([self.places, other.places]),
            np.concatenate([self.joined, other.joined]),
        )

    def only(self, kept: Mask) -> "Tracks":
        first = np.concatenate([[0], kept.cumsum()])[self.first]
        return Tracks(first, self.t[kept], self.places[kept], self.joined[kept])

    def point_before(self, node: int, times: Floats) -> Indices:
        """The node's last point up to each time, or its first if it has none by then."""
        first, end = self.first[node : node + 2]
        found: Indices = first + np.maximum(self.t[first:end].searchsorted(times, "right") - 1, 0)
        return found

    def follow(self, node: int, times: Floats) -> tuple[Floats, Mask]:
        """A node's places, and whether it is on duty. One that is not stays at its last fix."""
        at = self.point_before(node, times + _ROUNDING_S)
        since = times - self.t[at]
        moving = self.joined[at] & (since >= -_ROUNDING_S)
        onward = at + moving
        share = since / np.where(moving, self.t[onward] - self.t[at], np.inf)
        places = self.places[at] + share[:, None] * (self.places[onward] - self.places[at])
        return places, moving | (np.abs(since) <= _ROUNDING_S)


def overlapping(spans: Sequence[Span]) -> pl.Expr:
    """Whether a row's ``t_start`` to ``t_end`` touches any span."""
    return pl.any_horizontal(
        (pl.col("t_end") >= begin) & (pl.col("t_start") <= end) for begin, end in spans
    )


def count_segments(study: Study, spans: Sequence[Span]) -> Integers:
    """How many segments each node has in the spans, by its id."""
    found = study.scan(TRACE, "segments").filter(overlapping(spans)).group_by("node_id").len()
    ids, counts = found.collect(engine="streaming").to_numpy().T
    return np.bincount(ids, counts, study.trace.nodes).astype(np.int64)


def load_tracks(study: Study, node_ids: NodeIds, spans: Sequence[Span], plane: Plane) -> Tracks:
    """The fixes of some nodes, in their order: those in the spans, and one on either side."""
    wanted = pl.col("node_id").is_in(node_ids.tolist())
    gaps = study.scan(TRACE, "gaps").filter(wanted).select("node_id", t="t_start", gap=True)
    files = study.files(TRACE, "fixes")  # Each holds whole nodes, in order of time.
    tables = (pl.scan_parquet(file, glob=False, hive_partitioning=False) for file in files)
    fixes = pl.concat(_near(table.filter(wanted), spans).collect() for table in tables)
    fixes = (
        fixes.join(gaps.collect(), on=("node_id", "t"), how="left", maintain_order="left")
        .with_columns(node=pl.col("node_id").replace_strict(node_ids, np.arange(len(node_ids))))
        .sort("node", maintain_order=True)
    )
    return Tracks(
        fixes["node"].to_numpy().searchsorted(np.arange(len(node_ids) + 1)),
        fixes["t"].to_numpy(),
        plane.project(fixes.select(study.trace.axes).to_numpy()),
        (fixes["followed"] & fixes["gap"].is_null()).to_numpy(),
    )


def _near(fixes: pl.LazyFrame, spans: Sequence[Span]) -> pl.LazyFrame:
    """Keeps the fixes that bear on the spans, and says of each if the node's next one is kept."""

    def same_node(shift: int) -> pl.Expr:
        return pl.col("node_id").shift(shift).eq_missing(pl.col("node_id"))

    def neighbour(shift: int) -> pl.Expr:
        return pl.when(same_node(shift)).then(pl.col("t").shift(shift)).otherwise(-shift * np.inf)

    return (
        fixes.with_columns(t_start=neighbour(1), t_end=neighbour(-1))
        .with_columns(kept=overlapping(spans))
        .with_columns(followed=same_node(-1) & pl.col("kept").shift(-1, fill_value=False))
        .filter("kept")
        .drop("t_start", "t_end", "kept")
    )
