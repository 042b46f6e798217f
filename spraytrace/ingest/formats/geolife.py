"""GeoLife's ``<user>/Trajectory/*.plt``: six header lines, then fixes in UTC.

39.90001,116.40002,0,150,39745.5,2008-10-24,12:00:00
latitude longitude 0 feet days    date       time
"""

from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.axis_order import name_axes
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.cells import NUMBER
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.line_layout import NAME, Layout, sift_lines, without
from spraytrace.ingest.parsing.reader import (
    FITS,
    LOOKS_ALIKE,
    Head,
    Reading,
    fault_if_null,
    line_by_line,
    per_file,
)
from spraytrace.ingest.parsing.times import Clock

_LAYOUT = Layout(
    u=NUMBER,
    v=NUMBER,
    zero=NAME,
    feet=NAME,
    days=NUMBER,
    date=NAME,
    time="[0-9]+:[0-9:.]+",
)
_TITLE = "geolife trajectory"
_HEADER = r"(?i)^(?:geolife traj|wgs 84|altitude is|reserved 3|0\W+2\W+255\W|0\W*$)"
_DAYS_SINCE_1900 = (30_000, 60_000)


def fits(head: Head) -> float:
    """Without its title, a file shows itself by its count of days. A header still goes first."""
    if head.text.lstrip().lower().startswith(_TITLE):
        return 1
    low, high = _DAYS_SINCE_1900
    counts_days = all(
        low < float(m["days"].replace(",", ".")) < high for m in _LAYOUT.matches(head)
    )
    return min(_LAYOUT.fits(head), FITS) * (1 if counts_days else LOOKS_ALIKE)


def parse(block: Block, context: Context) -> Iterator[Reading]:
    """The node is the user's folder. A file that was taken out of it is a node of its own."""
    rows, _ = without(_LAYOUT.rows(block), block, "u", _HEADER)
    clock = Clock(context, zone="UTC", in_numbers=False)
    rows = rows.hstack(clock.read(rows["date"] + " " + rows["time"], rows))
    rows, rejects = sift_lines(rows, block, fault_if_null("u", "v"), pl.col("fault"))
    rows = rows.with_columns(node=per_file(rows, {f.index: _user_of(f) for f in block.files}))
    rows, axes = name_axes(rows, "latlon", context)
    yield Reading("fixes", rows.filter(pl.col("node") != ""), rejects, axes=axes)
    yield Reading("fixes", rows.filter(node=""), axes=axes, named_after_file=True)


def _user_of(file: SourceFile) -> str:
    folders = file.folders
    return folders[-2] if len(folders) > 1 and folders[-1].lower() == "trajectory" else ""


READER = Reader(
    "geolife", "latitude, longitude, 0, feet, days, date and time", fits, line_by_line(parse)
)
