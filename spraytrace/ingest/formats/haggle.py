"""Sightings by Haggle's iMotes, which are directed and in any order.

1 8 500 620 1 0
observer, seen, first and last time, count, and time since the sighting before
"""

from collections.abc import Iterator

from spraytrace.ingest.parsing.line_layout import WHOLE, Layout
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift
from spraytrace.ingest.parsing.times import Clock

HAGGLE = "haggle"

_LAYOUT = Layout(a=WHOLE, b=WHOLE, first=WHOLE, last=WHOLE, count=WHOLE, gap=WHOLE)


def recognises(head: Head) -> bool:
    rows = _LAYOUT.matches(head)
    return 2 * sum(int(row["first"]) <= int(row["last"]) for row in rows) > len(rows)


def read(head: Head) -> Iterator[Reading]:
    clock = Clock(head.context, head.file.name)
    for rows in _LAYOUT.rows(head):
        start, end = (clock.read(rows[name], rows["line"])["t"] for name in ("first", "last"))
        rows, rejects = sift(
            rows.with_columns(t_start=start, t_end=end), fault_if_null("t_start", "t_end")
        )
        yield Reading("intervals", rows, rejects, absolute=bool(clock.absolute))


READER = Reader(HAGGLE, "observer, seen, first, last, count and gap", recognises, read)
