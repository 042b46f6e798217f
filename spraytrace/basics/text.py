"""The one place where a user's bytes become text."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from spraytrace.basics.errors import SpraytraceError, line_error

MAX_LINE_CHARS = 1_000_000
HEAD_BYTES = 1 << 16
"""How much of a file tells its format."""

_BLOCK_CHARS = 1 << 22
_LINES_IN_A_VALUE = 50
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
    return "utf-8-sig"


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
    encoding = encoding if encoding and marked == "utf-8-sig" else marked
    return _visible(_plain(head.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace")))


class TextStream:
    """A file of any size as text, a block at a time, with ``\\n`` for every line ending.

    A byte-order mark overrules ``encoding``. With neither, what is not UTF-8 is read in the
    likeliest code page, which ``guessed`` then names.
    """

    def __init__(self, stream: IO[bytes], file: str, encoding: str | None = None) -> None:
        head = stream.read(16)
        stream.seek(0)
        marked = encoding_of(head)
        if marked != "utf-8-sig" or head.startswith(codecs.BOM_UTF8):
            encoding = None
        self._encoding = encoding or marked
        errors = "surrogateescape" if self._encoding == "utf-8-sig" else "strict"
        self._text = io.TextIOWrapper(stream, self._encoding, errors)
        self._file, self._line = file, 1
        self.guessed: str | None = None

    def blocks(self, *, whole_lines: bool = True) -> Iterator[tuple[int, str]]:
        """Each block with the number of its first line."""
        try:
            while block := self._text.read(_BLOCK_CHARS):
                block += self._text.readline(MAX_LINE_CHARS + 1)
                for _ in range(_LINES_IN_A_VALUE):
                    if block.count('"') % 2 == 0 or not (more := self._text.readline(1 << 16)):
                        break
                    block += more
                if whole_lines:
                    block += "" if block.endswith("\n") else self._text.readline(MAX_LINE_CHARS)
                    self._check_lengths(block)
                yield self._line, _visible(self._mended(block))
                self._line += block.count("\n")
        except UnicodeError:
            raise SpraytraceError(
                f"{self._file} is not {self._encoding} text throughout. "
                "Name its encoding with --encoding, or save it as UTF-8."
            ) from None

    def _check_lengths(self, block: str) -> None:
        start = 0
        while len(block) - start > MAX_LINE_CHARS:
            end = block.rfind("\n", start, start + MAX_LINE_CHARS + 1)
            if end < 0:
                problem = f"a line may have at most {MAX_LINE_CHARS:,} characters. Is this a trace?"
                raise line_error(self._file, self._line + block.count("\n", 0, start), problem)
            start = end + 1

    def _mended(self, block: str) -> str:
        if block.isascii() or not _STRAY_BYTE.search(block):
            return block
        strays = len(block) - len(block.encode("utf-8", "ignore").decode())
        sound = len(block) - len(block.encode("ascii", "ignore")) - strays
        if sound > strays and not self.guessed:  # UTF-8, edited once in a Western code page.
            return _STRAY_BYTE.sub(lambda byte: _in_code_page(_bytes(byte[0]), _WESTERN), block)
        self.guessed = self.guessed or _guess_code_page(_bytes(block))
        return _in_code_page(_bytes(block), self.guessed)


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
