"""Reads ``--pairs``: a CSV file with the columns ``source`` and ``collector``."""

from collections.abc import Iterator
from dataclasses import dataclass

from spraytrace.basics.csv_rows import csv_rows
from spraytrace.basics.errors import SpraytraceError, line_error
from spraytrace.basics.text import decode

_COLUMNS = ("source", "collector")


@dataclass(frozen=True)
class NamedPair:
    source: str
    collector: str
    line: int


def read_pairs(data: bytes, file: str) -> list[NamedPair]:
    """Reads the pairs, passing over other columns, blank rows and any title."""
    text = decode(data, file)
    for delimiter in ",;\t|":
        rows = csv_rows(text, delimiter, file)
        for _, cells in rows:
            header = [cell.lstrip("# ").lower() for cell in cells]
            if all(header.count(name) == 1 for name in _COLUMNS):
                return _pairs(rows, [header.index(name) for name in _COLUMNS], len(header), file)
    raise SpraytraceError(f"{file} needs a header line with the columns source and collector.")


def _pairs(
    rows: Iterator[tuple[int, list[str]]], columns: list[int], width: int, file: str
) -> list[NamedPair]:
    pairs = []
    for line, cells in rows:
        source, collector = (cells[i] if i < len(cells) else "" for i in columns)
        if not source or not collector or any(cells[width:]):
            raise line_error(file, line, "expected a source and a collector.", ",".join(cells))
        if source == collector:
            raise line_error(file, line, f"{source!r} is both source and collector.")
        pairs.append(NamedPair(source, collector, line))
    if not pairs:
        raise SpraytraceError(f"{file} has a header and no pairs.")
    return pairs
