"""Finds the files behind the user's paths, and opens archives without unpacking them to disk."""

import glob
import gzip
import hashlib
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from spraytrace.errors import SpraytraceError
from spraytrace.parallel import map_threads
from spraytrace.study.folder import PathLike
from spraytrace.study.manifest import is_study

_MAX_NESTING = 4
_DAMAGE = (EOFError, tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error)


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
    data: bytes
    named: bool = False

    @property
    def base_name(self) -> str:
        return PurePosixPath(self.name).name.removesuffix(".gz")


def find_sources(paths: Sequence[PathLike], study: Path) -> list[Source]:
    """Every file at or under the paths, once, and none that belongs to a study."""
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
                found.setdefault(file.resolve(), Source(file, _printable(str(name)), named=False))
        else:
            found[path.resolve()] = Source(path, _printable(path.name), named=True)
    return _with_distinct_names(list(found.values()))


def hash_sources(sources: Sequence[Source]) -> dict[str, str]:
    def digest(source: Source) -> str:
        with _open(source) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    return dict(zip((s.name for s in sources), map_threads(digest, sources), strict=True))


def open_sources(
    sources: Sequence[Source], advance: Callable[[float], None]
) -> Iterator[SourceFile]:
    """Yields each file and archive member, and reports how many bytes on disk that took."""
    for source in sources:
        with _open(source) as file:
            position = 0
            try:
                for member in _unpack(file, source.name, source.named, depth=0):
                    advance(file.tell() - position)
                    position = file.tell()
                    yield member
            except (*_DAMAGE, lzma.LZMAError, RuntimeError) as error:
                raise SpraytraceError(
                    f"{source.path} is a damaged, incomplete or locked archive ({error}). "
                    "Fetch it again, or unpack it yourself."
                ) from None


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
        if _is_clutter(entry.name):
            continue
        if entry.is_dir():
            yield from _walk(entry, study, (*above, real))
        else:
            yield entry


def _is_clutter(name: str) -> bool:
    """Hidden files, and the resource forks that macOS adds to archives."""
    parts = PurePosixPath(name).parts
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in parts)


def _printable(name: str) -> str:
    """A file name in no known encoding, with escapes for the bytes that are not UTF-8."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def _with_distinct_names(sources: list[Source]) -> list[Source]:
    """Files of one name from different folders go by their whole path."""
    if len({source.name for source in sources}) < len(sources):
        sources = [Source(s.path, _printable(s.path.as_posix()), s.named) for s in sources]
    return sorted(sources, key=lambda source: source.name)


def _open(source: Source) -> io.BufferedReader:
    if source.path.exists() and not source.path.is_file():
        raise SpraytraceError(f"{source.path} is a pipe or a device. Save it as a file first.")
    try:
        return source.path.open("rb")
    except OSError as error:
        raise SpraytraceError(f"Cannot read {source.path}: {error.strerror}.") from None


def _unpack(file: IO[bytes], name: str, named: bool, depth: int) -> Iterator[SourceFile]:
    """Tells containers by their content, never by their extension."""
    if depth > _MAX_NESTING:
        raise SpraytraceError(f"{name} is packed more than {_MAX_NESTING} deep. Unpack it first.")
    head = file.read(512)
    file.seek(0)
    if head.startswith(b"\x1f\x8b"):
        with gzip.open(file) as unpacked:
            yield from _unpack(unpacked, name, named, depth + 1)  # type: ignore[arg-type]
            while unpacked.read(1 << 20):  # Only the stream's end holds its checksum.
                pass
    elif head[257:262] == b"ustar" or head.startswith(b"PK\x03\x04"):
        members = _zip_members(file) if head.startswith(b"PK\x03\x04") else _tar_members(file)
        for member, data in members:
            if not _is_clutter(member):
                inner = f"{name}/{_printable(member).removeprefix('./')}"
                yield from _unpack(io.BytesIO(data), inner, False, depth + 1)
    else:
        yield SourceFile(name, file.read(), named)


def _tar_members(file: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    with tarfile.open(fileobj=file, mode="r:") as archive:
        for member in archive:
            if not member.isdir() and (content := _tar_content(archive, member)) is not None:
                yield member.name, content.read()
        # tarfile takes a missing or broken header for the end, where there should be zeros.
        file.seek(archive.offset)
        if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("it ends early")


def _tar_content(archive: tarfile.TarFile, member: tarfile.TarInfo) -> IO[bytes] | None:
    try:
        return archive.extractfile(member)
    except KeyError:
        raise tarfile.ReadError(f"{member.name} links to a file that it lacks") from None


def _zip_members(file: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            if not member.is_dir():
                yield member.filename, archive.read(member)
