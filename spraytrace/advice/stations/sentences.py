"""A placement in plain words, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import Any

from spraytrace.advice.stations.result import Placement
from spraytrace.basics.units import counted, format_duration, format_exact, listed

HEADER = ("Stations", "First half", "Second half", "Busiest places", "Lead, in points")


def claim(placement: Placement) -> str:
    last = placement.shares.row(-1, named=True)
    stations, deadline = counted(last["stations"], "station"), format_duration(placement.deadline_s)
    return (
        f"With {stations}, {_percent(last['second_half'])} of the data arrives within {deadline}."
    )


def support(placement: Placement) -> Iterator[str]:
    first, last = (placement.shares.row(index, named=True) for index in (0, -1))
    low, high = _percent(last["second_half_low"]), _percent(last["second_half_high"])
    yield (
        f"The share is for the second half of the trace (95% interval: {low} to {high}). In the "
        f"first half, on which the sites were chosen, it is {_percent(last['first_half'])}."
    )
    if placement.existing:
        yield f"Before any are added, it is {_percent(first['second_half'])}."
    added = last["stations"] - placement.existing
    places = "The busiest place" if added == 1 else f"The {added:,} busiest places"
    baseline = f"{places} would collect {_percent(last['busiest_second_half'])}"
    if last["gain_low"] > 0 or last["gain_high"] < 0:
        yield f"{baseline}, which is {'less' if last['gain'] > 0 else 'more'}."
    elif last["gain_low"] == last["gain_high"]:
        yield f"{places} would collect just the same."
    else:
        yield f"{baseline}, and the difference is within chance."


def rows(placement: Placement) -> list[tuple[str, ...]]:
    """A row of cells under ``HEADER`` for each number of stations."""
    return [
        (
            f"{row['stations']:,}",
            f"{row['first_half']:.1%}",
            f"{row['second_half']:.1%} {_interval(row, 'second_half', '')}",
            f"{row['busiest_second_half']:.1%}",
            f"{100 * row['gain']:+.1f} {_interval(row, 'gain', '+')}".replace("-", "−"),
        )
        for row in placement.shares.iter_rows(named=True)
    ]


def setting(placement: Placement) -> str:
    return (
        f"{counted(placement.nodes, 'node')}, {format_exact(placement.range_m)} m, direct delivery"
    )


def method(placement: Placement) -> str:
    """What the figures are, and what they rest on."""
    sites = counted(placement.candidates, "candidate site")
    best = f"No other choice among the {sites} does better in the first half."
    if not placement.proved_best:
        best = f"The choice is the best that was found among {sites}, and a better one may exist."
    covers = f"allow for {listed(placement.covers)} that differ"
    if "days" not in placement.covers:
        covers = f"{covers}, but" if placement.covers else "are rough, as"
        covers += " the trace is too short to speak for other days"
    text = (
        "Nodes create data evenly while they are active, and each carries its own to a station. "
        f"Each half lasts {format_duration(placement.split_s)}. {best} The rows add the stations "
        "in order. The busiest places are the candidates that are passed most often in the first "
        "half, kept as far apart as served them best there. Their share and the lead over them "
        f"are for the second half. In brackets: 95% intervals, which {covers}."
    )
    if placement.chosen_on_both_halves:
        text += " --min-active-days chose the nodes by the whole trace, the second half included."
    return text


def _percent(share: float) -> str:
    """In whole points, but never 100% or 0% for a share that is not."""
    text = f"{share:.0%}"
    if text in ("0%", "100%") and 0 < share < 1:
        return "over 99%" if share > 0.5 else "under 1%"
    return text


def _interval(row: dict[str, Any], name: str, sign: str) -> str:
    return f"({100 * row[f'{name}_low']:{sign}.1f} to {100 * row[f'{name}_high']:{sign}.1f})"
