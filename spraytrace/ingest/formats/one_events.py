"""Event files of the ONE simulator, of which only the link events are kept.

12.50 CONN p3 p7 up [interface]
time       nodes up or down
"""

import re
from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.parsing.cells import NUMBER
from spraytrace.ingest.parsing.line_layout import NAME, Layout
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift

_LAYOUT = Layout(t=NUMBER, conn="CONN", a=NAME, b=NAME, state="up|down", more=True)
_LINK_EVENT = rf'(?i)^"?{NUMBER}(?:,[0-9]+)?[\s,;"]+CONN[\s,;"]'
# Create, send, delivered, abort, drop and remove.
_MESSAGE_EVENT = rf"(?i)^{NUMBER}\s+(?:C|S|DE|A|DR|R)\s+\S+\s+\S+"


def recognises(head: Head) -> bool:
    return any(re.match(_LINK_EVENT, ln) or re.match(_MESSAGE_EVENT, ln) for ln in head.lines)


def read(head: Head) -> Iterator[Reading]:
    for rows in _LAYOUT.rows(head):
        about_message = rows["text"].str.contains(_MESSAGE_EVENT)
        rows = rows.filter(~about_message)
        interface = pl.col("rest").fill_null("").str.strip_chars(' \t,;|"')
        two_lines = pl.when(interface.str.contains(r"\s")).then(pl.lit("unparsable"))
        rows, rejects = sift(rows, fault_if_null("t"), two_lines)
        events = rows.select(
            "t",
            "a",
            "b",
            "line",
            up=pl.col("state").str.to_lowercase() == "up",
            interface=interface,
        )
        left_out = {"message event": int(about_message.sum())}
        yield Reading("link_events", events, rejects, left_out, absolute=False)


READER = Reader("one-events", "time, CONN, two nodes, and up or down", recognises, read)
