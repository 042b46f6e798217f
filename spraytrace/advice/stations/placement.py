"""Chooses sites on the first half of a trace, and only then looks at the second."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from spraytrace.advice.stations.candidates import propose_sites
from spraytrace.advice.stations.coverage import Bits, Stretch, as_mask, union
from spraytrace.advice.stations.search import choose
from spraytrace.analysis.design import Design, renumber, time_groups
from spraytrace.analysis.estimates import share_interval
from spraytrace.basics.arrays import Floats, Integers, Mask, NodeIds
from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.plane import TangentPlane
from spraytrace.basics.units import format_duration, format_exact
from spraytrace.networks.activity import load_active_spans
from spraytrace.runtime import progress
from spraytrace.study.folder import Study
from spraytrace.study.trace import GEOGRAPHIC

_SPACINGS = (0, 2, 5, 10, 25, 50, 100, 250)
"""In ranges: how far apart the busiest places may be kept. They get what serves them best."""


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
    busiest_apart_m: float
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
        candidates = (
            propose_sites(study, first, range_m, request.count)
            if candidates is None
            else candidates
        )
        advance(1)
        sites = np.vstack([existing, candidates])
        bits, passes = first.collected(study, sites, range_m)
        advance(1)
        standing = len(existing)
        adding = bits[standing:] & ~union(bits[:standing])
        chosen, proved = choose(adding, request.count)
        if not chosen:
            raise SpraytraceError(_nothing_helps(request))
        points = TangentPlane.around(sites, geographic=study.trace.axes == GEOGRAPHIC).in_space(
            sites
        )
        rankings = {
            spacing * range_m: _busiest(points, passes, standing, len(chosen), spacing * range_m)
            for spacing in _SPACINGS
        }
        numbers = range(0 if standing else 1, len(chosen) + 1)
        baselines = [_best_of(rankings, adding, number) for number in numbers]
    with progress.task("Checking them on the second half"):
        ours = [_with_existing(standing, chosen[:number]) for number in numbers]
        theirs = [_with_existing(standing, baseline) for _, baseline in baselines]
        used, later = sorted(set().union(*ours, *theirs)), np.zeros_like(bits)
        later[used], design = second.collected(study, sites[used], range_m)[0], design_of(second)
        rows = [shares_row(bits, later, *each, design) for each in zip(ours, theirs, strict=True)]
    apart_m, busiest = baselines[-1]
    return Placed(
        candidates=candidates,
        chosen=chosen,
        busiest=busiest,
        busiest_apart_m=apart_m,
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
    points: Floats, passes: Integers, standing: int, count: int, apart_m: float
) -> list[int]:
    """Takes candidates by their passes. One that is close to a site already taken comes last."""
    order = np.argsort(-passes[standing:], kind="stable")
    places, taken = points[standing:][order], np.zeros(len(order), bool)

    def away_from(point: Floats) -> Mask:
        return np.asarray(np.linalg.norm(places - point, axis=1) >= apart_m)

    apart, ranks = passes[standing:][order] > 0, list[int]()
    for point in points[:standing]:
        apart &= away_from(point)
    while len(ranks) < count:
        ranks.append(int(np.argmax(apart & ~taken if (apart & ~taken).any() else ~taken)))
        taken[ranks[-1]] = True
        apart &= away_from(places[ranks[-1]])
    return [int(site) for site in order[ranks]]


def _best_of(rankings: dict[float, list[int]], rows: Bits, count: int) -> tuple[float, list[int]]:
    """The spacing at which so many of the busiest places collect the most, and those places."""
    apart_m = max(rankings, key=lambda m: np.bitwise_count(union(rows[rankings[m][:count]])).sum())
    return apart_m, rankings[apart_m][:count]


def _with_existing(standing: int, candidates: list[int]) -> list[int]:
    return [*range(standing), *(standing + site for site in candidates)]


def design_of(stretch: Stretch) -> Design:
    """A node's data within one deadline's length shares its fate, and counts as one observation."""
    created_s = stretch.created_s
    windows = ((created_s - stretch.span_s[0]) // stretch.deadline_s).astype(np.int64)
    times = time_groups(created_s, (created_s.min(), created_s.max()), stretch.deadline_s)
    return Design.of(renumber(stretch.sources, renumber(windows)), **times, nodes=stretch.sources)


def shares_row(
    earlier: Bits, later: Bits, ours: list[int], theirs: list[int], design: Design
) -> dict[str, Any]:
    """How the chosen sites and the busiest ones fare in the two halves."""
    in_time, at_busiest = (as_mask(union(later[sites])) for sites in (ours, theirs))
    share, better = float(in_time.mean()), in_time.astype(float) - at_busiest
    _, low, high = share_interval(share, design.effective_trials((in_time - share) / len(in_time)))
    gain = float(better.mean())
    margin = design.margin((better - gain) / len(better)) if better.any() else 0.0
    return {
        "stations": len(ours),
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
