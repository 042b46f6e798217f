"""Chooses sites on the first half of a trace, and only then looks at the second."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from spraytrace.advice.stations.candidates import propose_sites
from spraytrace.advice.stations.coverage import Bits, Stretch, as_mask, union
from spraytrace.advice.stations.search import choose
from spraytrace.analysis.design import Design, renumber, time_groups
from spraytrace.analysis.estimates import share_interval
from spraytrace.basics.arrays import Floats, Integers, NodeIds
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.plane import Plane
from spraytrace.basics.units import format_duration, format_exact
from spraytrace.networks.activity import load_active_spans
from spraytrace.runtime import progress
from spraytrace.study.folder import Study
from spraytrace.study.trace import GEOGRAPHIC

BUSIEST_APART = 5
"""In ranges. Closer sites are one place, of which the baseline takes just the busiest."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """Sites are rows of the trace's two axes."""

    count: int
    deadline_s: float
    range_m: float
    node_ids: NodeIds
    existing: Floats
    candidates: Floats | None
    """None stands for the places that the nodes visit."""


@dataclass(frozen=True, kw_only=True)
class Placed:
    candidates: Floats
    chosen: list[int]
    """Indices of candidates, as are the busiest."""
    busiest: list[int]
    shares: pl.DataFrame
    proved_best: bool
    covers: tuple[str, ...]
    """The ways in which the intervals allow for data faring alike, such as ``days``."""


def place(study: Study, request: Request) -> Placed:
    end_s, range_m, existing = study.trace.end_s, request.range_m, request.existing
    if request.deadline_s >= end_s / 2:
        raise SpraytraceError(
            f"--deadline: {format_duration(request.deadline_s)} does not fit into half of the "
            f"trace, which lasts {format_duration(end_s)}. Sites are chosen on one half and "
            f"checked on the other, so give a deadline well under {format_duration(end_s / 2)}."
        )
    activity = load_active_spans(study).of(request.node_ids)
    first, second = (
        Stretch.of(activity, span_s, request.deadline_s)
        for span_s in ((0, end_s / 2), (end_s / 2, end_s))
    )
    with progress.task("Choosing sites on the first half", 3) as advance:
        candidates = request.candidates
        candidates = propose_sites(study, first, range_m) if candidates is None else candidates
        advance(1)
        sites = np.vstack([existing, candidates])
        bits, passes = first.collected(study, sites, range_m)
        advance(1)
        standing = len(existing)
        chosen, proved = choose(bits[standing:] & ~union(bits[:standing]), request.count)
        if not chosen:
            raise SpraytraceError(_nothing_helps(request))
        busiest = _busiest(study, sites, passes, standing, range_m)[: len(chosen)]
    with progress.task("Checking them on the second half"):
        used = [*range(standing), *(standing + site for site in chosen + busiest)]
        later, design = second.collected(study, sites[used], range_m)[0], _design(second)
        rows = _shares(bits[used], later, standing, len(chosen), design)
    return Placed(
        candidates=candidates,
        chosen=chosen,
        busiest=busiest,
        shares=pl.DataFrame(rows),
        proved_best=proved,
        covers=tuple(design.groups),
    )


def _nothing_helps(request: Request) -> str:
    where = f"within {format_exact(request.range_m)} m of any candidate site in the first half"
    if len(request.existing):
        return (
            f"No data that the existing stations miss comes {where}. Nothing needs placing there."
        )
    return (
        f"No node comes {where}. Check their positions, whose axes may be swapped, or give a "
        "longer --range."
    )


def _busiest(
    study: Study, sites: Floats, passes: Integers, standing: int, range_m: float
) -> list[int]:
    """Ranks the candidates by their passes. Those beside a busier or existing site come last."""
    points = Plane.around(sites, geographic=study.trace.axes == GEOGRAPHIC).in_space(sites)
    taken, beside = list(range(standing)), list[int]()
    for site in standing + np.argsort(-passes[standing:], kind="stable"):
        distances_m = np.linalg.norm(points[taken] - points[site], axis=1)
        is_apart = passes[site] and (distances_m >= BUSIEST_APART * range_m).all()
        (taken if is_apart else beside).append(int(site))
    return [site - standing for site in taken[standing:] + beside]


def _design(stretch: Stretch) -> Design:
    """A node's data within one deadline's length shares its fate, and counts as one observation."""
    created_s = stretch.created_s
    windows = ((created_s - stretch.span_s[0]) // stretch.deadline_s).astype(np.int64)
    times = time_groups(created_s, (created_s.min(), created_s.max()), stretch.deadline_s)
    return Design.of(renumber(stretch.sources, renumber(windows)), **times, nodes=stretch.sources)


def _shares(
    earlier: Bits, later: Bits, standing: int, count: int, design: Design
) -> Iterator[dict[str, Any]]:
    """A row for each number of stations. Bits are of the existing, the chosen and the busiest."""
    for added in range(0 if standing else 1, count + 1):
        ours = [*range(standing + added)]
        theirs = [*range(standing), *range(standing + count, standing + count + added)]
        in_time, at_busiest = (as_mask(union(later[sites])) for sites in (ours, theirs))
        share, better = in_time.mean(), in_time.astype(float) - at_busiest
        trials = design.effective_trials((in_time - share) / len(in_time))
        _, low, high = share_interval(float(share), trials)
        gain = float(better.mean())
        margin = design.margin((better - gain) / len(better)) if better.any() else 0.0
        yield {
            "stations": standing + added,
            "first_half": as_mask(union(earlier[ours])).mean(),
            "second_half": share,
            "second_half_low": low,
            "second_half_high": high,
            "busiest_first_half": as_mask(union(earlier[theirs])).mean(),
            "busiest_second_half": at_busiest.mean(),
            "gain": gain,
            "gain_low": max(gain - margin, -1.0),
            "gain_high": min(gain + margin, 1.0),
        }
