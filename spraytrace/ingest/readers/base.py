"""What every reader takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import polars as pl

from spraytrace.ingest.sources import SourceFile
from spraytrace.text import decode

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"


@dataclass(frozen=True)
class Reading:
    """The rows of one file, uncleaned. Each row keeps its ``line``."""

    fixes: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """By node: ``t`` in Unix seconds, ``lat``, ``lon``, ``occupied`` and ``line``."""
    link_events: pl.DataFrame | None = None
    """``t`` in seconds, ``a``, ``b``, ``up``, ``interface`` and ``line``."""
    broken: pl.DataFrame | None = None
    """``line`` and ``text`` of the lines that do not follow the format."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """Sound rows that say nothing about positions or links, by reason."""


@dataclass(frozen=True)
class Reader:
    name: str
    grammar: str
    """What a line should look like, for error messages."""
    recognises: Callable[[SourceFile], bool]
    read: Callable[[SourceFile], Reading]


def numbered_lines(file: SourceFile) -> pl.DataFrame:
    """``line`` and trimmed ``text`` of every line that is neither blank nor a ``#`` comment."""
    text = pl.Series("text", decode(file.data, file.name).split("\n")).str.strip_chars()
    lines = text.to_frame().with_row_index("line", offset=1)
    return lines.filter(pl.col("text") != "", ~pl.col("text").str.starts_with("#"))
