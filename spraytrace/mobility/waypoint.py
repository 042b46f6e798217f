"""The paper's random waypoint model (section III-B), with a time step of 1 s and units of 1 m."""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.basics.arrays import Floats, Indices, Integers
from spraytrace.runtime.jit import kernel

SIDE_M = 1000.0


def waypoint_world(
    nodes: int, steps: int, speed_m_s: tuple[float, ...], seed: int, world: int = 0
) -> Floats:
    """Positions by step, node and axis. Nodes start at uniform points, and never pause.

    In each step a node moves a fresh uniform distance towards its destination. A step that would
    overshoot ends on the destination.
    """
    rng = np.random.default_rng([seed, world])
    places = np.empty((steps + 1, nodes, 2))
    places[0] = rng.uniform(0, SIDE_M, (nodes, 2))
    strides = rng.uniform(speed_m_s[0], speed_m_s[1], (steps, nodes))
    destinations = rng.uniform(0, SIDE_M, (steps + 1, nodes, 2))
    _walk(places, strides, destinations, np.zeros(nodes, np.int64))
    return places


def links_at_steps(places: Floats, range_m: float) -> pl.DataFrame:
    """Finds each run of steps at which a pair is in range, as a contact.

    This is all that the slotted link sees of a world at a step of 1 s, so no exact contacts are
    needed.
    """
    nodes, found = places.shape[1], places.size // 8 + 1
    runs = np.empty((0, 4), np.int32)
    while found > len(runs):
        runs, latest = np.empty((found, 4), np.int32), np.full((nodes, nodes, 2), -2, np.int32)
        found = _find_runs(places, range_m, np.argsort(places[0, :, 0]), latest, runs)
    table = pl.DataFrame(runs[:found], ["a_id", "b_id", "t_start", "t_end"], orient="row")
    return table.cast({"t_start": pl.Float64, "t_end": pl.Float64})


@kernel
def _walk(places: Floats, strides: Floats, destinations: Floats, reached: Integers) -> None:
    for step in range(len(strides)):
        for node in range(len(reached)):
            x, y, stride = places[step, node, 0], places[step, node, 1], strides[step, node]
            to_x, to_y = destinations[reached[node], node, 0], destinations[reached[node], node, 1]
            distance = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
            if distance <= stride:
                reached[node] += 1
            else:
                to_x, to_y = x + (to_x - x) * stride / distance, y + (to_y - y) * stride / distance
            places[step + 1, node, 0], places[step + 1, node, 1] = to_x, to_y


@kernel
def _find_runs(
    places: Floats,
    range_m: float,
    order: Indices,
    latest: NDArray[np.int32],
    runs: NDArray[np.int32],
) -> int:
    """Sweeps each step from west to east. Returns the number of runs, even if not all have room.

    ``latest`` holds each pair's last step in range, and the row of that run.
    """
    found = 0
    for step in range(len(places)):
        at = places[step]
        _sort_by_x(order, at)
        for i in range(len(order)):
            for j in range(i + 1, len(order)):
                dx, dy = at[order[j], 0] - at[order[i], 0], at[order[j], 1] - at[order[i], 1]
                if dx > range_m:
                    break
                if dx * dx + dy * dy > range_m * range_m:
                    continue
                a, b = min(order[i], order[j]), max(order[i], order[j])
                if latest[a, b, 0] < step - 1:
                    latest[a, b, 1] = found
                    if found < len(runs):
                        runs[found, 0], runs[found, 1], runs[found, 2] = a, b, step
                    found += 1
                latest[a, b, 0] = step
                if latest[a, b, 1] < len(runs):
                    runs[latest[a, b, 1], 3] = step
    return found


@kernel
def _sort_by_x(order: Indices, at: Floats) -> None:
    """Sorts by insertion, since the order changes little from one step to the next."""
    for i in range(1, len(order)):
        node, j = order[i], i
        while j and at[order[j - 1], 0] > at[node, 0]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = node
