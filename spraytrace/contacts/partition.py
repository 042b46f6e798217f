"""The contacts within one stretch of time. Partitions share nothing, so they run in parallel."""

import math
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from spraytrace.study.engine import load_sql, open_engine
from spraytrace.units import TOUCH_S

_UNITS_PER_CELL = 256
_SMALLEST_CELL_M = 2.0  # Keeps the Earth's radius, in units, within a 32-bit integer.


@dataclass(frozen=True)
class Partition:
    segments: list[str]
    """The Parquet files to read."""
    since_s: float
    until_s: float
    ranges_m: tuple[float, ...]
    spill: Path


@dataclass(frozen=True)
class Grid:
    bucket_s: float
    cell_m: float
    centre: tuple[float, float, float]

    def parameters(self, range_m: float) -> dict[str, float]:
        """The axes east and north at the centre, scaled from metres to units."""
        x, y, z = self.centre
        lon, lat = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
        scale = _UNITS_PER_CELL / self.cell_m
        return {
            "bucket_s": self.bucket_s,
            "east_x": -scale * math.sin(lon),
            "east_y": scale * math.cos(lon),
            "north_x": -scale * math.sin(lat) * math.cos(lon),
            "north_y": -scale * math.sin(lat) * math.sin(lon),
            "north_z": scale * math.cos(lat),
            "pad": scale * range_m / 2 + 0.01,
        }


def fit_grid(
    mean_duration_s: float, mean_length_m: float, centre: tuple[float, float, float], range_m: float
) -> Grid:
    """A typical segment should fall in one or two buckets and one or two cells."""
    cell_m = max(1.5 * mean_length_m + 2 * range_m, _SMALLEST_CELL_M)
    return Grid(1.25 * mean_duration_s, cell_m, centre)


def solve_partition(partition: Partition) -> pl.DataFrame:
    """Contacts at every range, cut off at the partition's two ends."""
    span = {"since": partition.since_s, "until": partition.until_s}
    widest_m = max(partition.ranges_m)
    with open_engine(threads=1, spill=partition.spill) as engine:
        engine.execute(_sql("motions"), {"segments": partition.segments, **span})
        duration_s, length_m, x, y, z = engine.execute(_sql("survey"), span).fetchall()[0]
        grid = fit_grid(duration_s, length_m, (x, y, z), widest_m)
        query = (
            f"WITH candidates AS ({_sql('candidates')}), pieces AS ({_sql('pieces')}) "
            f"FROM ({_sql('islands')})"
        )
        parameters: dict[str, object] = {"ranges": list(partition.ranges_m), "touch_s": TOUCH_S}
        parameters |= span | grid.parameters(widest_m)
        return engine.sql(query, params=parameters).pl()


def stitch(pieces: pl.DataFrame) -> pl.DataFrame:
    """Joins the contacts that partitions cut."""
    with open_engine() as engine:
        engine.register("pieces", pieces.to_arrow())
        return engine.sql(_sql("islands"), params={"touch_s": TOUCH_S}).pl()


def _sql(name: str) -> str:
    return load_sql("spraytrace.contacts", name)
