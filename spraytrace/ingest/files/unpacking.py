"""Opens archives, compressed files and workbooks. No member's name ever becomes a path."""

import bz2
import errno
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from spraytrace.basics.errors import SpraytraceError
from spraytrace.ingest.files.sources import Source, SourceFile, is_clutter, open_source, printable
from spraytrace.ingest.files.workbook import is_workbook, sheets_as_text

MAX_NESTING = 4
MAX_EXPANSION = 200
"""How many times its size a file may unpack to. Real logs unpack to 3 to 30 times theirs."""
ALWAYS_ALLOWED_BYTES = 256 << 20
GLIMPSE_BYTES = 1 << 20
"""How much of a packed file a glimpse unpacks."""

_GLIMPSE_ROWS = 2000
_IN_MEMORY_BYTES = 16 << 20
_CHUNK_BYTES = 1 << 20
_DAMAGE = (
    *(EOFError, OSError, ValueError, RuntimeError, OverflowError),
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}


def unpacked_limit(packed_bytes: int) -> int:
    return max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * packed_bytes)


def open_sources(
    sources: Sequence[Source], scratch: Path, advance: Callable[[float], None]
) -> Iterator[SourceFile]:
    """Yields each file and archive member, and reports how many bytes on disk that took."""
    for source in sources:
        with open_source(source) as file, _damage_explained(source):
            position = 0
            for member in _Unpacker(source, scratch).unpack(file, source.name, source.named):
                advance(max(file.tell() - position, 0))
                position = max(position, file.tell())
                yield member


def glimpse(source: Source) -> Generator[SourceFile, None, None]:
    """Yields the same files, but unpacks only the beginning of each, and writes nothing."""
    with open_source(source) as file, _damage_explained(source):
        yield from _Glimpser(source, None).unpack(file, source.name, source.named)


@contextmanager
def _damage_explained(source: Source) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        raise SpraytraceError(
            f"{source.path} is a damaged, incomplete or locked archive ({error}). "
            "Fetch it again, or unpack it yourself."
        ) from None


class _Unpacker:
    """Tells containers by their content, never by their extension."""

    def __init__(self, source: Source, scratch: Path | None) -> None:
        self._source, self._scratch = source, scratch
        self._size = source.path.stat().st_size
        self._unpacked = [0] * (MAX_NESTING + 2)

    def unpack(
        self, file: IO[bytes], name: str, named: bool, depth: int = 0
    ) -> Iterator[SourceFile]:
        if depth > MAX_NESTING:
            raise SpraytraceError(
                f"{name} is packed more than {MAX_NESTING} deep. Unpack it first."
            )
        head = file.read(512)
        file.seek(0)
        if opener := next((o for mark, o in _COMPRESSIONS.items() if head.startswith(mark)), None):

            def charge(size: int) -> None:
                # Against what has been read so far, so that a refusal does not wait for the end.
                self._charge(size, depth, file.tell() if depth == 0 else None)

            with opener(file) as stream:
                metered = io.BufferedReader(_Metered(stream, charge), 1 << 16)
                yield from self.unpack(metered, name, named, depth + 1)
                self._verify(metered)
        elif head.startswith(b"PK\x03\x04"):
            with SourceFile(name, self._keep(file, depth)).open() as whole:
                yield from self._zip(whole, name, named, depth)
        elif head[257:262] == b"ustar":
            yield from self._members(self._tar(file, depth), name, depth)
        else:
            yield self._leaf(name, self._keep(file, depth), named)

    def _verify(self, stream: IO[bytes]) -> None:
        while stream.read(_CHUNK_BYTES):  # Only the stream's end holds its checksum.
            pass

    def _leaf(self, name: str, content: bytes | Path, named: bool) -> SourceFile:
        path = self._source.path
        path = path.resolve() if path.is_symlink() else path.absolute()
        inside = PurePosixPath(name.removeprefix(self._source.name).lstrip("/")).parts
        parts = (*_real_parts(path.parent), *map(printable, (path.name, *inside)))
        return SourceFile(name, content, named, parts[:-1])

    def _charge(self, size: int, depth: int, packed: int | None = None) -> None:
        self._unpacked[depth] += size
        if self._unpacked[depth] > (limit := unpacked_limit(packed or self._size)):
            raise SpraytraceError(
                f"{self._source.path} unpacks to more than {limit >> 20:,} MiB, over "
                f"{MAX_EXPANSION} times its size. If it really is a trace, unpack it yourself."
            )

    def _keep(self, file: IO[bytes], depth: int) -> bytes | Path:
        if depth == 0:
            return file.read() if self._size <= _IN_MEMORY_BYTES else self._source.path
        return self._spool(iter(lambda: file.read(_CHUNK_BYTES), b""))

    def _spool(self, chunks: Iterator[bytes]) -> bytes | Path:
        """Stores a stream in memory if it is small, else in a scratch file."""
        held = bytearray()
        for chunk in chunks:
            held += chunk
            if len(held) > _IN_MEMORY_BYTES:
                with tempfile.NamedTemporaryFile(dir=self._scratch, delete=False) as spool:
                    spool.writelines(chain([held], chunks))
                return Path(spool.name)
        return bytes(held)

    def _members(
        self, members: Iterable[tuple[str, IO[bytes]]], name: str, depth: int
    ) -> Iterator[SourceFile]:
        for member, stream in members:
            with stream:
                if not is_clutter(member):
                    inner = f"{name}/{printable(member).removeprefix('./')}"
                    yield from self.unpack(stream, inner, False, depth + 1)

    def _zip(self, file: IO[bytes], name: str, named: bool, depth: int) -> Iterator[SourceFile]:
        with zipfile.ZipFile(file) as archive:
            # zipfile never gives more of a member than its stated size.
            self._charge(sum(member.file_size for member in archive.infolist()), depth)
            if not is_workbook(archive):
                files = (member for member in archive.infolist() if not member.is_dir())
                yield from self._members(
                    ((m.filename, archive.open(m)) for m in files), name, depth
                )
                return
        for sheet, rows in sheets_as_text(file, name):
            content = self._spool(self._charged(rows, depth + 1))
            yield self._leaf(f"{name}/{sheet}" if sheet else name, content, named and not sheet)

    def _charged(self, chunks: Iterable[bytes], depth: int) -> Iterator[bytes]:
        for chunk in chunks:
            self._charge(len(chunk), depth)
            yield chunk

    def _tar(self, file: IO[bytes], depth: int) -> Iterator[tuple[str, IO[bytes]]]:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for member in archive:
                try:
                    stream = archive.extractfile(member)
                except KeyError:
                    raise tarfile.ReadError(f"{member.name} links to a file it lacks") from None
                if stream is not None:
                    self._charge(stream.seek(0, io.SEEK_END), depth)
                    stream.seek(0)
                    yield member.name, stream
            # tarfile takes a missing or broken header for the end, where there should be zeros.
            file.seek(archive.offset)
            if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise tarfile.ReadError("it ends early")


class _Glimpser(_Unpacker):
    """Cuts what it unpacks short, unless that has its index at its end."""

    _truncated = False

    def _verify(self, stream: IO[bytes]) -> None:
        pass

    def _leaf(self, name: str, content: bytes | Path, named: bool) -> SourceFile:
        file = super()._leaf(name, content, named)
        return replace(file, glimpsed=True, truncated=self._truncated)

    def _keep(self, file: IO[bytes], depth: int) -> bytes | Path:
        if depth == 0:
            return self._source.path
        start = file.read(GLIMPSE_BYTES)
        needs_its_end = start.startswith((b"PAR1", b"PK\x03\x04"))
        self._truncated = len(start) == GLIMPSE_BYTES and not needs_its_end
        return start + file.read() if needs_its_end else start

    def _spool(self, chunks: Iterator[bytes]) -> bytes:
        rows = list(islice(chunks, _GLIMPSE_ROWS))
        self._truncated = len(rows) == _GLIMPSE_ROWS
        return b"".join(rows)


@lru_cache(maxsize=64)
def _real_parts(folder: Path) -> tuple[str, ...]:
    return tuple(map(printable, folder.resolve().parts))


class _Metered(io.RawIOBase):
    """A decompressed stream that reports each byte the first time that it passes."""

    def __init__(self, stream: IO[bytes], charge: Callable[[int], None]) -> None:
        self._stream, self._charge, self._reached = stream, charge, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._reach(offset if whence == io.SEEK_SET else self.tell() + offset)
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(min(len(buffer), _CHUNK_BYTES))
        self._reach(self.tell())
        buffer[: len(data)] = data
        return len(data)

    def _reach(self, position: int) -> None:
        if position > self._reached:
            self._charge(position - self._reached)
            self._reached = position
