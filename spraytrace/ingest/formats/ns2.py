"""Movement scripts of ns-2, which give each node a place and then destinations.

$node_(0) set X_ 164.8
$ns_ at 33.7 "$node_(0) setdest 141.2 150.7 0.99"     time, destination, and speed in m/s
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.parsing.axis_order import METRES, name_axes
from spraytrace.ingest.parsing.blocks import Block
from spraytrace.ingest.parsing.cells import NUMBER, to_numbers
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.reader import (
    LOOKS_ALIKE,
    Head,
    Reading,
    fault_if_null,
    line_by_line,
    sift,
)

NS2, FROM_SUMO = "ns2", "sumo-ns2"

_NODE = r"\\?\$node_?\((?P<node>[^)\s]+)\)"
_AT = rf'\$ns_?\s+at\s+(?P<t>{NUMBER})\s+"\s*'
_END = r"\s*(?:;\s*(?:#.*)?)?$"
_PLACE = rf'^(?:{_AT})?{_NODE}\s+set\s+(?P<axis>[XYZ])_\s+(?P<value>{NUMBER})\s*"?{_END}'
_DESTINATION = rf"(?P<u>{NUMBER})\s+(?P<v>{NUMBER})\s+(?P<speed>{NUMBER})"
_ORDER = rf'^{_AT}{_NODE}\s+setdest\s+{_DESTINATION}\s*"{_END}'
_ORACLE = r"\$god_|^set god_"


def fits(head: Head) -> float:
    return float(any(re.match(_PLACE, line) or re.match(_ORDER, line) for line in head.lines))


def parse(block: Block, context: Context) -> Iterator[Reading]:
    lines = block.data_lines()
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
        _fields(lines.filter(~is_place), _ORDER, "t", "u", "v", "speed"),
        fault_if_null("t", "u", "v", "speed"),
        pl.when(pl.col("speed") < 0).then(pl.lit("negative speed")),
    )
    u, v = (pl.when(axis=axis).then("value") for axis in "XY")
    rows = pl.concat([orders, places.select("file", "line", "node", u=u, v=v)], how="diagonal")
    rows, axes = name_axes(rows, METRES, context)
    left_out = {"height": int(heights.sum()), "routing oracle": int(oracle.sum())}
    yield Reading("orders", rows, pl.concat([jumps, rejects]), left_out, False, axes)


def _fields(lines: pl.DataFrame, pattern: str, *numbers: str) -> pl.DataFrame:
    rows = lines.hstack(lines["text"].str.extract_groups(pattern).struct.unnest())
    return rows.with_columns(to_numbers(rows[name]) for name in numbers)


READER = Reader(NS2, "set X_, set Y_, or a setdest with x, y and speed", fits, line_by_line(parse))
SUMO_READER = replace(READER, name=FROM_SUMO, fits=lambda head: fits(head) * LOOKS_ALIKE)
"""The same lines. Unless it is forced, only all the orders together tell it from ``READER``."""
