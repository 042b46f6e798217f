"""CRAWDAD's cabspotting logs: a file ``new_<cab>.txt`` per cab, with lines in any order.

37.70001 -122.40002 0 1211020000
latitude longitude  occupied (0 or 1), Unix time
"""

import re

import polars as pl

from spraytrace.ingest.readers.base import NUMBER, Reader, Reading, numbered_lines
from spraytrace.ingest.sources import SourceFile
from spraytrace.text import first_lines

_LINE = rf"^(?P<lat>{NUMBER})\s+(?P<lon>{NUMBER})\s+(?P<occupied>[01])\s+(?P<t>{NUMBER})$"
_FILE_NAME = re.compile(r"(?:new_)?(.+?)(?:\.txt)?", re.IGNORECASE | re.DOTALL)
_SCHEMA = pl.Schema({"lat": pl.Float64, "lon": pl.Float64, "occupied": pl.UInt8, "t": pl.Int64})


def recognises(file: SourceFile) -> bool:
    """By content; or by name, so that a cab's file is never skipped for being broken."""
    name = file.base_name.lower()
    if name.startswith("new_") and name.endswith(".txt"):
        return True
    lines = first_lines(file.data)
    return 2 * sum(bool(re.match(_LINE, line)) for line in lines) >= max(len(lines), 1)


def read(file: SourceFile) -> Reading:
    rows, broken = _read_tidy(file.data), None
    if rows is None:
        rows, broken = _read_line_by_line(file)
    fixes = rows.select(
        pl.col("t", "lat", "lon").cast(pl.Float64), pl.col("occupied").cast(pl.Boolean), "line"
    )
    return Reading(fixes={_cab(file): fixes}, broken=broken)


def _cab(file: SourceFile) -> str:
    match = _FILE_NAME.fullmatch(file.base_name)
    return match[1] if match else file.base_name


def _read_tidy(data: bytes) -> pl.DataFrame | None:
    """The fast path, for files just as CRAWDAD ships them. None if anything is unusual."""
    if not data.endswith(b"\n"):
        return None
    try:
        rows = pl.read_csv(data, separator=" ", has_header=False, schema=_SCHEMA, quote_char=None)
    except (pl.exceptions.PolarsError, OSError):
        return None
    finite = rows["lat"].is_finite().all() and rows["lon"].is_finite().all()
    if any(column.has_nulls() for column in rows) or not finite or (rows["occupied"] > 1).any():
        return None
    return rows.with_row_index("line", offset=1)


def _read_line_by_line(file: SourceFile) -> tuple[pl.DataFrame, pl.DataFrame]:
    lines = numbered_lines(file).with_columns(pl.col("text").str.extract_groups(_LINE).alias("_"))
    lines = lines.unnest("_")
    sound = pl.col("t").is_not_null()
    if not file.data.rstrip(b"\0").endswith((b"\n", b"\r")):
        # A download that stopped inside the last time leaves a valid number, decades early.
        digits = pl.col("t").str.extract(r"^([0-9]*)").str.len_chars()
        last = pl.col("line") == pl.col("line").max()
        sound &= ~(last & (digits < digits.shift()) & (digits.shift() >= 9)).fill_null(False)
    rows = lines.filter(sound).with_columns(pl.col("occupied") == "1")
    return rows, lines.filter(~sound).select("line", "text")


READER = Reader("cabspotting", "latitude, longitude, 0 or 1, and Unix time", recognises, read)
