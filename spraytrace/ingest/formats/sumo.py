"""SUMO's floating car data, which is read as a stream. A vehicle exists only while it is listed.

<fcd-export><timestep time="1.00"><vehicle id="east" x="10.00" y="0.00"/>
"""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from spraytrace.basics.units import DAY_S, HOUR_S
from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.parsing.axis_order import METRES, name_axes
from spraytrace.ingest.parsing.cells import to_names, to_numbers
from spraytrace.ingest.parsing.reader import Head, Reading, fault_if_null, file_by_file, sift
from spraytrace.ingest.parsing.xml_stream import XmlStream, root_of

# The comment at the top quotes the options of the run.
_IN_DEGREES = re.compile(r"""<fcd-output\.geo\s+value\s*=\s*["'](?i:true|1|yes|on|x)["']""")
_PERSON = "person/"
"""Keeps a person apart from a vehicle with the same id."""
_CLOCK_UNITS_S = (1, 60, HOUR_S, DAY_S)
_ROWS = pl.Schema(
    {
        "line": pl.UInt32,
        "t": pl.Float64,
        "stretch": pl.UInt32,
        "node": pl.String,
        "u": pl.String,
        "v": pl.String,
    }
)


class _Steps(XmlStream):
    def __init__(self, head: Head) -> None:
        super().__init__(head)
        self.rows: list[tuple[object, ...]] = []
        self.containers = 0
        self._step = 0
        self._t: float | None = None
        self._times_listed: dict[str | None, int] = {}

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if tag in ("vehicle", "person"):
            get = attributes.get
            node = get("id")
            node = _PERSON + node if node and tag == "person" else node
            self._times_listed[node] = listed = self._times_listed.get(node, 0) + 1
            missed = max(self._step - listed, 0)
            self.rows.append((self.line, self._t, missed, node, get("x"), get("y")))
        elif tag == "timestep":
            self._step, self._t = self._step + 1, _seconds(attributes.get("time", ""))
        elif tag == "container":
            self.containers += 1


def _seconds(time: str) -> float | None:
    """Reads seconds, or ``[days:]hours:minutes:seconds``."""
    try:
        parts = [float(part) for part in reversed(time.split(":"))]
    except ValueError:
        return None
    return sum(part * unit for part, unit in zip(parts, _CLOCK_UNITS_S, strict=False))


def read(head: Head) -> Iterator[Reading]:
    steps, order = _Steps(head), "lonlat" if _IN_DEGREES.search(head.text) else METRES
    for _ in steps.steps():
        said = pl.DataFrame(steps.rows, _ROWS, orient="row")
        rows = said.with_columns(
            *(to_numbers(said[name]) for name in ("t", "u", "v")),
            to_names(said["node"]),
            file=pl.lit(head.file.index, pl.UInt32),
        )
        text = pl.format(
            "id {}, x {}, y {}", *(pl.col(c).fill_null("") for c in ("node", "u", "v"))
        )
        rows, rejects = sift(
            rows.with_columns(said.select(text=text)),
            fault_if_null("t", "u", "v"),
            fault_if_null("node", reason="no node"),
        )
        rows, axes = name_axes(rows, order, head.context)
        people = rows["node"].filter(rows["node"].str.starts_with(_PERSON)).unique()
        short_names = {name: name.removeprefix(_PERSON) for name in people}
        left_out = {"container": steps.containers}
        steps.rows, steps.containers = [], 0
        yield Reading("fixes", rows, rejects, left_out, False, axes, short_names=short_names)


READER = Reader(
    "sumo-fcd",
    "a vehicle or a person with id, x and y, in a timestep",
    lambda head: float(root_of(head) == "fcd-export"),
    file_by_file(read),
)
