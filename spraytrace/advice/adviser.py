"""Searches the first half of a trace, and only then looks at the second."""

import math
from typing import NamedTuple

import polars as pl

from spraytrace.advice.halves import Half, draw_trials
from spraytrace.advice.interval import clustered_share, stretches
from spraytrace.advice.result import Advice, Option, Recovery
from spraytrace.advice.search import Test, smallest, smallest_replication, survey
from spraytrace.advice.settings import AdviceSettings
from spraytrace.networks.contacts import within
from spraytrace.networks.seeds import Stream, generator
from spraytrace.protocol.allocations import Allocation
from spraytrace.runtime import progress


class _Score(NamedTuple):
    probability: float
    delay: float | None
    transmissions: float
    objects_sent: float


class _Scorer:
    """Measures allocations against the target in one half, each only once."""

    def __init__(self, half: Half, settings: AdviceSettings) -> None:
        self.half, self._settings = half, settings
        self.tried: dict[Allocation, _Score] = {}

    def score(self, allocation: Allocation) -> float:
        if allocation not in self.tried:
            outcomes = self.half.run(allocation, in_parallel=True)
            sample = self.half.sample(outcomes)
            delay_s = float(sample.quantiles([self._settings.probability])[0, 0])
            self.tried[allocation] = _Score(
                float((sample.delays <= self._settings.deadline_s).mean()),
                delay_s if math.isfinite(delay_s) else None,
                float(outcomes.transmissions.mean()),
                float(outcomes.packets_sent.mean()) / allocation.w,
            )
        return self.tried[allocation].probability

    def recovery(self, allocation: Allocation) -> Recovery:
        self.score(allocation)
        draws, deadline_s, tried = (
            self.half.draws,
            self._settings.deadline_s,
            self.tried[allocation],
        )
        recovered = self.half.run(allocation, in_parallel=True).delays <= deadline_s
        times = stretches(draws, deadline_s)
        share = clustered_share(recovered, draws.collectors, draws.sources, times)
        return Recovery(
            probability=share.value,
            low=share.low,
            high=share.high,
            delay_s=tried.delay,
            transmissions=tried.transmissions,
            objects_sent=tried.objects_sent,
            sprayed=self.half.sprayed(allocation),
        )


def find_advice(
    contacts: pl.DataFrame, nodes: int, end_s: float, settings: AdviceSettings
) -> tuple[Advice, pl.DataFrame]:
    """The advice, and a row for each allocation that was tried in the first half."""

    def judge(begin_s: float, until_s: float, stream: Stream) -> _Scorer:
        rng = generator(settings.seed, stream)
        span_s = begin_s, until_s - settings.deadline_s
        draws = draw_trials(
            nodes, settings.trials, span_s, rng, from_creation=settings.from_creation
        )
        half = Half(within(contacts, begin_s, until_s), nodes, until_s, draws, settings)
        return _Scorer(half, settings)

    split_s, target, grid = end_s / 2, settings.probability, list(survey(nodes))
    with progress.task("Surveying allocations in the first half", len(grid)) as advance:
        first = judge(0, split_s, Stream.ADVICE_SEARCH)
        for allocation in grid:
            first.score(allocation)
            advance(1)
    with progress.task("Narrowing down the budget"):
        _narrow(nodes, first, target)

    def merit(allocation: Allocation) -> tuple[float, ...]:
        score = first.score(allocation)
        return min(score, target), -float(allocation.budget), score, -allocation.w

    best = max(first.tried, key=merit)
    copies = max((allocation for allocation in first.tried if allocation.w == 1), key=merit)
    rows = [{"budget": float(a.budget), "w": a.w, **t._asdict()} for a, t in first.tried.items()]
    delays_s = [tried.delay for tried in first.tried.values() if tried.delay is not None]
    attainable = first.score(best) >= target

    with progress.task("Checking on the second half"):
        second, hindsight = judge(split_s, end_s, Stream.ADVICE_CHECK), None
        if attainable and second.score(best) < target:
            hindsight = _in_hindsight(nodes, first, second, best, target)
        options = {a: _option(a, first, second, target) for a in {best, copies, hindsight} if a}
    advice = Advice(
        budget=float(best.budget) if attainable else None,
        w=best.w if attainable else None,
        deadline_s=settings.deadline_s,
        probability=target,
        best=options[best],
        replication=options[copies],
        hindsight=options[hindsight] if hindsight else None,
        shortest_deadline_s=min(delays_s, default=None),
        isolated=(
            first.half.isolated(settings.deadline_s),
            second.half.isolated(settings.deadline_s),
        ),
        from_creation=settings.from_creation,
        link=settings.link,
        range_m=settings.range_m,
        nodes=nodes,
        split_s=split_s,
        trials=first.half.draws.sources.size,
    )
    return advice, pl.DataFrame(rows, schema_overrides={"delay": pl.Float64}).sort("budget", "w")


def _narrow(nodes: int, judge: _Scorer, target: float) -> None:
    """Finds the smallest budgets that meet the target, or come as close as any, by bisection."""

    def reaches(level: float) -> Test:
        return lambda allocation: judge.score(allocation) >= level

    for search, most_w in ((smallest_replication, 1), (smallest, nodes)):
        if not search(nodes, reaches(target)):
            closest = max(t.probability for a, t in judge.tried.items() if a.w <= most_w)
            search(nodes, reaches(closest))


def _in_hindsight(
    nodes: int, first: _Scorer, second: _Scorer, advised: Allocation, target: float
) -> Allocation:
    """The least budget that also meets the target in the second half, or comes as close as any."""

    def reaches(level: float) -> Test:
        return lambda allocation: (
            allocation.budget >= advised.budget
            and first.score(allocation) >= target
            and second.score(allocation) >= level
        )

    if found := smallest(nodes, reaches(target)):
        return found
    closest = max(second.tried, key=second.score)
    return smallest(nodes, reaches(second.score(closest))) or closest


def _option(allocation: Allocation, first: _Scorer, second: _Scorer, target: float) -> Option:
    search, check = first.recovery(allocation), second.recovery(allocation)
    holds, might = check.probability >= target, check.high >= target
    return Option(
        budget=float(allocation.budget),
        w=allocation.w,
        meets_target=search.probability >= target,
        search=search,
        check=check,
        verdict="holds" if holds else "unclear" if might else "fails",
    )
