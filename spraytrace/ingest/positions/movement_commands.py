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
from spraytrace.ingest.evidence.motion import DEGREE_M, median
from spraytrace.ingest.formats.ns2 import FROM_SUMO, NS2
from spraytrace.ingest.log import OUT_OF_RANGE, IngestLog
from spraytrace.ingest.positions.cleaning import LARGEST_COORDINATE_M
from spraytrace.ingest.positions.waypoints import add_paths
from spraytrace.ingest.raw.trace import RawTrace
from spraytrace.ingest.selection import LAST_TIME
from spraytrace.ingest.settings import ReadSettings
from spraytrace.study.trace import PLANAR

_SAME_PLACE_M = 1e-3
_LONGEST_STEP_S = 60
_UNEVEN_STEPS = 0.05
"""SUMO skips steps of a vehicle that it lifts out of a jam."""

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
    axes, rows = raw.axes, pl.concat(raw.orders).sort("node", "t", "file", "line")
    coordinates = (pl.col(axis).cast(pl.String).fill_null("-") for axis in axes)
    text = pl.format(f"node {{}}, {axes[0]} {{}}, {axes[1]} {{}}", "node", *coordinates)
    far = pl.any_horizontal(pl.col(axes).abs() > LARGEST_COORDINATE_M).fill_null(False)
    rows = log.keep_unless(rows, far, OUT_OF_RANGE, text)
    late = (pl.col("t").abs() >= LAST_TIME).fill_null(False)
    rows = log.keep_unless(rows, late, "time out of range", text)
    log.check()
    if comes_from_sumo(rows, axes, settings, log):
        raw.format = FROM_SUMO
        raw.tracks.add(rows.drop_nulls("t"), axes)
        return
    start = float(rows["t"].drop_nulls().to_numpy().min(initial=0.0))
    nodes = rows.partition_by("node")
    paths = [np.array(_path(own, axes, start, log)) for own in nodes]
    end = max((path[-1][0] for path in paths), default=start)
    add_paths(raw, nodes, paths, (start, end), settings)


def comes_from_sumo(
    rows: pl.DataFrame, axes: tuple[str, str], settings: ReadSettings, log: IngestLog
) -> bool:
    """Whether the orders are SUMO's, each of which is a vehicle's position at one step.

    They show it by their even steps, by first orders that lead to where the node is, and by
    vehicles that come or go while others drive.
    """
    if settings.format:
        return settings.format == FROM_SUMO
    orders, places = rows.drop_nulls("t").sort("t"), rows.filter(pl.col("t").is_null())
    steps = orders.select(pl.col("t").diff().over("node").round(3).drop_nulls()).to_series()
    if not 0 < (step_s := median(steps.to_numpy())) <= _LONGEST_STEP_S:
        return False
    firsts = orders.group_by("node").agg(pl.first("t", *axes), last=pl.last("t"))
    homes = places.group_by("node").agg(pl.col(axes).max().name.suffix("_home"))
    away = (pl.col(axis) != pl.col(f"{axis}_home") for axis in axes)
    at_home = firsts.join(homes, "node").filter(pl.any_horizontal(away)).is_empty()
    come_and_go = firsts["t"].n_unique() > 1 or firsts["last"].n_unique() > 1
    if not (at_home and come_and_go and (steps != step_s).sum() <= _UNEVEN_STEPS * len(steps)):
        return False
    log.assumptions.add(
        "The orders are SUMO's, so a vehicle exists only from its first to its last. "
        f"--format {NS2} parks it before and after, as ns-2 does."
    )
    return True


def _path(
    rows: pl.DataFrame, axes: tuple[str, str], start: float, log: IngestLog
) -> list[Waypoint]:
    places = rows.filter(pl.col("t").is_null())
    xs, ys = (places[axis].drop_nulls().unique() for axis in axes)
    if len(xs) != 1 or len(ys) != 1:
        raise SpraytraceError(
            f"{log.files[rows['file'][0]]}, line {rows['line'][0]}: node {rows['node'][0]} "
            "needs one first place. Give it exactly one set X_ and one set Y_."
        )
    path = [(start, xs[0], ys[0])]
    orders = [_Order(*row) for row in rows.drop_nulls("t")["t", *axes, "speed"].iter_rows()]
    unit_m = (1, 1) if axes == PLANAR else (DEGREE_M, DEGREE_M * math.cos(math.radians(xs[0])))

    def distance_to(order: _Order) -> float:
        _, x, y = path[-1]
        return math.hypot((order.x - x) * unit_m[0], (order.y - y) * unit_m[1])

    for t, group in groupby(orders, key=lambda order: order.t):
        _stop_at(path, t)
        # Some generators restate the node's place along with each order. Of others, the last wins.
        at_once = list(group)
        moving = [o for o in at_once if distance_to(o) > _SAME_PLACE_M]
        order = (moving or at_once)[-1]
        log.leave_out({"order replaced at once": len(at_once) - 1})
        if order.speed > 0 and (distance := distance_to(order)) > 0:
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
