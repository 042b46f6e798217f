"""Verdicts, and the general rules that lead to them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from spraytrace.analysis.estimates import Interval


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not reproduced"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Claim:
    text: str
    where: str
    measured: str
    verdict: Verdict
    rule: str


def judge(*, shown: bool, refuted: bool) -> Verdict:
    if refuted:
        return Verdict.NOT_REPRODUCED
    return Verdict.REPRODUCED if shown else Verdict.INCONCLUSIVE


def all_of(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    return judge(shown=found == {Verdict.REPRODUCED}, refuted=Verdict.NOT_REPRODUCED in found)


def above(interval: Interval, bound: float) -> Verdict:
    return judge(shown=interval.low > bound, refuted=interval.high <= bound)


def below(interval: Interval, bound: float) -> Verdict:
    return judge(shown=interval.high < bound, refuted=interval.low >= bound)


def in_range(interval: Interval, low: float, high: float) -> Verdict:
    """Judges a claimed range of gains, which is narrower than trials' intervals can be."""
    return judge(
        shown=low <= interval.value <= high and interval.low > 0,
        refuted=interval.high < low or interval.low > high,
    )


def most_of(verdicts: list[Verdict]) -> tuple[str, Verdict]:
    """Judges a claim about "most of the plots". The undecided ones could fall either way."""
    sure, unsure = verdicts.count(Verdict.REPRODUCED), verdicts.count(Verdict.INCONCLUSIVE)
    measured = f"Clear in {sure} of {len(verdicts)} plots"
    if unsure:
        measured += f"; up to {sure + unsure} with the undecided"
    half = len(verdicts) / 2
    return measured, judge(shown=sure > half, refuted=sure + unsure <= half)
