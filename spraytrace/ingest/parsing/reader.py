"""What every reader takes and gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import polars as pl

from spraytrace.basics.text import TextStream, head_text
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.context import Context
from spraytrace.study.trace import GEOGRAPHIC

_HEAD_LINES = 50
_HEAD_LINE_CHARS = 400


@dataclass(frozen=True)
class Reading:
    """Some rows of one file, uncleaned. Each row keeps its ``line``."""

    kind: Literal["fixes", "intervals", "link_events", "orders"]
    rows: pl.DataFrame
    """By kind:

    - fixes: ``node``, ``t``, the two axes, and ``occupied`` where known;
    - intervals: ``a``, ``b``, ``t_start`` and ``t_end``;
    - link_events: ``t``, ``a``, ``b``, ``up`` and ``interface``;
    - orders: ``node``, ``t``, ``x``, ``y`` and ``speed``, as ``movement_commands`` describes.
    """
    rejects: pl.DataFrame | None = None
    """``line``, ``reason`` and ``text`` of the rows that could not be read."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """Sound rows that say nothing about positions or links, by reason."""
    absolute: bool = True
    """Whether times are Unix seconds, rather than relative."""
    axes: tuple[str, str] = GEOGRAPHIC
    node: str | None = None
    """The node of all fixes, in place of a column."""
    named_after_file: bool = False
    """Whether a node's name is only what follows the file's own, which is mostly nothing."""


@dataclass(frozen=True)
class Head:
    """The beginning of a file, to tell its format by."""

    file: SourceFile
    context: Context

    @cached_property
    def text(self) -> str:
        return head_text(self.file.head, self.context.settings.encoding)

    @cached_property
    def lines(self) -> list[str]:
        """The first lines that are neither blank nor ``#`` comments."""
        lines = (line.strip(" \t,;") for line in self.text.split("\n", 1000)[:1000])
        kept = [line for line in lines if line and not line.startswith("#")][:_HEAD_LINES]
        return [line[:_HEAD_LINE_CHARS] for line in kept]


@dataclass(frozen=True)
class Reader:
    name: str
    grammar: str
    """What a line should look like, for error messages."""
    recognises: Callable[[Head], bool]
    read: Callable[[Head], Iterator[Reading]]


def text_blocks(
    head: Head, encoding: str | None = None, *, whole_lines: bool = True
) -> Iterator[tuple[int, str]]:
    """The file's text, a block at a time. ``encoding`` is one that the file declares."""
    file, context = head.file, head.context
    with file.open() as stream:
        text = TextStream(stream, file.name, context.settings.encoding or encoding)
        yield from text.blocks(whole_lines=whole_lines)
    if text.guessed:
        context.log.doubts.add(
            f"Text that is not UTF-8 was read as {text.guessed}. "
            "If node names look wrong, name the encoding with --encoding."
        )


def line_blocks(head: Head) -> Iterator[pl.DataFrame]:
    """Yields ``line`` and ``text`` of every line that is not blank, a block at a time."""
    for first, block in text_blocks(head):
        # The first line is a stand-in, since Polars would unpack text that begins like an archive.
        lines = pl.read_lines(b"-\n" + block.encode(), name="text")[1:]
        lines = lines.with_row_index("line", offset=first)
        yield lines.filter(pl.col("text").str.contains(r'[^\s,;|"]'))


def data_lines(head: Head) -> Iterator[pl.DataFrame]:
    """Yields lines as ``line_blocks`` does, trimmed and without ``#`` comments."""
    for lines in line_blocks(head):
        lines = lines.with_columns(pl.col("text").str.strip_chars())
        yield lines.filter(~pl.col("text").str.starts_with("#"))


def sift(rows: pl.DataFrame, *faults: pl.Expr) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The sound rows and the rejects. Each of ``faults`` gives a reason, or null."""
    rows = rows.with_columns(reason=pl.coalesce(faults))
    sound = rows["reason"].is_null()
    return rows.filter(sound).drop("reason", "text"), rows.filter(~sound)["line", "reason", "text"]


def fault_if_null(*columns: str, reason: str = "unparsable") -> pl.Expr:
    return pl.when(pl.any_horizontal(pl.col(columns).is_null())).then(pl.lit(reason))
