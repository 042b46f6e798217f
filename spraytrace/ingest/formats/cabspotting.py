"""CRAWDAD's cabspotting logs: a file ``new_<cab>.txt`` per cab, with lines in any order.

37.70001 -122.40002 0 1211020000
latitude longitude  occupied (0 or 1), Unix time
"""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import polars as pl

from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.axis_order import name_axes
from spraytrace.ingest.parsing.cells import NUMBER
from spraytrace.ingest.parsing.line_layout import Layout
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift
from spraytrace.ingest.parsing.times import UNIX_FROM_S

_LAYOUT = Layout(u=NUMBER, v=NUMBER, occupied="[01]", t=NUMBER)
_TIDY_LINE = re.compile(r"-?[0-9]+\.[0-9]+ -?[0-9]+\.[0-9]+ [01] [0-9]{10}\n")
_FILE_NAME = re.compile(r"(?:new_)?(.+?)(?:\.(?:txt|csv|tsv|xlsx))?", re.IGNORECASE | re.DOTALL)
_SCHEMA = pl.Schema({"u": pl.Float64, "v": pl.Float64, "occupied": pl.UInt8, "t": pl.Int64})


def recognises(head: Head) -> bool:
    if _TIDY_LINE.match(head.text):
        return True
    return any(float(row["t"].replace(",", ".")) >= UNIX_FROM_S for row in _LAYOUT.matches(head))


def has_its_name(file: SourceFile) -> bool:
    """Whether a file is named like a cab's log, which is never skipped for being broken."""
    name = file.base_name.lower()
    return name.startswith("new_") and name.endswith(".txt")


def read(head: Head) -> Iterator[Reading]:
    match = _FILE_NAME.fullmatch(head.file.base_name)
    node = unicodedata.normalize("NFC", match[1] if match else head.file.base_name)
    tidy = _read_tidy(head)
    for rows, rejects in _read_line_by_line(head) if tidy is None else [(tidy, None)]:
        rows = name_axes(rows, "latlon", head.context, sure=True)
        yield Reading("fixes", rows, rejects, node=node)


def _read_tidy(head: Head) -> pl.DataFrame | None:
    """The fast path, for files just as CRAWDAD ships them. None if anything is unusual."""
    data = head.file.content
    if not isinstance(data, bytes) or not data.endswith(b"\n") or not _TIDY_LINE.match(head.text):
        return None
    try:
        rows = pl.read_csv(data, separator=" ", has_header=False, schema=_SCHEMA, quote_char=None)
    except (pl.exceptions.PolarsError, OSError):
        return None
    if any(column.has_nulls() for column in rows):
        return None
    # NumPy from here on: a call to Polars costs more than a small file's worth of work.
    u, v, occupied, t = (column.to_numpy() for column in rows)
    if not np.isfinite(u + v).all() or occupied.max() > 1:
        return None
    line = np.arange(1, len(t) + 1, dtype=np.uint32)
    return pl.DataFrame({"u": u, "v": v, "occupied": occupied, "t": t, "line": line})


def _read_line_by_line(head: Head) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    for rows in _LAYOUT.rows(head):
        # A download that stopped inside the last time leaves a valid number, decades early.
        t = pl.col("t")
        cut = (
            (pl.col("line") == pl.col("line").max())
            & (t.shift() >= UNIX_FROM_S)
            & (t * 5 < t.shift())
        )
        rows = rows.with_columns(
            pl.col("occupied") == "1", t=pl.when(~cut.fill_null(False)).then(t)
        )
        yield sift(rows, fault_if_null("u", "v", "t"))


READER = Reader("cabspotting", "latitude, longitude, 0 or 1, and Unix time", recognises, read)
