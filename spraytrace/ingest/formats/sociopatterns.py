"""SocioPatterns' face-to-face contacts. A line is the 20 s slot that ends at its time.

140 11 25 [more columns]
time, two nodes
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.evidence.grid import Grid
from spraytrace.ingest.evidence.objections import IMPOSSIBLE, Objection
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.line_layout import NAME, WHOLE, Layout, sift_lines
from spraytrace.ingest.parsing.reader import (
    Head,
    Parser,
    Reading,
    by_blocks,
    fault_if_null,
)

SLOT_S = 20

_LAYOUT = Layout(time=WHOLE, a=NAME, b=NAME, more=True)
_ON_THE_GRID = 0.75
"""Not all steps need be, since the grid may shift from one day to the next."""
_STEPS_THAT_SHOW_A_GRID = 5
_USUAL_HEADER = ("t", "i", "j")


def objections(grid: Grid) -> Iterator[Objection]:
    """Only a grid of just 20 s tells these slots from any other sightings."""
    t = grid.times(READER.columns)
    steps = np.diff(np.unique(t[np.abs(t) < 2**53])).astype(np.int64)
    on_grid = steps[steps % SLOT_S == 0]
    period = int(np.gcd.reduce(on_grid))
    says_so = tuple(name.lower() for name in grid.names[:3]) == _USUAL_HEADER
    # A header says all that there is to say, unless the grid is beyond doubt.
    needs_proof = grid.has_header and not says_so
    if len(on_grid) < _ON_THE_GRID * len(steps):
        yield Objection(IMPOSSIBLE, f"the times do not lie on a grid of {SLOT_S} s")
    elif period != SLOT_S and (needs_proof or len(steps) >= _STEPS_THAT_SHOW_A_GRID):
        yield Objection(IMPOSSIBLE, f"the times lie on a grid of {period} s")
    if not (grid.columns[1].could_name and grid.columns[2].could_name):
        yield Objection(IMPOSSIBLE, "the second and third columns do not hold names")
    if len(grid.names) == 4 and grid.columns[3].numbers is not None:
        yield Objection(IMPOSSIBLE, "a fourth number may be a place, an end or a duration")
    elif any({"end", "duration", "lat", "x"} & set(hints) for hints in grid.hints.values()):
        yield Objection(IMPOSSIBLE, "the header names more than sightings")


def prepare(heads: Sequence[Head]) -> Parser:
    clock, context = _LAYOUT.clock(heads, "time"), heads[0].context
    period_s = context.settings.scan_period_s
    slot_s = SLOT_S if period_s is None else period_s

    def parse(block: Block) -> Iterator[Reading]:
        rows = _LAYOUT.rows(block)
        rows = rows.hstack(clock.read(rows["time"], rows))
        rows, rejects = sift_lines(rows, block, fault_if_null("time"), pl.col("fault"))
        slots = rows.with_columns(t_start=pl.col("t") - slot_s, t_end="t")
        yield Reading("intervals", slots, rejects, absolute=bool(clock.absolute))

    return Parser(by_blocks(parse, context))


READER = Reader(
    "sociopatterns",
    "a time on a grid of 20 s, and two nodes",
    _LAYOUT.fits,
    prepare,
    columns={"time": 0, "a": 1, "b": 2},
    objections=objections,
)
