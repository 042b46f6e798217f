"""Reads XML of any size, a piece at a time, and never expands an entity."""

import codecs
import re
from collections.abc import Iterator, Mapping
from xml.parsers import expat

from spraytrace.basics.errors import SpraytraceError, line_error
from spraytrace.ingest.parsing.blocks import is_cut, pieces_of
from spraytrace.ingest.parsing.reader import Head

MAX_DEPTH = 100

_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_ROOT = re.compile(r"<(?:!(?i:DOCTYPE)\s+)?(?:\w{1,20}:)?([A-Za-z][\w-]*)[\s>\[/]")
_DECLARED = re.compile(r"""\s*<\?xml[^>]{0,100}encoding\s?=\s?["']([\w.-]{1,40})""")


def root_of(head: Head) -> str | None:
    """The name of the root element, or None if the file is not XML."""
    if not head.text.lstrip().startswith("<"):
        return None
    match = _ROOT.search(_COMMENT.sub("", head.text))
    return match[1] if match else None


class XmlStream:
    """Calls ``start``, ``text`` and ``end`` for each element. A format overrides those."""

    def __init__(self, head: Head) -> None:
        self.head = head
        self.path: list[str] = []
        """The open elements, without their namespaces."""
        self._lines_before = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.EntityDeclHandler = self._refuse_entities
        if type(self).text is not XmlStream.text:
            parser.CharacterDataHandler = self.text

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        pass

    def text(self, content: str) -> None:
        pass

    def end(self, tag: str) -> None:
        pass

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_before

    def steps(self) -> Iterator[None]:
        """Parses the file, and pauses after each piece."""
        file, begun = self.head.file, False
        try:
            for piece in pieces_of(file, self.head.context, _declared_encoding(self.head)):
                text = piece if begun else piece.lstrip()
                self._lines_before += piece.count("\n", 0, len(piece) - len(text))
                begun = begun or bool(text)
                self._parser.Parse(text, False)
                yield
            self._parser.Parse("", not is_cut(file))
            yield
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            problem = f"the XML is broken or cut short ({reason}). Export it again."
            raise line_error(file.name, error.lineno + self._lines_before, problem) from None

    def _open(self, name: str, attributes: Mapping[str, str]) -> None:
        self.path.append(tag := name.rpartition(":")[2])
        if len(self.path) > MAX_DEPTH:
            raise SpraytraceError(
                f"{self.head.file.name} nests more than {MAX_DEPTH} elements deep."
            )
        self.start(tag, attributes)

    def _close(self, name: str) -> None:
        self.end(self.path.pop())

    def _refuse_entities(self, *declaration: object) -> None:
        raise SpraytraceError(
            f"{self.head.file.name} declares XML entities, which are never expanded. "
            "Remove its DOCTYPE."
        )


def _declared_encoding(head: Head) -> str | None:
    """The code page that the XML declares. UTF-8 and UTF-16 show in the bytes."""
    match = _DECLARED.match(head.text)
    try:
        if match and b"<xml".decode(match[1]) == "<xml":
            return None if codecs.lookup(match[1]).name == "utf-8" else match[1]
    except (LookupError, ValueError):
        pass
    return None
