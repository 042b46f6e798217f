"""Finds the files behind the user's paths."""

import glob
import hashlib
import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.paths import PathLike
from spraytrace.basics.text import HEAD_BYTES
from spraytrace.runtime.parallel import map_threads
from spraytrace.study.manifest import is_study

_PACKED = re.compile(r"(?i)\.(gz|bz2|xz)$")


@dataclass(frozen=True)
class Source:
    """A file on disk."""

    path: Path
    name: str
    """How the study refers to it: from the folder that the user named, with no other part."""
    named: bool
    """Whether the user named this very file, rather than a folder that holds it."""


@dataclass(frozen=True)
class SourceFile:
    """The content of a file on disk or in an archive."""

    name: str
    content: bytes | Path
    """A large file stays on disk."""
    named: bool = False
    folders: tuple[str, ...] = ()
    """The names of the folders and archives that hold it, outermost first."""
    index: int = 0
    """Its place among all files, by which rows refer to it."""
    glimpsed: bool = False
    """Whether only a sample of it is wanted."""
    truncated: bool = False
    """Whether the content is only the file's beginning, as a glimpse's may be."""

    @property
    def base_name(self) -> str:
        return _PACKED.sub("", self.name.rpartition("/")[2])

    @cached_property
    def size(self) -> int:
        content = self.content
        return len(content) if isinstance(content, bytes) else content.stat().st_size

    @property
    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def open(self) -> IO[bytes]:
        content = self.content
        return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def find_sources(paths: Sequence[PathLike], study: Path | None = None) -> list[Source]:
    """Finds every file at or under the paths, once, and none that belongs to a study."""
    if not paths:
        raise SpraytraceError("Give at least one file or folder to ingest.")
    found: dict[str, Source] = {}
    for path in (match for given in paths for match in _expand(Path(given).expanduser())):
        if path.is_dir():
            files = list(_walk(path, path.resolve().name, study and study.resolve()))
            if not files:
                raise SpraytraceError(f"The folder {path} holds no files to ingest.")
            for real, source in files:
                found.setdefault(real, source)
        else:
            for file in (path, *_parameters_beside(path)):
                found[os.path.realpath(file)] = Source(file, printable(file.name), named=True)
    return _with_distinct_names(list(found.values()))


def _parameters_beside(path: Path) -> list[Path]:
    """BonnMotion keeps a scenario's duration in a second file."""
    stem, ending, rest = _PACKED.sub("", path.name).rpartition(".movements")
    beside = path.with_name(f"{stem}.params")
    return [beside] if ending and not rest and beside.is_file() else []


def hash_sources(sources: Sequence[Source]) -> dict[str, str]:
    def digest(source: Source) -> str:
        with open_source(source) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    return dict(zip((s.name for s in sources), map_threads(digest, sources), strict=True))


def _expand(path: Path) -> list[Path]:
    if path.exists():
        return [path]
    if matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207
        return [Path(match) for match in matches]
    raise SpraytraceError(f"{path} does not exist. Check the path.")


def _walk(
    folder: Path, name: str, study: Path | None, above: tuple[Path, ...] = ()
) -> Iterator[tuple[str, Source]]:
    """Yields each file with its real path. A folder may hold very many, so few calls are made."""
    real = folder.resolve()
    if real == study or real in above or (above and is_study(folder)):
        return
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        raise SpraytraceError(f"Cannot read {folder}: {error.strerror}.") from None
    for entry in entries:
        if is_clutter(entry.name):
            continue
        path, inner = folder / entry.name, f"{name}/{entry.name}".lstrip("/")
        if entry.is_dir():
            yield from _walk(path, inner, study, (*above, real))
        else:
            target = os.path.realpath(path) if entry.is_symlink() else f"{real}{os.sep}{entry.name}"
            yield target, Source(path, printable(inner), named=False)


def is_clutter(name: str) -> bool:
    """Whether it is a hidden file, Excel's lock file, or a resource fork from macOS."""
    parts = (part for part in name.split("/") if part not in (".", ".."))
    return any(part == "__MACOSX" or part.startswith((".", "~$")) for part in parts)


def printable(name: str) -> str:
    """A file name in no known encoding, with escapes for the bytes that are not UTF-8."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def _with_distinct_names(sources: list[Source]) -> list[Source]:
    """Files of one name from different folders go by their whole path."""
    if len({source.name for source in sources}) < len(sources):
        sources = [Source(s.path, printable(s.path.as_posix()), s.named) for s in sources]
    return sorted(sources, key=lambda source: source.name)


def open_source(source: Source) -> io.BufferedReader:
    if source.path.exists() and not source.path.is_file():
        raise SpraytraceError(f"{source.path} is a pipe or a device. Save it as a file first.")
    try:
        return source.path.open("rb")
    except OSError as error:
        raise SpraytraceError(f"Cannot read {source.path}: {error.strerror}.") from None
