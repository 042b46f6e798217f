"""Finds the files behind the user's paths."""

import glob
import hashlib
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.paths import PathLike
from spraytrace.basics.text import HEAD_BYTES
from spraytrace.runtime.parallel import map_threads
from spraytrace.study.manifest import is_study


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

    @property
    def base_name(self) -> str:
        return re.sub(r"(?i)\.(gz|bz2|xz)$", "", PurePosixPath(self.name).name)

    @property
    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def open(self) -> IO[bytes]:
        content = self.content
        return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def find_sources(paths: Sequence[PathLike], study: Path) -> list[Source]:
    """Finds every file at or under the paths, once, and none that belongs to a study."""
    if not paths:
        raise SpraytraceError("Give at least one file or folder to ingest.")
    found: dict[Path, Source] = {}
    for path in (match for given in paths for match in _expand(Path(given).expanduser())):
        if path.is_dir():
            files = list(_walk(path, study.resolve()))
            if not files:
                raise SpraytraceError(f"The folder {path} holds no files to ingest.")
            for file in files:
                name = PurePosixPath(path.resolve().name, file.relative_to(path).as_posix())
                found.setdefault(file.resolve(), Source(file, printable(str(name)), named=False))
        else:
            found[path.resolve()] = Source(path, printable(path.name), named=True)
    return _with_distinct_names(list(found.values()))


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


def _walk(folder: Path, study: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    real = folder.resolve()
    if real == study or real in above or (above and is_study(folder)):
        return
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise SpraytraceError(f"Cannot read {folder}: {error.strerror}.") from None
    for entry in entries:
        if is_clutter(entry.name):
            continue
        if entry.is_dir():
            yield from _walk(entry, study, (*above, real))
        else:
            yield entry


def is_clutter(name: str) -> bool:
    """Whether it is a hidden file, Excel's lock file, or a resource fork from macOS."""
    parts = PurePosixPath(name).parts
    return any(p == "__MACOSX" or (p.startswith((".", "~$")) and p != "..") for p in parts)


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
