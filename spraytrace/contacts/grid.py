"""The grid of time buckets and square cells on which candidate pairs are found."""

import math
from typing import NamedTuple

_UNITS_PER_CELL = 128
# From the origin, so that the sums in ``cells.sql`` are exact in a double.
_MOST_CELLS, _MOST_BUCKETS = 1 << 22, 1 << 30


class Survey(NamedTuple):
    """The row that ``survey.sql`` gives."""

    mean_duration_s: float
    mean_length_m: float
    extent_m: float
    x: float
    y: float
    z: float


def fit_grid(
    survey: Survey, since_s: float, until_s: float, range_m: float, *, planar: bool
) -> dict[str, float]:
    """The parameters of ``cells.sql``. A typical segment spans two buckets and a cell or two."""
    # With a power of two, whole seconds are exact, and segments that only touch are not paired.
    wanted_s = max(1.25 * survey.mean_duration_s, (until_s - since_s) / _MOST_BUCKETS)
    bucket_s = 2.0 ** round(math.log2(wanted_s))
    origin_s = math.floor(since_s / bucket_s) * bucket_s
    cell_m = max(1.2 * survey.mean_length_m + 2 * range_m, survey.extent_m / _MOST_CELLS)
    scale = _UNITS_PER_CELL / cell_m
    # The grid is level with the ground at the trace's centre. A plane is level with a pole.
    lon, lat = -math.pi / 2, math.pi / 2
    if not planar:
        lon = math.atan2(survey.y, survey.x)
        lat = math.atan2(survey.z, math.hypot(survey.x, survey.y))
    return {
        "origin_s": origin_s,
        "buckets_per_s": 1 / bucket_s,
        "opens": (since_s - origin_s) / bucket_s,
        "closes": (until_s - origin_s) / bucket_s,
        "east_x": -scale * math.sin(lon),
        "east_y": scale * math.cos(lon),
        "north_x": -scale * math.sin(lat) * math.cos(lon),
        "north_y": -scale * math.sin(lat) * math.sin(lon),
        "north_z": scale * math.cos(lat),
        "pad": scale * range_m / 2 + 0.01,
    }
