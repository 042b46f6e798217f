"""Sizes the grid of time buckets and square cells on which candidate pairs are found."""

import math
from typing import NamedTuple

UNITS_PER_CELL = 128
"""A box's sides are rounded to these units. The SQL knows this as ``units_per_cell()``."""

# With these, a typical segment spans two buckets and a cell or two. Sizes nearby cost the same.
_BUCKET_IN_MEAN_DURATIONS = 1.25
_CELL_IN_MEAN_LENGTHS = 1.2
# A cell is wider by this many ranges, so that a box's padding is at most a quarter of a cell.
_CELL_IN_RANGES = 2
# Added to the padding, in units, so that rounding cannot part the boxes of a pair just in range.
_ROUNDING_MARGIN = 0.01
# Counted from the origin. Within these, packed corners and cell numbers are exact in a double.
_MAX_CELLS, _MAX_BUCKETS = 1 << 22, 1 << 30


class MotionStatistics(NamedTuple):
    """The size and place of a partition's motions, from ``02_statistics.sql``."""

    mean_duration_s: float
    mean_length_m: float
    extent_m: float
    """No node gets further than this from the origin of the coordinates."""
    mean_x: float
    mean_y: float
    mean_z: float


def fit_grid(
    motions: MotionStatistics, since_s: float, until_s: float, range_m: float, *, planar: bool
) -> dict[str, float]:
    """Chooses a partition's grid, and returns it as the parameters of ``04_boxes.sql``."""
    wanted_s = max(
        _BUCKET_IN_MEAN_DURATIONS * motions.mean_duration_s, (until_s - since_s) / _MAX_BUCKETS
    )
    # With a power of two, whole seconds are exact, and segments that only touch are not paired.
    bucket_s = 2.0 ** round(math.log2(wanted_s))
    origin_s = math.floor(since_s / bucket_s) * bucket_s
    cell_m = max(
        _CELL_IN_MEAN_LENGTHS * motions.mean_length_m + _CELL_IN_RANGES * range_m,
        motions.extent_m / _MAX_CELLS,
    )
    units_per_m = UNITS_PER_CELL / cell_m
    # The grid is level with the ground at the trace's centre. A plane is level with a pole.
    lon, lat = -math.pi / 2, math.pi / 2
    if not planar:
        lon = math.atan2(motions.mean_y, motions.mean_x)
        lat = math.atan2(motions.mean_z, math.hypot(motions.mean_x, motions.mean_y))
    return {
        "origin_s": origin_s,
        "buckets_per_s": 1 / bucket_s,
        "since_bucket": (since_s - origin_s) / bucket_s,
        "until_bucket": (until_s - origin_s) / bucket_s,
        "east_x": -units_per_m * math.sin(lon),
        "east_y": units_per_m * math.cos(lon),
        "north_x": -units_per_m * math.sin(lat) * math.cos(lon),
        "north_y": -units_per_m * math.sin(lat) * math.sin(lon),
        "north_z": units_per_m * math.cos(lat),
        "padding": units_per_m * range_m / 2 + _ROUNDING_MARGIN,
    }
