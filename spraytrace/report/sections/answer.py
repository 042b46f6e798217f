"""The answer in plain words: which w is best, by how much, and how sure that is."""

import math
from collections.abc import Iterator

import numpy as np

from spraytrace.analysis.comparison import Ranking, cut, cuts_by_cohort, rank
from spraytrace.analysis.delays import Outcome, Sweep
from spraytrace.analysis.estimates import Interval
from spraytrace.report import words
from spraytrace.report.material import Material, poisson_delay
from spraytrace.report.parts import Block, Card, Cards, Section
from spraytrace.units import format_duration, format_interval, format_rate

_MOST_CARDS = 6
_CLOSE = 0.1


def section(material: Material) -> Section | None:
    if not material.sweeps:
        return None
    compared = [sweep for sweep in material.headlines if len(sweep.outcomes) > 1]
    cards = [
        Card(words.replay_title(sweep.replay), words.setting_words(sweep), [*_findings(sweep)])
        for sweep in (compared or material.headlines)[:_MOST_CARDS]
    ]
    replay = (compared or material.headlines)[0].replay
    blocks: list[Block] = [
        Cards(cards),
        *_overall(material.sweeps),
        "T is the total storage, in objects. The object is coded into packets, of which any w "
        "recover it, so w = 1 is plain replication. d(0.99) is the wait within which 99% of "
        f"collectors recover. The first panel rests on {words.sample_words(replay)}. Brackets hold "
        f"95% intervals, which cover {words.covered_words(replay)}.",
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
            f"against {format_duration(theirs.value)} at w = {rival.w}: "
            f"a cut of {words.percent_interval(gain)}"
        )
    claim = (
        f"w = {best.w} is best for {label}."
        if gain.low > 0
        else f"No w is clearly best for {label}; w = {best.w} is ahead."
    )
    support = [
        f"It takes {format_duration(ours.value)}, {margin}.",
        _certainty(ranking, gain, rival)
        if ours.bounded
        else "There are too few trials to bound this.",
    ]
    return claim, " ".join([*support, *_spread(sweep, statistic, best, rival)])


def _certainty(ranking: Ranking, gain: Interval, rival: Outcome) -> str:
    best = f"it is the best w in {words.percent(ranking.confidence)} of resamples"
    if gain.low <= 0:
        return f"That could be chance; {best}."
    if ranking.confidence < 0.95:
        return f"It clearly beats w = {rival.w}, but others come close: {best}."
    return f"That is clear: {best}."


def _spread(sweep: Sweep, statistic: str, best: Outcome, rival: Outcome) -> Iterator[str]:
    if sweep.replay.cohorts > 1 and not sweep.replay.parameters["worlds"]:
        cuts = cuts_by_cohort(rival, best, statistic)
        if np.isfinite(cuts).sum() > 1:
            low, high = words.percent(np.nanmin(cuts)), words.percent(np.nanmax(cuts))
            yield f"From cohort to cohort the cut runs from {low} to {high}."


def _poisson(sweep: Sweep) -> Iterator[tuple[str, str]]:
    first, last = sweep.outcomes[0], sweep.outcomes[-1]
    model, spread = poisson_delay(sweep, first.w), poisson_delay(sweep, last.w)
    if not model or not spread:
        return
    predicted_s, measured = model.quantile(0.99), first.estimates["d99"].interval
    if math.isinf(measured.value):
        late = predicted_s < sweep.horizon_s
        claim = (
            "The Poisson model is too optimistic."
            if late
            else "The trace is too short to judge the Poisson model."
        )
    elif not predicted_s or not measured.value:
        claim = "Most collectors hold the object already, so the Poisson model is hardly tested."
    elif abs((ratio := measured.value / predicted_s) - 1) <= _CLOSE:
        claim = f"The Poisson model is within {words.percent(_CLOSE)} on d(0.99)."
    else:
        way = "optimistic" if ratio > 1 else "pessimistic"
        claim = (
            f"The Poisson model is too {way} on d(0.99), by a factor of "
            f"{max(ratio, 1 / ratio):.1f}."
        )
    support = (
        f"With λ fitted at {format_rate(model.rate)} it predicts {format_duration(predicted_s)} at "
        f"w = {first.w}; the replay gives {format_interval(*measured)}. For the mean it predicts "
        f"{format_duration(model.mean)}, against {format_duration(first.estimates['mean'].value)}."
    )
    if last is not first and predicted_s:
        promised = words.percent(1 - spread.quantile(0.99) / predicted_s)
        support += f" It promises that w = {last.w} cuts d(0.99) by {promised}."
    if sweep.replay.parameters["created_s"] in ("start", sweep.start_s):
        support += " The model assumes that spraying is complete, and here it has only just begun."
    yield claim, support


def _overall(sweeps: list[Sweep]) -> Iterator[str]:
    compared = [sweep for sweep in sweeps if len(sweep.outcomes) > 1 and sweep.outcomes[0].w == 1]
    if len(compared) > 1:
        means = sum(rank(sweep, "mean").best_w == 1 for sweep in compared)
        tails = sum(rank(sweep, "d99").coding_wins for sweep in compared)
        yield (
            f"Over all {len(compared)} settings, plain replication has the lowest mean in {means}, "
            f"and coding clearly shortens d(0.99) in {tails}."
        )
