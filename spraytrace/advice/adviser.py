"""Searches the first half of a trace, and only then looks at the second."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from spraytrace.advice.halves import OBJECTS, Half, draw_trials
from spraytrace.advice.result import Absence, Advice, Option
from spraytrace.advice.scoring import Scorer
from spraytrace.advice.search import Test, smallest, smallest_replication, survey
from spraytrace.advice.settings import AdviceSettings
from spraytrace.basics.arrays import NodeIds
from spraytrace.networks.activity import ActiveSpans
from spraytrace.networks.collectors import NO_POOL, Pool
from spraytrace.networks.contacts import within
from spraytrace.networks.seeds import Stream, generator
from spraytrace.protocol.allocations import Allocation
from spraytrace.runtime import progress

_FEWEST_OBJECTS = 100
_MARGIN_ERRORS = 1.645
"""The safe answer's margin, in standard errors: one side of a normal distribution at 95%."""
_DECISIVE = 1.5
"""Absent collectors decide the answer if they raise the budget by this factor."""
_MOST_ABSENCES = 0.9


class Fleet(NamedTuple):
    """The networks to advise on."""

    members: Sequence[NodeIds]
    contacts: Sequence[pl.DataFrame]
    """Those of each cohort."""
    names: Sequence[str]
    """Of all the trace's nodes, by id."""
    end_s: float
    chosen_on_both_halves: bool
    pool: Pool = NO_POOL
    activity: ActiveSpans | None = None
    """If given, sources are active when they create."""


def find_advice(fleet: Fleet, settings: AdviceSettings) -> tuple[Advice, pl.DataFrame]:
    """Finds the advice, and gives a row for each allocation that was tried in the first half."""
    split_s, target, nodes = fleet.end_s / 2, settings.probability, len(fleet.members[0])
    grid = list(survey(nodes))
    with progress.task("Surveying allocations in the first half", len(grid)) as advance:
        first = half_scorer(fleet, settings, 0, split_s, Stream.ADVICE_SEARCH)
        for allocation in grid:
            first.score(allocation)
            advance(1)
    with progress.task("Narrowing down the budget"):
        best, copies = _least_budgets(first, target)
        attainable = first.score(best) >= target
        strict = _strict_target(first, best, settings) if attainable else None
        safe = _smallest_from(best, first, first.reaches(strict)) if strict else None
    rows = [{"budget": float(a.budget), "w": a.w, **t._asdict()} for a, t in first.tried.items()]
    delays_s = [tried.delay for tried in first.tried.values() if tried.delay is not None]

    with progress.task("Checking on the second half"):
        second = half_scorer(fleet, settings, split_s, fleet.end_s, Stream.ADVICE_CHECK)
        hindsight = None
        if attainable and second.score(best) < target:
            hindsight = _in_hindsight(first, second, best, target)
        chosen = {best, copies, hindsight, safe}
        options = {a: _option(a, first, second, target) for a in chosen if a}
    advice = Advice(
        safe=options[safe] if safe else None,
        safe_probability=strict,
        budget=float(best.budget) if attainable else None,
        w=best.w if attainable else None,
        deadline_s=settings.deadline_s,
        probability=target,
        best=options[best],
        replication=options[copies],
        hindsight=options[hindsight] if hindsight else None,
        shortest_deadline_s=min(delays_s, default=None),
        isolated=(float(first.isolated.mean()), float(second.isolated.mean())),
        absence=_absence(first, best if attainable else None, target, fleet.names),
        from_creation=settings.from_creation,
        collectors=fleet.pool.label() if fleet.pool else None,
        active_sources=settings.active_sources,
        link=settings.link,
        range_m=settings.range_m,
        nodes=nodes,
        cohort_budgets=_cohort_budgets(first, target) if len(fleet.members) > 1 else (),
        chosen_on_both_halves=fleet.chosen_on_both_halves,
        split_s=split_s,
        trials=len(first.starts_s),
    )
    return advice, pl.DataFrame(rows, schema_overrides={"delay": pl.Float64}).sort("budget", "w")


def half_scorer(
    fleet: Fleet, settings: AdviceSettings, begin_s: float, until_s: float, stream: Stream
) -> Scorer:
    """Draws the trials of one half, in every cohort."""
    rng, nodes, halves = generator(settings.seed, stream), len(fleet.members[0]), []
    objects = max(OBJECTS // len(fleet.members), _FEWEST_OBJECTS)
    for node_ids, contacts in zip(fleet.members, fleet.contacts, strict=True):
        pool = fleet.pool.within(node_ids)
        draws = draw_trials(
            nodes,
            settings.trials,
            (begin_s, until_s - settings.deadline_s),
            rng,
            from_creation=settings.from_creation,
            objects=settings.trials if settings.one_trial_an_object else objects,
            pool=pool,
            activity=fleet.activity and fleet.activity.among(node_ids),
        )
        inside = within(contacts, begin_s, until_s)
        halves.append(Half(inside, nodes, until_s, draws, settings, pool))
    return Scorer(halves, fleet.members, settings)


def _least_budgets(scorer: Scorer, target: float) -> tuple[Allocation, Allocation]:
    """Finds the smallest budget at any w, and at w = 1, that meets the target or comes closest."""
    for search, most_w in ((smallest_replication, 1), (smallest, scorer.nodes)):
        if not search(scorer.nodes, scorer.reaches(target)):
            closest = max(t.probability for a, t in scorer.tried.items() if a.w <= most_w)
            search(scorer.nodes, scorer.reaches(closest))

    def merit(allocation: Allocation) -> tuple[float, ...]:
        score = scorer.score(allocation)
        return min(score, target), -float(allocation.budget), score, -allocation.w

    copies = (allocation for allocation in scorer.tried if allocation.w == 1)
    return max(scorer.tried, key=merit), max(copies, key=merit)


def _strict_target(first: Scorer, best: Allocation, settings: AdviceSettings) -> float:
    """Raises the target by as much as the first half may understate the share of misses.

    Few misses show little of their own spread. So the error is taken to be at least that of
    independent trials, one for each collector in each stretch as long as the deadline.
    """
    allowed = 1 - settings.probability
    windows = max(float(np.ptp(first.starts_s)) / settings.deadline_s, 1)
    independent = min(len(np.unique(first.drawn_ends)) * windows, len(first.starts_s))
    error = max(first.share(best).standard_error, math.sqrt(allowed / independent))
    return 1 - allowed * math.exp(-_MARGIN_ERRORS * error / allowed)


def _smallest_from(least: Allocation, scorer: Scorer, passes: Test) -> Allocation | None:
    """Finds the smallest budget from ``least`` on that passes, with the best w tried at it."""
    found = smallest(scorer.nodes, lambda a: a.budget >= least.budget and passes(a))
    if not found:
        return None
    rivals = [a for a in (found, *scorer.tried) if a.budget == found.budget and passes(a)]
    return max(rivals, key=lambda allocation: (scorer.score(allocation), -allocation.w))


def _in_hindsight(first: Scorer, second: Scorer, advised: Allocation, target: float) -> Allocation:
    """Finds the least budget that meets the target in the second half too, or comes closest."""

    def reaches(level: float) -> Test:
        return lambda allocation: (
            allocation.budget >= advised.budget
            and first.score(allocation) >= target
            and second.score(allocation) >= level
        )

    if found := smallest(first.nodes, reaches(target)):
        return found
    closest = max(second.tried, key=second.score)
    return smallest(first.nodes, reaches(second.score(closest))) or closest


def _absence(
    first: Scorer, best: Allocation | None, target: float, names: Sequence[str]
) -> Absence | None:
    """Searches again without the trials whose collector meets nobody, to see if they decide."""
    if not first.isolated.any() or first.isolated.all():
        return None

    def passes(allocation: Allocation) -> bool:
        return bool(first.in_time(allocation)[~first.isolated].mean() >= target)

    found = smallest(first.nodes, passes)
    if not found or (best and best.budget < _DECISIVE * found.budget):
        return None
    counts = np.bincount(first.drawn_ends[first.isolated])
    worst = np.argsort(-counts, kind="stable")
    needed = np.searchsorted(counts[worst].cumsum(), _MOST_ABSENCES * counts.sum()) + 1
    return Absence(
        collectors=tuple(names[node_id] for node_id in worst[:needed]),
        among=len(np.unique(first.drawn_ends)),
        budget=float(found.budget),
        w=found.w,
    )


def _cohort_budgets(first: Scorer, target: float) -> tuple[float | None, ...]:
    budgets, cohorts = [], first.each_cohort()
    with progress.task("Searching each cohort alone", len(cohorts)) as advance:
        for cohort in cohorts:
            found = smallest(cohort.nodes, cohort.reaches(target))
            budgets.append(float(found.budget) if found else None)
            advance(1)
    return tuple(budgets)


def _option(allocation: Allocation, first: Scorer, second: Scorer, target: float) -> Option:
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
