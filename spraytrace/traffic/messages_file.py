"""Reads ``--messages``: a table, or the ONE's events.

A table has the columns ``message``, ``created``, ``source``, ``collector`` and ``size``. The ONE
writes ``TIME C ID FROM TO SIZE``, among events of other kinds. Times are from the trace's start.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from spraytrace.basics.csv_rows import csv_rows
from spraytrace.basics.errors import SpraytraceError, line_error
from spraytrace.basics.text import decode
from spraytrace.basics.units import listed, parse_moment, parse_size

_COLUMNS = ("message", "created", "source", "collector", "size")
_ONE_EVENT = re.compile(r"\s*[\d.eE+-]+\s+(C|CONN|S|DE|A|DR|R)\s")
_ONE_FIELDS = 6

_Row = tuple[int, list[str]]


class NamedMessage(NamedTuple):
    name: str
    created_s: float
    source: str
    collector: str
    size_bytes: float
    line: int


def read_messages(data: bytes, file: str, origin: datetime | None) -> list[NamedMessage]:
    """The messages in order of creation. A calendar time needs the trace's ``origin``."""
    text, lines = decode(data, file), dict[str, int]()
    first = next((line for line in text.split("\n") if line.strip()[:1] not in ("", "#")), "")
    messages = []
    for line, cells in _one_rows(text, file) if _ONE_EVENT.match(first) else _table(text, file):
        try:
            messages.append(message := _message(cells, line, origin))
        except SpraytraceError as error:
            raise line_error(file, line, str(error)) from None
        if lines.setdefault(message.name, line) != line:
            problem = f"the message {message.name!r} is also on line {lines[message.name]}."
            raise line_error(file, line, problem)
    if not messages:
        raise SpraytraceError(f"{file} has no messages.")
    return sorted(messages, key=lambda message: message.created_s)


def _message(cells: list[str], line: int, origin: datetime | None) -> NamedMessage:
    name, created, source, collector, size = cells
    moment = float(created) if created.isdecimal() else parse_moment(created)
    size_bytes = float(size) if size.isdecimal() else parse_size(size)
    if isinstance(moment, datetime):
        if not origin:
            raise SpraytraceError(f"the trace has no dates, so {created!r} must be in seconds.")
        moment = (moment - origin).total_seconds()
    if source == collector:
        raise SpraytraceError(f"{source!r} is both source and collector.")
    if size_bytes < 1 or not size_bytes.is_integer():
        raise SpraytraceError(f"a size must be a whole number of bytes above 0, not {size!r}.")
    return NamedMessage(name, moment, source, collector, size_bytes, line)


def _one_rows(text: str, file: str) -> Iterator[_Row]:
    for line, content in enumerate(text.split("\n"), 1):
        words = content.split()
        if not words or words[0].startswith("#"):
            continue
        if not _ONE_EVENT.match(content) or (words[1] == "C" and len(words) != _ONE_FIELDS):
            raise line_error(file, line, "expected TIME C ID FROM TO SIZE.", content)
        if words[1] == "C":
            yield line, [words[2], words[0], *words[3:]]


def _table(text: str, file: str) -> Iterator[_Row]:
    """The five cells of each row, passing over other columns, blank rows and any title."""
    for delimiter in ",;\t| ":
        rows = csv_rows(text, delimiter, file)
        for _, cells in rows:
            header = [cell.lstrip("# ").lower() for cell in cells]
            if all(header.count(name) == 1 for name in _COLUMNS):
                return (_wanted(row, header, file) for row in rows)
    raise SpraytraceError(
        f"{file} needs a header line with the columns {listed(_COLUMNS)}, or the ONE's lines "
        "TIME C ID FROM TO SIZE."
    )


def _wanted(row: _Row, header: list[str], file: str) -> _Row:
    line, cells = row
    named = dict(zip(header, cells, strict=False))
    if not all(map(named.get, _COLUMNS)) or any(cells[len(header) :]):
        raise line_error(file, line, f"expected {listed(_COLUMNS)}.", ",".join(cells))
    return line, [named[name] for name in _COLUMNS]
