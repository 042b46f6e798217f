"""The answer of advice: how much storage meets the deadline, and whether that stood its check."""

import math
from collections.abc import Iterator

from spraytrace.advice.result import Advice, Option, Recovery
from spraytrace.advice.sentences import percent, setting, wanted
from spraytrace.basics.units import format_duration
from spraytrace.report import labels
from spraytrace.report.parts import Answer, Figure


def answer(advice: Advice, figure: Figure) -> Answer:
    option = advice.safe or advice.best
    goal = f"the data collected within {format_duration(advice.deadline_s)}, {wanted(advice)}"
    goal, storage = f"{goal} of the time", f"Storage for {labels.copies(option.budget)}"
    if not option.meets_target:
        claim = f"No amount of storage gets {goal}."
    elif option.verdict == "holds":
        claim = f"{storage} gets {goal}."
    else:
        doubt = "does not confirm that" if option.verdict == "unclear" else "falls short"
        claim = f"{storage} gets {goal}, in the first half of the trace. The second half {doubt}."
    support = [
        " ".join([*_plan(advice, option), _clock(advice)]),
        " ".join(_evidence(advice, option)),
    ]
    basis = f"Here: {setting(advice)}. Brackets hold 95% intervals."
    return Answer(claim, support, figure, basis, topic="How much storage a deadline takes")


def _plan(advice: Advice, option: Option) -> Iterator[str]:
    collector = advice.collectors or "a collector"
    if not option.meets_target:
        yield f"One node spreads the data, and {collector} must gather it from passing nodes."
        if advice.shortest_deadline_s is not None:
            shortest = format_duration(advice.shortest_deadline_s)
            yield f"In the first half of the trace, a deadline of {shortest} can be met."
    elif option.w == 1:
        yield f"One node spreads whole copies, and {collector} must get one from a passing node."
    else:
        yield f"One node spreads coded packets, and {collector} must gather any {option.w} of them."


def _clock(advice: Advice) -> str:
    since = "the data's creation" if advice.from_creation else "a later time, after spreading"
    return f"The deadline counts from {since}."


def _evidence(advice: Advice, option: Option) -> Iterator[str]:
    if option.meets_target:
        margin = "with a margin" if advice.safe else "with no margin"
        yield f"The storage was chosen on the first half of the trace, {margin} for chance."
    elif option.search.probability:
        yield (
            f"At best, {_share(option.search)} of trials are in time in the first half, with "
            f"storage for {labels.copies(option.budget)}."
        )
    else:
        yield "No trial in the first half is in time."
    yield f"In the second half, {_share(option.check)} are in time."
    if option.verdict == "holds" and option.check.low < advice.probability:
        yield f"That half alone cannot rule out less than {wanted(advice)}."


def _share(recovery: Recovery) -> str:
    high = percent(recovery.high, math.ceil)
    return f"{percent(recovery.probability)} ({percent(recovery.low)} to {high})"
