"""A trial's timeline as a figure, in the report's style."""

import warnings
from pathlib import Path

import matplotlib.figure
import matplotlib.style
from matplotlib.axes import Axes

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import counted, format_duration
from spraytrace.report import style
from spraytrace.report.trial.timeline import Timeline, label, timeline_of
from spraytrace.trials.single.result import Trial

_LONGEST_NAME = 40
_KINDS = {"gift": ("Gift", style.SERIES[0], "o"), "read": ("Read", style.ACCENT, "D")}


def save_timeline(trial: Trial, path: Path, *, synthetic: bool) -> None:
    timeline = timeline_of(trial)
    with matplotlib.style.context(["default", style.RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        size_in = 7, min(1.3 + 0.15 * len(timeline.lanes), 60)
        canvas = matplotlib.figure.Figure(figsize=size_in, layout="constrained")
        draw_timeline(trial, timeline, canvas.add_subplot())
        canvas.legend(loc="outside lower right", ncols=4)
        if synthetic:
            canvas.text(0.005, 0.008, "synthetic", size=5.5, color=style.GREY, style="italic")
        try:
            canvas.savefig(path, dpi=200)
        except OSError as error:
            raise SpraytraceError(
                f"Cannot write {path}: {error.strerror}. Check the path."
            ) from None


def draw_timeline(trial: Trial, timeline: Timeline, axes: Axes) -> None:
    unit, size = style.unit_of([timeline.end_s])
    row = {node: index for index, node in enumerate(timeline.lanes)}
    held = {row[node]: since / size for node, since in timeline.lanes.items() if since is not None}
    end = timeline.end_s / size
    axes.hlines([*held], [*held.values()], end, "#c3cad3", linewidth=2.5, label="Holds packets")
    start = trial.recovery_start / size
    axes.axvline(start, color=style.INK, linewidth=0.7, linestyle="--", label="Recovery starts")
    for kind, (name, color, marker) in _KINDS.items():
        moves = [transfer for transfer in timeline.transfers if transfer.kind == kind]
        for move in moves:
            times, ends = (move.t_start / size, move.t_end / size), (move.sender, move.receiver)
            axes.plot(times, [row[node] for node in ends], color=color, linewidth=0.7)
            axes.plot(times[0], row[move.sender], ".", color=color, markersize=3)
        arrivals = [move.t_end / size for move in moves], [row[move.receiver] for move in moves]
        axes.plot(*arrivals, marker, color=color, label=name)
    names = [label(trial, node) for node in row]
    axes.set_yticks([*row.values()], [name[-_LONGEST_NAME:] for name in names], size=6.5)
    axes.grid(axis="y", visible=False)
    outcome = "never recovers" if trial.delay is None else f"delay {format_duration(trial.delay)}"
    hidden = (
        f" ({counted(timeline.left_out, 'other holder')} not shown)" if timeline.left_out else ""
    )
    axes.set(
        title=f"T = {trial.budget}, w = {trial.w}, {trial.link} link: {outcome}{hidden}",
        xlabel=f"Time from the study's origin ({unit})",
        ylim=(len(row) - 0.4, -0.6),
    )
