"""The one place where a user's bytes become text."""

import codecs
from pathlib import Path

from spraytrace.errors import SpraytraceError, line_error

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


def first_lines(data: bytes, count: int = 50) -> list[str]:
    """The first lines that are neither blank nor ``#`` comments. Never fails."""
    head = _plain(data[:16384].decode(encoding_of(data), "replace"))
    lines = (line.strip() for line in head.split("\n", 20 * count)[: 20 * count])
    return [line for line in lines if line and not line.startswith("#")][:count]


def _plain(text: str) -> str:
    # Marks inside the text come from joining files; Ctrl-Z is how DOS ended one.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")
