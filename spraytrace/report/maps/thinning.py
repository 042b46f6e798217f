"""Thins tracks by Douglas and Peucker's method, with distances taken at equal times."""

import math

import numpy as np

from spraytrace.basics.arrays import Floats, Indices, Mask
from spraytrace.report.maps.tracks import Tracks
from spraytrace.runtime.jit import kernel


def thin(tracks: Tracks, pinned: Mask, most_points: int) -> tuple[Tracks, float]:
    """Returns the thinner tracks, and how far any node then is from its true place at most.

    The pinned points stay, and so do those at which a node goes on or off duty.
    """
    if len(tracks.t) <= most_points:
        return tracks, 0.0
    ends = ~tracks.joined | ~np.roll(tracks.joined, 1)
    worth = np.where(pinned | ends, np.inf, 0.0)
    anchors = np.flatnonzero(worth)
    stack = np.empty((np.diff(anchors).max(initial=1), 2), np.intp)
    _weigh(tracks.t, np.ascontiguousarray(tracks.places), anchors, worth, stack)
    spare = worth[np.isfinite(worth)]
    if not (dropped := min(len(worth) - most_points, len(spare))):
        return tracks, 0.0
    tolerance = float(np.partition(spare, dropped - 1)[dropped - 1])
    return tracks.only(worth > tolerance), tolerance


@kernel
def _weigh(t: Floats, places: Floats, anchors: Indices, worth: Floats, stack: Indices) -> None:
    """Gives each point between two anchors the least tolerance at which it can be dropped."""
    for anchor in range(len(anchors) - 1):
        stack[0, 0], stack[0, 1], depth = anchors[anchor], anchors[anchor + 1], 1
        while depth:
            depth -= 1
            low, high = stack[depth, 0], stack[depth, 1]
            split, distance = _farthest(t, places, low, high)
            if distance > 0:
                worth[split] = min(distance, worth[low], worth[high])
                stack[depth, 0], stack[depth, 1] = low, split
                stack[depth + 1, 0], stack[depth + 1, 1] = split, high
                depth += 2


@kernel
def _farthest(t: Floats, places: Floats, low: int, high: int) -> tuple[int, float]:
    """The point that is farthest from where a straight run from ``low`` to ``high`` would be."""
    found, most = low, 0.0
    for point in range(low + 1, high):
        share = (t[point] - t[low]) / (t[high] - t[low])
        x = places[point, 0] - places[low, 0] - share * (places[high, 0] - places[low, 0])
        y = places[point, 1] - places[low, 1] - share * (places[high, 1] - places[low, 1])
        if x * x + y * y > most:
            found, most = point, x * x + y * y
    return found, math.sqrt(most)
