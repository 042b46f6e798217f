"""The replay command."""

from typing import Any, Unpack

import spraytrace
from spraytrace.basics.units import (
    counted,
    format_delay,
    format_duration,
    format_exact,
    format_interval,
)
from spraytrace.cli.options import Study, with_flags
from spraytrace.cli.terminal import say, say_table
from spraytrace.options.replay import ReplayOptions


@with_flags
def replay(study: Study, **options: Unpack[ReplayOptions]) -> None:
    """Replay coded spray-and-wait on the contacts."""
    estimates = spraytrace.replay(study, **options)
    protocol, cohorts, worlds = options["protocol"], options["cohorts"], options["worlds"]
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
