"""The one place where a user's bytes become text."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from spraytrace.basics.errors import SpraytraceError, line_error

MAX_LINE_CHARS = 1_000_000
HEAD_BYTES = 1 << 16
"""How much of a file tells its format."""

_BLOCK_CHARS = 1 << 22
_LINES_IN_A_VALUE = 50
_WINDOWS = 12
_WIDEST_UNIT_BYTES = 4
_UTF_8 = "utf-8-sig"
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]
# Marks inside the text come from joining files, Ctrl-Z is how DOS ended one, and NUL is padding.
_INVISIBLE = "\ufeff\x1a\0"
_STRAY_BYTE = re.compile("[\udc80-\udcff]")

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_file(path: Path) -> bytes:
    try:
        return path.expanduser().read_bytes()
    except OSError as error:
        raise SpraytraceError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def encoding_of(data: bytes) -> str:
    """What a byte-order mark says, UTF-16 where every other byte is zero, else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:16:2], data[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return _UTF_8


def decode(data: bytes, file: str) -> str:
    """The text of a file, with ``\\n`` for every kind of line ending."""
    encoding = encoding_of(data)
    try:
        return _plain(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _plain(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        name = encoding.upper().removesuffix("-SIG")
        raise line_error(
            file, line, f"this is not {name} text. Save the file as UTF-8 and try again."
        ) from None


def head_text(head: bytes, encoding: str | None = None) -> str:
    """The beginning of a file as text, to tell its format by. Never fails."""
    marked = encoding_of(head)
    encoding = encoding if encoding and marked == _UTF_8 else marked
    return _visible(_plain(head.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace")))


class TextStream:
    """A file of any size as UTF-8, a block at a time, with ``\\n`` for every line ending.

    A byte-order mark overrules ``encoding``. With neither, what is not UTF-8 is read in the
    likeliest code page, which ``guessed`` then names.
    """

    def __init__(self, stream: IO[bytes], file: str, encoding: str | None = None) -> None:
        self._start = stream.read(16)
        stream.seek(0)
        marked = encoding_of(self._start)
        if marked != _UTF_8 or self._start.startswith(codecs.BOM_UTF8):
            encoding = None
        self._stream, self._file, self._encoding = stream, file, encoding or marked
        self.guessed: str | None = None

    def blocks(self) -> Iterator[tuple[int, int, bool, bytes]]:
        """Yields whole lines, after their first number, their count and whether the file ends."""
        line, held = 1, b""
        for chunk, is_last in self._chunks():
            held += chunk
            self._check_lengths(held, line)
            if is_last and held and not held.endswith(b"\n"):
                held += b"\n"
            if cut := len(held) if is_last else _end_of_rows(held):
                block, held = self._clean(held[:cut]), held[cut:]
                count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                yield line, count, is_last, block
                line += count

    def pieces(self) -> Iterator[str]:
        """Yields the text cut anywhere, for formats whose lines may have any length."""
        held = b""
        for chunk, is_last in self._chunks():
            held += chunk
            # No code page has these inside a character.
            cut = len(held) if is_last else 1 + max(map(held.rfind, (b"\n", b" ", b",")))
            piece, held = held[:cut], held[cut:]
            yield self._clean(piece).decode()

    def sample(self, size: int) -> tuple[bytes, bytes]:
        """About ``size`` bytes of whole lines: the first, and some from all through the rest."""
        total = self._stream.seek(0, io.SEEK_END)
        if total <= size:
            whole = self._window(0, total)
            return self._clean(whole if whole.endswith(b"\n") else whole + b"\n"), b""
        first, width = size // 4, size * 3 // 4 // _WINDOWS
        starts = np.linspace(first, total - width, _WINDOWS).astype(int)
        starts -= starts % _WIDEST_UNIT_BYTES
        later = (self._window(start, width).partition(b"\n")[2] for start in starts.tolist())
        return (
            self._clean(_whole_lines(self._window(0, first))),
            self._clean(b"".join(map(_whole_lines, later))),
        )

    def _window(self, start: int, size: int) -> bytes:
        self._stream.seek(start)
        data = self._stream.read(size)
        if self._encoding != _UTF_8:
            mark = next((mark for mark, _ in _MARKS if start and self._start.startswith(mark)), b"")
            data = (mark + data).decode(self._encoding, "replace").encode(errors="replace")
        return _with_plain_endings(data)

    def _chunks(self) -> Iterator[tuple[bytes, bool]]:
        """Yields the bytes, transcoded and with plain line endings, and whether they end there."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        held, following = b"", self._stream.read(_BLOCK_CHARS)
        while data := following:
            following = self._stream.read(_BLOCK_CHARS)
            if self._encoding != _UTF_8:
                try:
                    data = decoder.decode(data, not following).encode()
                except UnicodeError:
                    raise SpraytraceError(
                        f"{self._file} is not {self._encoding} text throughout. "
                        "Name its encoding with --encoding, or save it as UTF-8."
                    ) from None
            data, held = held + data, b""
            if following and data.endswith(b"\r"):
                data, held = data[:-1], b"\r"
            yield _with_plain_endings(data), not following

    def _check_lengths(self, block: bytes, line: int) -> None:
        start = 0
        while len(block) - start > MAX_LINE_CHARS:
            end = block.rfind(b"\n", start, start + MAX_LINE_CHARS + 1)
            if end < 0:
                long = block[start:].partition(b"\n")[0]
                end = start + len(long)
                if len(long.decode(errors="replace")) > MAX_LINE_CHARS:
                    problem = f"a line may have at most {MAX_LINE_CHARS:,} characters."
                    line += block.count(b"\n", 0, start)
                    raise line_error(self._file, line, f"{problem} Is this a trace?")
            start = end + 1

    def _clean(self, block: bytes) -> bytes:
        if block.isascii() and b"\0" not in block and b"\x1a" not in block:
            return block
        text = block.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
        return _visible(self._mended(text)).encode()

    def _mended(self, block: str) -> str:
        if not _STRAY_BYTE.search(block):
            return block
        strays = len(block) - len(block.encode("utf-8", "ignore").decode())
        sound = len(block) - len(block.encode("ascii", "ignore")) - strays
        if sound > strays and not self.guessed:  # UTF-8, edited once in a Western code page.
            return _STRAY_BYTE.sub(lambda byte: _in_code_page(_bytes(byte[0]), _WESTERN), block)
        self.guessed = self.guessed or _guess_code_page(_bytes(block))
        return _in_code_page(_bytes(block), self.guessed)


def _with_plain_endings(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any() or data.endswith(b"\r"):
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\r", b"")  # Several times faster than looking for both bytes.


def _whole_lines(data: bytes) -> bytes:
    return data[: data.rfind(b"\n") + 1]


def _end_of_rows(data: bytes) -> int:
    """Where the last whole line ends that leaves no quoted value open, or 0 to wait for more."""
    cut = last = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, cut) if b'"' in data else 0
    for _ in range(_LINES_IN_A_VALUE):
        if quotes % 2 == 0:
            return cut
        cut, end = data.rfind(b"\n", 0, cut - 1) + 1, cut
        quotes -= data.count(b'"', cut, end)
    return last


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _in_code_page(data: bytes, code_page: str) -> str:
    """Bytes that the code page lacks become escapes, so that distinct names stay distinct."""
    return data.decode(code_page, "backslashreplace")


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    words = dict.fromkeys(w for w in re.split(rb"[\n\t,;]", data[: 1 << 20]) if not w.isascii())
    sample = b" ".join(words)[:HEAD_BYTES]
    # A few accents among Latin letters are too little for statistics, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return _WESTERN
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else _WESTERN


def _visible(text: str) -> str:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text


def _plain(text: str) -> str:
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")
