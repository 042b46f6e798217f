"""The answer of a replay: how long the data take to arrive, and whether coding shortens that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from spraytrace.analysis import caveats
from spraytrace.analysis.comparison import Ranking, rank
from spraytrace.analysis.delays import table_of
from spraytrace.analysis.estimates import QUANTILES, Interval
from spraytrace.analysis.sweeps import Outcome, Sweep
from spraytrace.basics.units import (
    counted,
    format_delay,
    format_duration,
    format_exact,
    format_interval,
)
from spraytrace.report import labels
from spraytrace.report.answers import bars
from spraytrace.report.parts import Answer, Figure

_WITHOUT_BUDGET = {
    "direct": ("direct delivery", "One node has the data, and passes it to no relay."),
    "epidemic": ("flooding", "One node has the data, and every holder copies it to all it meets."),
}
_BRACKETS = "Brackets hold 95% intervals."
_MOST_WORDS = 120
_ROWS = ("d99", "d90", "d50", "mean")


@dataclass(frozen=True)
class _Contest:
    """The smallest w against the best of the others, on the highest quantile that is reached."""

    sweep: Sweep
    statistic: str
    ranking: Ranking

    @classmethod
    def of(cls, sweep: Sweep) -> "_Contest":
        statistic = labels.highest_reached(sweep.outcomes) or "d50"
        ranking = sweep.rankings.get(statistic)
        ranking = ranking or rank({o.w: o.estimates[statistic] for o in sweep.outcomes})
        return cls(sweep, statistic, ranking)

    @property
    def base(self) -> Outcome:
        return self.sweep.outcomes[0]

    @property
    def rival(self) -> Outcome | None:
        """The fastest of the larger w; of those that clearly beat the base, if any does."""
        others = self.sweep.outcomes[1:]
        winners = [other for other in others if self.ranking.cuts[other.w].low > 0]
        return min(winners or others, key=lambda other: self.wait(other).value, default=None)

    @property
    def shown(self) -> list[Outcome]:
        return [self.base, *filter(None, [self.rival])]

    @property
    def named(self) -> Outcome:
        """The one whose wait is claimed: the base, unless it is beaten or never gets there."""
        beaten = self.ranking.coding_wins or math.isinf(self.wait(self.base).value)
        return self.rival if self.rival and beaten else self.base

    def wait(self, outcome: Outcome) -> Interval:
        return outcome.estimates[self.statistic].interval

    def name(self, outcome: Outcome) -> str:
        if uncoded := _WITHOUT_BUDGET.get(self.sweep.replay.parameters["protocol"]):
            return uncoded[0]
        if outcome.w == 1:
            return "plain copying"
        if self.base.w == 1 or not self.rival:
            return "coding"
        return "coarse coding" if outcome is self.base else "finer coding"


def answer(sweep: Sweep, settings: Sequence[Sweep]) -> Answer:
    """The answer at one setting, with a word on how the other ``settings`` compare."""
    contest = _Contest.of(sweep)
    found, basis = _claim(contest), " ".join(_basis(contest))
    support = [" ".join(part) for part in (_scene(sweep), _waits(contest), _elsewhere(settings))]
    average = _average(contest)  # The figure has it too, so it gives way to the caveats.
    if len(" ".join([found, *support, average, basis, _BRACKETS]).split()) <= _MOST_WORDS:
        support[-1] = f"{average} {support[-1]}".strip()
    if any("(" in paragraph for paragraph in support):
        basis += f" {_BRACKETS}"
    topic = "Recovery delay of coded spray-and-wait"
    return Answer(found, [*filter(None, support)], _figure(contest), basis, topic)


def summary(sweep: Sweep) -> tuple[str, str]:
    """The claim at one setting, and the figures that back it."""
    contest = _Contest.of(sweep)
    return _claim(contest), " ".join(_waits(contest, briefly=True))


def _claim(contest: _Contest) -> str:
    replay, named = contest.sweep.replay, contest.named
    wait, share = contest.wait(named), QUANTILES[contest.statistic]
    if math.isinf(wait.value):
        return f"Fewer than {labels.arrival(replay, share)} before the trace ends."
    hedge = "In these trials, with" if math.isinf(wait.high) else "With"
    when = f"within {format_delay(wait.value)}" if wait.value else "at once"
    found = f"{hedge} {contest.name(named)}, {labels.arrival(replay, share)} {when}."
    if not contest.rival:
        return found
    base, rival = map(contest.name, contest.shown)
    if contest.ranking.coding_wins:
        return f"{found} {labels.capitalised(base)} takes longer."
    if named is contest.rival:
        return f"{found} That is not clearly sooner than with {base}."
    if all(cut.high < 0 for cut in contest.ranking.cuts.values()):
        return f"{found} {labels.capitalised(rival)} takes longer."
    return f"{found} {labels.capitalised(rival)} is not clearly faster here."


def _scene(sweep: Sweep) -> Iterator[str]:
    uncoded = _WITHOUT_BUDGET.get(sweep.replay.parameters["protocol"])
    storage = labels.copies(sweep.budget)
    yield uncoded[1] if uncoded else f"One node spreads the data, with storage for {storage}."
    if len(sweep.replay.pool.ids) > 1:
        yield "The collectors gather it from nodes they meet, and pool it."
    else:
        yield "A collector gathers it from nodes it meets."


def _waits(contest: _Contest, *, briefly: bool = False) -> Iterator[str]:
    if math.isinf(contest.wait(contest.named).value):
        yield labels.most_recovered(contest.sweep)
        return
    if contest.statistic != "d99":
        share = labels.share_name(QUANTILES[contest.statistic])
        yield f"The trace ends before 99% are done, so these waits are for {share}."
    for outcome in contest.shown:
        name, wait = contest.name(outcome), contest.wait(outcome)
        if outcome.w > 1 and not briefly:
            yield (
                f"{labels.capitalised(name)} spreads small packets, any {outcome.w} of which "
                "rebuild the data."
            )
            name = "that"
        elif outcome.w > 1:
            name = f"w = {outcome.w}"
        if outcome is contest.rival and len(contest.sweep.outcomes) > 2:
            name = f"the best code tried, {name}," if briefly else "the best code tried"
        result = f"takes {format_interval(*wait)}"
        if math.isinf(wait.value):
            result = "does not get there before the trace ends"
        elif (cut := contest.ranking.cuts.get(outcome.w)) and _says_something(cut):
            result += f": a cut of {labels.percent_interval(cut)}"
        yield f"{name if name.startswith('w = ') else labels.capitalised(name)} {result}."


def _says_something(cut: Interval) -> bool:
    return math.isfinite(cut.value) and (math.isfinite(cut.low) or cut.high < 1)


def _average(contest: _Contest) -> str:
    means = [outcome.estimates["mean"] for outcome in contest.shown]
    on_average = "On average"
    if _capped(contest):
        on_average += f", with waits capped at {format_duration(contest.sweep.horizon_s)},"
    if not (rival := contest.rival):
        return f"{on_average} it takes {format_interval(*means[0].interval)}."
    names, waits = [*map(contest.name, contest.shown)], [format_delay(m.value) for m in means]
    saving = contest.sweep.rankings["mean"].cuts[rival.w]
    if saving.low > 0:
        return f"{on_average} {names[1]} is faster: {waits[1]} against {waits[0]}."
    if saving.high < 0:
        return f"{on_average} {names[0]} is faster: {waits[0]} against {waits[1]}."
    return f"{on_average} {names[0]} takes {waits[0]} and {names[1]} {waits[1]}: no clear gap."


def _capped(contest: _Contest) -> bool:
    return any(outcome.sample.restricted for outcome in contest.shown)


def _elsewhere(settings: Sequence[Sweep]) -> Iterator[str]:
    compared = labels.coding_against_copies(settings)
    if len(compared) > 1 and any(sweep.rankings["d99"].ahead for sweep in compared):
        wins = sum(sweep.rankings["d99"].coding_wins for sweep in compared)
        among = labels.so_many(wins, len(compared))
        if wins:
            yield f"Coding clearly reaches 99% sooner in {among} settings tried."
        else:
            yield f"In {among} settings tried does coding clearly reach 99% sooner."


def _basis(contest: _Contest) -> Iterator[str]:
    sweep = contest.sweep
    parameters, link = sweep.replay.parameters, "instant transfers"
    if parameters["link"] == "slotted":
        link = f"transfers every {format_exact(parameters['step_s'])} s"
    elif parameters["link"] == "limited":
        link = labels.link_label(sweep.replay)
    setting = [
        counted(sweep.replay.nodes, "node"),
        sweep.replay.pool.label() if sweep.replay.pool else "",
        "only active sources" if parameters.get("active_sources") else "",
        "" if sweep.range_m is None else f"{labels.range_label(sweep.range_m)} range",
        link,
        f"{'random' if sweep.drawn else 'collecting'} {labels.start_label(sweep)}",
    ]
    yield f"Here: {', '.join(filter(None, setting))}."
    if caveats.time_limit(sweep.design.covers, drawn=sweep.drawn):
        yield f"Other {'days' if sweep.drawn else 'starts'} may differ widely."
    if in_sample := caveats.in_sample(sweep.replay.placed_until_s, sweep.start_s):
        yield in_sample


def _figure(contest: _Contest) -> Figure:
    sweep = contest.sweep
    groups = [labels.share_name(QUANTILES[name]) for name in _ROWS[:-1]]
    groups[0] += f" of\n{labels.counted_things(sweep.replay)}"
    cap = f"\n(to {format_duration(sweep.horizon_s)})" if _capped(contest) else ""
    groups = [*map(labels.capitalised, groups), f"Average{cap}"]
    waits = {
        labels.capitalised(contest.name(o)) + (f" (any {o.w} packets)" if o.w > 1 else ""): [
            o.estimates[name].interval for name in _ROWS
        ]
        for o in contest.shown
    }
    numbers = table_of(
        [
            sweep.columns
            | {"w": outcome.w, "statistic": name}
            | dict(
                zip(("delay_s", "low_s", "high_s"), outcome.estimates[name].interval, strict=True)
            )
            for outcome in contest.shown
            for name in _ROWS
        ]
    )
    draw = partial(bars.draw_waits, groups, waits)
    return Figure("waits", "The wait, with 95% intervals.", draw, numbers, bars.SIZE_IN)
