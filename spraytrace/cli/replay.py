"""The replay command."""

from pathlib import Path
from typing import Annotated, Any

import spraytrace
from spraytrace.cli.options import (
    Bitrate,
    Cohort,
    Link,
    MemoryLimit,
    MinActiveDays,
    ObjectSize,
    Protocol,
    Ranges,
    Scheduler,
    Seed,
    Step,
    Study,
    Tail,
    option,
)
from spraytrace.cli.terminal import say, say_table
from spraytrace.units import counted, format_delay, format_duration, format_exact, format_interval


def replay(
    study: Study,
    budget: Annotated[str | None, option("T,...", "Total storage in objects: 5,10 or 7/3.")] = None,
    w: Annotated[str, option("W,...|all", "Packets that recover it; all is 1 to n/T.")] = "all",
    start: Annotated[
        str | None, option("D,...", "When recovery starts: 0,9d, a span 2d..9d, or random.")
    ] = None,
    created: Annotated[str, option("D|start", "When spraying begins.")] = "0",
    trials: Annotated[str | None, option("N|all", "Pairs per cohort. [default: 500]")] = None,
    pairs: Annotated[Path | None, option("CSV", "A file of source,collector pairs.")] = None,
    range_m: Ranges = None,
    link: Link = "ideal",
    step: Step = None,
    bitrate: Bitrate = None,
    object_size: ObjectSize = None,
    protocol: Protocol = "spray",
    tail: Tail = "direct",
    seed: Seed = 0,
    name: Annotated[str, option("TEXT", "Replaces the replay of this name.")] = "default",
    cohort: Cohort = None,
    cohorts: Annotated[int, option("K", "How many cohorts to draw.")] = 1,
    min_active_days: MinActiveDays = 0,
    worlds: Annotated[int | None, option("K", "Waypoint study: walk K fresh worlds.")] = None,
    speed: Annotated[str | None, option("LO,HI", "The speed in those worlds.")] = None,
    memory_limit: MemoryLimit = None,
    scheduler: Scheduler = None,
) -> None:
    """Replay coded spray-and-wait on the contacts."""
    estimates = spraytrace.replay(**locals())
    settings = estimates.partition_by(
        "range_m", "budget", "recovery_start", "latest_start", as_dict=True
    )
    for (range_, total, *span), rows in settings.items():
        where = "" if range_ is None else f", {format_exact(range_)} m"
        when = " to ".join(map(format_duration, dict.fromkeys(span)))
        what = protocol if protocol in ("direct", "epidemic") else f"{protocol}, T = {total:g}"
        say(f"{what}{where}, start at {when}, {counted(rows['trials'][0], 'trial')}")
        header = ("w", "Mean", "Median", "d(0.99)", "Censored", "Transmissions")
        say_table(header, map(_cells, rows.iter_rows(named=True)))
        if rows["censored"].sum():
            say(
                f"* Restricted to {format_delay(rows['horizon'][0])}, as some trials never recover."
            )
        say()
    covered = "worlds" if worlds else "cohorts and pairs" if cohorts > 1 else "pairs only"
    say(f"In brackets: 95% intervals for the choice of {covered}.")


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    mean, median, tail = (
        format_interval(row[name], row[f"{name}_low"], row[f"{name}_high"])
        for name in ("mean", "d50", "d99")
    )
    if row["censored"]:
        mean += "*"
    return str(row["w"]), mean, median, tail, f"{row['censored']:,}", f"{row['transmissions']:.1f}"
