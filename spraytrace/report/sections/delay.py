"""The recovery delay at each setting: which w is best, by how much, and how sure that is."""

import math
from collections.abc import Iterator

from spraytrace.analysis import caveats
from spraytrace.analysis.comparison import cut
from spraytrace.analysis.sweeps import RANKED, Outcome, Sweep
from spraytrace.basics.units import format_delay, format_interval
from spraytrace.report import labels
from spraytrace.report.answers.replay import answer, summary
from spraytrace.report.claims.poisson import poisson_findings
from spraytrace.report.data import ReportData
from spraytrace.report.parts import Block, Card, Cards, Fold, Gallery, Picker, Section, Table, View
from spraytrace.report.sections import every_setting
from spraytrace.report.sections.curves import HOW_TO_READ, delay_figure

_MOST_JUDGED = 6
"""Judging the Poisson model takes replays of its own, so only some headlines get that."""
_MOST_PLOTS = 60
_TERMS = Table(
    ("", ""),
    [
        ("Trial", "The data of one source, on their way to a collector."),
        ("Start", "When the collector begins to gather packets. The wait counts from then."),
        ("Range", "How near two nodes must be to exchange packets."),
        ("Ideal link", "Packets move at once, whenever two nodes are in range."),
        ("Slotted link", "Packets move once a step, between the nodes then in range."),
        ("Cohort", "A random subset of the nodes, replayed as a network of its own."),
        ("Cut", "The share of a wait that one w saves against another, on the same trials."),
        ("Restricted mean", "A mean in which no wait counts as longer than the time given."),
        ("Brackets", "The 95% interval of the figure before them."),
    ],
    prose=True,
)


def section(data: ReportData) -> Section | None:
    if not data.sweeps:
        return None
    judged = _compared(data.headlines)[:_MOST_JUDGED]
    blocks: list[Block] = [
        "The budget T is the total storage, in copies of the data. The data are coded into packets "
        "of which any w rebuild them, so w = 1 is plain copying. d(0.99) is the wait within which "
        f"{labels.arrival(judged[0].replay, 0.99)}."
    ]
    compared = _compared(data.detailed)
    if len(compared) > _MOST_PLOTS:
        blocks.append(f"The first {_MOST_PLOTS} of {len(compared)} settings are drawn.")
    blocks += [
        _picker(judged, compared[:_MOST_PLOTS]),
        Fold("How to read the plot, and its terms", [HOW_TO_READ, _TERMS]),
        Fold("Every setting, in a table", [*_overall(data.detailed), *every_setting.blocks(data)]),
    ]
    if len(data.headlines) > 1:
        blocks += [Gallery([], "Each replay, in plain words"), _summaries(data.headlines)]
    return Section("Recovery delay", blocks, answer(judged[0], data.detailed))


def _compared(sweeps: list[Sweep]) -> list[Sweep]:
    """Those that have several w; or all, if none has."""
    return [sweep for sweep in sweeps if len(sweep.outcomes) > 1] or sweeps


def _summaries(headlines: list[Sweep]) -> Cards:
    """A plain sentence on each replay, since they may well disagree with the opening one."""
    return Cards(
        [
            Card(
                labels.replay_title(s.replay), labels.setting_label(s), [summary(s)], folded_from=0
            )
            for s in headlines
        ]
    )


def _picker(judged: list[Sweep], others: list[Sweep]) -> Picker:
    """Opens at the setting of the answer."""
    on_poisson = dict(zip(map(id, judged), poisson_findings(judged), strict=True))
    sweeps = list({id(sweep): sweep for sweep in (*others, *judged)}.values())
    sweeps.sort(key=lambda s: (s.budget, s.range_m or 0, s.drawn, s.start_s))
    choices = list(map(_choice, sweeps))
    if len({tuple(choice.values()) for choice in choices}) < len(choices):
        choices = [{"Replay": sweep.replay.name, **_choice(sweep)} for sweep in sweeps]
    views = []
    for sweep, choice in zip(sweeps, choices, strict=True):
        findings = [_finding(sweep, name) for name in RANKED]
        findings += filter(None, [on_poisson.get(id(sweep)), _scope(sweep)])
        if in_sample := caveats.in_sample(sweep.replay.placed_until_s, sweep.start_s):
            findings.append((in_sample, ""))
        views.append(
            View(choice, delay_figure(sweep), [Cards([Card("", "", findings, folded_from=0)])])
        )
    return Picker(views, first=[*map(id, sweeps)].index(id(judged[0])))


def _choice(sweep: Sweep) -> dict[str, str]:
    return {
        "Link": labels.link_label(sweep.replay),
        "Range": labels.range_label(sweep.range_m),
        "Budget": f"T = {sweep.budget}",
        "Start": labels.start_label(sweep),
        "Protocol": sweep.replay.parameters["protocol"],
        "Collector": labels.pool_name(sweep.replay) or "any node",
    }


def _finding(sweep: Sweep, statistic: str) -> tuple[str, str]:
    """A claim about the best w, and the sentences that back it."""
    ranking, label = sweep.rankings[statistic], labels.statistic_label(sweep, statistic)
    if ranking.ahead is None:
        return f"No w reaches {label}.", labels.most_recovered(sweep)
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
    sentences = (
        caveats.time_limit(design.covers, drawn=sweep.drawn),
        f"The result rests on {labels.sample_label(sweep)}.",
        caveats.repeats(len(sweep.draws), design.distinct, drawn=sweep.drawn),
        caveats.coverage(design.covers),
    )
    claim, *support = filter(None, sentences)
    return claim, " ".join(support)


def _overall(sweeps: list[Sweep]) -> Iterator[str]:
    compared = labels.coding_against_copies(sweeps)
    if len(compared) > 1:
        means = sum(sweep.rankings["mean"].ahead == 1 for sweep in compared)
        tails = sum(sweep.rankings["d99"].coding_wins for sweep in compared)
        yield (
            f"Of {len(compared)} settings, plain replication has the lowest mean in {means}, and "
            f"coding clearly shortens d(0.99) in {tails}. Chance alone shows such a gain in up "
            "to 1 setting in 20."
        )
