"""Two taxi data sets whose lines are a name, a time and a position, with no header.

T-Drive: 7,2008-02-03 09:00:05,116.40001,39.90002                 longitude first, local time
Rome:    12;2014-02-02 08:00:01.25+01;POINT(41.90001 12.50002)    latitude first, against WKT
"""

from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.parsing.axis_order import name_axes
from spraytrace.ingest.parsing.cells import NUMBER, to_points
from spraytrace.ingest.parsing.line_layout import DATE_TIME, NAME, Layout
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift
from spraytrace.ingest.parsing.times import Clock

_T_DRIVE = Layout(node=NAME, time=DATE_TIME, u=NUMBER, v=NUMBER)
_ROME = Layout(node=NAME, time=DATE_TIME, point=r"POINT\s*\([^)]*\)")
# Where the data sets lie, as bounds on the first coordinate and the second.
_NEAR_BEIJING, _NEAR_ROME = ((100, 130), (30, 50)), ((40, 44), (10, 15))

Bounds = tuple[tuple[int, int], tuple[int, int]]


def _read(
    head: Head, blocks: Iterator[pl.DataFrame], order: str, home: Bounds
) -> Iterator[Reading]:
    clock, context = Clock(head.context, head.file.name), head.context
    at_home = pl.col("u").is_between(*home[0]) & pl.col("v").is_between(*home[1])
    for rows in blocks:
        rows = rows.hstack(clock.read(rows["time"], rows["line"]))
        rows, rejects = sift(rows, fault_if_null("u", "v"), pl.col("fault"))
        sure = bool(context.settings.format) or rows.select(at_home.any()).item()
        rows = name_axes(rows, order, context, sure=sure)
        yield Reading("fixes", rows, rejects)


def _read_t_drive(head: Head) -> Iterator[Reading]:
    return _read(head, _T_DRIVE.rows(head), "lonlat", _NEAR_BEIJING)


def _read_rome(head: Head) -> Iterator[Reading]:
    def with_axes(rows: pl.DataFrame) -> pl.DataFrame:
        u, v = to_points(rows["point"])
        return rows.with_columns(u=u, v=v)

    return _read(head, map(with_axes, _ROME.rows(head)), "latlon", _NEAR_ROME)


T_DRIVE = Reader(
    "t-drive",
    "taxi, date and time, longitude and latitude",
    lambda head: bool(_T_DRIVE.matches(head)),
    _read_t_drive,
)
ROME = Reader(
    "rome",
    "taxi, date and time, and POINT(latitude longitude)",
    lambda head: bool(_ROME.matches(head)),
    _read_rome,
)
