"""When nodes are active, for sources that create data only then, as sensors do."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Integers, Mask, NodeIds
from spraytrace.basics.errors import SpraytraceError
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE


@dataclass(frozen=True, eq=False)
class ActiveSpans:
    """The stretches between a node's gaps, by node and then by time."""

    nodes: Integers
    starts_s: Floats
    ends_s: Floats

    @property
    def seconds(self) -> float:
        return float((self.ends_s - self.starts_s).sum())

    def of(self, nodes: Integers | NodeIds) -> "ActiveSpans":
        return self._where(np.isin(self.nodes, nodes))

    def among(self, node_ids: NodeIds) -> "ActiveSpans":
        """Those of a cohort, with each id replaced by its index in ``node_ids``."""
        own = self.of(node_ids)
        return ActiveSpans(np.searchsorted(node_ids, own.nodes), own.starts_s, own.ends_s)

    def within(self, begin_s: float, end_s: float) -> "ActiveSpans":
        starts_s, ends_s = np.maximum(self.starts_s, begin_s), np.minimum(self.ends_s, end_s)
        return ActiveSpans(self.nodes, starts_s, ends_s)._where(starts_s < ends_s)

    def active_at(self, t: float) -> Integers:
        return np.unique(self.nodes[(self.starts_s <= t) & (t <= self.ends_s)])

    def is_active(self, node: int, times_s: Floats) -> Mask:
        own = slice(*np.searchsorted(self.nodes, [node, node + 1]))
        begun = np.searchsorted(self.starts_s[own], times_s, side="right")
        return np.asarray(begun > np.searchsorted(self.ends_s[own], times_s))

    def moments(self, shares: Floats) -> tuple[Integers, Floats]:
        """Lays all active time end to end, and gives the node and the time at shares of the way."""
        lengths_s = self.ends_s - self.starts_s
        reached_s = lengths_s.cumsum()
        along_s = shares * reached_s[-1]
        span = np.searchsorted(reached_s, along_s).clip(max=len(reached_s) - 1)
        times_s = self.ends_s[span] - (reached_s[span] - along_s)
        return self.nodes[span], times_s.clip(self.starts_s[span], self.ends_s[span])

    def _where(self, kept: Mask) -> "ActiveSpans":
        return ActiveSpans(self.nodes[kept], self.starts_s[kept], self.ends_s[kept])


def load_active_spans(study: Study) -> ActiveSpans:
    if not study.trace.has_positions:
        raise SpraytraceError(
            f"--active-sources: the contacts of {study.path} were imported, and do not tell when a "
            "node is active. Leave it out."
        )
    times = study.scan(TRACE, "fixes").group_by("node_id").agg(first=pl.min("t"), last=pl.max("t"))
    times, gaps = times.collect().lazy(), study.scan(TRACE, "gaps")
    starts, ends = (
        pl.concat([times.select("node_id", t=edge), gaps.select("node_id", t=gap_edge)])
        .sort("node_id", "t")
        .collect()
        for edge, gap_edge in (("first", "t_end"), ("last", "t_start"))
    )
    nodes = starts["node_id"].to_numpy().astype(np.int64)
    spans = ActiveSpans(nodes, starts["t"].to_numpy(), ends["t"].to_numpy())
    return spans.within(-np.inf, np.inf)  # A lone fix makes a span of no length.
