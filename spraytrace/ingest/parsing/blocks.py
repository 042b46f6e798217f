"""Whole lines of text, of one file or of several small ones, each knowing where it stood."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.basics.text import TextStream
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.context import Context

BLOCK_BYTES = 1 << 22
"""Small files are joined up to this size, since each call to Polars has a fixed cost."""
SAMPLE_BYTES = 1 << 18
STAND_IN = b"-\n"
"""A first line for Polars, which would unpack text that happens to begin like an archive."""

_RUNS = 8
_LEAST_SAMPLE_BYTES = 1 << 15


class Span(NamedTuple):
    file: SourceFile
    first: int
    """The number of its first line, or 0 for a sample's lines, whose numbers are not known."""
    lines: int
    ends_file: bool = False


@dataclass(frozen=True)
class Block:
    data: bytes
    """UTF-8, with a line feed after every line."""
    spans: Sequence[Span]

    @cached_property
    def places(self) -> pl.DataFrame:
        """``row``, ``file`` and ``line`` of every line."""
        counts = [span.lines for span in self.spans]
        files = np.array([span.file.index for span in self.spans], np.uint32)
        lines = [
            np.arange(first, first + count, dtype=np.uint32)
            if first
            else np.zeros(count, np.uint32)
            for _, first, count, _ in self.spans
        ]
        columns = {"file": files.repeat(counts), "line": np.concatenate(lines)}
        return pl.DataFrame(columns).with_row_index("row")

    @cached_property
    def texts(self) -> pl.Series:
        return pl.read_lines(STAND_IN + self.data, name="text")["text"][1:]

    def texts_of(self, rows: pl.Series) -> pl.Series:
        return self.texts.gather(rows)

    def lines(self, rows: pl.Series | None = None) -> pl.DataFrame:
        """The places and the ``text`` of the lines that are not blank: all, or some ``rows``."""
        lines = self.places.with_columns(self.texts)
        lines = lines if rows is None else lines[rows]
        return lines.filter(pl.col("text").str.contains(r'[^\s,;|"]'))

    def data_lines(self, rows: pl.Series | None = None) -> pl.DataFrame:
        """The same, trimmed and without ``#`` comments."""
        lines = self.lines(rows).with_columns(pl.col("text").str.strip_chars())
        return lines.filter(~pl.col("text").str.starts_with("#"))

    @property
    def files(self) -> list[SourceFile]:
        return [span.file for span in self.spans]


def blocks_of(files: Sequence[SourceFile], context: Context) -> Iterator[Block]:
    if files[0].glimpsed:
        yield sample_of(files, context, aloud=True)
        return
    parts, spans, size = list[bytes](), list[Span](), 0
    for file in files:
        with text_of(file, context) as text:
            for first, count, is_last, data in text.blocks():
                if parts and (first > 1 or size > BLOCK_BYTES):
                    yield Block(b"".join(parts), spans)
                    parts, spans, size = [], [], 0
                parts.append(data)
                spans.append(Span(file, first, count, is_last))
                size += len(data)
    if parts:
        yield Block(b"".join(parts), spans)


def sample_of(files: Sequence[SourceFile], context: Context, *, aloud: bool = False) -> Block:
    """Lines from all through all the files. A code page is guessed in silence unless ``aloud``."""
    parts, spans = [], []
    for file in files:
        with file.open() as stream:
            text = TextStream(stream, file.name, context.settings.encoding)
            first, later = text.sample(max(SAMPLE_BYTES // len(files), _LEAST_SAMPLE_BYTES))
        parts += [first, later]
        spans += [Span(file, 1, first.count(b"\n")), Span(file, 0, later.count(b"\n"))]
        if aloud:
            _note_guess(text, context)
    return Block(b"".join(parts), spans)


def pieces_of(file: SourceFile, context: Context, encoding: str | None = None) -> Iterator[str]:
    """A file's text, cut anywhere. Of a glimpsed file, only the beginning."""
    with text_of(file, context, encoding) as text:
        for piece in text.pieces():
            if is_cut(file):
                yield piece[:SAMPLE_BYTES]
                break
            yield piece


def is_cut(file: SourceFile) -> bool:
    """Whether ``pieces_of`` stops before the file does."""
    return file.glimpsed and file.size > SAMPLE_BYTES


@contextmanager
def text_of(
    file: SourceFile, context: Context, encoding: str | None = None
) -> Iterator[TextStream]:
    """``encoding`` is one that the file declares."""
    with file.open() as stream:
        yield (text := TextStream(stream, file.name, context.settings.encoding or encoding))
    _note_guess(text, context)


def _note_guess(text: TextStream, context: Context) -> None:
    if text.guessed:
        context.log.doubts.add(
            f"Text that is not UTF-8 was read as {text.guessed}. "
            "If node names look wrong, name the encoding with --encoding."
        )


def spread_rows(count: int, most: int) -> pl.Series:
    """The indices of at most so many rows, in a few runs from all through them."""
    if count <= most:
        return pl.Series(np.arange(count))
    starts = np.linspace(0, count - most // _RUNS, _RUNS).astype(int)
    return pl.Series((starts[:, None] + np.arange(most // _RUNS)).ravel())


def spread(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    return rows if len(rows) <= most else rows[spread_rows(len(rows), most)]
