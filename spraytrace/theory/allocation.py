"""Equations 1 and 2 for any allocation, symmetric or not."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from spraytrace.basics.display import Displayed
from spraytrace.theory.counting import affordable_threshold, count_by_table, count_failing
from spraytrace.theory.delay import Delay, Term
from spraytrace.theory.inputs import Number, checked_rate, checked_shares

_MOST_COUNTED = 5000


@dataclass(frozen=True)
class Evaluation(Displayed):
    """The delay of an allocation, or bounds on it where no exact method is affordable."""

    delay: Delay
    """The delay itself if ``exact``; otherwise one that is never shorter."""
    optimistic: Delay
    """A delay that is never longer. It equals ``delay`` if ``exact``."""

    _shown_properties = ("exact",)

    @property
    def exact(self) -> bool:
        return self.delay == self.optimistic


def evaluate(allocation: Iterable[Number] | str, rate: float = 1.0) -> Evaluation:
    """The recovery delay when node i stores ``allocation[i]`` of the object."""
    rate = checked_rate(rate)
    shares = sorted(min(share, Fraction(1)) for share in checked_shares(allocation) if share)
    if sum(shares) < 1:
        return Evaluation(Delay(rate, ()), Delay(rate, ()))
    # Recovery comes no later than with the smallest shares first, nor sooner than the largest.
    slowest, fastest = (_in_order(order) for order in (shares, shares[::-1]))
    if slowest != fastest and len(shares) <= _MOST_COUNTED:
        threshold = math.lcm(*(share.denominator for share in shares))
        if failing := count_failing([int(share * threshold) for share in shares], threshold):
            slowest = fastest = _terms(failing)
        elif affordable_threshold(len(shares)) >= len(shares):
            slowest = _rounded(shares, math.floor) or slowest
            fastest = _rounded(shares, math.ceil)
    return Evaluation(Delay(rate, slowest), Delay(rate, fastest))


def _in_order(shares: Sequence[Fraction]) -> tuple[Term, ...]:
    total, needed = Fraction(0), 0
    while total < 1:
        total += shares[needed]
        needed += 1
    return (Term(Fraction(1), len(shares), needed),)


def _rounded(shares: Sequence[Fraction], rounding: Callable[[Fraction], int]) -> tuple[Term, ...]:
    """Less storage never helps, so rounding every share one way gives a bound."""
    threshold = affordable_threshold(len(shares)) // 2
    failing = count_by_table([rounding(share * threshold) for share in shares], threshold)
    return () if failing[-1] else _terms(failing)


def _terms(failing: Sequence[int]) -> tuple[Term, ...]:
    """Turns the counts of failing subsets into the terms of a delay.

    Recovery is at the k-th node if the first k − 1 fail and the first k do not.
    """
    nodes = len(failing) - 1
    fail = [Fraction(count, math.comb(nodes, size)) for size, count in enumerate(failing)]
    terms = (Term(fail[k - 1] - fail[k], nodes, k) for k in range(1, nodes + 1))
    return tuple(term for term in terms if term.weight)
