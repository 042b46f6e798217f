"""The best allocation of all, symmetric or not."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from spraytrace.basics.display import Displayed
from spraytrace.theory.allocation import evaluate
from spraytrace.theory.delay import EXACT_UP_TO
from spraytrace.theory.inputs import (
    ImpossibleQuestionError,
    Number,
    checked_budget,
    checked_probability,
)
from spraytrace.theory.milp import maximise
from spraytrace.theory.symmetric import best_m_for_mean, best_m_for_probability

MILP_UP_TO = 12
"""The programme has 2ⁿ binaries. Any further nodes stay empty in it."""

_RESOLUTION = 10**8  # The solver cannot tell gains below this part of the likeliest subset.


@dataclass(frozen=True)
class Optimum(Displayed):
    allocation: tuple[Fraction, ...]
    """A share for each node, largest first."""
    value: Fraction
    """Its recovery probability or, for the mean, λ·E[D]; in exact arithmetic."""
    bound: float
    """No allocation has a better value."""
    proven: bool
    """Whether it is the optimum, rather than the best that was found."""

    _shown_properties = ("gap", "symmetric")

    @property
    def gap(self) -> float:
        """How much better the optimum may be, relative to ``value``."""
        return 0.0 if self.proven else abs(self.bound - self.value) / float(self.value)

    @property
    def symmetric(self) -> bool:
        return len(set(self.allocation) - {0}) == 1


def optimal_allocation(
    nodes: int,
    budget: Number,
    access_probability: Number | None = None,
    *,
    time_limit_s: float = 60.0,
) -> Optimum:
    """Maximises the recovery probability (equation 1) or, without one, minimises E[D] (2).

    A symmetric allocation is returned whenever none is better.
    """
    total = checked_budget(budget, nodes)
    if nodes > EXACT_UP_TO or not time_limit_s > 0:
        raise ImpossibleQuestionError(
            f"The search takes up to {EXACT_UP_TO:,} nodes and a time limit above 0, "
            f"not {nodes:,} nodes and {time_limit_s:g} s."
        )
    p = None if access_probability is None else checked_probability(access_probability)

    def score(shares: tuple[Fraction, ...]) -> Fraction:
        """Rates an allocation. Higher is better."""
        delay = evaluate(shares).delay
        value = delay.exact_mean if p is None else delay.exact_recovery_probability(p)
        return (value or Fraction(0)) * (-1 if p is None else 1)

    m = best_m_for_mean(nodes, total) if p is None else best_m_for_probability(nodes, total, p)
    best = max([(total / m,) * m, *_two_levels(nodes, total)], key=score)
    ceiling = _ceiling(nodes, total, p)
    proven = score(best) >= ceiling
    if not proven and total <= (size := min(nodes, MILP_UP_TO)):
        worth, offset, least_gain = _worth(size, p)
        by_subset = [float(worth[subset.bit_count()]) for subset in range(1 << size)]
        solution = maximise(
            by_subset, total, float(score(best) - offset + least_gain), time_limit_s
        )
        best = max(best, solution.shares or best, key=score)
        if size == nodes:
            proven = solution.proven
            if solution.ceiling + offset < ceiling:
                ceiling = Fraction(solution.ceiling) + offset
    value = abs(score(best))
    allocation = (*best, *[Fraction(0)] * (nodes - len(best)))
    return Optimum(allocation, value, float(value if proven else abs(ceiling)), proven)


def _worth(nodes: int, p: Fraction | None) -> tuple[list[Fraction], Fraction, Fraction]:
    """What a recovering subset adds to the score, by size; the score of none; and the least gain
    that counts. Scores are multiples of one fraction, so a gain of half of that misses nothing.
    """
    if p is not None:
        worth = [p**r * (1 - p) ** (nodes - r) for r in range(nodes)]
        unit = Fraction(1, 2 * p.denominator**nodes)
        return [*worth, Fraction(0)], p**nodes, max(unit, max(worth[1:]) / _RESOLUTION)
    worth = [Fraction(1, (nodes - r) * math.comb(nodes, r)) for r in range(nodes)]
    harmonic = sum((Fraction(1, i) for i in range(1, nodes + 1)), Fraction(0))
    unit = Fraction(1, 2 * math.lcm(*(share.denominator for share in worth)))
    return [*worth, Fraction(0)], -harmonic, unit


def _ceiling(nodes: int, budget: Fraction, p: Fraction | None) -> Fraction:
    """The score if ⌊rT⌋/n of the subsets of each size r recovered. No more of them can."""
    most = [min(Fraction(math.floor(r * budget), nodes), Fraction(1)) for r in range(nodes + 1)]
    if p is None:
        return -sum(((1 - most[r]) / (nodes - r) for r in range(nodes)), Fraction(0))
    met, whole = p.as_integer_ratio()
    ways = (math.comb(nodes, r) * met**r * (whole - met) ** (nodes - r) for r in range(nodes + 1))
    return sum(map(operator.mul, most, ways), Fraction(0)) / Fraction(whole**nodes)


def _two_levels(nodes: int, budget: Fraction) -> Iterator[tuple[Fraction, ...]]:
    """Lists even spreads of whole packets of 1/k: the shape of the known optima."""
    for k in range(1, min(nodes, 60) + 1):
        each, extra = divmod(math.floor(k * budget), nodes)
        if each and extra:
            yield (Fraction(each + 1, k),) * extra + (Fraction(each, k),) * (nodes - extra)
