"""Movement scripts of ns-2, which give each node a place and then destinations.

$node_(0) set X_ 164.8
$ns_ at 33.7 "$node_(0) setdest 141.2 150.7 0.99"     time, destination, and speed in m/s
"""

import re
from collections.abc import Iterator

import polars as pl

from spraytrace.ingest.parsing.cells import NUMBER, to_numbers
from spraytrace.ingest.parsing.reader import Head, Reader, Reading, data_lines, fault_if_null, sift
from spraytrace.study.trace import PLANAR

_NODE = r"\\?\$node_?\((?P<node>[^)\s]+)\)"
_AT = rf'\$ns_?\s+at\s+(?P<t>{NUMBER})\s+"\s*'
_END = r"\s*(?:;\s*(?:#.*)?)?$"
_PLACE = rf'^(?:{_AT})?{_NODE}\s+set\s+(?P<axis>[XYZ])_\s+(?P<value>{NUMBER})\s*"?{_END}'
_DESTINATION = rf"(?P<x>{NUMBER})\s+(?P<y>{NUMBER})\s+(?P<speed>{NUMBER})"
_ORDER = rf'^{_AT}{_NODE}\s+setdest\s+{_DESTINATION}\s*"{_END}'
_ORACLE = r"\$god_|^set god_"


def recognises(head: Head) -> bool:
    return any(re.match(_PLACE, line) or re.match(_ORDER, line) for line in head.lines)


def read(head: Head) -> Iterator[Reading]:
    for lines in data_lines(head):
        oracle = lines["text"].str.contains(_ORACLE)
        lines = lines.filter(~oracle)
        is_place = lines["text"].str.contains(_PLACE)
        places = _fields(lines.filter(is_place), _PLACE, "t", "value")
        heights = places["axis"] == "Z"
        places, jumps = sift(
            places.filter(~heights),
            fault_if_null("value"),
            pl.when(pl.col("t") > 0).then(pl.lit("jump to another place")),
        )
        orders, rejects = sift(
            _fields(lines.filter(~is_place), _ORDER, "t", "x", "y", "speed"),
            fault_if_null("t", "x", "y", "speed"),
            pl.when(pl.col("speed") < 0).then(pl.lit("negative speed")),
        )
        places = places.select(
            "line", "node", x=pl.when(axis="X").then("value"), y=pl.when(axis="Y").then("value")
        )
        rows = pl.concat([orders, places], how="diagonal")
        left_out = {"height": int(heights.sum()), "routing oracle": int(oracle.sum())}
        yield Reading("orders", rows, pl.concat([jumps, rejects]), left_out, False, PLANAR)


def _fields(lines: pl.DataFrame, pattern: str, *numbers: str) -> pl.DataFrame:
    rows = lines.hstack(lines["text"].str.extract_groups(pattern).struct.unnest())
    return rows.with_columns(to_numbers(rows[name]) for name in numbers)


READER = Reader("ns2", "set X_, set Y_, or a setdest with x, y and speed", recognises, read)
