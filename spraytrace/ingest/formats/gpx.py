"""GPX 1.0 and 1.1. Only track points count: waypoints and routes are not a record of motion.

<trk><trkseg><trkpt lat="45.27" lon="13.71"><time>2020-12-18T06:15:50Z</time></trkpt>
"""

from collections import Counter
from collections.abc import Iterator, Mapping

import polars as pl

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.parsing.cells import to_names, to_numbers
from spraytrace.ingest.parsing.reader import (
    Head,
    Reading,
    fault_if_null,
    file_by_file,
    sift,
)
from spraytrace.ingest.parsing.times import Clock
from spraytrace.ingest.parsing.xml_stream import XmlStream, root_of

_POINTS = pl.Schema(
    {
        **dict.fromkeys(("line", "track", "segment"), pl.UInt32()),
        **dict.fromkeys(("lat", "lon", "time"), pl.String()),
    }
)


class _Tracks(XmlStream):
    def __init__(self, head: Head) -> None:
        super().__init__(head)
        self.points: list[tuple[object, ...]] = []
        self.names: list[str] = [""]
        self.others: Counter[str] = Counter()
        self._segment = 0
        self._point: tuple[object, ...] = ()
        self._time = ""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if tag == "trk":
            self.names.append("")
        elif tag == "trkseg":
            self._segment += 1
        elif tag == "trkpt":
            place = attributes.get("lat"), attributes.get("lon")
            self._point, self._time = (self.line, len(self.names) - 1, self._segment, *place), ""
        elif tag in ("wpt", "rtept"):
            self.others["waypoint or route point"] += 1

    def text(self, content: str) -> None:
        if self.path[-2:] == ["trkpt", "time"]:
            self._time = (self._time + content).lstrip()[:100]
        elif self.path[-2:] == ["trk", "name"]:
            self.names[-1] = (self.names[-1] + content).lstrip()[:200]

    def end(self, tag: str) -> None:
        if tag == "trkpt":
            self.points.append((*self._point, self._time))


def read(head: Head) -> Iterator[Reading]:
    tracks, parts = _Tracks(head), []
    for _ in tracks.steps():
        parts.append(pl.DataFrame(tracks.points, _POINTS, orient="row"))
        tracks.points.clear()
    points = pl.concat(parts)
    points = points.with_columns(
        to_numbers(points["lat"]),
        to_numbers(points["lon"]),
        file=pl.lit(head.file.index, pl.UInt32),
        text=pl.format(
            "lat {}, lon {}, time {}", *(pl.col(c).fill_null("") for c in ("lat", "lon", "time"))
        ),
    )
    times = Clock(head.context, zone="UTC").read(points["time"], points)
    rows, rejects = sift(points.hstack(times), fault_if_null("lat", "lon"), pl.col("fault"))
    # A segment ends where the signal was lost, unless the next begins with the same moment.
    breaks = (pl.col("segment").diff() != 0) & (pl.col("t").diff() != 0)
    rows = rows.with_columns(
        node=_nodes(rows, tracks.names, head), stretch=breaks.fill_null(False).cum_sum()
    )
    yield Reading("fixes", rows, rejects, tracks.others, named_after_file=True)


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


READER = Reader(
    "gpx",
    "a trkpt element with lat, lon and time",
    lambda head: float(root_of(head) == "gpx"),
    file_by_file(read),
)
