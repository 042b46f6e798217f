"""The best w at every setting, in one table."""

from typing import Any

from spraytrace.analysis.comparison import rank, widest_cut
from spraytrace.analysis.delays import Sweep, tabulate
from spraytrace.basics.units import format_delay, format_duration
from spraytrace.report import labels
from spraytrace.report.data import ReportData, poisson_delay
from spraytrace.report.parts import Cell, Section, Table

_HEADER = (
    "Replay",
    "Setting",
    "Mean at the first w",
    "Best w for the mean",
    "d(0.99) at the first w",
    "Poisson d(0.99)",
    "Best w for d(0.99)",
    "Its cut",
    "Cut at the last w",
)


def section(data: ReportData) -> Section | None:
    if not data.sweeps:
        return None
    table = Table(_HEADER, [*map(_row, data.sweeps)], "estimates", tabulate(data.sweeps))
    return Section(
        "Every setting",
        [
            "A cut is the share of d(0.99) that is saved against the first w, on "
            "the same pairs; it "
            "is in colour where its 95% interval excludes zero. The best of many noisy figures "
            "flatters itself, so its interval is widened to hold for all w at once. Under each "
            "best w stands the share of resamples in which it wins. A mean marked * is restricted "
            "to the horizon below it, as some trials never recover. The CSV file has every w.",
            table,
        ],
    )


def _row(sweep: Sweep) -> list[Any]:
    first = sweep.outcomes[0]
    mean = labels.duration_cell(first.estimates["mean"].interval)
    if first.censored:
        mean = Cell(f"{mean.text} *", f"{mean.detail}; to {format_duration(sweep.horizon_s)}")
    model = poisson_delay(sweep, first.w)
    best_mean = best_tail = best_cut = last_cut = Cell("–")
    if len(sweep.outcomes) > 1:
        for_mean, for_tail = rank(sweep, "mean"), rank(sweep, "d99")
        best_mean, best_tail = (
            Cell(str(r.best_w), labels.percent(r.confidence)) if r.best_w else Cell("none")
            for r in (for_mean, for_tail)
        )
        if for_tail.best_w in for_tail.cuts:
            best_cut = labels.cut_cell(for_tail.cuts[for_tail.best_w or 0])
        last_cut = labels.cut_cell(widest_cut(sweep, "d99"))
    ws = " to ".join(str(w) for w in dict.fromkeys((first.w, sweep.outcomes[-1].w)))
    return [
        labels.short_name(sweep.replay),
        Cell(labels.setting_label(sweep), f"w = {ws}"),
        mean,
        best_mean,
        labels.duration_cell(first.estimates["d99"].interval),
        format_delay(model.quantile(0.99)) if model else "–",
        best_tail,
        best_cut,
        last_cut,
    ]
