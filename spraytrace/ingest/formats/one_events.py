"""Event files of the ONE simulator, of which only the link events are kept.

12.50 CONN p3 p7 up [interface]
time       nodes up or down
"""

import re
from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.log import UNPARSABLE
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.cells import NUMBER, to_numbers
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.line_layout import NAME, Layout, sift_lines, without
from spraytrace.ingest.parsing.reader import (
    FITS,
    Head,
    Reading,
    fault_if_null,
    line_by_line,
)

_LAYOUT = Layout(t=NUMBER, conn="CONN", a=NAME, b=NAME, state="up|down", more=True)
_LINK_EVENT = re.compile(rf'(?i)^"?{NUMBER}(?:,[0-9]+)?[\s,;|"]+CONN[\s,;|"]')
# Create, send, delivered, abort, drop and remove.
_MESSAGE_EVENT = rf"(?i)^{NUMBER}\s+(?:C|S|DE|A|DR|R)\s+\S+\s+\S+"
_CREATION = re.compile(rf"^{NUMBER}\s+C\s+\D\S*\s+\S+\s+\S+\s+\d")


def fits(head: Head) -> float:
    return 1 if head.share(_LINK_EVENT.match) else FITS if head.share(_CREATION.match) else 0


def parse(block: Block, context: Context) -> Iterator[Reading]:
    rows, messages = without(_LAYOUT.rows(block), block, "t", _MESSAGE_EVENT)
    interface = pl.col("rest").fill_null("").str.strip_chars(' \t,;|"')
    two_lines = pl.when(interface.str.contains(r"\s")).then(pl.lit(UNPARSABLE))
    rows, rejects = sift_lines(rows, block, fault_if_null("t"), two_lines)
    up = pl.col("state").str.to_lowercase() == "up"
    events = rows.select("t", "a", "b", "file", "line", up=up, interface=interface)
    sent = to_numbers(messages["text"].str.extract(r"^(\S+)")).drop_nulls().to_list()
    left_out = {"message event": len(messages)}
    yield Reading("link_events", events, rejects, left_out, False, last_s=max(sent, default=None))


READER = Reader("one-events", "time, CONN, two nodes, and up or down", fits, line_by_line(parse))
