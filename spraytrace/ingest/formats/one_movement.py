"""External movement of the ONE simulator: a header of bounds, then samples on a plane.

0 3600 0 1000 0 1000     minT maxT minX maxX minY maxY [minZ maxZ]; only minT is used
12.5 p3 91.4 420.9       time, node, x, y [z]
"""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.parsing.axis_order import METRES, name_axes
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.cells import NUMBER, to_numbers
from spraytrace.ingest.parsing.line_layout import NAME, Layout, sift_lines, without
from spraytrace.ingest.parsing.reader import (
    FITS,
    LOOKS_ALIKE,
    Head,
    Parser,
    Reading,
    by_blocks,
    fault_if_null,
)

_FLAT = Layout(t=NUMBER, node=NAME, u=NUMBER, v=NUMBER)
_WITH_HEIGHT = Layout(t=NUMBER, node=NAME, u=NUMBER, v=NUMBER, z=NUMBER)
_BOUND = NUMBER.replace(r"\.", "[.,]")
_HEADER = rf'^"?({_BOUND})(?:[\s,;|"]+{_BOUND}){{5}}(?:(?:[\s,;|"]+{_BOUND}){{2}})?[\s,;|"]*$'
_LINES_ABOVE_SAMPLES = 100


def _layout_of(head: Head) -> Layout:
    return max((_FLAT, _WITH_HEIGHT), key=lambda layout: layout.fits(head))


def fits(head: Head) -> float:
    layout = _layout_of(head)
    samples = {match.string for match in layout.matches(head)}
    others = (line for line in head.lines if line not in samples)
    if layout.fits(head) >= FITS and any(re.match(_HEADER, line) for line in others):
        return 1
    return layout.fits(head) * LOOKS_ALIKE


def prepare(heads: Sequence[Head]) -> Parser:
    layout, context = _layout_of(heads[0]), heads[0].context

    def parse(block: Block) -> Iterator[Reading]:
        rows = layout.rows(block)
        headers = without(rows, block, "t", _HEADER)[1].unique("file", keep="first")
        rows = rows.filter(~pl.col("row").is_in(headers["row"].implode()))
        rows, rejects = sift_lines(rows, block, fault_if_null("t", "u", "v"))
        rows, axes = name_axes(rows, METRES, context)
        on_top = headers.filter(pl.col("line").is_between(1, _LINES_ABOVE_SAMPLES))
        firsts = to_numbers(on_top["text"].str.extract(_HEADER)).drop_nulls().to_list()
        yield Reading("fixes", rows, rejects, {}, False, axes, first_s=min(firsts, default=None))

    return Parser(by_blocks(parse, context))


READER = Reader(
    "one-movement",
    "time, node, x and y, below a header of bounds",
    fits,
    prepare,
    variant=_layout_of,
)
