"""In the ONE's movement files, a node that has just one position stands there throughout."""

from dataclasses import replace

import numpy as np
import polars as pl

from spraytrace.basics.units import counted, listed
from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.positions.cleaning import Cleaner
from spraytrace.ingest.raw.trace import RawTrace


def hold_in_place(
    raw: RawTrace, names: list[str], cleaner: Cleaner, window_s: tuple[float, float], log: IngestLog
) -> set[str]:
    """Gives each such node a fix at both ends of the trace, and returns their names.

    ``window_s`` is what --from and --days leave, in the file's times. The trace runs as long as any
    of the file's nodes has a fix in it.
    """
    quiet, places, since_s, until_s = replace(cleaner, log=None), {}, np.inf, -np.inf
    for name, pieces in raw.tracks.pieces.items():
        fixes = quiet.clean([pieces])
        if len(fixes) and not (np.ptp(fixes["first"]) or np.ptp(fixes["second"])):
            places[name] = fixes[0].copy(), fixes["t"].copy()
        inside = fixes["t"][(fixes["t"] >= window_s[0]) & (fixes["t"] < window_s[1])]
        since_s, until_s = inside.min(initial=since_s), inside.max(initial=until_s)
    standing = [name for name in names if name in places] if since_s < until_s else []
    for name in standing:
        fix, times = places[name]
        place = dict(zip(raw.axes, (fix["first"], fix["second"]), strict=True))
        ends = pl.DataFrame({"t": np.setdiff1d([since_s, until_s], times)})
        raw.tracks.add(ends.with_columns(**place, line=fix["line"]), raw.axes, fix["file"], name)
    if standing:
        log.assumptions.add(
            "A node with just one position stands there throughout, with a fix at both ends of the "
            f"trace. That holds for {counted(len(standing), 'node')}: {listed(standing, 3)}."
        )
    return set(standing)
