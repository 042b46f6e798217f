"""BonnMotion's own movements: a line of waypoints for each node, which counts from 0.

0.0 10.0 20.0 100.0 110.0 20.0     time, x and y, again and again; with z too after a line #3D
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats
from spraytrace.ingest.evidence.format import Reader
from spraytrace.ingest.files.sources import SourceFile
from spraytrace.ingest.parsing.axis_order import METRES, name_axes
from spraytrace.ingest.parsing.blocks import is_cut, pieces_of
from spraytrace.ingest.parsing.reader import Head, Reading, fault_if_null, file_by_file, sift

_HEIGHTS = re.compile(r"(?im)^\s*#\s*3D\b")
_DURATION = re.compile(rb"(?m)^duration\s*=\s*([0-9]+(?:\.[0-9]+)?(?:E[0-9]{1,2})?)\s*$")
_WIDEST_TABLE = 12
_LINES_TRIED = 20
_NODES = pl.Schema({"line": pl.UInt32, "node": pl.String, "text": pl.String})


def fits(head: Head) -> float:
    """A table of three or six numbers would parse too, so the name or the lengths must tell."""
    width, lines = _width(head), [line for line in head.text.split("\n") if _is_path(line)]
    if lines and head.file.size > len(head.file.head):
        lines = lines[:-1] or [_whole_waypoints(lines[0], width)]
    paths = [_waypoints(line, width) for line in lines[:_LINES_TRIED]]
    sound = [path for path in paths if path is not None]
    if 2 * len(sound) <= len(paths):
        return 0
    sizes = {path.size for path in sound}
    moves_on = all(path[0, 0] == 0 and (len(path) == 1 or path[-1, 0] > 0) for path in sound)
    unlike_a_table = len(sizes) > 1 or max(sizes) > _WIDEST_TABLE or width == 4
    is_named = head.file.base_name.lower().endswith(".movements")
    return float(is_named or (moves_on and unlike_a_table and len(sound) == len(paths)))


def duration_in(file: SourceFile) -> float | None:
    """How long the scenario lasts, if this is its ``.params`` file."""
    match = file.base_name.endswith(".params") and _DURATION.search(file.head)
    return float(match[1]) if match else None


def read(head: Head) -> Iterator[Reading]:
    width, cut = _width(head), is_cut(head.file)
    lines = enumerate(_lines(pieces_of(head.file, head.context)), 1)
    paths = ((number, line, is_last) for number, (line, is_last) in lines if _is_path(line))
    counts, parts, texts = [], [np.empty((0, 3))], []
    for node, (number, line, is_last) in enumerate(paths):
        path = _waypoints(_whole_waypoints(line, width) if cut and is_last else line, width)
        parts.append(np.full((1, 3), np.nan) if path is None else path[:, :3])
        counts.append(len(parts[-1]))
        texts.append((number, str(node), line[:500] if path is None else None))
    points = pl.DataFrame(np.concatenate(parts), list("tuv"), orient="row")
    rows = pl.DataFrame(texts, _NODES, orient="row")[np.repeat(np.arange(len(counts)), counts)]
    rows = rows.with_columns(*points.fill_nan(None), file=pl.lit(head.file.index, pl.UInt32))
    rows, rejects = sift(rows, fault_if_null("t"))
    rows, axes = name_axes(rows, METRES, head.context)
    yield Reading("waypoints", rows, rejects, absolute=False, axes=axes)


def _width(head: Head) -> int:
    return 4 if _HEIGHTS.search(head.text) else 3


def _is_path(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _lines(pieces: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Yields lines of any length, and whether each is the last."""
    held: list[str] = []
    for piece in pieces:
        *whole, rest = piece.split("\n")
        for end in whole:
            yield "".join([*held, end]), False
            held = []
        held.append(rest)
    yield "".join(held), True


def _whole_waypoints(line: str, width: int) -> str:
    """What is sure of a line that is cut short."""
    words = line.split()[:-1]
    return " ".join(words[: len(words) // width * width])


def _waypoints(line: str, width: int) -> Floats | None:
    try:
        path = np.array(line.split(), float).reshape(-1, width)
    except ValueError:
        return None
    in_order = len(path) and np.isfinite(path).all() and (np.diff(path[:, 0]) >= 0).all()
    return path if in_order else None


READER = Reader("bonnmotion", "waypoints of time, x and y, in order", fits, file_by_file(read))
