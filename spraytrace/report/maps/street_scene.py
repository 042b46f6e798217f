"""Sets a journey on the streets of a trace with positions."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import polars as pl

from spraytrace.basics.arrays import Floats, Mask, NodeIds
from spraytrace.basics.units import counted
from spraytrace.report.journeys.journey import Journey, Kind
from spraytrace.report.journeys.spans import Span, played_spans
from spraytrace.report.maps.backdrop import Streets
from spraytrace.report.maps.plane import Box, Plane
from spraytrace.report.maps.scene import Scene
from spraytrace.report.maps.thinning import thin
from spraytrace.report.maps.tracks import Tracks, count_segments, load_tracks
from spraytrace.study.folder import Study
from spraytrace.study.kinds.trace import TRACE
from spraytrace.study.trace import PLANAR

_MOST_THINNING = 2.5
"""Bystanders are left out rather than thin the tracks by more than this factor."""
_LEAST_ROOM_FOR_BYSTANDERS = 0.1
_MOST_FIXES, _FEWEST_FIXES = 3_000_000, 10_000
"""The streets are a sample of the fixes; or, where those are too few, points along the segments."""
_POINTS_ALONG_SEGMENTS = 200_000
_POINTS_FOR_A_QUANTILE, _EVENTS_FOR_A_QUANTILE = 50_000, 1000
_OUTSKIRTS, _STRAYS = 0.25, 0.01
"""The share of the fixes, on each side, that lie outside the middle; and that may be far astray."""
_OUTLYING_GIFTS = 0.02
_MARGIN = 0.06
_LEAST_MARGIN_IN_RANGES = 2


def street_scene(study: Study, journey: Journey, most_points: int) -> Scene:
    """Loads the tracks, thinned to about ``most_points`` if need be, and frames the journey."""
    spans, notes = played_spans(journey), []
    plane, streets = _streets(study)
    node_ids, left_out = _choose_nodes(study, journey, spans, _MOST_THINNING * most_points)
    names = study.nodes["node"].gather(node_ids).to_list()
    tracks = load_tracks(study, node_ids, spans, plane)
    if journey.stations:
        sites = study.stations.filter(pl.col("station").is_in(journey.stations))
        places = plane.project(sites.select(study.trace.axes).to_numpy())
        tracks += Tracks.fixed(places, (journey.created, journey.end_s))
        names += sites["station"].to_list()
    view = _frame(journey, names, tracks, _some(streets))
    tracks, error_m = thin(tracks, _at_events(journey, names, tracks), most_points)
    if left_out:
        notes.append(f"Not shown: {counted(left_out, 'node')} that never held a packet.")
    if error_m:
        error = f"{math.ceil(error_m):,} m"
        notes.append(f"Between its transfers, a node may be drawn up to {error} from its place.")
    return Scene(
        journey=journey,
        spans=spans,
        names=names,
        tracks=tracks,
        view=view,
        backdrop=Streets(streets),
        plane=plane,
        notes=notes,
        origin=study.trace.origin,
        synthetic=study.trace.synthetic,
    )


def _streets(study: Study) -> tuple[Plane, Floats]:
    """Chooses the plane, and finds points that draw the streets on it."""
    trace = study.trace
    every = math.ceil(trace.fixes / _MOST_FIXES)
    sample = study.scan(TRACE, "fixes").select(trace.axes).gather_every(every)
    fixes = sample.collect(engine="streaming").to_numpy()
    plane = Plane() if trace.axes == PLANAR else Plane.around(_some(fixes))
    if trace.fixes >= _FEWEST_FIXES or not trace.segments:
        return plane, plane.project(fixes)
    segments = study.scan(TRACE, "segments").collect()
    starts, ends = (
        plane.project(segments.select(f"{axis}_{end}" for axis in trace.axes).to_numpy())
        for end in ("start", "end")
    )
    shares = np.linspace(0, 1, _POINTS_ALONG_SEGMENTS // len(segments))[:, None]
    return plane, (starts[:, None] + shares * (ends - starts)[:, None]).reshape(-1, 2)


def _some(points: Floats) -> Floats:
    return points[:: math.ceil(len(points) / _POINTS_FOR_A_QUANTILE)]


def _choose_nodes(
    study: Study, journey: Journey, spans: Sequence[Span], most_points: float
) -> tuple[NodeIds, int]:
    """All that take part, and as many active bystanders as fit. It also counts those that don't."""
    named = study.nodes.filter(pl.col("node").is_in(journey.participants))["node_id"].to_numpy()
    segments = count_segments(study, spans)
    bystanders = np.setdiff1d(journey.node_ids, named)
    bystanders = bystanders[segments[bystanders] > 0]
    room = max(most_points - segments[named].sum(), _LEAST_ROOM_FOR_BYSTANDERS * most_points)
    fitting = bystanders[segments[bystanders].cumsum() <= room]
    return np.concatenate([named, fitting]), len(bystanders) - len(fitting)


def _at_events(journey: Journey, names: Sequence[str], tracks: Tracks) -> Mask:
    """The points between which nodes are when something happens to them."""
    moments = defaultdict[str | None, list[float]](list)
    for event in journey.events:
        for name in (event.node, event.peer):
            moments[name] += [event.t_start, event.t]
    pinned = np.zeros(len(tracks.t), bool)
    for node, name in enumerate(names):
        before = tracks.point_before(node, np.array(moments[name]))
        pinned[before] = pinned[before + tracks.joined[before]] = True
    return pinned


def _frame(journey: Journey, names: Sequence[str], tracks: Tracks, streets: Floats) -> Box:
    """Frames the middle of the streets, the creation, the reads and nearly all gifts.

    What is far astray is left out, so that one bad fix cannot shrink the rest to a dot.
    """
    index, range_m = {name: node for node, name in enumerate(names)}, journey.range_m or 1

    def sites(*kinds: Kind) -> Floats:
        events = [event for event in journey.events if event.kind in kinds]
        some = events[:: len(events) // _EVENTS_FOR_A_QUANTILE + 1]
        places = [tracks.follow(index[e.node], np.array([e.t]))[0] for e in some if e.node]
        return np.reshape(places, (-1, 2))

    known, middle = Box.around(streets, _STRAYS), Box.around(streets, _OUTSKIRTS)
    plausible = known.grown(known.longest + range_m)
    stations = tracks.places[tracks.first[[index[name] for name in journey.stations]]]
    points = [middle.grown(middle.size / 2).corners, stations, sites("create", "read")]
    if len(gifts := plausible.inside(sites("gift"))):
        points.append(Box.around(gifts, _OUTLYING_GIFTS).corners)
    box = Box.around(np.concatenate([middle.corners, plausible.inside(np.concatenate(points))]))
    return box.grown(max(_MARGIN * box.longest, _LEAST_MARGIN_IN_RANGES * range_m))
