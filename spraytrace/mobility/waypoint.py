"""The paper's random waypoint model (section III-B), with a time step of 1 s and units of 1 m."""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray

from spraytrace.jit import kernel

SIDE_M = 1000.0

Floats = NDArray[np.float64]


def waypoint_world(
    nodes: int, steps: int, speed_m_s: tuple[float, ...], seed: int, world: int = 0
) -> Floats:
    """Positions by node, step and axis. Nodes start at uniform points, and never pause.

    In each step a node moves a fresh uniform distance towards its destination. A step that would
    overshoot ends on the destination.
    """
    rng = np.random.default_rng([seed, world])
    tracks = np.empty((nodes, steps + 1, 2))
    tracks[:, 0] = rng.uniform(0, SIDE_M, (nodes, 2))
    strides = rng.uniform(speed_m_s[0], speed_m_s[1], (nodes, steps))
    _walk(tracks, strides, rng.uniform(0, SIDE_M, (nodes, steps + 1, 2)))
    return tracks


def links_at_steps(tracks: Floats, range_m: float, longest_step_m: float) -> pl.DataFrame:
    """Each run of steps at which a pair is in range, as ``a_id``, ``b_id``, ``t_start``, ``t_end``.

    This is all that the slotted link sees of a world at a step of 1 s, so no exact contacts are
    needed.
    """
    runs = np.empty((tracks.size // 4, 4), np.int32)
    while (found := _find_runs(tracks, range_m, 2 * longest_step_m + 1e-9, runs)) > len(runs):
        runs = np.empty((found, 4), np.int32)
    table = pl.DataFrame(runs[:found], ["a_id", "b_id", "t_start", "t_end"], orient="row")
    return table.cast({"t_start": pl.Float64, "t_end": pl.Float64})


@kernel
def _walk(tracks: Floats, strides: Floats, destinations: Floats) -> None:
    for node in range(len(strides)):
        x, y, reached = tracks[node, 0, 0], tracks[node, 0, 1], 0
        for step in range(1, tracks.shape[1]):
            to_x, to_y = destinations[node, reached, 0], destinations[node, reached, 1]
            distance, stride = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2), strides[node, step - 1]
            if distance <= stride:
                x, y, reached = to_x, to_y, reached + 1
            else:
                x, y = x + (to_x - x) * stride / distance, y + (to_y - y) * stride / distance
            tracks[node, step, 0], tracks[node, step, 1] = x, y


@kernel
def _find_runs(tracks: Floats, range_m: float, closing_m: float, runs: NDArray[np.int32]) -> int:
    """Returns the number of runs, even if ``runs`` has no room for all of them."""
    nodes, steps, _ = tracks.shape
    found = 0
    for a in range(nodes):
        for b in range(a + 1, nodes):
            step, last_linked = 0, -2
            while step < steps:
                dx, dy = (
                    tracks[a, step, 0] - tracks[b, step, 0],
                    tracks[a, step, 1] - tracks[b, step, 1],
                )
                beyond_m = math.sqrt(dx * dx + dy * dy) - range_m
                if beyond_m <= 0:
                    found += last_linked < step - 1
                    if found <= len(runs):
                        run = runs[found - 1]
                        if last_linked < step - 1:
                            run[0], run[1], run[2] = a, b, step
                        run[3] = step
                    last_linked = step
                # A distant pair cannot be in range again for many steps.
                step += 1 + int(max(beyond_m, 0.0) / closing_m)
    return found
