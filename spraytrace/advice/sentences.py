"""Advice in plain words, for the terminal and the report alike."""

import math
from collections.abc import Callable, Iterator

from spraytrace.advice.result import Advice, Option, Recovery
from spraytrace.basics.units import counted, format_duration, format_exact, listed

HEADER = ("", "T", "w", "First half", "Second half", "Check", "Transmissions", "Objects sent")

_WELL_SPRAYED = 0.9
_TOO_WIDE = 0.5
"""An interval for a share that is wider than this says next to nothing."""
_FEW = 0.25
"""The share of the nodes up to which they are called a few."""


def answer(advice: Advice) -> list[tuple[str, str]]:
    """What to deploy, whether it held, and what plain replication would take.

    Each is a claim, and the sentences that back it.
    """
    findings = [_unattainable] if advice.budget is None else [_safe, _smallest, _hindsight]
    paragraphs = ([*finding(advice)] for finding in (*findings, _replication, _absence, _spread))
    return [(claim, " ".join(support)) for claim, *support in filter(None, paragraphs)]


def rows(advice: Advice) -> list[tuple[str, ...]]:
    """A row of cells under ``HEADER`` for each option. Costs are those of the first half."""
    options = {
        "Safe": advice.safe,
        "Best attainable" if advice.budget is None else "Smallest": advice.best,
        "Replication": advice.replication,
        "In hindsight": advice.hindsight,
    }
    return [
        (
            label,
            format_exact(option.budget),
            str(option.w),
            _interval(option.search),
            _interval(option.check),
            "unchecked" if label == "In hindsight" else option.verdict,
            f"{option.search.transmissions:,.1f}",
            f"{option.search.objects_sent:,.1f}",
        )
        for label, option in options.items()
        if option
    ]


def setting(advice: Advice) -> str:
    where = "" if advice.range_m is None else f", {format_exact(advice.range_m)} m"
    when = "from creation" if advice.from_creation else "after spraying"
    cohorts = f"{len(advice.cohort_budgets)} cohorts of " if advice.cohort_budgets else ""
    nodes = counted(advice.nodes, "node") + (f", {advice.collectors}" if advice.collectors else "")
    active = ", active sources" if advice.active_sources else ""
    return f"{cohorts}{nodes}{where}, {advice.link} link{active}, recovery {when}"


def method(advice: Advice) -> str:
    """What the figures are, and what they rest on."""
    shared = "a source" if advice.collectors else "a collector, a source"
    text = (
        f"Each half lasts {format_duration(advice.split_s)}, and shows the share of "
        f"{advice.trials:,} trials that recover within {format_duration(advice.deadline_s)}. In "
        f"brackets: 95% intervals that allow for trials sharing {shared} or a stretch of time."
    )
    if advice.collectors and not advice.from_creation:
        text += (
            " Collecting begins only after spraying. For data that is collected as soon as it is "
            "created, give --from-creation."
        )
    if not advice.from_creation and advice.best.search.sprayed < _WELL_SPRAYED:
        text += (
            " Spraying was not complete when recovery started: on average it had reached "
            f"{advice.best.search.sprayed:.0%} of the nodes that were to hold packets."
        )
    if advice.chosen_on_both_halves:
        text += (
            " --min-active-days chose the nodes by the whole trace, so it has looked at the second "
            "half. The check may be kinder than the future."
        )
    return text


def percent(share: float, rounding: Callable[[float], int] = math.floor) -> str:
    """Formats a share, rounded down so that a near miss never reads as the target."""
    digits = 1 if share < 0.99 else 2 if share < 0.9999 else 3
    return format_exact(rounding(round(share * 10 ** (digits + 2), 6)) / 10**digits) + "%"


def _safe(advice: Advice) -> Iterator[str]:
    if advice.safe_probability is None:
        return
    strict = percent(advice.safe_probability)
    if not (safe := advice.safe):
        yield f"No budget is safe for {wanted(advice)} within {format_duration(advice.deadline_s)}."
        yield f"To allow for chance, it would have to reach {strict} in the first half."
        return
    if safe.verdict == "holds":
        yield f"{_named(safe)} is the safe choice: it {_target(advice)}, with a margin."
    else:
        yield (
            f"{_named(safe)} {_target(advice)} with a safe margin in the first half, but falls "
            "short in the second."
        )
    yield _contents(safe)
    yield f"To allow for chance, it is the smallest budget that reaches {strict} in the first half."
    yield from _check(advice, safe)


def _smallest(advice: Advice) -> Iterator[str]:
    best = advice.best
    yield f"{_named(best)} is the smallest budget that {_target(advice)} in the first half."
    if best == advice.safe:
        yield "It already has the margin."
        return
    if not advice.safe:
        yield _contents(best)
    yield "It has no margin."
    yield from _check(advice, best)


def _contents(option: Option) -> str:
    packets = math.floor(round(option.budget * option.w, 6))
    if option.w == 1:
        return f"That is {counted(packets, 'whole copy', 'whole copies')}."
    return f"That is {packets:,} coded packets, of which any {option.w:,} recover the object."


def _unattainable(advice: Advice) -> Iterator[str]:
    best = advice.best
    yield f"No budget {_target(advice)}."
    if not best.search.probability:
        yield "No trial in the first half recovered in time."
    else:
        yield (
            f"The best attainable is {percent(best.search.probability)} in the first half, by "
            f"{_named(best)}; in the second half that gives {percent(best.check.probability)}."
        )
    yield from _isolated(advice, advice.isolated[0], "first")
    if advice.shortest_deadline_s is not None:
        yield (
            f"The shortest deadline that can be met {wanted(advice)} of the time is "
            f"{format_duration(advice.shortest_deadline_s)}."
        )


def _check(advice: Advice, option: Option) -> Iterator[str]:
    check = option.check
    found = f"in the second half it recovers {percent(check.probability)} in time"
    if option.verdict == "holds":
        yield f"It passes its check: {found}."
        if check.low < advice.probability:
            yield f"That half alone cannot rule out a rate as low as {percent(check.low)}."
    elif option.verdict == "unclear" and check.high - check.low > _TOO_WIDE:
        yield f"The second half is too short to check it: there it recovers {_interval(check)}."
    elif option.verdict == "unclear":
        yield f"The check does not confirm it: {found}, short of the target but within chance."
    else:
        yield f"It fails its check: {found}."


def _hindsight(advice: Advice) -> Iterator[str]:
    if not (hindsight := advice.hindsight) or (advice.safe and advice.safe.verdict == "holds"):
        return
    if hindsight.verdict == "holds":
        yield (
            f"In hindsight, {_named(hindsight)} meets the target in both halves, "
            "but no data are left to check that."
        )
    else:
        yield (
            "No budget meets the target in both halves. The best attainable in the second is "
            f"{percent(hindsight.check.probability)}, by {_named(hindsight)}."
        )
        yield from _isolated(advice, advice.isolated[1], "second")


def _replication(advice: Advice) -> Iterator[str]:
    best, copies = advice.best, advice.replication
    if best == copies:
        yield "Coding does not help here: at this deadline, no w tried beats plain replication."
        most_hold = best.budget * best.search.sprayed - 1 > (advice.nodes - 1) / 2
        if most_hold and not advice.collectors:
            yield "With so many copies, most collectors recover from their own storage."
    elif copies.meets_target:
        yield (
            f"Plain replication needs T = {format_exact(copies.budget)}, and "
            f"{copies.search.transmissions:,.1f} transmissions against "
            f"{best.search.transmissions:,.1f}."
        )
    else:
        yield f"Plain replication cannot meet the target{'' if best.meets_target else ' either'}."
        yield f"It reaches {percent(copies.search.probability)} at most."


def _absence(advice: Advice) -> Iterator[str]:
    if not (absence := advice.absence):
        return
    few = len(absence.collectors) <= _FEW * absence.among
    yield f"{'A few absent' if few else 'Absent'} {_absentee(advice)}s decide the answer."
    alone = (
        f"In {advice.isolated[0]:.1%} of the first half's trials the {_absentee(advice)} meets "
        "nobody before the deadline"
    )
    if few:
        yield (
            f"{alone}, and {len(absence.collectors):,} of the {absence.among:,} nodes make up nine "
            f"tenths of those: {listed(absence.collectors, 3)}."
        )
    else:
        yield f"{alone}. That happens to many nodes, as it would if the fleet rests at night."
    yield f"Without those trials, T = {format_exact(absence.budget)} with w = {absence.w} would do."


def _spread(advice: Advice) -> Iterator[str]:
    if not advice.cohort_budgets:
        return
    found = [format_exact(budget) for budget in sorted(filter(None, advice.cohort_budgets))]
    if not found:
        yield "No cohort meets the target alone."
        return
    yield f"Single cohorts need T = {' to '.join(dict.fromkeys((found[0], found[-1])))}."
    yield f"Their smallest budgets are {listed(found, 20)}."
    if missing := len(advice.cohort_budgets) - len(found):
        yield f"In {missing} of the {len(advice.cohort_budgets)}, no budget meets the target."


def _isolated(advice: Advice, share: float, half: str) -> Iterator[str]:
    if share > (1 - advice.probability) / 2:
        yield (
            f"In {share:.1%} of the {half} half's trials the {_absentee(advice)} meets nobody "
            "before the deadline, as when it is off duty."
        )


def _absentee(advice: Advice) -> str:
    return "source" if advice.collectors else "collector"


def _target(advice: Advice) -> str:
    return f"recovers {wanted(advice)} of objects within {format_duration(advice.deadline_s)}"


def wanted(advice: Advice) -> str:
    return f"{100 * advice.probability:.6g}%"


def _named(option: Option) -> str:
    return f"T = {format_exact(option.budget)} with w = {option.w}"


def _interval(recovery: Recovery) -> str:
    low, high = percent(recovery.low)[:-1], percent(recovery.high, math.ceil)[:-1]
    return f"{percent(recovery.probability)} ({low} to {high})"
