"""Proposes sites, from where the nodes go in the first half of the trace."""

import numpy as np
import polars as pl

from spraytrace.advice.stations.coverage import Stretch
from spraytrace.basics.arrays import Floats
from spraytrace.basics.earth import to_degrees
from spraytrace.basics.plane import Plane
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE
from spraytrace.study.trace import GEOGRAPHIC

BUSY_PLACES, FAVOURITES = 1000, 200

_MOST_SEGMENTS, _MOST_POINTS = 1_500_000, 2_000_000
_SPACING = 3
"""In ranges: the width of a block, of which only the busiest cell is proposed."""
_DIGITS = {True: 6, False: 2}
"""Of a site's degrees and metres: a tenth of a metre, or less."""


def propose_sites(study: Study, stretch: Stretch, range_m: float) -> Floats:
    """The places with the most visits, and each node's own favourite, lest a small group be missed.

    A place is a cell one range wide, and the site is the middle of the paths in it. A node's
    passes within one stretch as long as the deadline count as one visit.
    """
    plane, points = _points_on_paths(study, stretch, range_m)
    east, north = (plane.project(points["x", "y", "z"].to_numpy()) // range_m).T
    points = points.with_columns(east=east, north=north, window=pl.col("t") // stretch.deadline_s)
    cell = ["east", "north"]
    visits = points.select(*cell, "node_id", "window").unique().group_by(*cell, "node_id").len()
    totals = visits.group_by(cell).agg(visits=pl.sum("len"))
    ranked = totals.sort("visits", *cell, descending=True)
    busy = ranked.filter(pl.struct(pl.col(cell) // _SPACING).is_first_distinct()).head(BUSY_PLACES)
    own = visits.join(totals, cell).sort("len", "visits", *cell, descending=True)
    favourites = own.unique("node_id", keep="first").group_by(cell).agg(pl.len(), pl.max("visits"))
    favourites = favourites.sort("len", "visits", *cell, descending=True).head(FAVOURITES)
    chosen = pl.concat([busy[cell], favourites[cell]]).unique(maintain_order=True)
    inside = chosen.join(points, cell, maintain_order="left_right")
    middles = inside.group_by(cell, maintain_order=True).agg(pl.median("x", "y", "z"))
    x, y, z = middles["x", "y", "z"].to_numpy().T
    sites = np.column_stack(to_degrees(x, y, z) if plane.geographic else (x, y))
    finer = max(0, -int(np.floor(np.log10(range_m))))
    return sites.round(_DIGITS[plane.geographic] + finer)


def _points_on_paths(study: Study, stretch: Stretch, range_m: float) -> tuple[Plane, pl.DataFrame]:
    """Each segment's start, and points along it: a range apart, or further if they are too many."""
    axes, (begin_s, end_s) = study.trace.axes, stretch.span_s
    segments = study.scan(TRACE, "segments").filter(
        pl.col("node_id").is_in(stretch.node_ids.tolist()),
        pl.col("t_start") < end_s,
        pl.col("t_end") > begin_s,
    )
    every = segments.select(pl.len()).collect().item() // _MOST_SEGMENTS + 1
    rows = segments.gather_every(every).collect()
    ends = [rows[[f"{axis}_{end}" for axis in axes]].to_numpy() for end in ("start", "end")]
    plane = Plane.around(ends[0], geographic=axes == GEOGRAPHIC)
    starts, stops = map(plane.in_space, ends)
    t_start, t_end = rows["t_start"].to_numpy(), rows["t_end"].to_numpy()
    # The shares of each segment between which it lies in the stretch.
    low, high = (np.clip((t - t_start) / (t_end - t_start), 0, 1) for t in (begin_s, end_s))
    lengths_m = np.linalg.norm(stops - starts, axis=1) * (high - low)
    reached_m = lengths_m.cumsum()
    along_m = np.arange(0, reached_m[-1], max(range_m / 2, reached_m[-1] / _MOST_POINTS))
    on = np.searchsorted(reached_m, along_m, side="right")
    shares = high[on] - (high - low)[on] * (reached_m[on] - along_m) / lengths_m[on]
    on, shares = np.append(np.arange(len(rows)), on), np.append(low, shares)
    points = starts[on] + shares[:, None] * (stops - starts)[on]
    return plane, pl.DataFrame(points, ["x", "y", "z"], orient="row").with_columns(
        node_id=rows["node_id"].to_numpy()[on], t=t_start[on] + shares * (t_end - t_start)[on]
    )
