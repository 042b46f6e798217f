"""Event files of the ONE simulator, of which only the link events are kept.

12.50 CONN p3 p7 up [interface]
time       nodes up or down
"""

import re

import polars as pl

from spraytrace.ingest.readers.base import NUMBER, Reader, Reading, numbered_lines
from spraytrace.ingest.sources import SourceFile
from spraytrace.text import first_lines

_LINK_EVENT = (
    rf"(?i)^(?P<t>{NUMBER})\s+CONN\s+(?P<a>\S+)\s+(?P<b>\S+)\s+(?P<state>up|down)"
    r"(?:\s+(?P<interface>\S+))?$"
)
# Create, send, delivered, abort, drop and remove.
_MESSAGE_EVENT = rf"(?i)^{NUMBER}\s+(?:C|S|DE|A|DR|R)\s+\S+\s+\S+"


def recognises(file: SourceFile) -> bool:
    start = re.compile(rf"(?i)^{NUMBER}\s+CONN\s")
    return any(start.match(ln) or re.match(_MESSAGE_EVENT, ln) for ln in first_lines(file.data))


def read(file: SourceFile) -> Reading:
    lines = numbered_lines(file)
    about_message = lines["text"].str.contains(_MESSAGE_EVENT)
    rows = lines.filter(~about_message)
    rows = rows.hstack(rows["text"].str.extract_groups(_LINK_EVENT).struct.unnest())
    events = rows.drop_nulls("t").select(
        pl.col("t").cast(pl.Float64),
        "a",
        "b",
        (pl.col("state").str.to_lowercase() == "up").alias("up"),
        pl.col("interface").fill_null(""),
        "line",
    )
    return Reading(
        link_events=events,
        broken=rows.filter(pl.col("t").is_null()).select("line", "text"),
        left_out={"message event": int(about_message.sum())},
    )


READER = Reader("one-events", "time, CONN, two nodes, and up or down", recognises, read)
