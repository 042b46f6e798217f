"""GPX 1.0 and 1.1. Only track points count: waypoints and routes are not a record of motion.

<trk><trkseg><trkpt lat="45.27" lon="13.71"><time>2020-12-18T06:15:50Z</time></trkpt>
"""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from spraytrace.basics.errors import SpraytraceError, line_error
from spraytrace.ingest.parsing.cells import to_names, to_numbers
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, fault_if_null, sift, text_blocks
from spraytrace.ingest.parsing.times import Clock

_ROOT = re.compile(r"<(?:!DOCTYPE\s+)?(?:\w{1,20}:)?gpx[\s>\[]")
_DECLARED = re.compile(r"""\s*<\?xml[^>]{0,100}encoding\s?=\s?["']([\w.-]{1,40})""")
_MAX_DEPTH = 100
_POINTS = pl.Schema(
    {"line": pl.UInt32, "track": pl.UInt32, "lat": pl.String, "lon": pl.String, "time": pl.String}
)


class _Tracks(ContentHandler):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.parser = create_parser()
        self.parser.setContentHandler(self)
        self.points: list[tuple[int, int, str | None, str | None, str]] = []
        self.names: list[str] = [""]
        self.others: Counter[str] = Counter()
        self.lines_before = 0
        self._file = file
        self._path: list[str] = []
        self._point: tuple[int, int, str | None, str | None] = (0, 0, None, None)
        self._time = ""

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        self._path.append(tag := name.rpartition(":")[2])
        if len(self._path) > _MAX_DEPTH:
            raise SpraytraceError(f"{self._file} nests more than {_MAX_DEPTH} elements deep.")
        if tag == "trk":
            self.names.append("")
        elif tag == "trkpt":
            line = self.parser.getLineNumber() + self.lines_before
            self._point = (line, len(self.names) - 1, attrs.get("lat"), attrs.get("lon"))
            self._time = ""
        elif tag in ("wpt", "rtept"):
            self.others["waypoint or route point"] += 1

    def characters(self, content: str) -> None:
        if self._path[-2:] == ["trkpt", "time"]:
            self._time = (self._time + content).lstrip()[:100]
        elif self._path[-2:] == ["trk", "name"]:
            self.names[-1] = (self.names[-1] + content).lstrip()[:200]

    def endElement(self, name: str) -> None:  # noqa: N802
        if self._path.pop() == "trkpt":
            self.points.append((*self._point, self._time))


def recognises(head: Head) -> bool:
    return head.text.lstrip().startswith("<") and bool(_ROOT.search(head.text))


def read(head: Head) -> Iterator[Reading]:
    tracks = _Tracks(head.file.name)
    points = pl.concat(_parse(head, tracks))
    points = points.with_columns(
        to_numbers(points["lat"]),
        to_numbers(points["lon"]),
        text=pl.format(
            "lat {}, lon {}, time {}", *(pl.col(c).fill_null("") for c in ("lat", "lon", "time"))
        ),
    )
    times = Clock(head.context, head.file.name).read(points["time"], points["line"])
    rows, rejects = sift(points.hstack(times), fault_if_null("lat", "lon"), pl.col("fault"))
    rows = rows.with_columns(node=_nodes(rows, tracks.names, head))
    yield Reading("fixes", rows, rejects, tracks.others, named_after_file=True)


def _parse(head: Head, tracks: _Tracks) -> Iterator[pl.DataFrame]:
    yield pl.DataFrame(schema=_POINTS)
    try:
        for first, block in text_blocks(head, _declared_encoding(head), whole_lines=False):
            text = block.lstrip() if first == 1 else block
            tracks.lines_before += block.count("\n", 0, len(block) - len(text))
            tracks.parser.feed(text)
            yield pl.DataFrame(tracks.points, _POINTS, orient="row")
            tracks.points.clear()
        tracks.parser.close()
        yield pl.DataFrame(tracks.points, _POINTS, orient="row")
    except DefusedXmlException:
        raise SpraytraceError(
            f"{head.file.name} declares XML entities, which are never expanded. Remove its DOCTYPE."
        ) from None
    except SAXParseException as error:
        problem = f"the XML is broken or cut short ({error.getMessage()}). Export it again."
        line = (error.getLineNumber() or 1) + tracks.lines_before
        raise line_error(head.file.name, line, problem) from None


def _declared_encoding(head: Head) -> str | None:
    """The code page that the XML declares. UTF-8 and UTF-16 show in the bytes."""
    match = _DECLARED.match(head.text)
    try:
        if match and b"<gpx".decode(match[1]) == "<gpx":
            return None if codecs.lookup(match[1]).name == "utf-8" else match[1]
    except (LookupError, ValueError):
        pass
    return None


def _nodes(rows: pl.DataFrame, names: list[str], head: Head) -> pl.Expr:
    """Tracks in turn are one device's. Tracks that overlap in time cannot be."""
    own = rows.unique(["t", "lat", "lon"], keep="first", maintain_order=True)
    spans = (
        own.group_by("track")
        .agg(start=pl.col("t").min(), end=pl.col("t").max())
        .sort("start", "end")
    )
    if not (spans["start"] < spans["end"].cum_max().shift()).any():
        return pl.lit("")
    head.context.log.doubts.add(
        f"The tracks of {head.file.name} overlap in time, so each is taken for a node of its own."
    )
    labels = to_names(pl.Series(names)).to_list()
    uses = Counter(labels)
    unique = [f"/{name if name and uses[name] == 1 else n}" for n, name in enumerate(labels)]
    return pl.lit(pl.Series(unique).gather(rows["track"]))


READER = Reader("gpx", "a trkpt element with lat, lon and time", recognises, read)
