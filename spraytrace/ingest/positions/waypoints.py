"""Turns whole paths into fixes. Every node is there from the start to the end of its scenario."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import listed
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.raw.trace import RawTrace
from spraytrace.ingest.selection import length_of, origin_of
from spraytrace.ingest.settings import ReadSettings


def add_paths(
    raw: RawTrace,
    nodes: Sequence[pl.DataFrame],
    paths: Sequence[Floats],
    span: tuple[float, float],
    settings: ReadSettings,
) -> None:
    """Adds each node's path, which has a row of time and two coordinates for each turn.

    A fix at each edge of --from and --days cuts a leg there, rather than drop it.
    """
    start, end = span
    origin = origin_of(settings, 0.0, absolute=False)
    edges = [start, end, origin + length_of(settings)]
    if settings.since is not None:
        edges.append(origin)
    raw.waypoints = True
    for own, path in zip(nodes, paths, strict=True):
        t, *coordinates = path.T
        times = np.unique(np.concatenate([t, edges]))
        times = times[(times >= start) & (times <= end)]
        places = {a: np.interp(times, t, c) for a, c in zip(raw.axes, coordinates, strict=True)}
        node, file, line = own["node", "file", "line"].row(0)
        fixes = pl.DataFrame({"t": times, **places}).with_columns(line=line)
        raw.tracks.add(fixes, raw.axes, file, node)


def follow_waypoints(raw: RawTrace, settings: ReadSettings, log: IngestLog) -> None:
    """Adds BonnMotion's paths. They last as its parameters say, or else as the longest does."""
    rows = pl.concat(raw.paths)
    names = sorted(log.files[file] for file in rows["file"].unique())
    if len(names) > 1:
        raise SpraytraceError(
            f"{listed(names, 3)} are scenarios that each count their nodes from 0. "
            "Ingest them into separate studies."
        )
    t = rows["t"].to_numpy()
    end = raw.durations_s.get(names[0].rpartition(".movements")[0]) or t.max()
    nodes = rows.partition_by("node")
    paths = [own.select("t", *raw.axes).to_numpy() for own in nodes]
    add_paths(raw, nodes, paths, (t.min(), max(end, t.min())), settings)
