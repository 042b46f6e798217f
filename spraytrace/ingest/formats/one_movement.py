"""External movement of the ONE simulator: a header of bounds, then samples on a plane.

0 3600 0 1000 0 1000     minT maxT minX maxX minY maxY [minZ maxZ], which may be wrong
12.5 p3 91.4 420.9       time, node, x, y
"""

from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.parsing.cells import NUMBER
from spraytrace.ingest.parsing.line_layout import NAME, Layout
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift
from spraytrace.study.trace import PLANAR

_LAYOUT = Layout(t=NUMBER, node=NAME, x=NUMBER, y=NUMBER)
_BOUND = NUMBER.replace(r"\.", "[.,]")
_HEADER = rf"^{_BOUND}(?:[\s,;]+{_BOUND}){{5}}(?:(?:[\s,;]+{_BOUND}){{2}})?[\s,;]*$"


def recognises(head: Head) -> bool:
    headers = pl.Series(head.lines, dtype=pl.String).str.contains(_HEADER)
    matched = {match.string for match in _LAYOUT.matches(head)}
    return bool(matched) and any(
        line not in matched for line in pl.Series(head.lines).filter(headers)
    )


def read(head: Head) -> Iterator[Reading]:
    header_seen = False
    for rows in _LAYOUT.rows(head):
        is_header = rows["t"].is_null() & rows["text"].str.contains(_HEADER)
        if not header_seen and is_header.any():
            header_seen, rows = True, rows.filter(~is_header | (is_header.cum_sum() > 1))
        rows, rejects = sift(rows, fault_if_null("t", "x", "y"))
        yield Reading("fixes", rows, rejects, absolute=False, axes=PLANAR)


READER = Reader("one-movement", "time, node, x and y, below a header of bounds", recognises, read)
