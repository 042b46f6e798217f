"""The commands that give a study its trace."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated

import typer

import spraytrace
from spraytrace.cli.options import MemoryLimit, Output, Seed, flag, option
from spraytrace.cli.terminal import say_facts
from spraytrace.units import counted, format_duration, format_instant, listed

_COLUMNS_HELP = "A table's columns, as in node=taxi,time=when,lat=Y,lon=X."
_REPEATED_HOUR_HELP = "earlier, later or reject, for local times when clocks go back."
_OUTSIDE_HELP = "haggle: keep the devices that never observe."


def ingest(
    source: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Files, folders, globs or archives.")
    ],
    output: Output,
    format: Annotated[str | None, option("F", "Force a format, rather than detect it.")] = None,
    max_gap: Annotated[str, option("D", "A longer pause makes a node inactive.")] = "2min",
    max_speed: Annotated[float | None, option("M_PER_S", "A faster leg becomes a gap.")] = None,
    nodes: Annotated[str | None, option("A,B", "Keep only these nodes.")] = None,
    since: Annotated[str | None, option("TIME", "The origin; earlier rows go.", "--from")] = None,
    days: Annotated[float | None, option("N", "Keep only N days from the origin.")] = None,
    timezone: Annotated[
        str | None, option("ZONE", "Of times with no offset. [default: UTC]")
    ] = None,
    columns: Annotated[str | None, option("ROLE=NAME,...", _COLUMNS_HELP)] = None,
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "For dates like 01/02/2024.")] = None,
    time_unit: Annotated[str | None, option("UNIT", "s, ms, us, ns or excel.")] = None,
    repeated_hour: Annotated[str | None, option("WHICH", _REPEATED_HOUR_HELP)] = None,
    axis_order: Annotated[str | None, option("latlon|lonlat", "For unnamed coordinates.")] = None,
    encoding: Annotated[
        str | None, option("NAME", "Of text that is not UTF-8, as in cp1251.")
    ] = None,
    outside_devices: Annotated[bool, flag("--outside-devices", _OUTSIDE_HELP)] = False,
    strict: Annotated[bool, flag("--strict", "Make the first faulty row an error.")] = False,
    memory_limit: MemoryLimit = None,
) -> None:
    """Read GPS logs, or ready contacts, into a study."""
    trace = spraytrace.ingest_trace(
        source,
        output,
        format=format,
        max_gap=max_gap,
        max_speed=max_speed,
        nodes=nodes,
        since=since,
        days=days,
        timezone=timezone,
        columns=columns,
        date_order=date_order,
        time_unit=time_unit,
        repeated_hour=repeated_hour,
        axis_order=axis_order,
        encoding=encoding,
        outside_devices=outside_devices,
        strict=strict,
        memory_limit=memory_limit,
    )
    say_facts(trace_facts(trace))


def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="cabs, waypoint or poisson.")],
    output: Output,
    nodes: Annotated[int | None, option("N", "[default: 60 cabs, else 100]")] = None,
    duration: Annotated[str | None, option("D", "[default: 6d; waypoint: 6000s]")] = None,
    rate: Annotated[str | None, option("R", "poisson: each pair's rate. [default: 2/day]")] = None,
    speed: Annotated[str | None, option("LO,HI", "waypoint: m per step. [default: 5,10]")] = None,
    seed: Seed = 0,
) -> None:
    """Generate a synthetic trace into a study."""
    trace = spraytrace.simulate(
        model, output, nodes=nodes, duration=duration, rate=rate, speed=speed, seed=seed
    )
    say_facts(trace_facts(trace))


def trace_facts(trace: "spraytrace.Trace") -> Iterator[tuple[str, str]]:
    files = f", {counted(trace.files, 'file')}" if trace.files else ""
    yield "Trace", f"{'synthetic ' * trace.synthetic}{trace.format}{files}"
    yield "Nodes", f"{trace.nodes:,}"
    origin = f"from {format_instant(trace.origin)}" if trace.origin else "in relative time"
    yield "Span", f"{format_duration(trace.end_s)} {origin}"
    if trace.timezone:
        yield "Time zone", f"{trace.timezone}, assumed for times with no offset (--timezone)"
    for index, assumption in enumerate(trace.assumptions):
        yield "" if index else "Assumed", assumption
    if trace.has_positions:
        yield "Fixes", f"{trace.fixes:,}"
        yield "Segments", f"{trace.segments:,} ({trace.active_seconds:,.0f} active seconds)"
        yield "Gaps", f"{trace.gaps:,}"
        yield "Impossible", f"{counted(trace.impossible_legs, 'leg')} faster than 60 m/s"
    else:
        yield "Contacts", f"{trace.imported_contacts:,}"
    yield "Set aside", _by_reason(trace.rejected) or "nothing"
    if trace.left_out:
        yield "Left out", _by_reason(trace.left_out)
    if trace.skipped_files:
        skipped = trace.skipped_files.items()
        yield "Skipped", listed((f"{Path(name).name} ({why})" for name, why in skipped), 5)


def _by_reason(counts: Mapping[str, int]) -> str:
    return "; ".join(f"{counted(count, 'row')}: {reason}" for reason, count in counts.items())
