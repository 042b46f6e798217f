"""The traffic command."""

from typing import Any, Unpack

import spraytrace
from spraytrace.basics.units import format_figure, format_scaled
from spraytrace.cli.options import Study, with_flags
from spraytrace.cli.terminal import say, say_table
from spraytrace.options.traffic import TrafficOptions

_HEADER = ("Router", "Delivered", "Expired", "Lost", "Pending")
_HEADER_OF_COSTS = ("Median", "Mean delay*", "Hops*", "Overhead", "Buffer use")


@with_flags
def traffic(study: Study, **options: Unpack[TrafficOptions]) -> None:
    """Route many messages that compete for buffers and links.

    Lists make a grid. Buffers, lifetimes and bitrates are unlimited unless given.
    """
    from spraytrace.analysis.traffic import findings
    from spraytrace.analysis.traffic.grids import Grid
    from spraytrace.analysis.traffic.outcomes import load_traffic
    from spraytrace.study.folder import Study as Folder

    rows = spraytrace.run_traffic(study, **options).to_dicts()
    grid = Grid(load_traffic(Folder.open(study), options["name"]))
    unit = findings.delay_unit(rows)
    say(findings.workload(grid) + "\n")
    for alike in grid.alike():
        if conditions := grid.conditions(alike[0]):
            say(conditions[0].upper() + conditions[1:])
        cells = ((grid.contender(o), *_cells(rows[o.setting["setting"]], *unit)) for o in alike)
        say_table((*_HEADER, *_HEADER_OF_COSTS), cells, left=1)
        for finding in findings.findings(grid, alike):
            say(" ".join(finding))
        say()
    say(f"* Of the delivered messages only. {findings.TERMS}")
    say(findings.scope(grid.outcomes[0]))


def _cells(row: dict[str, Any], unit: str, size: float) -> tuple[str, ...]:
    share = f"{row['delivered_share']:.1%}"
    if row["delivered_share_low"] is not None:
        share += (
            f" ({100 * row['delivered_share_low']:.1f} to {100 * row['delivered_share_high']:.1f})"
        )
    return (
        share,
        *(f"{row[f'{fate}_share']:.1%}" for fate in ("expired", "lost", "pending")),
        "not reached" if row["d50"] is None else f"{format_figure(row['d50'] / size)} {unit}",
        "" if row["mean_delay"] is None else f"{format_figure(row['mean_delay'] / size)} {unit}",
        *(
            "" if row[name] is None else format_figure(row[name])
            for name in ("mean_hops", "overhead")
        ),
        format_scaled(row["mean_buffer"], "B"),
    )
