"""The commands that give a study its trace."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Unpack

import typer

import spraytrace
from spraytrace.basics.units import counted, format_duration, format_instant, listed
from spraytrace.cli.options import Output, with_flags
from spraytrace.cli.terminal import say_facts
from spraytrace.options.trace import IngestOptions, SimulateOptions


@with_flags
def ingest(
    source: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Files, folders, globs or archives.")
    ],
    output: Output,
    **options: Unpack[IngestOptions],
) -> None:
    """Read GPS logs, or ready contacts, into a study."""
    say_facts(trace_facts(spraytrace.ingest_trace(source, output, **options)))


@with_flags
def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="cabs, waypoint or poisson.")],
    output: Output,
    **options: Unpack[SimulateOptions],
) -> None:
    """Generate a synthetic trace into a study."""
    say_facts(trace_facts(spraytrace.simulate(model, output, **options)))


def trace_facts(trace: "spraytrace.Trace") -> Iterator[tuple[str, str]]:
    files = f", {counted(trace.files, 'file')}" if trace.files else ""
    yield "Trace", f"{'synthetic ' if trace.synthetic else ''}{trace.format}{files}"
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
