"""The grid of time buckets and square cells on which candidate pairs are found."""

import math
from typing import NamedTuple

_UNITS_PER_CELL = 256
_MOST_CELLS = 1 << 22  # From the origin, so that coordinates in units fit 32 bits.


class Survey(NamedTuple):
    """The row that ``survey.sql`` gives."""

    mean_duration_s: float
    mean_length_m: float
    extent_m: float
    x: float
    y: float
    z: float


def fit_grid(survey: Survey, range_m: float, *, planar: bool) -> dict[str, float]:
    """The parameters of ``candidates.sql``. A typical segment spans a bucket and a cell or two."""
    cell_m = max(1.5 * survey.mean_length_m + 2 * range_m, survey.extent_m / _MOST_CELLS)
    scale = _UNITS_PER_CELL / cell_m
    # The grid is level with the ground at the trace's centre. A plane is level with a pole.
    lon, lat = -math.pi / 2, math.pi / 2
    if not planar:
        lon = math.atan2(survey.y, survey.x)
        lat = math.atan2(survey.z, math.hypot(survey.x, survey.y))
    return {
        "bucket_s": 1.25 * survey.mean_duration_s,
        "east_x": -scale * math.sin(lon),
        "east_y": scale * math.cos(lon),
        "north_x": -scale * math.sin(lat) * math.cos(lon),
        "north_y": -scale * math.sin(lat) * math.sin(lon),
        "north_z": scale * math.cos(lat),
        "pad": scale * range_m / 2 + 0.01,
    }
