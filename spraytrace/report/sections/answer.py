"""The answer in plain words: which w is best, by how much, and how sure that is."""

import math
from collections.abc import Iterator

from spraytrace.analysis import caveats
from spraytrace.analysis.comparison import cut
from spraytrace.analysis.sweeps import RANKED, Outcome, Sweep
from spraytrace.basics.units import format_delay, format_interval
from spraytrace.report import labels
from spraytrace.report.claims.poisson import poisson_findings
from spraytrace.report.data import ReportData
from spraytrace.report.parts import Block, Card, Cards, Gallery, Section
from spraytrace.report.sections.curves import delay_figure

_MOST_CARDS = 6


def section(data: ReportData) -> Section | None:
    if not data.sweeps:
        return None
    compared = [sweep for sweep in data.headlines if len(sweep.outcomes) > 1]
    shown = (compared or data.headlines)[:_MOST_CARDS]
    cards = [
        Card(
            labels.replay_title(sweep.replay),
            labels.setting_label(sweep),
            [*(_finding(sweep, name) for name in RANKED), *filter(None, [poisson]), _scope(sweep)],
        )
        for sweep, poisson in zip(shown, poisson_findings(shown), strict=True)
    ]
    blocks: list[Block] = [
        Cards(cards),
        *_overall(data.detailed),
        "T is the total storage, in objects. The object is coded into packets, of which any w "
        "recover it, so w = 1 is plain replication. d(0.99) is the wait within which 99% of "
        "collectors recover. Brackets hold 95% intervals. In the plots, each line is one w, and "
        "its square marks the mean.",
        Gallery([delay_figure(sweep) for sweep in shown]),
    ]
    return Section("The answer", blocks)


def _finding(sweep: Sweep, statistic: str) -> tuple[str, str]:
    """A claim about the best w, and the sentences that back it."""
    ranking, label = sweep.rankings[statistic], labels.statistic_label(sweep, statistic)
    if ranking.ahead is None:
        share = min(o.censored / len(o.sample.delays) for o in sweep.outcomes)
        return (
            f"No w reaches {label}.",
            f"At best, {100 * share:.3g}% of trials have not recovered when the trace ends.",
        )
    best = sweep.at(ranking.ahead)
    figure = format_interval(*best.estimates[statistic].interval)
    if len(sweep.outcomes) == 1:
        claim = f"At w = {best.w}, {label} is {figure}."
        support = ["Replay several w to compare them."] if statistic == "d99" else []
    elif len({outcome.estimates[statistic].value for outcome in sweep.outcomes}) == 1:
        claim, support = f"Every w gives the same for {label}.", [f"It is {figure}."]
    else:
        claim, support = (
            caveats.best_w(ranking.contenders, label),
            [*_margin(sweep, best, statistic)],
        )
        first = sweep.outcomes[0].w
        if len(ranking.contenders) > 1 and first not in ranking.contenders:
            claim += f" The best of them beats w = {first}."
    if statistic != "mean" and math.isinf(best.estimates[statistic].interval.high):
        design = sweep.design
        support.append(
            caveats.open_end(
                statistic, distinct=design.distinct, censored=best.censored, covers=design.covers
            )
        )
    return claim, " ".join(filter(None, support))


def _margin(sweep: Sweep, best: Outcome, statistic: str) -> Iterator[str]:
    """Sets the w that is ahead against the smallest or, if that is itself, against the largest."""
    ranking, first = sweep.rankings[statistic], sweep.outcomes[0]
    rival = sweep.outcomes[-1] if best is first else first
    ours, theirs = best.estimates[statistic], rival.estimates[statistic]
    against = f"where w = {rival.w} never gets there"
    if math.isfinite(theirs.value):
        gain = cut(theirs, ours, ranking.tail)
        against = (
            f"against {format_delay(theirs.value)} at w = {rival.w}: "
            f"a cut of {labels.percent_interval(gain)}"
        )
    if len(ranking.contenders) == 1:
        yield f"It takes {format_delay(ours.value)}, {against}."
        yield "That is clear against every other w replayed."
    else:
        yield f"w = {best.w} is ahead with {format_delay(ours.value)}, {against}."
    yield labels.cohort_spread(sweep, rival, best, statistic)


def _scope(sweep: Sweep) -> tuple[str, str]:
    """What the card rests on. A limit to one moment or span is part of the claim."""
    design = sweep.design
    support = (
        f"It rests on {labels.sample_label(sweep.replay)}.",
        caveats.repeats(len(sweep.draws), design.distinct),
        caveats.coverage(design.covers),
    )
    return caveats.time_limit(design.covers, drawn=sweep.drawn), " ".join(filter(None, support))


def _overall(sweeps: list[Sweep]) -> Iterator[str]:
    compared = [sweep for sweep in sweeps if len(sweep.outcomes) > 1 and sweep.outcomes[0].w == 1]
    if len(compared) > 1:
        means = sum(sweep.rankings["mean"].ahead == 1 for sweep in compared)
        tails = sum(sweep.rankings["d99"].coding_wins for sweep in compared)
        yield (
            f"Of {len(compared)} settings, plain replication has the lowest mean in {means}, and "
            f"coding clearly shortens d(0.99) in {tails}. Chance alone shows such a gain in up "
            "to 1 setting in 20."
        )
