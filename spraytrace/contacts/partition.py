"""The contacts within one stretch of time. Partitions share nothing, so they run in parallel."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from spraytrace.contacts.grid import Survey, fit_grid
from spraytrace.study.engine import load_sql, open_engine
from spraytrace.units import TOUCH_S


@dataclass(frozen=True)
class Partition:
    segments: list[str]
    """The Parquet files to read."""
    since_s: float
    until_s: float
    ranges_m: tuple[float, ...]
    planar: bool
    spill: Path


def solve_partition(partition: Partition) -> pl.DataFrame:
    """Contacts at every range, cut off at the partition's two ends."""
    span = {"since": partition.since_s, "until": partition.until_s}
    with open_engine(threads=1, spill=partition.spill) as engine:
        engine.execute(_sql("planar" if partition.planar else "geographic"))
        engine.execute(_sql("motions"), {"segments": partition.segments, **span})
        survey = Survey(*engine.execute(_sql("survey"), span).fetchall()[0])
        grid = fit_grid(survey, max(partition.ranges_m), planar=partition.planar)
        query = (
            f"WITH candidates AS ({_sql('candidates')}), pieces AS ({_sql('pieces')}) "
            f"FROM ({_sql('islands')})"
        )
        parameters = {**span, **grid, "ranges": list(partition.ranges_m), "touch_s": TOUCH_S}
        return pl.DataFrame(engine.sql(query, params=parameters).pl())


def stitch(pieces: pl.DataFrame) -> pl.DataFrame:
    """Joins the contacts that partitions cut."""
    with open_engine(threads=1) as engine:
        engine.register("pieces", pieces.to_arrow())
        return pl.DataFrame(engine.sql(_sql("islands"), params={"touch_s": TOUCH_S}).pl())


def _sql(name: str) -> str:
    return load_sql("spraytrace.contacts", name)
