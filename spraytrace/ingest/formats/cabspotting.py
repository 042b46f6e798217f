"""CRAWDAD's cabspotting logs: a file ``new_<cab>.txt`` per cab, with lines in any order.

37.70001 -122.40002 0 1211020000
latitude longitude  occupied (0 or 1), Unix time
"""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import polars as pl

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.evidence.grid import FILE, Grid
from spraytrace.ingest.evidence.objections import IMPOSSIBLE, Objection
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.axis_order import name_axes
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.cells import NUMBER
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.line_layout import FLAG, Layout, sift_lines
from spraytrace.ingest.parsing.reader import (
    LOOKS_ALIKE,
    Head,
    Reading,
    fault_if_null,
    line_by_line,
    per_file,
)
from spraytrace.ingest.parsing.times import UNIX_FROM_S

_LAYOUT = Layout(u=NUMBER, v=NUMBER, occupied=FLAG, t=NUMBER)
_FILE_NAME = re.compile(r"(?:new_)?(.+?)(?:\.(?:txt|csv|tsv|xlsx))?", re.IGNORECASE | re.DOTALL)
_STRAY_FLAGS = 0.1


def fits(head: Head) -> float:
    times = (float(row["t"].replace(",", ".")) for row in _LAYOUT.matches(head))
    return _LAYOUT.fits(head) * (1 if any(t >= UNIX_FROM_S for t in times) else LOOKS_ALIKE)


def objections(grid: Grid) -> Iterator[Objection]:
    flags = grid.columns[2].numbers
    if flags is not None and np.count_nonzero(flags > 1) > max(1, _STRAY_FLAGS * len(grid)):
        yield Objection(IMPOSSIBLE, "the third column is not only 0 and 1")


def has_its_name(file: SourceFile) -> bool:
    """Whether a file is named like a cab's log, which is never skipped for being broken."""
    name = file.base_name.lower()
    return name.startswith("new_") and name.endswith(".txt")


def parse(block: Block, context: Context) -> Iterator[Reading]:
    rows = _LAYOUT.rows(block)
    # A download that stopped inside the last time leaves a valid number, decades early.
    t, file = rows["t"].to_numpy(), rows["file"].to_numpy()
    last = np.flatnonzero(np.append(file[1:] != file[:-1], len(file) > 0))
    ended = [span.file.index for span in block.spans if span.ends_file]
    last = last[(last > 0) & (file[last - 1] == file[last]) & np.isin(file[last], ended)]
    if len(cut := last[(t[last - 1] >= UNIX_FROM_S) & (t[last] * 5 < t[last - 1])]):
        rows = rows.with_columns(rows["t"].scatter(cut, None))
    rows, rejects = sift_lines(rows, block, fault_if_null("u", "v", "t"))
    node = per_file(rows, {file.index: _node_of(file) for file in block.files})
    rows = rows.with_columns(pl.col("occupied") == "1", node=node)
    rows, axes = name_axes(rows, "latlon", context)
    yield Reading("fixes", rows, rejects, axes=axes)


def _node_of(file: SourceFile) -> str:
    match = _FILE_NAME.fullmatch(file.base_name)
    return unicodedata.normalize("NFC", match[1] if match else file.base_name)


READER = Reader(
    "cabspotting",
    "latitude, longitude, 0 or 1, and Unix time",
    fits,
    line_by_line(parse),
    columns={"node": FILE, "lat": 0, "lon": 1, "occupied": 2, "time": 3},
    objections=objections,
)
