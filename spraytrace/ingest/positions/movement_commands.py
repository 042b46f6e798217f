"""Turns orders to move into the waypoints of the motion that they cause.

An order sends a node from wherever it is towards ``x`` and ``y`` at ``speed``, until it arrives
or gets another order. Rows with no ``t`` give one coordinate of a node's first place. Every node
is there from the start (0, or an earlier first order) until the last one comes to rest.
"""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import TOUCH_S
from spraytrace.ingest.log import OUT_OF_RANGE, IngestLog
from spraytrace.ingest.positions.cleaning import LARGEST_COORDINATE_M
from spraytrace.ingest.raw.trace import RawTrace
from spraytrace.ingest.selection import LAST_TIME, length_of, origin_of
from spraytrace.ingest.settings import ReadSettings
from spraytrace.study.trace import PLANAR

_SAME_PLACE_M = 1e-3

Waypoint = tuple[float, float, float]
"""Time, x and y."""


@dataclass(frozen=True)
class _Order:
    t: float
    x: float
    y: float
    speed: float


def follow_commands(raw: RawTrace, settings: ReadSettings, log: IngestLog) -> None:
    """Adds the waypoints to ``raw.tracks``."""
    rows = pl.concat(raw.orders).sort("node", "t", "file", "line")
    text = pl.format(
        "node {}, x {}, y {}", "node", *(pl.col(a).cast(pl.String).fill_null("-") for a in PLANAR)
    )
    far = pl.any_horizontal(pl.col(PLANAR).abs() > LARGEST_COORDINATE_M).fill_null(False)
    rows = log.keep_unless(rows, far, OUT_OF_RANGE, text)
    late = (pl.col("t").abs() >= LAST_TIME).fill_null(False)
    rows = log.keep_unless(rows, late, "time out of range", text)
    log.check()
    start = float(rows["t"].drop_nulls().to_numpy().min(initial=0.0))
    nodes = rows.partition_by("node")
    paths = [_path(own, start, log) for own in nodes]
    end = max((path[-1][0] for path in paths), default=start)
    origin = origin_of(settings, 0.0, absolute=False)
    edges = [start, end, origin + length_of(settings)]
    if settings.since is not None:
        edges.append(origin)
    raw.waypoints = True
    for own, path in zip(nodes, paths, strict=True):
        t, x, y = np.array(path).T
        times = np.unique([*t, *(edge for edge in edges if start <= edge <= end)])
        fixes = pl.DataFrame({"t": times, "x": np.interp(times, t, x), "y": np.interp(times, t, y)})
        node, file, line = own["node", "file", "line"].row(0)
        raw.tracks.add(fixes.with_columns(line=line), PLANAR, file, node)


def _path(rows: pl.DataFrame, start: float, log: IngestLog) -> list[Waypoint]:
    places = rows.filter(pl.col("t").is_null())
    xs, ys = (places[axis].drop_nulls().unique() for axis in PLANAR)
    if len(xs) != 1 or len(ys) != 1:
        raise SpraytraceError(
            f"{log.files[rows['file'][0]]}, line {rows['line'][0]}: node {rows['node'][0]} "
            "needs one first place. Give it exactly one set X_ and one set Y_."
        )
    path = [(start, xs[0], ys[0])]
    orders = [_Order(*row) for row in rows.drop_nulls("t")["t", "x", "y", "speed"].iter_rows()]
    for t, group in groupby(orders, key=lambda order: order.t):
        _stop_at(path, t)
        _, x, y = path[-1]
        # Some generators restate the node's place along with each order. Of others, the last wins.
        at_once = list(group)
        moving = [o for o in at_once if math.hypot(o.x - x, o.y - y) > _SAME_PLACE_M]
        order = (moving or at_once)[-1]
        log.leave_out({"order replaced at once": len(at_once) - 1})
        if order.speed > 0 and (distance := math.hypot(order.x - x, order.y - y)) > 0:
            path.append((t + max(distance / order.speed, TOUCH_S), order.x, order.y))
    if not path[-1][0] < LAST_TIME:
        _stop_at(path, orders[-1].t)
    return path


def _stop_at(path: list[Waypoint], t: float) -> None:
    """Ends the path at ``t``: by a wait if it has arrived, else by cutting its last leg short."""
    t_end, x, y = path[-1]
    if t_end > t:
        path.pop()
        t_start, x_start, y_start = path[-1]
        share = (t - t_start) / (t_end - t_start)
        x, y = x_start + share * (x - x_start), y_start + share * (y - y_start)
    if t > path[-1][0]:
        path.append((t, x, y))
