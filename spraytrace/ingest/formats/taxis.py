"""Two taxi data sets whose lines are a name, a time and a position, with no header.

T-Drive: 7,2008-02-03 09:00:05,116.40001,39.90002                 longitude first, local time
Rome:    12;2014-02-02 08:00:01.25+01;POINT(41.90001 12.50002)    latitude first, against WKT
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Mask
from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.evidence.grid import Grid
from spraytrace.ingest.evidence.objections import IMPOSSIBLE, Objection, places_of
from spraytrace.ingest.parsing.axis_order import name_axes
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.cells import NUMBER, to_points
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.line_layout import DATE_TIME, NAME, Layout, sift_lines
from spraytrace.ingest.parsing.reader import Reading, fault_if_null, line_by_line
from spraytrace.ingest.parsing.times import Clock

_T_DRIVE = Layout(node=NAME, time=DATE_TIME, u=NUMBER, v=NUMBER)
_ROME = Layout(node=NAME, time=DATE_TIME, point=r"POINT\s*\([^)]*\)")
# Where the data sets lie, as bounds on the first coordinate and the second.
_NEAR_BEIJING, _NEAR_ROME = ((100, 130), (30, 50)), ((40, 44), (10, 15))

Bounds = tuple[tuple[int, int], tuple[int, int]]


def _reading(
    rows: pl.DataFrame, block: Block, context: Context, order: str, home: Bounds
) -> Reading:
    rows = rows.hstack(Clock(context, in_numbers=False).read(rows["time"], rows))
    rows, rejects = sift_lines(rows, block, fault_if_null("u", "v"), pl.col("fault"))
    at_home = _within(rows["u"].to_numpy(), rows["v"].to_numpy(), home)
    rows, axes = name_axes(rows, order, context, sure=bool(context.settings.format) or at_home)
    return Reading("fixes", rows, rejects, axes=axes)


def _within(u: Floats, v: Floats, bounds: Bounds) -> Mask:
    (u_low, u_high), (v_low, v_high) = bounds
    return (u >= u_low) & (u <= u_high) & (v >= v_low) & (v <= v_high)


def _parse_t_drive(block: Block, context: Context) -> Iterator[Reading]:
    yield _reading(_T_DRIVE.rows(block), block, context, "lonlat", _NEAR_BEIJING)


def _parse_rome(block: Block, context: Context) -> Iterator[Reading]:
    rows = _ROME.rows(block)
    u, v = to_points(rows["point"])
    yield _reading(rows.with_columns(u=u, v=v), block, context, "latlon", _NEAR_ROME)


def _against_t_drive(grid: Grid) -> Iterator[Objection]:
    """T-Drive has no header. One that is there may name the axes, in any language."""
    places = places_of(grid, T_DRIVE.columns)
    if grid.has_header and places and not np.any(_within(*places[::-1], _NEAR_BEIJING)):
        yield Objection(IMPOSSIBLE, "it has a header, and lies far from Beijing")


T_DRIVE = Reader(
    "t-drive",
    "taxi, date and time, longitude and latitude",
    _T_DRIVE.fits,
    line_by_line(_parse_t_drive),
    columns={"node": 0, "time": 1, "lon": 2, "lat": 3},
    objections=_against_t_drive,
)
ROME = Reader(
    "rome",
    "taxi, date and time, and POINT(latitude longitude)",
    _ROME.fits,
    line_by_line(_parse_rome),
    columns={"node": 0, "time": 1, "point": 2},
)
