"""Sorts files into kinds by their look. The files of a kind are then judged together."""

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from spraytrace.basics.text import HEAD_BYTES
from spraytrace.ingest.files.others import Foreign, foreign_format, is_companion
from spraytrace.ingest.formats import cabspotting, json_table, table
from spraytrace.ingest.formats.registry import READERS
from spraytrace.ingest.parsing.reader import FITS, Head
from spraytrace.ingest.parsing.xml_stream import root_of
from spraytrace.ingest.tables.header import Header, find_header, find_layout
from spraytrace.ingest.tables.parquet import is_parquet

COMPANION, EMPTY = "documentation", "empty"

_TABLE = table.READER.name
_START_BYTES = 1 << 13
_DIGITS, _LETTERS = re.compile(rb"[0-9]+"), re.compile(rb"[A-Za-z][A-Za-z0-9]*")


class Kind(NamedTuple):
    format: str | None = None
    """None where no header and no keyword shows one."""
    header: Header | None = None
    bare_formats: tuple[str, ...] = ()
    """The formats of bare columns that the lines would fit."""
    variant: Hashable = None
    foreign: Foreign | None = None
    misfit: bool = False
    """Whether the format is forced, and no line fits it."""

    @property
    def is_headless(self) -> bool:
        return bool(self.header and not self.header.line)


class Sorter:
    """Remembers how files begin, since a trace may have thousands that are alike."""

    def __init__(self) -> None:
        self._known: dict[Hashable, list[tuple[bytes, Kind]]] = defaultdict(list)

    def kind_of(self, head: Head) -> Kind | str:
        """The file's kind, or the reason why it cannot hold a trace."""
        file = head.file
        if is_companion(file) and (not file.named or file.base_name.endswith(".params")):
            return COMPANION
        with file.open() as stream:
            start = stream.read(_START_BYTES)
        known = self._known[_shape(start, 0), _shape(start, 1), cabspotting.has_its_name(file)]
        for heading, seen in known:
            if _heading(start, seen.header) == heading:
                return seen
        if not head.text.strip() and (file.size < HEAD_BYTES or file.glimpsed):
            return EMPTY
        if isinstance(kind := _kind_of(head), str):
            return kind
        if is_companion(file) and kind.format in (None, _TABLE) and not find_header(head):
            return COMPANION
        # The first lines show too little of XML, of JSON, and of what is below a comment.
        shows = kind.header or not start.lstrip().startswith((b"<", b"{", b"[", b"#", b"PAR1"))
        is_clear = (kind.format or kind.bare_formats) and not kind.misfit
        if shows and is_clear and (heading := _heading(start, kind.header)):
            known.append((heading, kind))
        return kind


def _shape(start: bytes, line: int) -> bytes:
    """A line with all its words alike, and all its numbers."""
    text = b"".join(start.split(b"\n", line + 1)[line : line + 1])
    return _DIGITS.sub(b"0", _LETTERS.sub(b"a", text))


def _heading(start: bytes, header: Header | None) -> bytes:
    """What another file must share: the very header, and the shape of the row below it."""
    if not header or not header.line:
        return b"none"
    lines = start.split(b"\n", header.line)
    return lines[-2] + _shape(lines[-1], 0) if len(lines) > header.line else b""


def _kind_of(head: Head) -> Kind | str:
    settings, shown = head.context.settings, _format_shown(head)
    # A table may have a column of raw sentences, such as NMEA's.
    if not shown and (foreign := foreign_format(head.file.head[:_START_BYTES], root_of(head))):
        return Kind(foreign=foreign)
    forced = settings.format or (_TABLE if settings.columns else None)
    if forced == _TABLE and shown == json_table.READER.name:
        forced = shown
    if forced:
        fits, is_markup = READERS[forced].fits(head) > 0, bool(root_of(head))
        if shown and not fits and not head.file.named and (settings.format or is_markup):
            return f"in the {shown} format"
        if forced != _TABLE:
            return Kind(forced, variant=READERS[forced].variant(head), misfit=not fits)
    format = forced or shown
    if format and (format != _TABLE or is_parquet(head)):
        return Kind(format, variant=READERS[format].variant(head))
    if root_of(head):
        return Kind(format)
    header = find_header(head) or find_layout(head)
    has_clock = any(":" in line for line in head.lines[-3:])
    return Kind(format, header, () if forced else _bare_formats(head), has_clock)


def _format_shown(head: Head) -> str | None:
    """The format whose marks the file bears best, of those that have any."""
    best, most = None, 0.0
    for reader in (reader for reader in READERS.values() if not reader.columns):
        if (share := reader.fits(head)) > most:
            best, most = reader.name, share
        if most == 1:
            break
    return best if most >= FITS else None


def _bare_formats(head: Head) -> tuple[str, ...]:
    bare = (reader for reader in READERS.values() if reader.columns)
    fitting = tuple(reader.name for reader in bare if reader.fits(head) >= FITS)
    is_cab = cabspotting.has_its_name(head.file) and not head.file.named
    return fitting or ((cabspotting.READER.name,) if is_cab else ())
