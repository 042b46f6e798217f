"""SocioPatterns' face-to-face contacts. A line is the 20 s slot that ends at its time.

140 11 25 [more columns]
time, two nodes
"""

import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.parsing.line_layout import NAME, WHOLE, Layout
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift
from spraytrace.ingest.parsing.times import Clock

SLOT_S = 20

_LAYOUT = Layout(time=WHOLE, a=NAME, b=NAME, more=True)


def recognises(head: Head) -> bool:
    """Whether the lines are three numbers whose times lie on a grid of slots."""
    rows = [row for row in _LAYOUT.matches(head) if not re.search("[.:]", row["a"] + row["b"])]
    if 2 * len(rows) < max(len(head.lines), 1):
        return False
    # A fourth number alone makes it a sample of movement or an interval, just as likely.
    if all((row["rest"] or "").replace(".", "").strip("-").isdecimal() for row in rows):
        return False
    lasts = {int(row["b"]) for row in rows if row["b"].isdecimal()}
    time_is_last = len(lasts) > 3 and len({last % SLOT_S for last in lasts}) == 1
    phases = Counter(int(row["time"]) % SLOT_S for row in rows)
    return 2 * max(phases.values()) > len(rows) and not time_is_last


def read(head: Head) -> Iterator[Reading]:
    clock = Clock(head.context, head.file.name)
    for rows in _LAYOUT.rows(head):
        rows = rows.hstack(clock.read(rows["time"], rows["line"]))
        rows, rejects = sift(rows, fault_if_null("time"), pl.col("fault"))
        slots = rows.select(
            "a",
            "b",
            "line",
            t_start=pl.col("t") - SLOT_S,
            t_end="t",
        )
        yield Reading("intervals", slots, rejects, absolute=bool(clock.absolute))


READER = Reader("sociopatterns", "a time on a grid of 20 s, and two nodes", recognises, read)
