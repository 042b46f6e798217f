"""GeoLife's ``<user>/Trajectory/*.plt``: six header lines, then fixes in UTC.

39.90001,116.40002,0,150,39745.5,2008-10-24,12:00:00
latitude longitude 0 feet days    date       time
"""

from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.parsing.axis_order import name_axes
from spraytrace.ingest.parsing.cells import NUMBER
from spraytrace.ingest.parsing.line_layout import NAME, Layout
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift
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


def recognises(head: Head) -> bool:
    return head.text.lstrip().lower().startswith(_TITLE) or bool(_LAYOUT.matches(head))


def read(head: Head) -> Iterator[Reading]:
    """The node is the user's folder. A file that was taken out of it is a node of its own."""
    clock, folders = Clock(head.context, head.file.name, zone="UTC"), head.file.folders
    user = folders[-2] if len(folders) > 1 and folders[-1].lower() == "trajectory" else ""
    for rows in _LAYOUT.rows(head):
        rows = rows.filter(pl.col("u").is_not_null() | ~pl.col("text").str.contains(_HEADER))
        rows = rows.hstack(clock.read(rows["date"] + " " + rows["time"], rows["line"]))
        rows, rejects = sift(rows, fault_if_null("u", "v"), pl.col("fault"))
        rows = name_axes(rows, "latlon", head.context, sure=True).with_columns(node=pl.lit(user))
        yield Reading("fixes", rows, rejects, named_after_file=not user)


READER = Reader("geolife", "latitude, longitude, 0, feet, days, date and time", recognises, read)
