"""The answer in plain words: which w is best, by how much, and how sure that is."""

import math
from collections.abc import Iterator

import numpy as np

from spraytrace.analysis.comparison import Ranking, cut, rank
from spraytrace.analysis.delays import Outcome, Sweep
from spraytrace.analysis.estimates import Interval
from spraytrace.basics.units import format_delay, format_duration, format_interval, format_rate
from spraytrace.report import labels
from spraytrace.report.data import ReportData, poisson_delay
from spraytrace.report.parts import Block, Card, Cards, Gallery, Section
from spraytrace.report.sections.curves import delay_figure

_MOST_CARDS = 6
_CLOSE = 0.1


def section(data: ReportData) -> Section | None:
    if not data.sweeps:
        return None
    compared = [sweep for sweep in data.headlines if len(sweep.outcomes) > 1]
    shown = (compared or data.headlines)[:_MOST_CARDS]
    replay = shown[0].replay
    cards = [
        Card(labels.replay_title(sweep.replay), labels.setting_label(sweep), [*_findings(sweep)])
        for sweep in shown
    ]
    blocks: list[Block] = [
        Cards(cards),
        *_overall(data.sweeps),
        "T is the total storage, in objects. The object is coded into packets, of which any w "
        "recover it, so w = 1 is plain replication. d(0.99) is the wait within which 99% of "
        f"collectors recover. The first panel rests on {labels.sample_label(replay)}. Brackets "
        f"hold 95% intervals, which cover {labels.coverage_label(replay)}. In the plots, each "
        "line is one w, and its square marks the mean.",
        Gallery([delay_figure(sweep) for sweep in shown]),
    ]
    return Section("The answer", blocks)


def _findings(sweep: Sweep) -> Iterator[tuple[str, str]]:
    for statistic in ("mean", "d99"):
        yield _best(sweep, statistic) if len(sweep.outcomes) > 1 else _only(sweep, statistic)
    yield from _poisson(sweep)


def _label(sweep: Sweep, statistic: str) -> str:
    if statistic == "d99":
        return "d(0.99)"
    restricted = any(outcome.censored for outcome in sweep.outcomes)
    restricted |= sweep.latest_start_s > sweep.start_s
    return (
        f"the mean (restricted to {format_duration(sweep.horizon_s)})" if restricted else "the mean"
    )


def _only(sweep: Sweep, statistic: str) -> tuple[str, str]:
    outcome = sweep.outcomes[0]
    figure = format_interval(*outcome.estimates[statistic].interval)
    support = "Replay several w to compare them." if statistic == "d99" else ""
    return f"At w = {outcome.w}, {_label(sweep, statistic)} is {figure}.", support


def _best(sweep: Sweep, statistic: str) -> tuple[str, str]:
    ranking, label = rank(sweep, statistic), _label(sweep, statistic)
    first, last = sweep.outcomes[0], sweep.outcomes[-1]
    best = sweep.at(ranking.best_w or 0)
    if best is None:
        share = min(outcome.estimates["censored_share"].value for outcome in sweep.outcomes)
        return (
            f"No w reaches {label}.",
            f"At best, {100 * share:.3g}% of trials have not recovered when the trace ends.",
        )
    rival = last if best is first else first
    ours, theirs = best.estimates[statistic], rival.estimates[statistic]
    if all(outcome.estimates[statistic].value == ours.value for outcome in sweep.outcomes):
        return f"Every w gives the same for {label}.", f"It is {format_interval(*ours.interval)}."
    gain = cut(theirs, ours, sweep.horizon_s) if best is first else ranking.cuts[best.w]
    margin = f"where w = {rival.w} never gets there"
    if math.isfinite(theirs.value):
        margin = (
            f"against {format_delay(theirs.value)} at w = {rival.w}: "
            f"a cut of {labels.percent_interval(gain)}"
        )
    claim = (
        f"w = {best.w} is best for {label}."
        if gain.low > 0
        else f"No w is clearly best for {label}; w = {best.w} is ahead."
    )
    support = [
        f"It takes {format_delay(ours.value)}, {margin}.",
        _certainty(ranking, gain, rival)
        if ours.bounded
        else "There are too few trials to bound this.",
    ]
    return claim, " ".join([*support, labels.cohort_spread(sweep, rival, best, statistic)]).strip()


def _certainty(ranking: Ranking, gain: Interval, rival: Outcome) -> str:
    best = f"it is the best w in {labels.percent(ranking.confidence)} of resamples"
    if gain.low <= 0:
        return f"The interval includes no gain at all, and {best}."
    if ranking.confidence < 0.95:
        return f"It clearly beats w = {rival.w}, but others come close: {best}."
    return f"That is clear: {best}."


def _poisson(sweep: Sweep) -> Iterator[tuple[str, str]]:
    ends = {outcome.w: outcome for outcome in (sweep.outcomes[0], sweep.outcomes[-1])}
    models = {w: model for w in ends if (model := poisson_delay(sweep, w))}
    if not models:
        return
    predicted_s = {w: model.quantile(0.99) for w, model in models.items()}
    measured = {w: outcome.estimates["d99"].interval for w, outcome in ends.items()}
    errors = [_error(predicted_s[w], measured[w].value, sweep.horizon_s) for w in ends]
    claim = errors[0]
    if len(set(errors)) > 1:
        claim = ", and ".join(f"{error} at w = {w}" for error, w in zip(errors, ends, strict=True))
    if not sweep.outcomes[0].estimates["d99"].bounded:
        claim = "not tested by so few trials"
    tails = "; ".join(
        f"{format_delay(predicted_s[w])} at w = {w}, {_against(measured[w])}" for w in ends
    )
    w, model = next(iter(models.items()))
    # The model's mean is restricted as the replay's is.
    grid_s = np.linspace(0, min(sweep.horizon_s, model.quantile(1 - 1e-9)), 4001)
    mean_s = float(np.trapezoid(1 - model.cdf(grid_s), grid_s))
    support = (
        f"With λ fitted at {format_rate(model.rate)} it predicts {tails}. For "
        f"{_label(sweep, 'mean')} at w = {w} it predicts {format_delay(mean_s)}, against "
        f"{format_delay(ends[w].estimates['mean'].value)}."
    )
    if sweep.replay.parameters["created_s"] in ("start", sweep.start_s):
        support += " The model assumes that spraying is complete, and here it has only just begun."
    yield f"The Poisson model's d(0.99) is {claim}.", support


def _against(measured: Interval) -> str:
    if math.isinf(measured.value):
        return "which the replay does not reach"
    return f"against {format_interval(*measured)} in the replay"


def _error(predicted_s: float, measured_s: float, horizon_s: float) -> str:
    if math.isinf(measured_s):
        return "too short" if predicted_s < horizon_s else "beyond the end of the trace"
    if abs(predicted_s - measured_s) <= _CLOSE * measured_s:
        return f"within {labels.percent(_CLOSE)}"
    if not predicted_s or not measured_s:
        return "too long" if predicted_s else "too short"
    ratio = measured_s / predicted_s
    return f"{ratio:.1f} times too short" if ratio > 1 else f"{1 / ratio:.1f} times too long"


def _overall(sweeps: list[Sweep]) -> Iterator[str]:
    compared = [sweep for sweep in sweeps if len(sweep.outcomes) > 1 and sweep.outcomes[0].w == 1]
    if len(compared) > 1:
        means = sum(rank(sweep, "mean").best_w == 1 for sweep in compared)
        tails = sum(rank(sweep, "d99").coding_wins for sweep in compared)
        yield (
            f"Of the {len(compared)} settings, plain replication has the lowest mean in {means}, "
            f"and coding clearly shortens d(0.99) in {tails}."
        )
