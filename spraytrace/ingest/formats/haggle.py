"""Sightings by Haggle's iMotes, which are directed and in any order.

1 8 500 620 1 0
observer, seen, first and last time, count, and time since the sighting before
"""

from collections.abc import Iterator, Sequence

import numpy as np

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.evidence.grid import Grid
from spraytrace.ingest.evidence.objections import MANY_ROWS
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.line_layout import WHOLE, Layout, sift_lines
from spraytrace.ingest.parsing.reader import (
    Head,
    Parser,
    Reading,
    by_blocks,
    fault_if_null,
)

HAGGLE = "haggle"

_LAYOUT = Layout(a=WHOLE, b=WHOLE, first=WHOLE, last=WHOLE, count=WHOLE, gap=WHOLE)
_NEARLY_ALL = 0.9


def is_proven(grid: Grid) -> bool:
    """A pair's first sighting has no gap before it, and its later ones have."""
    count, gap = (grid.columns[i].numbers if i in grid.columns else None for i in (4, 5))
    if count is None or gap is None or len(grid) < MANY_ROWS:
        return False
    return bool(np.mean((count >= 1) & ((count == 1) == (gap == 0))) > _NEARLY_ALL)


def prepare(heads: Sequence[Head]) -> Parser:
    clock = _LAYOUT.clock(heads, "first")

    def parse(block: Block) -> Iterator[Reading]:
        rows = _LAYOUT.rows(block)
        start, end = (clock.read(rows[name], rows)["t"] for name in ("first", "last"))
        rows = rows.with_columns(t_start=start, t_end=end)
        rows, rejects = sift_lines(rows, block, fault_if_null("t_start", "t_end"))
        yield Reading("intervals", rows, rejects, absolute=bool(clock.absolute))

    return Parser(by_blocks(parse, heads[0].context))


READER = Reader(
    HAGGLE,
    "observer, seen, first, last, count and gap",
    _LAYOUT.fits,
    prepare,
    columns={"a": 0, "b": 1, "start": 2, "end": 3},
    is_proven=is_proven,
)
